"""Rewrites that trade a formula's looks for speed. Each changes results by rounding only."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import exp, prod
from typing import NamedTuple

from hcnml.backends.plan import Table
from hcnml.symbolic.algebra import factors_of, linear_slope
from hcnml.symbolic.dimensions import tidy
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, number, rewrite, substitute, symbol, symbols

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
        if node.op == "-" and node.args[0] == ONE and node.args[1].op == "exp" and "dt" in symbols(node):
            # Only the C printer knows this operation.
            return Expr("approach", node.args[1].args)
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


class _Ohmic(NamedTuple):
    density: Expr
    gating: Expr
    reversal: Expr


def _as_ohmic(current: Expr, conductance: Expr, fixed: set[str]) -> _Ohmic | None:
    above, below = factors_of(conductance)
    for reversal in map(symbol, sorted(symbols(current) & fixed)):
        if not below and current == -(conductance * (reversal - symbol("v"))):
            density = prod((factor for factor in above if symbols(factor) <= fixed), start=ONE)
            return _Ohmic(
                density, prod((factor for factor in above if not symbols(factor) <= fixed), start=ONE), reversal
            )
    return None


def summed_currents(
    parts: Sequence[tuple[Expr, Expr]], fixed: set[str], constant: Callable[[str, Expr], Expr]
) -> tuple[Expr, Expr]:
    """The total of (current, conductance) pairs.

    Ohmic currents with the same gating, such as all leaks or the two ions of one channel, become one. `constant` keeps
    a value that depends on the `fixed` symbols alone, and gives its symbol.
    """
    forms = [_as_ohmic(*part, fixed) for part in parts]
    shared = [gating for gating, count in Counter(form.gating for form in forms if form).items() if count > 1]
    terms = [part for part, form in zip(parts, forms, strict=True) if not (form and form.gating in shared)]
    for gating in shared:
        members = [form for form in forms if form and form.gating == gating]
        conductance = constant("summed_density", sum((form.density for form in members), ZERO)) * gating
        drive = constant("summed_drive", sum((form.density * form.reversal for form in members), ZERO))
        terms.append((conductance * symbol("v") - drive * gating, conductance))
    return sum((current for current, _ in terms), ZERO), sum((conductance for _, conductance in terms), ZERO)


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
