"""Expressions to source text. A target subclasses Printer with its spellings."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from hcnml.names import Namer
from hcnml.symbolic.expression import COMPARISONS, LOGICAL, Expr, walk

LOGIC, COMPARISON, SUM, PRODUCT, ATOM = range(5)
_BINDING = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}
_LONGEST_LINE = 70


class Text(NamedTuple):
    code: str
    binding: int = ATOM
    is_number: bool = False

    def bracketed(self, below: int = ATOM) -> str:
        return f"({self.code})" if self.binding < below or (below == ATOM and self.code[0] == "-") else self.code


class Statement(NamedTuple):
    """`target = value`, or with `test`: `value` where it holds and `otherwise` elsewhere."""

    target: str
    value: str
    test: str = ""
    otherwise: str = ""


@dataclass
class Block:
    """Local variables in order of computation, then the assignments that were asked for."""

    locals: list[Statement] = field(default_factory=list)
    results: list[Statement] = field(default_factory=list)

    @property
    def statements(self) -> list[Statement]:
        return self.locals + self.results

    def __bool__(self) -> bool:
        return bool(self.results)


class Printer:
    spellings: ClassVar[Mapping[str, str]] = {}
    """Operators and functions that the target writes differently. `^` is a function if it is spelt as a word."""
    has_choice_expression = True

    def __init__(self, spell: Callable[[str], str] = str, new_namer: Callable[[], Namer] = Namer) -> None:
        """`spell` gives a symbol's text; `new_namer` a Namer that avoids whatever `spell` can give."""
        self.spell = spell
        self.new_namer = new_namer
        self.functions: set[str] = set()
        """The operations printed so far, so that a template defines only the helpers in use."""

    def number(self, value: float) -> str:
        # Fifteen digits drop the noise of unit conversion; all targets drop it alike.
        return repr(float(f"{value:.15g}"))

    def value(self, text: Text) -> str:
        """A whole right-hand side or argument."""
        return text.code

    def call(self, op: str, args: list[Text]) -> Text:
        self.functions.add(op)
        return Text(f"{self.spellings.get(op, op)}({', '.join(map(self.value, args))})")

    def operation(self, op: str, args: list[Text]) -> Text:
        spelt = self.spellings.get(op, op)
        if op == "neg":
            return Text(f"-{args[0].bracketed()}", PRODUCT)
        if op in _BINDING:
            binding = _BINDING[op]
            right = args[1].bracketed(ATOM if args[1].code[0] == "-" else binding + 1)
            return Text(f"{args[0].bracketed(binding)} {spelt} {right}", binding)
        if op in COMPARISONS:
            return Text(f"{args[0].code} {spelt} {args[1].code}", COMPARISON)
        if op in LOGICAL:
            return Text(f"{args[0].bracketed()} {spelt} {args[1].bracketed()}", LOGIC)
        if op == "^" and not spelt.isidentifier():
            return Text(f"({args[0].bracketed()}{spelt}{args[1].bracketed()})")
        return self.call(op, args)

    def _leaf(self, node: Expr) -> Text:
        return Text(self.number(node.value), ATOM, True) if node.is_number else Text(self.spell(node.name))

    def expression(self, root: Expr) -> str:
        """The expression on one line, with shared parts repeated."""
        texts: dict[Expr, Text] = {}
        for node in walk([root]):
            texts[node] = self.operation(node.op, [texts[arg] for arg in node.args]) if node.args else self._leaf(node)
        return self.value(texts[root])

    def block(self, assignments: Mapping[str, Expr]) -> Block:
        """Give each target (source text) its value, all as if at once. Shared and named parts become locals."""
        namer = self.new_namer()
        namer.reserve(*assignments)
        nodes = list(walk(assignments.values()))
        uses = Counter([*(arg for node in nodes for arg in node.args), *assignments.values()])
        roots = set(assignments.values())
        block = Block()
        texts: dict[Expr, Text] = {}
        inline: dict[Expr, set[str]] = {}

        def make_local(node: Expr, statement: Statement) -> None:
            block.locals.append(statement._replace(target=namer.fresh(node.label or _wish(node))))
            texts[node], inline[node] = Text(block.locals[-1].target), set()

        # A lone result can be written straight into its target; with several, others may still need the old value.
        alone = next(iter(assignments.items())) if len(assignments) == 1 else ("", None)
        for node in nodes:
            args = [texts[arg] for arg in node.args]
            if node.op == "choice" and not self.has_choice_expression:
                if node == alone[1]:
                    block.results.append(Statement(alone[0], args[1].code, args[0].code, args[2].code))
                    return block
                make_local(node, Statement("", args[1].code, args[0].code, args[2].code))
                continue
            texts[node] = self.operation(node.op, args) if args else self._leaf(node)
            inline[node] = set().union(*(inline[arg] for arg in node.args)) if args else {texts[node].code}
            deserves_name = node not in roots and (node.label or len(texts[node].code) > _LONGEST_LINE)
            is_slight = not args or (node.op == "neg" and not node.args[0].args and not node.label)
            if not is_slight and node.op not in LOGICAL and (uses[node] > 1 or deserves_name):
                make_local(node, Statement("", self.value(texts[node])))
        assigned: set[str] = set()
        for target, node in assignments.items():
            if inline[node] & assigned:
                make_local(node, Statement("", self.value(texts[node])))
            block.results.append(Statement(target, self.value(texts[node])))
            assigned.add(target)
        return block


def _wish(node: Expr) -> str:
    words = {"+": "total", "-": "difference", "*": "product", "/": "ratio", "exp": "exponential", "choice": "chosen"}
    return words.get(node.op, "term")
