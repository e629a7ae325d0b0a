"""Where an axis has its ticks, and how they are written."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import BarContainer
from matplotlib.ticker import AutoLocator, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike


def tidy_ticks(axes: Axes) -> None:
    """Label logarithmic axes plainly, and give an axis of counts no ticks between whole numbers."""
    points = [np.empty((0, 2)), *(np.asarray(line.get_xydata()) for line in axes.lines)]
    across, up = np.concatenate(points).T
    for bars in axes.containers:
        if isinstance(bars, BarContainer):
            up = np.append(up, [bar.get_y() + bar.get_height() for bar in bars])
    for axis, values in ((axes.xaxis, across), (axes.yaxis, up)):
        plain_log_ticks(axis)
        whole_number_ticks(axis, values)


def are_whole(values: ArrayLike) -> bool:
    """Tell whether there are values, and all that are defined are whole numbers."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    return numbers.size > 0 and bool((numbers == numbers.round()).all())


def whole_number_ticks(axis: Axis, values: ArrayLike) -> None:
    """Put an axis's ticks at whole numbers, if its values are all such and nobody has chosen the ticks."""
    if axis.get_scale() == "linear" and isinstance(axis.get_major_locator(), AutoLocator) and are_whole(values):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis without mathematics, and so that over a decade or two the labels stay apart."""
    if axis.get_scale() != "log":
        return
    low, high = sorted(axis.get_view_interval())
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
    if high <= 3 * low:
        axis.set_major_locator(AutoLocator())
    elif high <= 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
