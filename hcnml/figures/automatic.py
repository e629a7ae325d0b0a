"""Figures that nobody declared: a study's recordings, and a file's channels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from hcnml.figures.panel import Results, axis_label, in_words, series_label
from hcnml.figures.panels.channels import curves_of, draw_curves
from hcnml.figures.reading import Figure, Panel
from hcnml.measures.gating import Gating
from hcnml.model.circuit import Probe
from hcnml.model.shown_units import usual_unit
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
    labels: Mapping[str, str] = {}
    for declared in study.sections.get("figures", {}).values():
        labels = declared.labels
    figures = {}
    namer = Namer()
    for group, runs in groups.items():
        name = namer.fresh_ignoring_case(group)
        probes: dict[str, Probe] = {}
        for run in runs:
            probes |= {probe.name: probe for probe in run.model.probes}
        needs: dict[str, list] = {run.name: [] for run in runs}
        panels = []
        for probe in probes.values():
            panels.append(Panel(partial(_draw_column, runs, probe), needs, _column_title(probe, labels), kind="traces"))
        for page, first in enumerate(range(0, len(panels), _MOST_PANELS)):
            page_name = f"{name}-{page + 1}" if page else name
            figures[page_name] = Figure(in_words(name, labels), panels[first : first + _MOST_PANELS], labels=labels)
    return figures


def _column_title(probe: Probe, labels: Mapping[str, str]) -> str:
    """Name a column such as `bouton_7/v` in words. A longer path is left as it is, since no words would find it."""
    if probe.name.count("/") != 1:
        return probe.name
    site, variable = probe.name.split("/")
    return f"{in_words(site, labels)}: {in_words(variable, labels)}"


def _draw_column(runs: Sequence[Run], probe: Probe, axes: Axes, results: Results) -> None:
    unit = usual_unit(probe.dimension)
    for run in runs:
        traces = results.runs[run.name].traces
        if probe.name in traces.columns:
            label = results.words(run.cell, series_label(run.protocol))
            axes.plot(traces.time * 1e3, traces[probe.name] * unit.per_si, label=label)
    axes.set(xlabel="time (ms)", ylabel=axis_label(unit.symbol, unit.name))


def channel_figure(title: str, gating: Gating, potentials: Samples) -> Figure:
    """Give a figure of a channel's steady states, time constants and open fraction, where it has them."""

    def draw(shown: str, curves: Mapping[str, Samples], axes: Axes, _: Results) -> None:
        draw_curves(axes, potentials, [(in_words(name), values) for name, values in curves.items()], shown)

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
