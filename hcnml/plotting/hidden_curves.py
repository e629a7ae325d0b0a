"""Showing a curve that others cover, by drawing it wider than they are."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy.spatial import KDTree

_HIDDEN_SHARE = 0.85
"""Of a curve's length. Traces that only share a baseline stay well below it."""
_COVERING_SHARE = 0.3
_WIDER_BY = 1.4
"""In points, like all lengths here."""
_WIDEST = 8.0
_MOST_CURVES = 8
"""In a larger family, widths would add up to bands that hide more than they show."""
_SPACING = 0.5
_MOST_SAMPLES = 10_000


def uncover_curves(axes: Axes) -> None:
    """Widen each curve that lies under later ones, so that it shows on both sides of them."""
    if len(axes.lines) > _MOST_CURVES:
        return
    above: list[tuple[Line2D, KDTree]] = []
    for line in sorted(axes.lines, key=Line2D.get_zorder)[::-1]:
        path = _path(line, axes)
        if not len(path):
            continue
        is_covered = np.zeros(len(path), dtype=bool)
        widths = []
        for other, points in above:
            if _can_hide(other, line):
                distances, _ = points.query(path, distance_upper_bound=line.get_linewidth())
                is_near = np.isfinite(distances)
                is_covered |= is_near
                if is_near.mean() > _COVERING_SHARE:
                    widths.append(other.get_linewidth())
        if widths and is_covered.mean() > _HIDDEN_SHARE:
            line.set_linewidth(max(line.get_linewidth(), min(max(widths) + _WIDER_BY, _WIDEST)))
        above.append((line, KDTree(path)))


def _can_hide(upper: Line2D, lower: Line2D) -> bool:
    """Tell whether one line would hide another on the same path. A line shows through the gaps of a broken one."""
    return upper.get_linestyle() in ("-", lower.get_linestyle()) and not same_color(
        upper.get_color(), lower.get_color()
    )


def _path(line: Line2D, axes: Axes) -> NDArray[np.float64]:
    """Give evenly spaced places along the part of a line that the axes show."""
    points_per_pixel = 72 / axes.figure.dpi
    corners = np.asarray(line.get_transform().transform(line.get_xydata()))
    corners = corners[np.isfinite(corners).all(axis=1)]
    if line.get_linestyle() == "None" or len(corners) < 2:
        return np.empty((0, 2))
    lengths = np.cumsum([0, *np.hypot(*np.diff(corners, axis=0).T)])
    count = min(int(lengths[-1] * points_per_pixel / _SPACING) + 2, _MOST_SAMPLES)
    along = np.linspace(0, lengths[-1], count)
    path = np.column_stack([np.interp(along, lengths, coordinate) for coordinate in corners.T])
    is_shown = ((path >= axes.bbox.min) & (path <= axes.bbox.max)).all(axis=1)
    return np.asarray(path[is_shown] * points_per_pixel)
