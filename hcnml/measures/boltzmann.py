"""Fitting a Boltzmann curve, as to the tail currents of a family of voltage steps."""

from typing import NamedTuple

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.model.traces import Samples

_FEWEST_POINTS = 5
_LARGEST_MISFIT = 0.03
"""Of the curve's height, as a root mean square."""
_PLATEAU = 0.15
"""The steps must come this near both ends of the curve, or its height would be a guess."""


class Boltzmann(NamedTuple):
    """closed + (open − closed) / (1 + exp(−(V − midpoint) / slope)). A channel that opens downwards has slope < 0."""

    midpoint: float
    slope: float
    closed: float
    open: float

    def activation(self, potentials: Samples) -> Samples:
        """Give the curve from 0 to 1."""
        return np.asarray(0.5 + 0.5 * np.tanh((potentials - self.midpoint) / (2 * self.slope)))

    def normalised(self, values: Samples) -> Samples:
        """Give values on the scale of `activation`."""
        return (values - self.closed) / (self.open - self.closed)


def fit_boltzmann(potentials: Samples, values: Samples, opens_upwards: bool) -> Boltzmann:
    """Fit the curve by least squares. Which of its two ends is the open one, the values alone cannot tell."""
    from scipy.optimize import least_squares  # SciPy is slow to import.

    if len(potentials) < _FEWEST_POINTS:
        raise UndefinedMeasureError(f"a Boltzmann curve needs at least {_FEWEST_POINTS} steps")
    height, span = np.ptp(values), np.ptp(potentials)
    if not height > 1e-6 * np.abs(values).max():
        raise UndefinedMeasureError("the tail current is the same after every step")

    def with_best_ends(shape: Samples) -> Boltzmann:
        slope = span * np.exp(shape[1]) * (1 if opens_upwards else -1)
        curve = Boltzmann(float(potentials.mean() + span * shape[0]), float(slope), 0.0, 1.0)
        share = curve.activation(potentials)
        closed, opened = np.linalg.lstsq(np.column_stack([1 - share, share]), values)[0]
        return curve._replace(closed=float(closed), open=float(opened))

    def misses(shape: Samples) -> Samples:
        curve = with_best_ends(shape)
        return np.asarray(curve.closed + (curve.open - curve.closed) * curve.activation(potentials) - values) / height

    halfway = potentials[np.abs(values - values.min() - height / 2).argmin()]
    start = [(halfway - potentials.mean()) / span, np.log(0.1)]
    found = least_squares(misses, start, bounds=([-2, -6], [2, 2]), xtol=1e-13, ftol=1e-14, gtol=1e-14)
    curve = with_best_ends(found.x)
    reached = curve.activation(potentials)
    if np.sqrt(np.mean(found.fun**2)) > _LARGEST_MISFIT:
        raise UndefinedMeasureError("the tail currents follow no Boltzmann curve")
    if reached.min() > _PLATEAU or reached.max() < 1 - _PLATEAU:
        raise UndefinedMeasureError("the steps do not reach both ends of the activation curve")
    if np.count_nonzero((reached > 0.01) & (reached < 0.99)) < 2:
        raise UndefinedMeasureError("the steps are too far apart to show the curve's slope")
    return curve
