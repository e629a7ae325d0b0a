"""Expressions to source text. A target subclasses Printer with its spellings."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from hcnml.names import Namer
from hcnml.symbolic.expression import COMPARISONS, LOGICAL, Expr, walk

LOGIC, COMPARISON, SUM, PRODUCT, ATOM = range(5)
_BINDING = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}
_LONGEST_LINE = 100
_ARITHMETIC = (*_BINDING, "neg")
_MOST_REPEATED = 2
"""A shared part without a name is written out at each use if it has no more arithmetic operations than this."""
_ROLES = {
    "+": ("term", "term"),
    "-": ("term", "term"),
    "*": ("factor", "factor"),
    "/": ("numerator", "denominator"),
    "^": ("base", "exponent"),
    "exp": ("exponent",),
    "neg": ("negated",),
    "choice": ("test", "then", "otherwise"),
    **dict.fromkeys(COMPARISONS, ("tested", "bound")),
}
"""What each operand is to its operation."""
_KINDS = {"^": "power", "choice": "case", "H": "step"}


class Text(NamedTuple):
    """Printed code, and how tightly its outermost operation binds."""

    code: str
    binding: int = ATOM
    is_number: bool = False

    def bracketed(self, below: int = ATOM) -> str:
        """Give the code, in brackets if it binds less tightly than `below`. A leading minus makes no atom."""
        is_negative_atom = below == ATOM and self.code.startswith("-")
        return f"({self.code})" if self.binding < below or is_negative_atom else self.code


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
        """All statements, in the order in which they are run."""
        return self.locals + self.results

    def __bool__(self) -> bool:
        return bool(self.results)


class Printer:
    """Prints expressions, alone or as a block of assignments, with the brackets that keep their meaning."""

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
        """Print a number to fifteen digits, which drops the noise of unit conversion alike on all targets."""
        return repr(float(f"{value:.15g}"))

    def value(self, text: Text) -> str:
        """Print a whole right-hand side or argument."""
        return text.code

    def call(self, op: str, args: list[Text]) -> Text:
        """Print an operation as a call, and note it in `functions`."""
        self.functions.add(op)
        return Text(f"{self.spellings.get(op, op)}({', '.join(map(self.value, args))})")

    def operation(self, op: str, args: list[Text]) -> Text:
        """Print one operation on operands that are already printed."""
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

    def _text(self, node: Expr, texts: Mapping[Expr, Text]) -> Text:
        """Print one node, given the texts of its operands."""
        if node.args:
            return self.operation(node.op, [texts[arg] for arg in node.args])
        if node.is_number:
            return Text(self.number(node.value), is_number=True)
        return Text(self.spell(node.name))

    def expression(self, root: Expr) -> str:
        """Print an expression on one line, with shared parts repeated."""
        texts: dict[Expr, Text] = {}
        for node in walk([root]):
            texts[node] = self._text(node, texts)
        return self.value(texts[root])

    def block(self, assignments: Mapping[str, Expr]) -> Block:
        """Give each target (source text) its value, all as if at once.

        A part becomes a local variable if the model names it, if it is long, or if it is shared and not cheap.
        """
        namer = self.new_namer()
        namer.reserve(*assignments)
        nodes = list(walk(assignments.values()))
        roots = set(assignments.values())
        uses = Counter(assignments.values())
        for node in nodes:
            uses.update(node.args)
        names = _local_names(assignments, nodes)
        block = Block()
        texts: dict[Expr, Text] = {}
        costs: dict[Expr, float] = {}  # the arithmetic operations in a node's text; infinite if it has any other
        reads: dict[Expr, set[str]] = {}  # the leaves that stand in a node's text

        def make_local(node: Expr, statement: Statement) -> None:
            name = namer.fresh(names[node])
            block.locals.append(statement._replace(target=name))
            texts[node] = Text(name)
            reads[node] = set()
            costs[node] = 0

        for node in nodes:
            if node.op == "choice" and not self.has_choice_expression:
                test, value, otherwise = (texts[arg].code for arg in node.args)
                # A lone result can go straight into its target; with several, others may still need the old value.
                if len(assignments) == 1 and node in roots:
                    (target,) = assignments
                    block.results.append(Statement(target, value, test, otherwise))
                    return block
                make_local(node, Statement("", value, test, otherwise))
                continue
            texts[node] = self._text(node, texts)
            reads[node] = set().union(*(reads[arg] for arg in node.args)) if node.args else {texts[node].code}
            costs[node] = _own_cost(node) + sum(costs[arg] for arg in node.args)
            deserves_name = node not in roots and (node.label or len(texts[node].code) > _LONGEST_LINE)
            saves_work = uses[node] > 1 and (node.label or costs[node] > _MOST_REPEATED)
            if _can_be_local(node) and (saves_work or deserves_name):
                make_local(node, Statement("", self.value(texts[node])))
        assigned: set[str] = set()
        for target, node in assignments.items():
            # A value that reads an earlier target must be computed before that is overwritten.
            if reads[node] & assigned:
                make_local(node, Statement("", self.value(texts[node])))
            block.results.append(Statement(target, self.value(texts[node])))
            assigned.add(target)
        return block


def _own_cost(node: Expr) -> float:
    if not node.args:
        return 0
    is_square = node.op == "*" and node.args[0] == node.args[1]
    return 1 if node.op in _ARITHMETIC and not is_square else math.inf


def _local_names(assignments: Mapping[str, Expr], nodes: list[Expr]) -> dict[Expr, str]:
    """Give each node the name that it would have as a local variable. `nodes` has operands first.

    That is the model's own name, or else that of the value it serves with its part in it or its function:
    `m_tau_denominator`, `m_alpha_exp`.
    """
    names: dict[Expr, str] = {}
    serves: dict[Expr, str] = {}
    for target, node in reversed(list(assignments.items())):
        # A target may be a field or an element, such as `self->m` or `v[nodes]`.
        serves[node] = re.split(r"\.|->", target.partition("[")[0])[-1]
        names[node] = f"new_{serves[node]}"
    roots = set(names)
    for node in reversed(nodes):
        if node.label:
            names[node] = serves[node] = node.label
        roles = _ROLES.get(node.op, ("argument",) * len(node.args))
        for arg, role in zip(node.args, roles, strict=True):
            if arg not in roots:
                serves[arg] = serves[node]
                names[arg] = f"{serves[node]}_{role if arg.op in _ARITHMETIC else _KINDS.get(arg.op, arg.op)}"
    return names


def _can_be_local(node: Expr) -> bool:
    """Tell whether a node may get a variable: a leaf, its unnamed negative and a condition are always written out."""
    is_negated_leaf = node.op == "neg" and not node.args[0].args and not node.label
    return bool(node.args) and not is_negated_leaf and node.op not in LOGICAL
