"""Impedance against frequency, and the currents and activation curves of a voltage clamp."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, panel, series_label
from hcnml.measures import UndefinedMeasureError
from hcnml.study.measures.clamps import ClampStep
from hcnml.study.measures.definition import Arguments
from hcnml.study.measures.impedance import LinearImpedance, chirp_reader
from hcnml.study.setup import Setup
from hcnml.study.study import Run
from hcnml.symbolic.dimensions import NONE, TIME

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_POINTS, _CHIRP_POINTS = 120, 16


def _arguments(request: Request, runs: list[Run]) -> Arguments:
    """Give the panel's table as a measure's, so that it takes the same keys."""
    assert isinstance(runs[0].describe, Setup)
    return Arguments(request.table, runs[0].describe.protocol, request.study.sites)


@panel("impedance")
def impedance(request: Request) -> Draw:
    """Read a panel of the linearised model's impedance and, if asked, of that which the run's chirp shows."""
    table, runs = request.table, request.runs()
    arguments = _arguments(request, runs)
    linear = LinearImpedance(arguments)
    from_chirp = chirp_reader(arguments) if table.get("chirp", bool, False) else None
    shows_phase = table.get("show", str, "magnitude") == "phase"
    if table.data.get("show", "phase") not in ("magnitude", "phase"):
        raise table.mistake("show", 'it shows the "magnitude" or the "phase"')
    lowest, highest = table.quantity("lowest", NONE / TIME, 0.1), table.quantity("highest", NONE / TIME, 1000.0)
    if not 0 < lowest < highest:
        raise table.mistake("lowest", "the frequencies must rise from above 0", "impossible-value")
    for run in runs:
        request.record(run, *arguments.signals)

    def shown(impedances: np.ndarray) -> np.ndarray:
        return np.degrees(np.unwrap(np.angle(impedances))) if shows_phase else np.abs(impedances) / 1e6

    def draw(axes: Axes, results: Results) -> None:
        frequencies = np.geomspace(lowest, highest, _LINE_POINTS)
        for run in runs:
            recorded = results.runs[run.name]
            label = f"{run.cell} {series_label(run.protocol)}".strip() if len(runs) > 1 else ""
            try:
                curve = shown(linear.at(recorded, frequencies))
            except UndefinedMeasureError as reason:
                results.gaps.append(f"the impedance of {run.name} is undefined: {reason}")
                continue
            (line,) = axes.plot(frequencies, curve, label=label or ("linearised model" if from_chirp else None))
            points = {}
            for frequency in np.geomspace(lowest, highest, _CHIRP_POINTS) if from_chirp else ():
                with suppress(UndefinedMeasureError):
                    assert from_chirp is not None
                    points[frequency] = shown(from_chirp(recorded, [frequency]))[0]
            if points:
                name = None if label else "simulated chirp"
                axes.plot(list(points), list(points.values()), "o", color=line.get_color(), mfc="none", label=name)
        axes.set(xscale="log", xlabel="frequency (Hz)", ylabel="phase (degrees)" if shows_phase else "impedance (MΩ)")

    return draw


@panel("clamp_currents")
def clamp_currents(request: Request) -> Draw:
    """Read a panel of a clamp's currents without the capacitive transients, which would dwarf them."""
    runs = request.runs()
    arguments = _arguments(request, runs)
    clamp = ClampStep(arguments)
    for run in runs:
        request.record(run, *arguments.signals)

    def draw(axes: Axes, results: Results) -> None:
        from matplotlib import colormaps

        for run, colour in zip(runs, colormaps["viridis"](np.linspace(0, 0.9, len(runs))), strict=True):
            recorded = results.runs[run.name]
            label = series_label(run.protocol) or run.cell
            axes.plot(recorded.time * 1e3, clamp.blanked(recorded) * 1e12, color=colour, label=label)
        axes.set(xlabel="time (ms)", ylabel="clamp current (pA)")

    return draw


@panel("activation")
def activation(request: Request) -> Draw:
    """Read a panel of each cell's normalised tail currents, with the Boltzmann curve through them."""
    runs = request.runs()
    arguments = _arguments(request, runs)
    clamp = ClampStep(arguments)
    cells = list(dict.fromkeys(run.cell for run in runs))
    for run in runs:
        request.record(run, *arguments.signals)

    def draw(axes: Axes, results: Results) -> None:
        for cell in cells:
            try:
                potentials, tails, fit = clamp.activation([results.runs[run.name] for run in runs if run.cell == cell])
            except UndefinedMeasureError as reason:
                results.gaps.append(f"the activation curve of {cell} is undefined: {reason}")
                continue
            numbers = f"V½ = {fit.midpoint * 1e3:.1f} mV, k = {fit.slope * 1e3:.1f} mV".replace("-", "−")
            label, colour = f"{cell}: {numbers}" if len(cells) > 1 else numbers, results.colour(cell)
            fine = np.linspace(potentials[0], potentials[-1], _LINE_POINTS)
            axes.plot(fine * 1e3, fit.activation(fine), color=colour, label=label)
            axes.plot(potentials * 1e3, fit.normalised(tails), "o", color=colour)
        axes.set(xlabel="potential (mV)", ylabel="activation")

    return draw
