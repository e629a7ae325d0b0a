"""A measure over a grid of two parameters, as smooth contours with their values on them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, numbers, panel
from hcnml.figures.series import last_label, positions, rows_of
from hcnml.model.traces import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS_BETWEEN_POINTS = 16
_LEAST_ROOM = 0.03
"""Between a contour's number and the frame, as a share of the axes."""


def _refined(places: Samples, values: Samples) -> Samples:
    """Interpolate between neighbouring defined values, at `_STEPS_BETWEEN_POINTS` even steps from each to the next.

    The cubics are monotone (Fritsch and Carlson's, as SciPy's PCHIP), so they make no extreme that the values lack.
    """
    from scipy.interpolate import PchipInterpolator

    finer = _finer(places)
    refined = np.full(len(finer), np.nan)
    refined[::_STEPS_BETWEEN_POINTS] = values
    for is_defined, group in groupby(range(len(values)), key=lambda index: bool(np.isfinite(values[index]))):
        indices = list(group)
        if is_defined and len(indices) > 1:
            between = slice(indices[0] * _STEPS_BETWEEN_POINTS, indices[-1] * _STEPS_BETWEEN_POINTS + 1)
            refined[between] = PchipInterpolator(places[indices], values[indices])(finer[between])
    return refined


def _finer(places: Samples) -> Samples:
    steps = np.arange((len(places) - 1) * _STEPS_BETWEEN_POINTS + 1) / _STEPS_BETWEEN_POINTS
    return np.asarray(np.interp(steps, np.arange(len(places)), places))


def _smooth(axes: Axes, xs: Samples, ys: Samples, grid: Samples) -> tuple[Samples, Samples, Samples]:
    """Refine a grid along its rows and then its columns, on the scales that the axes have."""
    x_scale, y_scale = axes.xaxis.get_transform(), axes.yaxis.get_transform()
    across, up = x_scale.transform(xs), y_scale.transform(ys)
    rows = np.array([_refined(across, row) for row in grid])
    columns = np.array([_refined(up, column) for column in rows.T])
    return x_scale.inverted().transform(_finer(across)), y_scale.inverted().transform(_finer(up)), columns.T


def _number(level: float) -> str:
    return f"{level:g}".replace("-", "−")


def _label_places(axes: Axes, lines_by_level: Iterable[Iterable[Samples]]) -> list[tuple[float, float]]:
    """Give the point of each line that is furthest from the frame, unless a number would be cut off even there."""
    to_share = axes.transData + axes.transAxes.inverted()
    places = []
    for line in chain.from_iterable(lines_by_level):
        if len(line):
            shares = to_share.transform(line)
            room = np.minimum(shares, 1 - shares).min(axis=1)
            if room.max() > _LEAST_ROOM:
                x, y = line[room.argmax()]
                places.append((x, y))
    return places


def _draw_contours(axes: Axes, xs: Samples, ys: Samples, grid: Samples, levels: list[float], label: str) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm, ListedColormap
    from matplotlib.ticker import FuncFormatter

    # Only the pale part of the scale, on which black lines and numbers can be read.
    pale = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.58, 256)))
    smooth = _smooth(axes, xs, ys, grid)
    axes.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]])
    if levels:
        # Each band is one step of colour from the last, however the levels are spaced.
        steps = BoundaryNorm(levels, pale.N, extend="both")
        filled = axes.contourf(*smooth, levels=levels, cmap=pale, norm=steps, extend="both")
    else:
        filled = axes.contourf(*smooth, levels=8, cmap=pale)
    lines = axes.contour(*smooth, levels=filled.levels, colors="black", linewidths=0.6, linestyles="solid")
    if places := _label_places(axes, lines.allsegs):
        axes.clabel(lines, fmt=_number, fontsize="small", inline_spacing=2, manual=places)
    axes.figure.colorbar(filled, ax=axes, label=label, format=FuncFormatter(lambda level, _: _number(level)))


@panel("contour")
def contour(request: Request) -> Draw:
    """Read a panel of one cell's measure over a grid of two axes, the second of which runs across."""
    table = request.table
    members = request.measures("measure", table.get("measure", str))
    rows = rows_of(members)
    first_row, *_ = rows.values()
    xs, x_unit = positions([last_label(measure) for measure in first_row])
    ys, y_unit = positions(list(rows))
    if min(len(xs), len(ys)) < 2 or isinstance(xs[0], str) or isinstance(ys[0], str):
        raise table.mistake("measure", "a contour needs a measure over two axes, each with two or more numbers")
    sides: dict[str, Any] = {"x": xs, "y": ys}
    for side, places in sides.items():
        if len(set(places)) < len(places):
            raise table.mistake("measure", f"the grid has the same value twice along {side}")
        if table.get(f"{side}_log", bool, False) and min(places) <= 0:
            raise table.mistake(f"{side}_log", f"the grid has values along {side} that are not positive")
    cell, *others = request.take(members)
    if others:
        raise table.mistake("cell", "a contour shows one cell; name it with `cell`", "missing-key")
    levels = sorted(set(numbers(table, "levels")))
    if len(levels) == 1:
        raise table.mistake("levels", "a contour needs two or more levels")

    def draw(axes: Axes, results: Results) -> None:
        values = []
        for row in rows.values():
            values.append([results.value(cell, measure) for measure in row])
        grid = np.array(values)[np.ix_(np.argsort(ys), np.argsort(xs))]
        if np.isfinite(grid).any():
            _draw_contours(axes, np.sort(xs), np.sort(ys), grid, levels, results.axis_label(members[0]))
        axes.set(xlabel=x_unit, ylabel=y_unit, facecolor="0.85")

    return draw
