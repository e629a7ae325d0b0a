"""The syntax tree of a mod file. Each node keeps the token at which it starts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from hcnml.importers.nmodl.tokens import Scan, Token

AT_START = ("BEFORE INITIAL", "INITIAL", "AFTER INITIAL")
BETWEEN_STEPS = ("AFTER SOLVE", "BEFORE STEP", "BEFORE BREAKPOINT")
"""The blocks that NEURON runs, in this order, between the solved blocks and the next currents."""
AFTER_START = ("BREAKPOINT", "NET_RECEIVE", *BETWEEN_STEPS)


class Literal(NamedTuple):
    """A number. A string, which only printf takes, counts as 0."""

    token: Token
    value: float


class Reference(NamedTuple):
    """A variable, or an element of an array."""

    token: Token
    subscript: Expression | None = None


class Call(NamedTuple):
    """A call of a FUNCTION or PROCEDURE."""

    token: Token
    arguments: list[Expression]


class Operation(NamedTuple):
    """An operator with one operand or two."""

    token: Token
    operands: list[Expression]


Expression = Literal | Reference | Call | Operation


class Body(NamedTuple):
    """Statements between braces, and their LOCAL variables."""

    token: Token
    locals: list[Token]
    statements: list[Statement]


class Assignment(NamedTuple):
    """`target = value`, or `target' = value`."""

    token: Token
    target: Reference
    value: Expression
    is_derivative: bool = False


class If(NamedTuple):
    """`if (test) {then} else {otherwise}`."""

    token: Token
    test: Expression
    then: Body
    otherwise: Body | If | None


class While(NamedTuple):
    """`while (test) {body}`."""

    token: Token
    test: Expression
    body: Body


class Loop(NamedTuple):
    """`FROM token = first TO last BY stride {body}`."""

    token: Token
    first: Expression
    last: Expression
    stride: Expression | None
    body: Body


class Solve(NamedTuple):
    """`SOLVE token METHOD method`, or with STEADYSTATE."""

    token: Token
    method: str
    is_steady: bool


class Reactant(NamedTuple):
    """A term such as `2 ca[0]` in a reaction."""

    number: int
    variable: Reference


class Reaction(NamedTuple):
    """`~ left <-> right (forward, backward)`, or `~ left -> (forward)`."""

    token: Token
    left: list[Reactant]
    right: list[Reactant]
    forward: Expression
    backward: Expression | None


class Flux(NamedTuple):
    """`~ target << (value)`."""

    token: Token
    target: Reference
    value: Expression


class Conserve(NamedTuple):
    """`CONSERVE terms = total`."""

    token: Token
    terms: list[Reactant]
    total: Expression


class Compartment(NamedTuple):
    """`COMPARTMENT counter, volume {names}`."""

    token: Token
    counter: Token | None
    volume: Expression
    names: list[Token]


class Equation(NamedTuple):
    """`~ left = right` in a LINEAR block."""

    token: Token
    left: Expression
    right: Expression


class Table(NamedTuple):
    """`TABLE names DEPEND … FROM … TO … WITH …`."""

    token: Token
    names: list[Token]


class Verbatim(NamedTuple):
    """C code."""

    token: Token


class Unsupported(NamedTuple):
    """A statement that NeuroML has no words for, such as WATCH."""

    token: Token


Statement = (
    Body
    | Assignment
    | Call
    | If
    | While
    | Loop
    | Solve
    | Reaction
    | Flux
    | Conserve
    | Compartment
    | Equation
    | Table
    | Verbatim
    | Unsupported
)


@dataclass
class Block:
    """A BREAKPOINT, PROCEDURE, KINETIC or other block of statements."""

    keyword: Token
    name: str
    arguments: list[Token]
    body: Body
    assigned: set[str]
    """The names that its own statements assign to, local or not."""
    called: list[Token]
    """The functions, procedures and blocks that its own statements call or solve."""


class Declaration(NamedTuple):
    """A variable in the block `section`: PARAMETER, STATE, ASSIGNED, CONSTANT, UNITS or LOCAL."""

    token: Token
    section: str
    value: float | None = None
    unit: str = ""
    size: int | None = None


class UnitConstant(NamedTuple):
    """`token = (quantity) (unit)` in a UNITS block."""

    token: Token
    quantity: str
    unit: str


class IonUse(NamedTuple):
    """What a USEION statement reads and writes, such as `ek` and `ik`. `valence` is None if it states none."""

    reads: tuple[str, ...]
    writes: tuple[str, ...]
    valence: float | None
    token: Token


@dataclass
class ModFile:
    """A whole mod file."""

    scan: Scan
    keyword: Token | None = None
    """SUFFIX, POINT_PROCESS or ARTIFICIAL_CELL."""
    name: Token | None = None
    ions: dict[str, IonUse] = field(default_factory=dict)
    listed: dict[str, list[Token]] = field(default_factory=dict)
    """The names after RANGE, GLOBAL, NONSPECIFIC_CURRENT, POINTER and so on."""
    declarations: list[Declaration] = field(default_factory=list)
    unit_constants: list[UnitConstant] = field(default_factory=list)
    unit_names: dict[str, str] = field(default_factory=dict)
    blocks: dict[str, Block] = field(default_factory=dict)
    """By name; a block that has none, by its keyword. That inside NET_RECEIVE is "NET_RECEIVE INITIAL"."""

    def assigned_from(self, *entries: str) -> set[str]:
        """Name the variables that these blocks, and all that they call or solve, may assign to."""
        assigned: set[str] = set()
        pending, seen = list(entries), set()
        while pending:
            name = pending.pop()
            if name in self.blocks and name not in seen:
                seen.add(name)
                assigned |= self.blocks[name].assigned
                pending += [token.text for token in self.blocks[name].called]
        return assigned

    def names_after(self, keyword: str) -> list[str]:
        """Give the names that the NEURON block lists after a keyword."""
        return [token.text for token in self.listed.get(keyword, [])]
