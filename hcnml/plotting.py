"""Making Matplotlib draw a user's text as it is written. Importing this imports Matplotlib."""

import re
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

PLAIN_TEXT: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}
"""Settings for both drawing and saving. Logarithmic axes then need `plain_log_ticks`."""
_AUTOMATIC_LABEL = re.compile(r"|_nolegend_|_(child|container)[0-9]+")


def set_wrapped_title(figure: Figure, title: str, size: float) -> None:
    """Put a title over a figure, in as many lines as it needs."""
    # Wrapping takes text between dollar signs for mathematics even where that is turned off, so they are escaped.
    figure.suptitle(title.replace("$", r"\$"), fontsize=size, wrap=True, parse_math=True)


def legend_entries(axes: Axes) -> tuple[list[Any], list[str]]:
    """Give each labelled line or set of bars, and the labels. Matplotlib's own list drops those that start with "_"."""
    handles, labels = [], []
    artists: list[Any] = [*axes.lines, *axes.containers]
    for artist in artists:
        label = str(artist.get_label() or "")
        if not _AUTOMATIC_LABEL.fullmatch(label):
            handles.append(artist)
            # Older versions drop such a label even if it is passed; a space of no width hides it from them.
            labels.append(f"\u200b{label}" if label.startswith("_") else label)
    return handles, labels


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
