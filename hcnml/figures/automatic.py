"""Figures that nobody declared: a study's recordings, and a file's channels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from hcnml.figures.panel import Results, axis_label, series_label
from hcnml.figures.panels.channels import curves_of, draw_curves
from hcnml.figures.panels.traces import USUAL_UNITS
from hcnml.figures.reading import Figure, Panel
from hcnml.lems.quantities import parse_unit
from hcnml.measures.gating import Gating
from hcnml.model.circuit import Probe
from hcnml.model.traces import Samples
from hcnml.names import Namer
from hcnml.study.study import Run, Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 12


def recording_figures(study: Study) -> dict[str, Figure]:
    """Give a figure for each protocol, with a panel for each column that it records."""
    study.require_runs()
    groups: dict[str, list[Run]] = {}
    for run in study.runs.values():
        groups.setdefault(run.series or run.cell, []).append(run)
    figures = {}
    namer = Namer()
    for group, runs in groups.items():
        name = namer.fresh_ignoring_case(group)
        probes: dict[str, Probe] = {}
        for run in runs:
            probes |= {probe.name: probe for probe in run.model.probes}
        needs: dict[str, list] = {run.name: [] for run in runs}
        panels = [Panel(partial(_draw_column, runs, probe), needs, probe.name) for probe in probes.values()]
        for page, first in enumerate(range(0, len(panels), _MOST_PANELS)):
            page_name = f"{name}-{page + 1}" if page else name
            figures[page_name] = Figure(name, panels[first : first + _MOST_PANELS])
    return figures


def _draw_column(runs: Sequence[Run], probe: Probe, axes: Axes, results: Results) -> None:
    symbol, unit = USUAL_UNITS.get(probe.dimension, ("SI", ""))
    for run in runs:
        traces = results.runs[run.name].traces
        if probe.name in traces.columns:
            label = f"{run.cell} {series_label(run.protocol)}".strip()
            axes.plot(traces.time * 1e3, traces[probe.name] / parse_unit(unit).scale, label=label)
    axes.set(xlabel="time (ms)", ylabel=axis_label(symbol, unit))


def channel_figure(title: str, gating: Gating, potentials: Samples) -> Figure:
    """Give a figure of a channel's steady states, time constants and open fraction, where it has them."""

    def draw(shown: str, curves: Mapping[str, Samples], axes: Axes, _: Results) -> None:
        draw_curves(axes, potentials, curves, shown)

    first = "occupancy" if gating.occupancies else "steady_state"
    wanted = {shown: curves_of(gating, shown) for shown in (first, "time_constant", "open_fraction")}
    if gating.occupancies and len(gating.gates) > 1:
        wanted["steady_state"] = gating.gates
    panels = [
        Panel(partial(draw, shown, curves), legend=shown != "open_fraction")
        for shown, curves in wanted.items()
        if curves
    ]
    return Figure(title, panels, 4)
