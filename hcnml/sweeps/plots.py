"""A picture of each measure of a finished sweep: lines for one parameter, contours for two, else a scatter for each."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice, product
from math import ceil
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from hcnml.model.traces import Samples
from hcnml.names import identifier
from hcnml.output_folder import write_whole
from hcnml.plotting.hidden_curves import uncover_curves
from hcnml.plotting.legends import add_legends
from hcnml.plotting.text import PLAIN_TEXT
from hcnml.plotting.ticks import are_whole, tidy_ticks, whole_number_ticks
from hcnml.sweeps.job import Column, Job
from hcnml.sweeps.journal import PLOTS, TABLE

MOST_PLOTS = 24
_MOST_POINTS = 10_000
"""For each cell. A larger sweep is thinned evenly, which also keeps the memory flat."""
_MOST_LINES = 5
"""An axis of a grid with so few values is drawn as that many lines."""


class _Plotter:
    """Draws the measures of a sweep from its table."""

    def __init__(self, job: Job, table: Path) -> None:
        self.job, self.design = job, job.design
        axes = self.design.axes
        self.varied = [index for index, axis in enumerate(axes) if axis.count != 1] or [0]
        """The axes that have more than one value."""
        is_grid = not self.design.samples and not self.design.paired and len(self.varied) == 2
        self.grid_shape = [axes[index].count for index in self.varied] if is_grid else None
        """The number of values on each side, if the sweep is a grid of two parameters."""
        self.rows = self._read(table)

    def _drawn_variants(self) -> list[int]:
        """Give the numbers of the variants to draw: all, or about `_MOST_POINTS` of them."""
        if self.grid_shape:
            side = int(_MOST_POINTS**0.5)
            outer_count, inner_count = self.grid_shape
            # Where one side is short, the other may keep more.
            outer = _evenly(outer_count, max(side, _MOST_POINTS // inner_count))
            inner = _evenly(inner_count, max(side, _MOST_POINTS // outer_count))
            return [row * inner_count + column for row, column in product(outer, inner)]
        if len(self.varied) == 1 or self.design.size <= _MOST_POINTS:
            return _evenly(self.design.size, _MOST_POINTS)
        # An even stride could keep meeting the same value of an inner axis.
        return np.random.default_rng(0).choice(self.design.size, _MOST_POINTS, replace=False).tolist()

    def _read(self, table: Path) -> dict[str, Samples]:
        """Read the drawn variants into an array for each cell, with the parameters and then the measures as columns."""
        kept = set(self._drawn_variants())
        cell_column = len(self.job.parameters) + 1
        width = len(self.job.parameters) + len(self.job.measures[:MOST_PLOTS])
        rows = {cell: np.empty((len(kept), width)) for cell in self.job.cells}
        with table.open(encoding="utf-8", newline="") as file:
            wanted = (row for row in islice(csv.reader(file), 1, None) if int(row[0]) in kept)
            for index, row in enumerate(wanted):
                texts = [*row[1:cell_column], *row[cell_column + 1 :]][:width]
                cell, position = row[cell_column], index // len(self.job.cells)
                rows[cell][position] = [float(text or "nan") for text in texts]
        return rows

    def figure(self, position: int) -> Figure:
        """Draw the measure at this position among the job's."""
        measure, column = self.job.measures[position], len(self.job.parameters) + position
        cells = {cell: rows for cell, rows in self.rows.items() if (cell, measure.name) in self.job.keys}
        are_all_random = all(not self.design.axes[index].count for index in self.varied)
        is_plane = len(self.varied) == 2 and (self.grid_shape is not None or are_all_random)
        figure, panels = _panels(len(cells) if is_plane else len(self.varied))
        legends = {panels[0]: ""}
        if is_plane:
            for panel, (cell, rows) in zip(panels, cells.items(), strict=True):
                legends[panel] = self._plane(panel, rows, column, measure)
                panel.set_title(cell)
        else:
            joined = len(self.varied) == 1 or self.design.paired
            for panel, parameter in zip(panels, self.varied, strict=True):
                for cell, rows in cells.items():
                    self._line(panel, rows, parameter, column, cell, joined)
                self._label(panel, "x", parameter)
                panel.set_ylabel(measure.heading)
        for panel in panels:
            tidy_ticks(panel)
            uncover_curves(panel)
        add_legends(figure, legends)
        return figure

    def _label(self, panel: Any, side: str, parameter: int) -> None:
        span = self.design.axes[parameter].span
        scale = "log" if span and span.logarithmic and span.low > 0 else "linear"
        panel.set(**{f"{side}label": self.job.parameters[parameter].heading, f"{side}scale": scale})

    @staticmethod
    def _line(panel: Any, rows: Samples, parameter: int, column: int, label: str, joined: bool) -> None:
        ordered = rows[np.argsort(rows[:, parameter], kind="stable")]
        style = {"linestyle": "-" if joined else "", "marker": ".", "markersize": 5 if len(rows) < 100 else 1.5}
        panel.plot(ordered[:, parameter], ordered[:, column], label=label, **style)
        # Variants without a value stay within the frame, so that they show as a gap.
        panel.update_datalim([(ordered[0, parameter], 0), (ordered[-1, parameter], 0)], updatey=False)

    def _plane(self, panel: Any, rows: Samples, column: int, measure: Column) -> str:
        """Draw a measure against two parameters: as a few lines if one has few values, or else in colour.

        Gives the title for the legend of the lines.
        """
        x, y = self.varied
        if self.grid_shape and min(self.grid_shape) <= _MOST_LINES:
            if self.grid_shape[0] <= self.grid_shape[1]:
                x, y = y, x
            for value in np.unique(rows[:, y]):
                self._line(panel, rows[rows[:, y] == value], x, column, f"{value:g}", True)
            panel.set_ylabel(measure.heading)
        else:
            panel.set_facecolor("0.85")
            colours = self._colours(panel, rows[:, x], rows[:, y], rows[:, column])
            bar = panel.figure.colorbar(colours, ax=panel, label=measure.heading)
            whole_number_ticks(bar.ax.yaxis, rows[:, column])
            self._label(panel, "y", y)
        self._label(panel, "x", x)
        return self.job.parameters[y].heading

    def _colours(self, panel: Any, x: Samples, y: Samples, values: Samples) -> Any:
        """Draw the values in colour, and give the artist for a colour bar.

        Contours would invent values between counts, and between scattered points, so those get none.
        """
        if not self.grid_shape:
            return panel.scatter(x, y, c=values, s=12 if len(x) < 1000 else 3)
        xs, across = np.unique(x, return_inverse=True)
        ys, up = np.unique(y, return_inverse=True)
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[up, across] = values
        defined = values[np.isfinite(values)]
        if min(grid.shape) < 2 or len(set(defined)) < 2 or are_whole(defined):
            return panel.pcolormesh(xs, ys, grid, shading="nearest")
        return panel.contourf(xs, ys, grid, levels=12)


def _evenly(count: int, limit: int) -> list[int]:
    """Give at most `limit` of the indices below `count`, evenly spaced from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, limit)).round().astype(int)).tolist()


def _panels(count: int) -> tuple[Figure, Sequence[Any]]:
    across = min(count, 3)
    down = ceil(count / across)
    figure = Figure(figsize=(5 * across, 3.8 * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def write_plots(job: Job, folder: Path) -> list[Path]:
    """Write a PNG of each of the first `MOST_PLOTS` measures of the sweep in `folder`, and give their paths."""
    plotter = _Plotter(job, folder / TABLE)

    def picture(position: int) -> Iterator[bytes]:
        data = io.BytesIO()
        with matplotlib.rc_context(PLAIN_TEXT):
            plotter.figure(position).savefig(data, format="png", dpi=120)
        yield data.getvalue()

    pictures = {}
    for position, measure in enumerate(job.measures[:MOST_PLOTS]):
        pictures[f"{PLOTS}/{position + 1}-{identifier(measure.name)[:80]}.png"] = picture(position)
    return write_whole(folder, pictures, lambda _: True)
