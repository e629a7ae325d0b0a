"""Solving linear equations whose coefficients are expressions."""

import numpy as np

from hcnml.importers.nmodl.samples import Samples
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ZERO, Expr, substitute, symbol, symbols

_CONSTANT = ""
_MOST_UNKNOWNS = 60
Row = dict[str, Expr]
"""The coefficient of each unknown, and under `_CONSTANT` the rest, of an expression that is to be 0."""


def solve_linear(residuals: list[Expr], unknowns: list[str], samples: Samples) -> dict[str, Expr] | None:
    """Give the values at which all residuals are 0, by Gaussian elimination; None unless there is one solution."""
    if len(residuals) != len(unknowns) or len(unknowns) > _MOST_UNKNOWNS:
        return None
    rows = []
    for residual in residuals:
        row = _row(residual, unknowns)
        if row is None:
            return None
        rows.append(row)
    eliminated: dict[str, Row] = {}
    while rows:
        pivot = _pivot(rows, samples)
        if pivot is None:
            return None
        row, name = rows.pop(pivot[0]), pivot[1]
        divisor = -row.pop(name)
        eliminated[name] = {other: value / divisor for other, value in row.items()}
        for target in rows:
            factor = target.pop(name, ZERO)
            for other, value in eliminated[name].items() if factor != ZERO else ():
                target[other] = target.get(other, ZERO) + factor * value
    solution: dict[str, Expr] = {}
    for name, row in reversed(eliminated.items()):
        rest = row.pop(_CONSTANT)
        solution[name] = sum((value * solution[other] for other, value in row.items()), rest)
    return solution


def _row(residual: Expr, unknowns: list[str]) -> Row | None:
    present = [name for name in unknowns if name in symbols(residual)]
    row = {}
    for name in present:
        slope = linear_slope(residual, name)
        if slope is None or not symbols(slope).isdisjoint(unknowns):
            return None
        row[name] = slope
    return row | {_CONSTANT: substitute(residual, dict.fromkeys(present, ZERO))}


def _pivot(rows: list[Row], samples: Samples) -> tuple[int, str] | None:
    """Choose the coefficient that stays largest in its row over all potentials, preferring short rows."""
    best, choice = 0.0, None
    for index, row in enumerate(rows):
        sizes = {name: np.abs(samples(value)) for name, value in row.items() if name != _CONSTANT}
        for name, size in sizes.items():
            with np.errstate(all="ignore"):
                shares = size / np.max(list(sizes.values()), axis=0)
            shares = shares[np.isfinite(shares)]
            merit = float(shares.min()) / len(row) ** 2 if shares.size else 0.0
            if merit > best:
                best, choice = merit, (index, name)
    return choice


def unknown(name: str) -> Expr:
    """Give the symbol for a state whose value is being solved for."""
    return symbol(f"!{name}")
