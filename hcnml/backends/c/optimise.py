"""Rewrites that trade a formula's looks for speed. Each changes results by rounding only."""

from collections.abc import Callable, Sequence
from math import exp, prod
from typing import NamedTuple

from hcnml.backends.c.dialect import OWN_STATE
from hcnml.backends.plan import Table
from hcnml.backends.powers import whole_power
from hcnml.symbolic.algebra import factors_of, linear_slope
from hcnml.symbolic.dimensions import tidy
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, number, rewrite, substitute, symbol, symbols

_LARGEST_SHIFT = 30
"""exp(u + c) becomes exp(u)·exp(c) only for a modest c, so that the clamp on u means about the same."""
_LARGEST_POWER = 64


class Current(NamedTuple):
    """An outward current, and its slope in V."""

    value: Expr
    conductance: Expr

    def substituted(self, replacements: Table) -> "Current":
        """Replace symbols in both."""
        return Current(substitute(self.value, replacements), substitute(self.conductance, replacements))


def optimised(table: Table) -> dict[str, Expr]:
    """Replace divisions by a number, whole powers and exponentials with cheaper forms."""
    offsets: dict[float, float] = {}

    def cheaper(node: Expr) -> Expr | None:
        match node.op, node.args:
            case "/", (dividend, divisor) if divisor.is_number:
                return dividend * (1 / divisor.value)
            case "^", (base, exponent) if _is_small_whole_number(exponent):
                return whole_power(base, int(exponent.value))
            case "-", (left, right) if left == ONE and right.op == "exp" and "dt" in symbols(node):
                # Only the C printer knows this operation.
                return Expr("approach", right.args)
            case "exp", (argument,):
                return _shared_exponential(argument, offsets)
        return None

    return {name: rewrite(value, cheaper) for name, value in table.items()}


def _is_small_whole_number(node: Expr) -> bool:
    return node.is_number and node.value.is_integer() and abs(node.value) <= _LARGEST_POWER


def _shared_exponential(argument: Expr, offsets: dict[float, float]) -> Expr | None:
    """Write the exponential of a straight line in V as a multiple of the first one with the same slope.

    They differ by a constant factor, so computing one is enough. `offsets` keeps the first one's offset, by slope.
    """
    slope = linear_slope(argument, "v") if symbols(argument) == {"v"} else None
    offset = substitute(argument, {"v": ZERO})
    if slope is None or not slope.is_number or not offset.is_number:
        return None
    first = offsets.setdefault(tidy(slope.value), offset.value)
    if abs(offset.value - first) > _LARGEST_SHIFT:
        first = offset.value
    return number(exp(offset.value - first)) * build("exp", symbol("v") * tidy(slope.value) + first)


def multiply_by_inverses(table: Table, constants: set[str]) -> dict[str, Expr]:
    """Write x / c as x · (1 / c) where c depends on the `constants` alone, so that 1 / c can be computed once."""

    def by_inverse(node: Expr) -> Expr | None:
        match node.op, node.args:
            case "/", (dividend, divisor) if not dividend.is_number and symbols(divisor) <= constants:
                return dividend * (ONE / divisor)
        return None

    return {name: rewrite(value, by_inverse) for name, value in table.items()}


class _Ohmic(NamedTuple):
    """The current density · gating · (V − reversal), in which only the gating and V change through a run."""

    density: Expr
    gating: Expr
    reversal: Expr


def _as_ohmic(current: Current, constants: set[str]) -> _Ohmic | None:
    factors, divisors = factors_of(current.conductance)
    if divisors:
        return None
    for name in sorted(symbols(current.value) & constants):
        reversal = symbol(name)
        if current.value == -(current.conductance * (reversal - symbol("v"))):
            constant = [factor for factor in factors if symbols(factor) <= constants]
            changing = [factor for factor in factors if not symbols(factor) <= constants]
            return _Ohmic(prod(constant, start=ONE), prod(changing, start=ONE), reversal)
    return None


def summed_currents(currents: Sequence[Current], constants: set[str], keep: Callable[[str, Expr], Expr]) -> Current:
    """Add up currents.

    Ohmic currents with the same gating, such as all leaks or the two ions of one channel, become one. `keep` stores,
    under a name, a value that depends on the `constants` alone, and gives its symbol.
    """
    forms = [_as_ohmic(current, constants) for current in currents]
    by_gating: dict[Expr, list[_Ohmic]] = {}
    for form in forms:
        if form is not None:
            by_gating.setdefault(form.gating, []).append(form)
    shared = {gating: members for gating, members in by_gating.items() if len(members) > 1}

    terms = []
    for current, form in zip(currents, forms, strict=True):
        if form is None or form.gating not in shared:
            terms.append(current)
    for gating, members in shared.items():
        density = keep("summed_density", sum((form.density for form in members), ZERO))
        drive = keep("summed_drive", sum((form.density * form.reversal for form in members), ZERO))
        conductance = density * gating
        terms.append(Current(conductance * symbol("v") - drive * gating, conductance))
    return Current(sum((term.value for term in terms), ZERO), sum((term.conductance for term in terms), ZERO))


def duplicate_states(start: Table, advance: Table, states: list[str]) -> dict[str, Expr]:
    """Find the states that start and move exactly as an earlier one does, each with the symbol of that one."""
    first_with: dict[tuple[Expr, Expr], str] = {}
    originals = {}
    for name in states:
        start_value = start.get(name, symbol(name))
        next_value = substitute(advance.get(name, symbol(name)), {name: symbol(OWN_STATE)})
        original = first_with.setdefault((start_value, next_value), name)
        if original != name:
            originals[name] = symbol(original)
    return originals
