"""The least strength of an input that fires a cell.

The strengths tried lie on one fixed, logarithmic grid. So wherever the search starts, and on whichever backend it runs,
it ends on the same number unless the threshold lies within rounding of a grid point.
"""

from collections.abc import Callable
from math import log2

from hcnml.measures import UndefinedMeasureError

_POINTS_PER_DOUBLING = 8192
"""Neighbours differ by 0.008 %."""
_WIDEST_SEARCH = 16
"""Doublings to either side of the start."""


def _strength(point: int) -> float:
    return float(2 ** (point / _POINTS_PER_DOUBLING))


def least_strength(fires: Callable[[float], bool], start: float) -> float:
    """Find the least positive strength that fires, by ever longer strides from `start` and then by bisection."""
    first = round(log2(start) * _POINTS_PER_DOUBLING)
    fires_at_first = fires(_strength(first))
    direction = -1 if fires_at_first else 1
    near, stride = first, 1
    while fires(_strength(far := near + direction * stride)) == fires_at_first:
        if abs(far - first) >= _WIDEST_SEARCH * _POINTS_PER_DOUBLING:
            raise UndefinedMeasureError(
                "the cell fires however weak the input is" if fires_at_first else "no strength of the input fires it"
            )
        near, stride = far, min(stride * 32, _POINTS_PER_DOUBLING)
    quiet, firing = sorted([near, far])
    while firing - quiet > 1:
        middle = (quiet + firing) // 2
        if fires(_strength(middle)):
            firing = middle
        else:
            quiet = middle
    return _strength(firing)
