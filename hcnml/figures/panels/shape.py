"""A cell's shape, coloured by what a spike does at each place."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from math import nan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, axis_label, numbers, panel
from hcnml.measures import UndefinedMeasureError, energy
from hcnml.model.cable import Morphology, Point, Site
from hcnml.model.traces import Samples
from hcnml.study.measures.regions import local_entry_ratio
from hcnml.study.morphology import spread_sites
from hcnml.study.signals import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN: dict[str, tuple[str, Callable[[Samples, Samples, Samples], float]]] = {
    "entry_ratio": ("", lambda time, v, sodium: local_entry_ratio(time, v, sodium, time[-1])),
    "sodium_charge": ("nC/cm²", lambda time, v, sodium: energy.sodium_charge(time, sodium, time[-1]) * 1e5),
    "peak": ("mV", lambda time, v, sodium: v.max() * 1e3),
    "peak_time": ("ms", lambda time, v, sodium: time[v.argmax()] * 1e3),
}
"""Each with its unit, from the time, the potential and the sodium current."""
_SITES = 1500


class _Piece(NamedTuple):
    """A straight piece of the cell, and the value that colours it."""

    start: Point
    end: Point
    value: float


@panel("shape")
def shape(request: Request) -> Draw:
    """Read a panel of one run's cell, coloured by a quantity at each place."""
    table = request.table
    run, *others = request.runs()
    if others:
        raise table.mistake("cell", "a shape shows one run; name it with `cell` and `protocol`", "missing-key")
    shown = table.choice("show", _SHOWN, "quantity", "entry_ratio")
    plane = ["xyz".index(axis) for axis in table.choice("plane", ("xy", "xz", "zy"), "plane", "xy")]
    ends = sorted(set(numbers(table, "colour_range")))
    if "colour_range" in table and len(ends) != 2:
        raise table.mistake("colour_range", "a range is two different numbers")
    unit, compute = _SHOWN[shown]
    subtract_rest = table.get("subtract_rest", bool, True)
    sites = spread_sites("all", _SITES, table.at())
    pairs = [(Signal(site, "v", None, site.where), Signal(site, "current:na", None, site.where)) for site in sites]
    for potential, sodium in pairs:
        request.record(run, potential, sodium)

    def draw(axes: Axes, results: Results) -> None:
        recorded = results.runs[run.name]
        values = {}
        places = {probe.name: probe.taps[0].place.site for probe in recorded.model.probes if probe.taps}
        for potential, sodium in pairs:
            current = recorded[sodium]
            if subtract_rest:
                current = current - current[0]
            try:
                value = compute(recorded.time, recorded[potential], current)
            except UndefinedMeasureError:
                value = nan
            values[places[potential.name]] = value
        if undefined := int(np.isnan(list(values.values())).sum()):
            results.gaps.append(f"{shown} of {run.cell} is undefined at {undefined} places, which are grey")
        _draw_pieces(axes, list(_pieces(recorded.morphology, values)), plane, ends, axis_label(shown, unit))

    return draw


def _pieces(morphology: Morphology, values: Mapping[Site, float]) -> Iterator[_Piece]:
    """Cut the cell into pieces, each with the nearest value in its section or, failing that, at its start."""
    known: list[dict[float, float]] = [{} for _ in morphology.sections]
    for site, value in values.items():
        known[site.section][site.x] = value

    def nearest(site: Site) -> float:
        own = known[site.section]
        return own[min(own, key=lambda x: abs(x - site.x))]

    for index, section in enumerate(morphology.sections):
        if not known[index]:
            known[index] = {0: nearest(section.parent) if section.parent else nan}
        bends = [arc / section.length for arc in section.arcs]
        compartment_edges = np.linspace(0, 1, section.divisions + 1).tolist()
        for start, end in pairwise(sorted({*bends, *compartment_edges})):
            yield _Piece(section.point_at(start), section.point_at(end), nearest(Site(index, (start + end) / 2)))


def _draw_pieces(axes: Axes, pieces: list[_Piece], plane: list[int], ends: list[float], label: str) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    def projected(point: Point) -> list[float]:
        return [point[axis] for axis in plane]

    pieces.sort(key=lambda piece: piece.end.diameter)
    lines = LineCollection(
        [[projected(piece.start), projected(piece.end)] for piece in pieces],
        array=np.array([piece.value for piece in pieces]),
        cmap=colormaps["viridis"].with_extremes(bad="0.75"),
        linewidths=[min(0.25 + 0.6 * piece.end.diameter, 5) for piece in pieces],
        capstyle="round",
    )
    lines.set_clim(*ends)
    axes.add_collection(lines)
    axes.autoscale()
    axes.set_aspect("equal", "datalim")
    axes.set(xlabel=f"{'xyz'[plane[0]]} (µm)", ylabel=f"{'xyz'[plane[1]]} (µm)")
    axes.figure.colorbar(lines, ax=axes, label=label, extend="both" if ends else "neither")
