"""Exponential fits, in time and along a cable."""

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.model.traces import Samples

_RATES = np.geomspace(1e-2, 1e3, 61)
"""In e-folds over the range of the data. A best fit at either end is no decay that the data can show."""
_FLAT = 1e-9
_LARGEST_MISFIT = 0.1
"""The share of the data's variance that a fit may leave unexplained."""


def decay_constant(x: Samples, y: Samples, with_offset: bool) -> float:
    """Give λ of the least-squares fit of A·exp(−x/λ), with or without a constant added.

    A and the constant are solved for exactly at each λ. Bisecting on the slope of the error then finds λ to rounding,
    where a general optimiser would stop at digits in which backends must still agree.
    """
    unknowns = 3 if with_offset else 2
    if len(np.unique(x)) < unknowns:
        raise UndefinedMeasureError("there are too few points to fit")
    if not np.ptp(y) > _FLAT * np.abs(y).max():
        raise UndefinedMeasureError("the values do not change")
    place = (x - x.min()) / np.ptp(x)
    target = y - y.mean() if with_offset else y

    def error_and_slope(rate: float) -> tuple[float, float]:
        curve = np.exp(-rate * place)
        basis = curve - curve.mean() if with_offset else curve
        amplitude = np.sum(basis * target) / np.sum(basis**2)
        residual = target - amplitude * basis
        return float(np.sum(residual**2)), float(amplitude * np.sum(residual * place * curve))

    errors = [error_and_slope(rate)[0] for rate in _RATES]
    best = int(np.argmin(errors))
    is_inside = errors[best] < min(errors[0], errors[-1])
    if not is_inside:
        raise UndefinedMeasureError("the values do not decay exponentially")
    low, high = _RATES[best - 1], _RATES[best + 1]
    for _ in range(45):
        middle = (low + high) / 2
        _, slope = error_and_slope(middle)
        if slope < 0:
            low = middle
        else:
            high = middle
    error, _ = error_and_slope(low)
    if error > _LARGEST_MISFIT * np.sum((y - y.mean()) ** 2):
        raise UndefinedMeasureError("one exponential does not fit the values")
    return float(np.ptp(x) / low)
