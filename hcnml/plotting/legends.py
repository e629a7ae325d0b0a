"""Legends that cover nothing: in a blank part of the axes or, if there is none, below them."""

import re
from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

_AUTOMATIC_LABEL = re.compile(r"|_nolegend_|_(child|container)[0-9]+")
_LONGEST_LEGEND = 12
_PLACES: tuple[Any, ...] = (
    "upper right",
    "upper left",
    "lower right",
    "lower left",
    "center right",
    "center left",
    "upper center",
    "lower center",
)


def legend_entries(axes: Axes) -> tuple[list[Any], list[str]]:
    """Give each labelled line or set of bars, and the labels; of a long list, the first and the last.

    Matplotlib's own list drops the labels that start with "_".
    """
    handles, labels = [], []
    artists: list[Any] = [*axes.lines, *axes.containers]
    for artist in artists:
        label = str(artist.get_label() or "")
        if not _AUTOMATIC_LABEL.fullmatch(label):
            handles.append(artist)
            # Older versions drop such a label even if it is passed; a space of no width hides it from them.
            labels.append(f"\u200b{label}" if label.startswith("_") else label)
    if len(labels) > _LONGEST_LEGEND:
        return [handles[0], handles[-1]], [f"{labels[0]} …", f"… {labels[-1]}"]
    return handles, labels


def add_legends(figure: Figure, titles: Mapping[Axes, str], may_grow: bool = True) -> None:
    """Give each of these axes a legend with its title, and fix the figure's layout.

    Room is judged from the drawn pixels, so every kind of artist counts. With `may_grow`, the figure gets taller by
    what the legends below their axes take.
    """
    inside = [axes for axes in titles if legend_entries(axes)[1]]
    height = figure.get_figheight()
    inches_by_row: dict[int, float] = {}
    while inside:
        ink = _ink(figure)
        crowded = [axes for axes in inside if not _place_inside(axes, titles[axes], ink)]
        if not crowded:
            figure.set_layout_engine("none")
            return
        # A legend below its axes moves the others, so those inside are placed afresh.
        inside = [axes for axes in inside if axes not in crowded]
        for axes in inside:
            _remove_legend(axes)
        for axes in crowded:
            inches = _place_below(axes, titles[axes]).get_window_extent().height / figure.dpi
            place = axes.get_subplotspec()
            row = place.get_topmost_subplotspec().rowspan.start if place else 0
            inches_by_row[row] = max(inches, inches_by_row.get(row, 0))
        if may_grow:
            figure.set_figheight(height + sum(inches_by_row.values()))


def _ink(figure: Figure) -> NDArray[np.bool_]:
    """Draw the figure, and tell for each pixel whether anything is on it. Rows count from the bottom."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(np.asarray(canvas.buffer_rgba())[::-1, :, :3].min(axis=2) < 250)


def _remove_legend(axes: Axes) -> None:
    if legend := axes.get_legend():
        legend.remove()


def _place_inside(axes: Axes, title: str, ink: NDArray[np.bool_]) -> bool:
    """Put the legend in the first blank place within the axes, and tell whether there was one."""
    handles, labels = legend_entries(axes)
    # Without a frame, a lone marker in the legend would pass for a point of the data.
    has_frame = any(isinstance(handle, ErrorbarContainer) or _is_unjoined(handle) for handle in handles)
    for columns in range(1, min(len(labels), 2) + 1):
        legend = axes.legend(handles, labels, title=title or None, ncols=columns, frameon=has_frame, fancybox=False)
        for place in _PLACES:
            legend.set_loc(place)
            box = legend.get_window_extent()
            is_within = axes.bbox.contains(box.x0, box.y0) and axes.bbox.contains(box.x1, box.y1)
            if is_within and not ink[int(box.y0) : ceil(box.y1), int(box.x0) : ceil(box.x1)].any():
                return True
    _remove_legend(axes)
    return False


def _is_unjoined(handle: Any) -> bool:
    return isinstance(handle, Line2D) and handle.get_linestyle() == "None"


def _place_below(axes: Axes, title: str) -> Legend:
    """Put the legend under the horizontal axis's label, in as few rows as fit the width of the axes."""
    handles, labels = legend_entries(axes)
    whole = axes.get_tightbbox()
    assert whole is not None
    figure: Any = axes.figure
    anchor = offset_copy(axes.transAxes, figure, y=(whole.y0 - axes.bbox.y0) / figure.dpi)
    for rows in range(1, len(labels) + 1):
        legend = axes.legend(
            handles,
            labels,
            title=title or None,
            ncols=ceil(len(labels) / rows),
            frameon=False,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=anchor,
            borderaxespad=0,
            columnspacing=1,
        )
        if legend.get_window_extent().width <= axes.bbox.width:
            break
    return legend
