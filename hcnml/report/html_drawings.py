"""The geometry of the page's charts and of its picture of a cell, in pixels. The template makes SVG of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor, log10

import numpy as np

from hcnml.model.cable import Morphology, Site
from hcnml.model.traces import Samples

WIDTH, HEIGHT = 520, 210
LEFT, RIGHT, TOP, BOTTOM = 64, WIDTH - 16, 10, HEIGHT - 36
_CELL_WIDTH, _CELL_HEIGHT, _MARGIN = 900, 420, 50


def _round_step(least: float) -> float:
    """Give the first of 1, 2, 5, 10, 20, … from `least` on."""
    power = 10.0 ** floor(log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))


@dataclass(frozen=True)
class _Axis:
    """A linear map from values between `low` and `high` to pixels between `start` and `end`."""

    low: float
    high: float
    start: float
    end: float

    @staticmethod
    def around(values: Samples, start: float, end: float) -> "_Axis":
        """Give an axis that spans the values, with some room around them if they are nearly constant."""
        low, high = float(values.min()), float(values.max())
        if high - low > max(1e-5 * abs(high), 1e-200):
            room = 0.0
        elif high == 0:
            room = 1.0
        else:
            room = max(abs(high) * 0.01, 1e-200)
        return _Axis(low - room, high + room, start, end)

    def __call__(self, values: Samples) -> Samples:
        return self.start + (values - self.low) / (self.high - self.low) * (self.end - self.start)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The pixel and the label of each of a few round values."""
        step = _round_step((self.high - self.low) / 6)
        values = np.arange(ceil(self.low / step - 1e-9), floor(self.high / step + 1e-9) + 1, dtype=np.float64) * step
        return [(round(place, 1), f"{value:.7g}") for place, value in zip(self(values).tolist(), values, strict=True)]


def _outline(values: Samples) -> list[int]:
    """Give the indices of the lowest and highest sample in each column of pixels, so that thinning loses no spike."""
    kept = {0, len(values) - 1}
    for column in np.array_split(np.arange(len(values)), min(RIGHT - LEFT, len(values))):
        kept.add(int(column[values[column].argmin()]))
        kept.add(int(column[values[column].argmax()]))
    return sorted(kept)


def _points(x: Samples, y: Samples) -> str:
    return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))


@dataclass(frozen=True)
class Chart:
    """Lines against time. A tick is a pixel and its label."""

    title: str
    unit: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    lines: Mapping[str, str]
    """SVG points, by backend."""


def chart(title: str, unit: str, milliseconds: Samples, columns: Mapping[str, Samples]) -> Chart:
    """Lay out one line for each backend's column, thinned to what the pixels can show."""
    x = _Axis.around(milliseconds, LEFT, RIGHT)
    y = _Axis.around(np.array(list(columns.values())), BOTTOM - 4, TOP + 4)
    lines = {}
    for backend, column in columns.items():
        kept = _outline(column)
        lines[backend] = _points(x(milliseconds[kept]), y(column[kept]))
    return Chart(title, unit, x.ticks, y.ticks, lines)


@dataclass(frozen=True)
class Picture:
    """A cell's shape, with named sites and a scale bar."""

    title: str
    width: int
    height: int
    paths: Mapping[float, str]
    """SVG path data, by the width of the stroke."""
    sites: list[tuple[float, float, str]]
    bar: tuple[float, str]


def picture(title: str, morphology: Morphology, sites: Mapping[str, Site]) -> Picture:
    """Lay out a cell as seen along the axis in which it is thinnest, with the longest one across the page."""
    points = np.concatenate([section.points for section in morphology.sections])
    radii = points[:, 3:] / 2
    axes = np.argsort(-np.ptp(points[:, :3], axis=0), kind="stable")[:2]
    corner = (points[:, axes] - radii).min(axis=0)
    size = (points[:, axes] + radii).max(axis=0) - corner
    tallest = _CELL_HEIGHT if len(morphology.sections) > 1 else 80
    scale = float(min((_CELL_WIDTH - 2 * _MARGIN) / size[0], tallest / size[1]))

    def place(point: tuple[float, ...]) -> Samples:
        return np.asarray((np.array(point)[axes] - corner) * scale + _MARGIN)

    paths: dict[float, list[str]] = {}
    for section in morphology.sections:
        for a, b in pairwise(section.points):
            stroke = float(f"{max((a.diameter + b.diameter) / 2 * scale, 0.7):.2g}")
            paths.setdefault(stroke, []).append("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*place(a), *place(b)))
    spots = {name: place(morphology.sections[site.section].point_at(site.x)).round(1) for name, site in sites.items()}
    bar = _round_step(60 / scale)
    return Picture(
        title,
        _CELL_WIDTH,
        round(size[1] * scale) + 2 * _MARGIN,
        {stroke: "".join(parts) for stroke, parts in paths.items()},
        [(float(x), float(y), name) for name, (x, y) in spots.items()],
        (round(bar * scale, 1), f"{bar:g} µm"),
    )
