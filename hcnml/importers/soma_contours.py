"""A cell body that was traced as contours, turned into frusta by the method of NEURON's Import3d."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_SAMPLES = 101
_SLICES = 21


def soma_rows(contours: list[Array]) -> Array:
    """Give rows of x, y, z and diameter for contours, each of which has rows of x, y and z.

    Raises ValueError if a single contour encloses no area.
    """
    if len(contours) == 1:
        return _slices(contours[0])
    return np.array([_circle(contour) for contour in contours])


def _evenly_spaced(contour: Array) -> Array:
    """Resample a contour at equal distances in the xy plane, from its first point to its last."""
    steps = np.linalg.norm(np.diff(contour[:, :2], axis=0), axis=1)
    arcs = np.concatenate([[0], np.cumsum(steps)])
    wanted = np.linspace(0, arcs[-1], _SAMPLES)
    return np.column_stack([np.interp(wanted, arcs, column) for column in contour.T])


def _circle(contour: Array) -> list[float]:
    """Give a contour's centre, and the mean of the diameters that its perimeter and its mean radius suggest."""
    points = _evenly_spaced(contour)
    centre = points.mean(axis=0)
    perimeter = np.linalg.norm(contour - np.roll(contour, 1, axis=0), axis=1).sum()
    mean_radius = np.linalg.norm(points - centre, axis=1).mean()
    return [*centre, mean_radius + perimeter / (2 * np.pi)]


def _slices(contour: Array) -> Array:
    """Cut a contour across its long axis, and take each cut's width as a diameter."""
    points = _evenly_spaced(contour)
    centre = points.mean(axis=0)
    points = points - centre
    spreads, axes = np.linalg.eigh(points.T @ points)
    major, minor = axes[:, 2], axes[:, 1] * [1, 1, 0]
    if spreads[1] <= 1e-12 * spreads[2] or np.linalg.norm(minor) < 1e-6:
        raise ValueError("the contour encloses no area in the xy plane")
    if major[np.abs(major).argmax()] < 0:
        major = -major
    along, across = points @ major, points @ minor / np.linalg.norm(minor)

    # The two sides run from one end of the long axis to the other.
    order = np.roll(np.arange(_SAMPLES), -along.argmax())
    turn = along[order].argmin()
    sides = [_advancing(order[:turn][::-1], along), _advancing(order[turn:], along)]
    places = np.sort(along[np.concatenate(sides)])
    cuts = np.linspace(places[1], places[-2], _SLICES)
    one_edge, other_edge = (np.interp(cuts, along[side], across[side]) for side in sides)
    diameters = np.abs(one_edge - other_edge)
    # The ends would otherwise have almost no width.
    diameters[0], diameters[-1] = diameters[:2].mean(), diameters[-2:].mean()
    return np.column_stack([centre + np.outer(cuts, major), diameters])


def _advancing(side: NDArray[np.intp], along: Array) -> NDArray[np.intp]:
    """Keep the points of a side that lie further along the axis than all before them."""
    furthest = np.maximum.accumulate(along[side])
    return side[np.concatenate([[True], np.diff(furthest) > 0])]
