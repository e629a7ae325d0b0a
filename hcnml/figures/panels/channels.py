"""Channels' steady states and time constants against the potential."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from hcnml.diagnostics import did_you_mean
from hcnml.figures.panel import Draw, Request, Results, panel, series_label
from hcnml.measures.gating import Gating, placed_gating
from hcnml.model.traces import Samples
from hcnml.symbolic import dimensions as dim

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_LABELS = {
    "steady_state": "steady state",
    "time_constant": "time constant (ms)",
    "gate_factor": "gate to its power",
    "open_fraction": "open fraction",
    "occupancy": "occupancy",
}
POTENTIAL_COUNT = 401
_WIDEST_LINEAR_RANGE = 300


def curves_of(gating: Gating, shown: str) -> Mapping[str, Samples]:
    """Give a channel's curves of one sort, by gate or state. `shown` is a key of AXIS_LABELS."""
    opened = {} if gating.open_fraction is None else {"open": gating.open_fraction}
    return {
        "steady_state": gating.gates,
        "time_constant": gating.time_constants,
        "gate_factor": gating.factors,
        "open_fraction": opened,
        "occupancy": gating.occupancies,
    }[shown]


def draw_curves(axes: Axes, potentials: Samples, curves: Sequence[tuple[str, Samples]], shown: str) -> None:
    """Plot labelled curves against the potential in mV. Time constants that lie far apart get a logarithmic axis."""
    for label, values in curves:
        axes.plot(potentials, values, label=label)
    axes.set(xlabel="V (mV)", ylabel=AXIS_LABELS[shown])
    peaks = [np.nanmax(values) for _, values in curves if np.isfinite(values).any()]
    if shown == "time_constant" and peaks and max(peaks) > _WIDEST_LINEAR_RANGE * min(peaks) > 0:
        axes.set_yscale("log")


def _labelled(curves: Mapping[tuple[str, ...], Samples], results: Results) -> list[tuple[str, Samples]]:
    """Label each curve by those parts of its key in which the curves differ."""
    differs = [len(set(parts)) > 1 for parts in zip(*curves, strict=True)]
    return [(results.words(*compress(key, differs)), values) for key, values in curves.items()]


@panel("channel")
def channel(request: Request) -> Draw:
    """Read a panel of channels' curves, as the cells of some runs have them."""
    table = request.table
    names = table.texts("channel") or [table.get("channel", str)]
    runs = request.runs()
    shown = table.choice("show", AXIS_LABELS, "curve", "steady_state")
    ends = table.quantity("from", dim.VOLTAGE, -0.12), table.quantity("to", dim.VOLTAGE, 0.06)
    potentials = np.linspace(*ends, POTENTIAL_COUNT) * 1e3
    calcium = table.optional_quantity("calcium", dim.CONCENTRATION)

    def draw(axes: Axes, results: Results) -> None:
        study = results.study.including([run.name for run in runs])
        found: dict[tuple[str, ...], Samples] = {}
        known: set[str] = set()
        for run in (study.runs[run.name] for run in runs):
            for placement in run.model.cells[0].type.placements:
                known |= {placement.id, placement.mechanism.name}
                for name in sorted({placement.id, placement.mechanism.name}.intersection(names)):
                    curves = curves_of(placed_gating(run.model, placement, potentials, calcium), shown)
                    found |= {(run.cell, series_label(run.protocol), name, gate): curves[gate] for gate in curves}
        for name in names:
            if name not in known:
                message = f'these cells have no channel or density "{name}"'
                raise table.mistake("channel", message, "unknown-channel", did_you_mean(name, known))
        if not found:
            raise table.mistake("show", f"this channel has no {AXIS_LABELS[shown].removesuffix(' (ms)')} to show")
        cells = [cell for cell, *_ in found]
        if len(set(cells)) == len(cells) > 1:
            axes.set_prop_cycle(color=[results.colour(cell) for cell in cells])
        draw_curves(axes, potentials, _labelled(found, results), shown)

    return draw
