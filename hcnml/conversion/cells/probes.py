"""Experiments of our own on both the original and the import, which show what the model's own run may hide."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hcnml.backends import get_backend
from hcnml.conversion.cells.comparison import Trace
from hcnml.conversion.cells.live import LiveCell
from hcnml.conversion.cells.protocol import Protocol, Stimulus, quantity, settings
from hcnml.conversion.cells.session import ModelCodeError, Original, Pulse
from hcnml.conversion.cells.study_files import WrittenCell
from hcnml.conversion.cells.verifying import Convergence, convergence, simulated
from hcnml.model.cable import Site
from hcnml.model.traces import Samples
from hcnml.study.running import simulate_study
from hcnml.study.study import Study

_POTENTIALS = (-100.0, -70.0, -45.0, -20.0, 20.0)
_TINY_STEP = 1e-6
"""ms. No state moves in it, so the method of integration plays no part."""
_TINY_STEPS = 3
"""Some mod files compute in one step what their current needs in the next."""
_CURRENT_TOLERANCE = 1e-3
"""NEURON finds a STEADYSTATE only to about this share."""
_SMALLEST_SLOPE = 1e-2
"""mV/ms. The scale in a compartment that has next to no current."""

_DENSITIES = (2.0, 8.0, 32.0, 128.0, 512.0)
"""µA/cm² of the whole membrane."""
_SPIKE_HEIGHT = 60.0
"""mV. It tells a spike in a model that counts potentials from rest."""
_PULSE_DELAY, _PULSE_DURATION, _PULSE_RUN, _PULSE_STEP = 2.0, 30.0, 40.0, 0.025


@dataclass(frozen=True)
class Sides:
    """The original and its import."""

    original: Original
    cell: LiveCell
    written: WrittenCell
    parameters: list[str]
    """NEURON's names of the variables that the channels and pools depend on."""
    load: Callable[[Mapping[str, Protocol]], Study]
    """Makes a study of the imported cell with these protocols."""
    notify: Callable[[str], object]


@dataclass(frozen=True)
class CurrentDifference:
    """The largest difference in membrane current among the compartments, in one state."""

    potential: float | None
    """The potential in mV at which the cell was started; None for the model's own start."""
    section: str
    share: float

    @property
    def agrees(self) -> bool:
        """Whether it is within what NEURON's own approximations can cause."""
        return self.share <= _CURRENT_TOLERANCE


@dataclass(frozen=True)
class Probe:
    """The comparison under a current step of this many nA."""

    amplitude: float
    convergence: Convergence


def compare_currents(sides: Sides) -> list[CurrentDifference]:
    """Compare each compartment's membrane current, without point processes, at the start and at some potentials.

    The current shows as dv/dt in a tiny step, so the capacitance is tested too. One compartment stands for its cable.
    """
    cell = sides.cell
    places = [(number, cable.stretch.start) for number, own in enumerate(sides.written.cables) for cable in own]
    sites = [Site(number, (index + 0.5) / len(cell.sections[number].compartments)) for number, index in places]
    points = [point.name for point in cell.points]
    theirs: dict[float | None, Samples] = {}
    # The state after settling has the error of its steps.
    for potential in _POTENTIALS if cell.settling else (None, *_POTENTIALS):
        # A model need not work at a potential that its author never gave it.
        with suppress(ModelCodeError):
            slopes = sides.original.slopes(places, potential, _TINY_STEP, _TINY_STEPS, points, sides.parameters)
            if slopes is not None and np.isfinite(slopes).all():
                theirs[potential] = slopes
    if not theirs:
        return []
    protocols = {f"start_{index}": Protocol(_tiny_run(cell, one), [], sites) for index, one in enumerate(theirs)}
    # For three steps, compiling would take longer than NumPy does.
    runs = simulate_study(sides.load(protocols), get_backend("numpy"))
    # Near rest the currents cancel, so the scale also has the current at a potential far from it.
    floor = np.median(np.abs(list(theirs.values())), axis=0) / 10 + _SMALLEST_SLOPE
    found = []
    for (potential, slopes), name in zip(theirs.items(), protocols, strict=True):
        columns = runs[f"{sides.written.id}.{name}"].columns.values()
        ours = np.array([column[-1] - column[-2] for column in columns]) * 1e3 / _TINY_STEP
        shares = np.abs(ours - slopes) / (np.abs(slopes) + floor)
        worst = int(shares.argmax())
        found.append(CurrentDifference(potential, cell.sections[places[worst][0]].name, float(shares[worst])))
    return found


def _tiny_run(cell: LiveCell, potential: float | None) -> dict[str, str]:
    timing = {"duration": quantity(_TINY_STEPS * _TINY_STEP, "ms"), "step": quantity(_TINY_STEP, "ms")}
    if potential is None:
        return settings(cell) | timing
    return timing | {"start_potential": quantity(potential, "mV")}


def probe_with_step(sides: Sides, protocol: Protocol) -> Probe | None:
    """Compare the two under a current step that makes the original fire, in place of any voltage clamp.

    Without such a step it is the weakest that was tried; None if the original runs under none.
    """
    cell = sides.cell
    step = min(cell.step, _PULSE_STEP)
    # An init() may rely on a holding current, so plain current clamps and inputs stay.
    stimuli = [one for one in protocol.stimuli if one.origin and not one.is_clamp]
    kept = {one.origin for one in stimuli}
    without = [point.name for point in cell.points if point.name not in kept]
    found = _firing_pulse(sides, step, without)
    if found is None:
        return None
    pulse, theirs = found
    attributes = {"delay": quantity(pulse.delay, "ms"), "duration": quantity(pulse.duration, "ms")}
    stimuli.append(Stimulus("probe", cell.recording_site, attributes | {"amplitude": quantity(pulse.amplitude, "nA")}))

    def run_import(timed: LiveCell) -> Trace:
        return simulated(sides.load({"probe": Protocol(settings(timed), stimuli, protocol.recorded)}))

    def run_both(timed: LiveCell) -> tuple[Trace, Trace]:
        return sides.original.run(timed.step, timed.duration, without=without, pulse=pulse).trace, run_import(timed)

    traces = theirs, run_import(replace(cell, step=step, end=cell.start + _PULSE_RUN))
    return Probe(pulse.amplitude, convergence(cell, step, traces, run_both, sides.notify))


def _firing_pulse(sides: Sides, step: float, without: list[str]) -> tuple[Pulse, Trace] | None:
    area_in_cm2 = sum(part.area for section in sides.cell.sections for part in section.compartments) * 1e-8
    weakest = None
    for density in _DENSITIES:
        pulse = Pulse(_PULSE_DELAY, _PULSE_DURATION, float(f"{density * area_in_cm2 * 1e3:.1g}"))
        try:
            trace = sides.original.run(step, _PULSE_RUN, without=without, pulse=pulse).trace
        except ModelCodeError:
            break
        if not np.isfinite(trace.potential).all():
            break
        # A late spike is near its threshold, where the smallest difference moves it far.
        early = trace.until(_PULSE_DELAY + _PULSE_DURATION / 2)
        if len(early.spikes) or early.potential.max() - early.potential[0] > _SPIKE_HEIGHT:
            return pulse, trace
        weakest = weakest or (pulse, trace)
    return weakest
