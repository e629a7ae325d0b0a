"""Reading a mod file's declarations and blocks into a syntax tree."""

from pathlib import Path

from hcnml.importers.nmodl.statement_parser import StatementParser
from hcnml.importers.nmodl.syntax import (
    AT_START,
    BETWEEN_STEPS,
    Block,
    Body,
    Declaration,
    IonUse,
    ModFile,
    Solve,
    Statement,
    UnitConstant,
    Unsupported,
)
from hcnml.importers.nmodl.tokens import Scan, Token, scan
from hcnml.limits import Limits

_LISTS = (
    *("RANGE", "GLOBAL", "NONSPECIFIC_CURRENT", "ELECTRODE_CURRENT"),
    *("POINTER", "BBCOREPOINTER", "EXTERNAL", "RANDOM"),
)
_UNNAMED_BLOCKS = ("INITIAL", "BREAKPOINT", "CONSTRUCTOR", "DESTRUCTOR")
_HOOKS = (*AT_START, *BETWEEN_STEPS)
_SOLVED_BLOCKS = ("DERIVATIVE", "KINETIC", "LINEAR", "NONLINEAR", "DISCRETE")


def parse(path: Path, limits: Limits) -> ModFile:
    """Read a mod file. Raises ModelError."""
    parser = _Parser(scan(path, limits))
    try:
        return parser.whole()
    except RecursionError:
        raise parser.next.refusal("brackets are nested too deeply here", code="limit-exceeded") from None


class _Parser(StatementParser):
    def __init__(self, scanned: Scan) -> None:
        super().__init__(scanned.tokens)
        self.file = ModFile(scanned)

    def whole(self) -> ModFile:
        while self.next.kind != "end":
            if self.next.kind == "verbatim" or self.at("UNITSON", "UNITSOFF"):
                self.take()
            elif self.accept("DEFINE"):
                name = self.name()
                self.defined[name.text] = int(self.number())
            elif self.accept("LOCAL"):
                self.file.declarations += [Declaration(name, "LOCAL", size=size) for name, size in self.local_names()]
            elif self.at("NEURON", "UNITS", "PARAMETER", "CONSTANT", "STATE", "ASSIGNED", "INDEPENDENT"):
                self._section(self.take().text)
            else:
                self._block()
        if not (self.file.name or self.file.blocks):
            raise self.next.refusal("the file holds no mechanism", code="empty-file")
        return self.file

    def _section(self, section: str) -> None:
        self.expect("{")
        while not self.accept("}"):
            if section == "NEURON":
                self._interface()
            elif section == "UNITS":
                self._unit_definition()
            else:
                self._declaration(section)

    def _interface(self) -> None:
        if self.at("SUFFIX", "POINT_PROCESS", "ARTIFICIAL_CELL"):
            self.file.keyword, self.file.name = self.take(), self.name()
        elif self.at(*_LISTS):
            self.file.listed.setdefault(self.take().text, []).extend(self.names())
        elif self.accept("USEION"):
            self._ion(self.name())
        elif not self.accept("THREADSAFE"):
            raise self.unexpected("a statement of the NEURON block, such as RANGE or USEION")

    def _ion(self, ion: Token) -> None:
        reads = self.names() if self.accept("READ") else []
        writes = self.names() if self.accept("WRITE") else []
        valence = self.number() if self.accept("VALENCE", "CHARGE") else None
        known = (f"i{ion.text}", f"e{ion.text}", f"{ion.text}i", f"{ion.text}o")
        for name in (*reads, *writes):
            if name.text not in known:
                message = f'"{name.text}" is no variable of the ion "{ion.text}"'
                raise name.refusal(message, f"it has {', '.join(known)}", "undefined-symbol")
        earlier = self.file.ions.get(ion.text, IonUse((), (), None, ion))
        self.file.ions[ion.text] = IonUse(
            (*earlier.reads, *(name.text for name in reads)),
            (*earlier.writes, *(name.text for name in writes)),
            earlier.valence if valence is None else valence,
            earlier.token,
        )

    def _unit_definition(self) -> None:
        if self.at("("):
            name = self.unit()
            self.expect("=")
            self.file.unit_names[name] = self._required_unit()
            return
        token = self.name()
        self.expect("=")
        if not self.at("("):
            self.file.declarations.append(Declaration(token, "UNITS", self.number(), self._required_unit()))
            return
        quantity = self.unit()
        if self.accept("-"):
            self.expect(">")
        self.file.unit_constants.append(UnitConstant(token, quantity, self._required_unit()))

    def _required_unit(self) -> str:
        if not self.at("("):
            raise self.unexpected("a unit in brackets")
        return self.unit()

    def _declaration(self, section: str) -> None:
        name = self.name()
        size = self.size()
        value = self.number() if self.accept("=") else None
        if self.accept("FROM"):
            self.number()
            self.expect("TO")
            self.number()
        if self.accept("WITH"):
            self.number()
        if self.accept("START"):
            value = self.number()
        unit = self.unit()
        if self.accept("<"):
            self.number()
            if self.accept(","):
                self.number()
            self.expect(">")
        if section != "INDEPENDENT":
            self.file.declarations.append(Declaration(name, section, value, unit, size))

    def _block(self) -> None:
        keyword = self.next
        self.keyword, self.assigned, self.called = keyword.text, set(), []
        arguments: list[Token] = []
        if self.accept(*_UNNAMED_BLOCKS):
            name = keyword.text
        elif self.accept("BEFORE", "AFTER"):
            name = f"{keyword.text} {self.next.text}"
            if name not in _HOOKS:
                raise self.unexpected("INITIAL, BREAKPOINT, SOLVE or STEP")
            self.take()
        elif self.accept("NET_RECEIVE"):
            name, arguments = keyword.text, self.arguments()
        elif self.accept("FUNCTION", "PROCEDURE", "FUNCTION_TABLE"):
            name, arguments = self.name().text, self.arguments()
            self.unit()
        elif self.accept(*_SOLVED_BLOCKS):
            name = self.name().text
            if self.at("SOLVEFOR"):
                raise self.next.refusal("SOLVEFOR is not supported")
        else:
            raise self.unexpected("a block, such as PARAMETER or BREAKPOINT")
        body = Body(keyword, [], [Unsupported(keyword)]) if keyword.text == "FUNCTION_TABLE" else self.body()
        block = Block(keyword, name, arguments, body, self.assigned, self.called)
        if name in self.file.blocks and name not in (*_UNNAMED_BLOCKS, *_HOOKS):
            raise keyword.refusal(f"{name} is defined twice", code="duplicate-id")
        self.file.blocks[name] = _joined(self.file.blocks[name], block) if name in self.file.blocks else block
        if name == "NET_RECEIVE" and self.inner_initial:
            name = "NET_RECEIVE INITIAL"
            self.file.blocks[name] = Block(keyword, name, arguments, self.inner_initial, self.assigned, self.called)


def _joined(first: Block, second: Block) -> Block:
    """Join two blocks of one kind, such as INITIAL, as nocmodl does. Each keeps its own LOCAL variables."""
    statements: list[Statement] = []
    for body in (first.body, second.body):
        solves: list[Statement] = [
            one for one in body.statements if isinstance(one, Solve) and first.name == "BREAKPOINT"
        ]
        statements += [*solves, body._replace(statements=[one for one in body.statements if one not in solves])]
    body = Body(first.body.token, [], statements)
    return Block(first.keyword, first.name, [], body, first.assigned | second.assigned, first.called + second.called)
