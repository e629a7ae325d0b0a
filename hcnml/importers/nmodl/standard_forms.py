"""Recognising the standard's forms of a rate, a steady state and a temperature factor.

A candidate is read off the expression's exponentials, and accepted if it has the same values at every potential from
−150 to 150 mV. So an author's guard against 0/0 does not hide the form.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hcnml.importers.nmodl.document import Document
from hcnml.importers.nmodl.samples import agree
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import OPERATIONS, Expr, evaluate, number, substitute, symbol, symbols, walk

_POTENTIALS = np.arange(-150, 150, 0.25) + 0.1 / math.pi
_SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "HHExp": np.exp,
    "HHSigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "HHExpLinear": lambda x: OPERATIONS["exprelr"](-x),
}
_GUARD_TOLERANCE = 1e-4


class Form(NamedTuple):
    """rate × shape((v − midpoint) / scale)."""

    shape: str
    rate: float
    midpoint: float
    scale: float


class Q10(NamedTuple):
    """factor^((celsius − reference) / 10)."""

    factor: float
    reference: float


def _with_values(value: Expr, document: Document, free: str) -> Expr | None:
    """Give an expression with its constants as numbers, if only the symbol `free` is then left."""
    names = symbols(value) - {free}
    if not names <= document.fixed.keys():
        return None
    return substitute(value, {name: number(document.fixed[name]) for name in names})


def _rounded(value: float) -> float:
    """Remove the noise of the arithmetic that found a value, so that the author's 0.1 is 0.1."""
    return float(f"{value:.13g}") if abs(value) > 1e-11 or not value else value


def standard_form(value: Expr, document: Document) -> Form | None:
    """Give the standard's form of a function of the potential, if it has one."""
    curve = _with_values(value, document, "v")
    if curve is None or curve.is_number:
        return None
    values = evaluate(curve, {"v": _POTENTIALS})
    with np.errstate(all="ignore"):
        for shape, midpoint, scale in _candidates(curve):
            unscaled = _SHAPES[shape]((_POTENTIALS - midpoint) / scale)
            middle = np.abs(_POTENTIALS - midpoint - scale).argmin()
            form = Form(shape, _rounded(values[middle] / unscaled[middle]), midpoint, scale)
            if form.rate > 0 and agree(values, form.rate * unscaled) and _fits_at_midpoint(curve, form):
                return form
    return None


def _candidates(curve: Expr) -> Iterator[tuple[str, float, float]]:
    for part in walk([curve]):
        if part.op != "exp":
            continue
        # A guard may nudge v at one potential, so the exponent is judged by its values.
        at_zero, at_hundred = (float(evaluate(part.args[0], {"v": v + 1e-300})) for v in (0.0, 100.0))
        exact = linear_slope(part.args[0], "v")
        slope = exact.value if exact is not None and exact.is_number else (at_hundred - at_zero) / 100
        if slope and math.isfinite(slope) and math.isfinite(at_zero):
            midpoint, scale = _rounded(round(-at_zero / slope, 11)), _rounded(1 / slope)
            yield "HHExp", midpoint, scale
            for shape in ("HHSigmoid", "HHExpLinear"):
                yield shape, midpoint, -scale
                yield shape, midpoint, scale


def _fits_at_midpoint(curve: Expr, form: Form) -> bool:
    """Tell whether the author's value where a guard acts, if there is one, is the form's."""
    own = float(evaluate(curve, {"v": form.midpoint}))
    standard = form.rate * float(_SHAPES[form.shape](np.array(0.0)))
    return not math.isfinite(own) or math.isclose(own, standard, rel_tol=_GUARD_TOLERANCE)


def fixed_value(value: Expr, document: Document) -> float | None:
    """Give an expression's value if it is the same at every sampled point."""
    values = document.samples(value)
    first = float(np.nanmedian(values)) if np.isfinite(values).any() else math.nan
    return _rounded(first) if agree(values, np.full_like(values, first)) else None


def q10_form(value: Expr, document: Document) -> Q10 | None:
    """Give a factor as a Q10 and its reference temperature, if it is one and depends on nothing else."""
    values, celsius = document.samples(value), document.samples(symbol("celsius"))
    usable = np.isfinite(values) & (values > 0)
    if usable.sum() < 2:
        return None
    slope, offset = np.polyfit(celsius[usable], np.log(values[usable]), 1)
    if not 1e-6 < abs(slope) < 10:
        return None
    found = Q10(float(f"{math.exp(10 * slope):.11g}"), round(-offset / slope, 9))
    is_plausible = -50 < found.reference < 100
    return found if is_plausible and agree(values, found.factor ** ((celsius - found.reference) / 10)) else None
