"""The moments at which a function of time changes its course. A variable step must stop at each."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hcnml.symbolic.algebra import derivative, linear_slope
from hcnml.symbolic.expression import COMPARISONS, ZERO, Expr, build, substitute, symbol, symbols, walk

EARLY, LATE = "time.early", "time.late"
"""Symbols for the two moments that `Edges.between` compares. No model can have names like them."""

_TURNS_AT_ZERO = ("H", "abs", "exp", "tanh", "cosh")
"""Functions that have a step, a corner or all of their change where their argument is near 0."""
_MAKES_PEAKS = ("exp", "tanh", "cosh", "^", "/")
"""Operations that can turn a gentle turning point of their operand into a narrow peak."""


class Edges(NamedTuple):
    """Edges at `times` that can be solved for, and a test for any other edge `between` EARLY and LATE."""

    times: list[Expr]
    between: Expr

    def reads(self) -> set[str]:
        """Name the symbols that the edges depend on."""
        return symbols(*self.times, self.between)


def find_edges(expressions: Iterable[Expr], steady: set[str]) -> Edges:
    """Find the edges of all parts that depend on the time and otherwise on `steady` symbols alone."""
    expressions = list(expressions)
    times: dict[Expr, None] = {}
    markers: dict[Expr, None] = {}
    if "t" not in symbols(*expressions):
        return Edges([], ZERO)
    timed = _functions_of_time(expressions, steady)
    for node in timed:
        if node.op in ("floor", "ceil"):
            markers[node] = None
        for margin in _margins(node, timed):
            slope = linear_slope(margin, "t")
            if slope is None:
                markers[build("choice", build(">", margin, 0), 1, 0)] = None
            elif slope != ZERO:
                times[_zero_of(margin, slope)] = None
    between = ZERO
    for marker in markers:
        early, late = (substitute(marker, {"t": symbol(moment)}) for moment in (EARLY, LATE))
        between = build("or", between, build("!=", early, late))
    return Edges([time for time in times if time != ZERO], between)


def _functions_of_time(expressions: list[Expr], steady: set[str]) -> dict[Expr, None]:
    """Give the parts that read the time and nothing else that moves, operands first."""
    constant: set[Expr] = set()
    timed: dict[Expr, None] = {}
    for node in walk(expressions):
        if node.op == "symbol" and node.name not in steady:
            if node.name == "t":
                timed[node] = None
        elif constant.issuperset(node.args):
            constant.add(node)
        elif all(arg in constant or arg in timed for arg in node.args):
            timed[node] = None
    return timed


def _margins(node: Expr, timed: dict[Expr, None]) -> Iterator[Expr]:
    """Yield the functions of time that change their sign where the node has an edge."""
    if node.op in COMPARISONS:
        left, right = node.args
        yield left - right
    if node.op in _TURNS_AT_ZERO:
        yield node.args[0]
    if node.op in _MAKES_PEAKS:
        for operand in node.args[1:] if node.op == "/" else node.args:
            if operand in timed:
                yield derivative(operand, "t")


def _zero_of(line: Expr, slope: Expr) -> Expr:
    """Give the time at which a straight line is 0. One that is level gets 0, since at_time() cannot take a NaN."""
    time = -substitute(line, {"t": ZERO}) / slope
    return build("choice", build("==", slope, 0), 0, time).called("edge") if not slope.is_number else time
