"""A picture of each measure of a finished sweep: lines for one parameter, contours for two, else a scatter for each."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hcnml.model.traces import Samples
from hcnml.names import identifier
from hcnml.output_folder import write_whole
from hcnml.sweeps.job import Column, Job
from hcnml.sweeps.journal import PLOTS, TABLE

MOST_PLOTS = 24
_MOST_POINTS = 10_000
"""For each cell. A larger sweep is thinned evenly, which also keeps the memory flat."""
_MOST_LINES = 5
"""An axis of a grid with so few values is drawn as that many lines."""


class _Plotter:
    def __init__(self, job: Job, table: Path) -> None:
        self.job, self.design = job, job.design
        axes = self.design.axes
        self.varied = [index for index, axis in enumerate(axes) if axis.count != 1] or [0]
        is_grid = not self.design.samples and not self.design.paired and len(self.varied) == 2
        self.counts = [axes[index].count for index in self.varied] if is_grid else None
        self.rows = self._read(table)

    def _kept(self) -> list[int]:
        if self.counts:
            side = int(_MOST_POINTS**0.5)
            limits = [max(side, _MOST_POINTS // other) for other in reversed(self.counts)]
            outer, inner = (_evenly(count, limit) for count, limit in zip(self.counts, limits, strict=True))
            return [first * self.counts[1] + second for first in outer for second in inner]
        if len(self.varied) == 1 or self.design.size <= _MOST_POINTS:
            return _evenly(self.design.size, _MOST_POINTS)
        # An even stride could keep meeting the same value of an inner axis.
        return np.random.default_rng(0).choice(self.design.size, _MOST_POINTS, replace=False).tolist()

    def _read(self, table: Path) -> dict[str, Samples]:
        """By cell: the parameters, then the measures."""
        kept, at_cell = set(self._kept()), len(self.job.parameters) + 1
        width = len(self.job.parameters) + len(self.job.measures[:MOST_PLOTS])
        rows = {cell: np.empty((len(kept), width)) for cell in self.job.cells}
        with table.open(encoding="utf-8", newline="") as file:
            wanted = (row for row in islice(csv.reader(file), 1, None) if int(row[0]) in kept)
            for index, row in enumerate(wanted):
                texts = [*row[1:at_cell], *row[at_cell + 1 :]][:width]
                rows[row[at_cell]][index // len(rows)] = [float(text or "nan") for text in texts]
        return rows

    def figure(self, position: int) -> Figure:
        measure, column = self.job.measures[position], len(self.job.parameters) + position
        cells = {cell: rows for cell, rows in self.rows.items() if (cell, measure.name) in self.job.keys}
        is_plane = len(self.varied) == 2 and (self.counts or all(not self.design.axes[i].count for i in self.varied))
        figure, panels = _panels(len(cells) if is_plane else len(self.varied))
        if is_plane:
            for panel, (cell, rows) in zip(panels, cells.items(), strict=True):
                self._plane(panel, rows, column, measure)
                panel.set_title(cell)
        else:
            for panel, parameter in zip(panels, self.varied, strict=True):
                for cell, rows in cells.items():
                    self._line(panel, rows, parameter, column, cell, len(self.varied) == 1 or self.design.paired)
                self._label(panel, "x", parameter)
                panel.set_ylabel(measure.heading)
            panels[0].legend(frameon=False)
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

    def _plane(self, panel: Any, rows: Samples, column: int, measure: Column) -> None:
        x, y = self.varied
        if self.counts and min(self.counts) <= _MOST_LINES:
            x, y = (x, y) if self.counts[0] > self.counts[1] else (y, x)
            for value in np.unique(rows[:, y]):
                self._line(panel, rows[rows[:, y] == value], x, column, f"{value:g}", True)
            panel.legend(title=self.job.parameters[y].heading, frameon=False)
            panel.set_ylabel(measure.heading)
        else:
            panel.set_facecolor("0.85")
            panel.figure.colorbar(self._colours(panel, *rows[:, [x, y, column]].T), ax=panel, label=measure.heading)
            self._label(panel, "y", y)
        self._label(panel, "x", x)

    def _colours(self, panel: Any, x: Samples, y: Samples, values: Samples) -> Any:
        """Contours would invent values between counts, and between scattered points."""
        if not self.counts:
            return panel.scatter(x, y, c=values, s=12 if len(x) < 1000 else 3)
        (xs, across), (ys, up) = (np.unique(axis, return_inverse=True) for axis in (x, y))
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[up, across] = values
        defined = values[np.isfinite(values)]
        if min(grid.shape) < 2 or len(set(defined)) < 2 or (defined == defined.round()).all():
            return panel.pcolormesh(xs, ys, grid, shading="nearest")
        return panel.contourf(xs, ys, grid, levels=12)


def _evenly(count: int, limit: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, min(count, limit)).round().astype(int)).tolist()


def _panels(count: int) -> tuple[Figure, Sequence[Any]]:
    across = min(count, 3)
    down = -(-count // across)
    figure = Figure(figsize=(5 * across, 3.8 * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def write_plots(job: Job, folder: Path) -> list[Path]:
    plotter = _Plotter(job, folder / TABLE)

    def picture(position: int) -> Iterator[bytes]:
        data = io.BytesIO()
        plotter.figure(position).savefig(data, format="png", dpi=120)
        yield data.getvalue()

    names = [f"{PLOTS}/{index + 1}-{identifier(name)[:80]}.png" for index, (name, _) in enumerate(job.measures)]
    return write_whole(folder, {name: picture(index) for index, name in enumerate(names[:MOST_PLOTS])}, lambda _: True)
