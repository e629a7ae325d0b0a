"""Rewrites that trade a formula's looks for speed. Each changes results by rounding only."""

from math import exp

from hcnml.backends.plan import Table
from hcnml.lems.algebra import linear_slope
from hcnml.lems.dimensions import tidy
from hcnml.lems.expression import ONE, ZERO, Expr, build, number, rewrite, substitute, symbol, symbols

_LARGEST_SHIFT = 30
"""exp(u + c) becomes exp(u)·exp(c) only for a modest c, so that the clamp on u means about the same."""
_LARGEST_POWER = 64


def optimised(table: Table) -> dict[str, Expr]:
    offsets: dict[float, float] = {}

    def rule(node: Expr) -> Expr | None:
        if node.op == "/" and node.args[1].is_number:
            return node.args[0] * (1 / node.args[1].value)
        if node.op == "^" and node.args[1].is_number:
            return _by_multiplying(node.args[0], node.args[1].value)
        return _shared_exponential(node.args[0], offsets) if node.op == "exp" else None

    return {name: rewrite(value, rule) for name, value in table.items()}


def _by_multiplying(base: Expr, exponent: float) -> Expr | None:
    if not (exponent.is_integer() and abs(exponent) <= _LARGEST_POWER):
        return None
    product = ONE
    for bit in f"{int(abs(exponent)):b}":
        product = product * product * (base if bit == "1" else ONE)
    return product if exponent > 0 else ONE / product


def _shared_exponential(argument: Expr, offsets: dict[float, float]) -> Expr | None:
    """Exponentials of straight lines in V with one slope differ by a constant factor, so one of them is enough."""
    slope = linear_slope(argument, "v") if symbols(argument) == {"v"} else None
    offset = substitute(argument, {"v": ZERO})
    if slope is None or not slope.is_number or not offset.is_number:
        return None
    first = offsets.setdefault(tidy(slope.value), offset.value)
    if abs(offset.value - first) > _LARGEST_SHIFT:
        first = offset.value
    return number(exp(offset.value - first)) * build("exp", symbol("v") * tidy(slope.value) + first)


def twins(start: Table, advance: Table, states: list[str]) -> dict[str, Expr]:
    """States that start and move exactly as an earlier one does, each with the one that can stand for it."""
    first: dict[tuple[Expr, Expr], str] = {}
    found = {}
    for name in states:
        own = symbol(name)
        history = start.get(name, own), substitute(advance.get(name, own), {name: symbol("itself")})
        if first.setdefault(history, name) != name:
            found[name] = symbol(first[history])
    return found
