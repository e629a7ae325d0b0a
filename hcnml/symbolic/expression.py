"""Immutable expression graphs.

Two nodes are equal when their structure is, which a digest decides in constant time. So a graph with shared parts
costs its size to walk, never its size as a tree, and no walk here is recursive.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any

import numpy as np

EXP_LIMIT = 700.0
"""Arguments of exp are clamped here, as NEURON does."""

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGICAL = (*COMPARISONS, "and", "or")


def _exp(x: Any) -> Any:
    return np.exp(np.minimum(x, EXP_LIMIT))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": np.logical_and,
    "or": np.logical_or,
    "choice": np.where,
    "exp": _exp,
    "exprelr": lambda x: np.where(x == 0, 1.0, x / np.expm1(np.minimum(x, EXP_LIMIT))),
    "H": lambda x: np.heaviside(x, 0.5),
    **{name: getattr(np, name) for name in ("log", "sqrt", "abs", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
"""Every operation and what it means. `exprelr(x)` is x/(exp(x) − 1); `choice(test, a, b)` is a where test holds."""


@dataclass(frozen=True, eq=False, slots=True)
class Expr:
    """One node of an expression.

    `op` is "number", "symbol" or a key of OPERATIONS. The arithmetic operators build simplified nodes.
    """

    op: str
    args: tuple[Expr, ...] = ()
    value: float = 0.0
    name: str = ""
    label: str = ""
    """The model's name for this value, kept for generated code. It takes no part in equality."""
    span: tuple[int, int] | None = None
    """Where a parsed node stands in its text."""
    digest: bytes = field(init=False, repr=False)

    def __post_init__(self) -> None:
        own = f"{self.op}|{self.value!r}|{self.name}|".encode()
        digest = blake2b(own + b"".join(arg.digest for arg in self.args), digest_size=16).digest()
        object.__setattr__(self, "digest", digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and self.digest == other.digest

    @property
    def is_number(self) -> bool:
        """Whether the node is a constant."""
        return self.op == "number"

    def called(self, label: str) -> Expr:
        """Give the node with a label for generated code. Numbers and symbols take none."""
        return replace(self, label=label) if self.args else self

    def __add__(self, other: Expr | float) -> Expr:
        return build("+", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return build("-", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        return build("*", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return build("/", self, other)

    def __neg__(self) -> Expr:
        return build("neg", self)


def number(value: float) -> Expr:
    """Build a constant."""
    # Adding zero turns −0.0 into 0.0, so that the two are one node.
    return Expr("number", value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    """Build a reference to a parameter, a state or a value of the environment."""
    return Expr("symbol", name=name)


ZERO, ONE = number(0), number(1)


def build(op: str, *operands: Expr | float) -> Expr:
    """Build a node, with constants folded and identities removed."""
    args = tuple(arg if isinstance(arg, Expr) else number(arg) for arg in operands)
    if all(arg.is_number for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(np.float64(arg.value) for arg in args)))
    simplified = _SIMPLIFIERS[op](*args) if op in _SIMPLIFIERS else None
    return Expr(op, args) if simplified is None else simplified


def _is_unlabelled(expr: Expr, op: str) -> bool:
    """Tell whether a node is an `op` that may be taken apart: one that the model named stays whole."""
    return expr.op == op and not expr.label


def _add(a: Expr, b: Expr) -> Expr | None:
    if ZERO in (a, b):
        return b if a == ZERO else a
    if b.is_number and b.value < 0:
        return a - -b.value
    return a - b.args[0] if _is_unlabelled(b, "neg") else None


def _subtract(a: Expr, b: Expr) -> Expr | None:
    if ZERO in (a, b):
        return -b if a == ZERO else a
    if b.is_number and b.value < 0:
        return a + -b.value
    return a + b.args[0] if _is_unlabelled(b, "neg") else None


def _multiply(a: Expr, b: Expr) -> Expr | None:
    if b.is_number:
        return b * a
    if not a.is_number:
        return None
    if a.value == 0:
        return ZERO
    if a.value == 1:
        return b
    if a.value == -1:
        return -b
    if _is_unlabelled(b, "*") and b.args[0].is_number:
        return number(a.value * b.args[0].value) * b.args[1]
    return -a * b.args[0] if _is_unlabelled(b, "neg") else None


def _divide(a: Expr, b: Expr) -> Expr | None:
    if a == ZERO or b == ONE:
        return a
    if b == number(-1):
        return -a
    if b.is_number and _is_unlabelled(a, "*") and a.args[0].is_number:
        return a.args[0] / b * a.args[1]
    return None


def _negate(a: Expr) -> Expr | None:
    if a.op == "neg":
        return a.args[0]
    if _is_unlabelled(a, "-"):
        return a.args[1] - a.args[0]
    if _is_unlabelled(a, "*") and a.args[0].is_number:
        return -a.args[0] * a.args[1]
    return a.args[0] / -a.args[1] if _is_unlabelled(a, "/") and a.args[1].is_number else None


def _power(base: Expr, exponent: Expr) -> Expr | None:
    """Write a whole power up to the eighth as a product."""
    if exponent.is_number and exponent.value in range(9):
        product = ONE
        for _ in range(int(exponent.value)):
            product = product * base
        return product
    return None


def _choice(test: Expr, then: Expr, otherwise: Expr) -> Expr | None:
    if test.is_number:
        return then if test.value else otherwise
    return then if then == otherwise else None


def _and(a: Expr, b: Expr) -> Expr | None:
    known, other = (a, b) if a.is_number else (b, a)
    if not known.is_number:
        return None
    return other if known.value else ZERO


def _or(a: Expr, b: Expr) -> Expr | None:
    known, other = (a, b) if a.is_number else (b, a)
    if not known.is_number:
        return None
    return ONE if known.value else other


_SIMPLIFIERS: dict[str, Callable[..., Expr | None]] = {
    # Each gives a simpler node for its operands, or None if there is none.
    "+": _add,
    "-": _subtract,
    "*": _multiply,
    "/": _divide,
    "neg": _negate,
    "^": _power,
    "choice": _choice,
    "and": _and,
    "or": _or,
}


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Give each distinct node once, operands first. The operands of a node for which `stop` holds are left out."""
    done: set[Expr] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if node in done:
            continue
        if expanded or not node.args or (stop and stop(node)):
            done.add(node)
            yield node
        else:
            pending.append((node, True))
            pending += [(arg, False) for arg in reversed(node.args)]


def symbols(*roots: Expr) -> set[str]:
    """Give the names of all symbols in the expressions."""
    return {node.name for node in walk(roots) if node.op == "symbol"}


def rewrite(root: Expr, rule: Callable[[Expr], Expr | None], known: dict[Expr, Expr] | None = None) -> Expr:
    """Apply `rule` to every node, operands first; None keeps the node. Labels carry over.

    Calls with the same rule may share `known`, so that parts in common are done once.
    """
    result = {} if known is None else known
    for node in walk([root], stop=result.__contains__):
        if node in result:
            continue
        args = tuple(result[arg] for arg in node.args)
        rebuilt = node if args == node.args else build(node.op, *args)
        rebuilt = rule(rebuilt) or rebuilt
        result[node] = rebuilt.called(node.label) if node.label and not rebuilt.label else rebuilt
    return result[root]


def substitute(root: Expr, values: Mapping[str, Expr]) -> Expr:
    """Replace symbols, all at once."""
    result: dict[Expr, Expr] = {}
    for node in walk([root]):
        args = tuple(result[arg] for arg in node.args)
        if node.op == "symbol":
            result[node] = values.get(node.name, node)
        elif args == node.args:
            result[node] = node
        else:
            rebuilt = build(node.op, *args)
            result[node] = rebuilt.called(node.label) if node.label else rebuilt
    return result[root]


def evaluate(root: Expr, values: Mapping[str, Any]) -> Any:
    """Compute the value for numbers or arrays. A division by zero gives inf or NaN, for the caller to judge."""
    result: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk([root]):
            if node.args:
                result[node] = OPERATIONS[node.op](*(result[arg] for arg in node.args))
            else:
                result[node] = np.asarray(node.value if node.is_number else values[node.name], dtype=float)
    return result[root]
