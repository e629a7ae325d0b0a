"""Searching for the currents that hold a cell at rest, show its sag and fire it. In SI units."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hcnml.backends.base import Backend, DivergenceError
from hcnml.measures.spikes import THRESHOLD, peaks
from hcnml.model.circuit import Model
from hcnml.model.traces import Samples, Traces
from hcnml.settling.errors import NoSteadyStateError
from hcnml.study.preparation import with_steady_state

SAG_DEFLECTION = 0.020
_REGENERATION = 0.005
"""V. What the potential must still gain after the pulse, for the rise to be the cell's own."""
_DOUBLINGS = 16
_BISECTIONS = 4
_OVER_THRESHOLD = (1.5, 1.25, 1.1)

CurrentInjection = Callable[[float], Traces | None]
"""Gives the response to a current, with the potential at the electrode first, or None if the run diverges."""


def current_injection(backend: Backend, model: Model, stimulus: str) -> CurrentInjection:
    """Give a function that runs the model with any amplitude of a stimulus that begins at t = 0 or later."""
    backend.require_links([model])
    at_rest = with_steady_state(model)

    def inject(amplitude: float) -> Traces | None:
        changed = at_rest.with_values({f"{stimulus}.amplitude": amplitude})
        try:
            return backend.build({"trial": changed}).run("trial")
        except DivergenceError:
            return None

    return inject


def rounded(value: float) -> float:
    """Round to two significant digits, as a person would write a stimulus."""
    return float(f"{value:.2g}")


def section_capacitances(model: Model) -> list[float]:
    """Give the capacitance of each section of the model's cell, in F."""
    cell_type = model.cells[0].type
    return [
        sum(section.areas) * model.number(specific) * 1e-14
        for section, specific in zip(cell_type.morphology.sections, cell_type.capacitance, strict=True)
    ]


def at_electrode(traces: Traces) -> Samples:
    """Give the potential at the electrode, which is the first column."""
    return next(iter(traces.columns.values()))


def holding_current(model: Model, stimulus: str, first_guess: float) -> float | None:
    """Find a current that gives the cell a rest below threshold: 0 if it has one by itself, None if none does."""
    from hcnml.settling.steady_state import SteadyStates  # SciPy is slow to import.

    steady_states, electrode = SteadyStates(model), model.probes[0].taps[0].place
    guesses = [rounded(first_guess * 2**doubling) for doubling in range(8)]
    for amplitude in (0.0, *guesses):
        with suppress(NoSteadyStateError):
            state = steady_states.find({f"{stimulus}.amplitude": amplitude})
            if state.potential_at(model, electrode) < THRESHOLD * 1e3:
                return amplitude
    return None


def sag_current(inject: CurrentInjection, first_guess: float) -> float | None:
    """Find the step that takes the potential down by SAG_DEFLECTION, within a tenth. None if there is none."""
    amplitude = rounded(first_guess)
    too_weak = too_strong = None
    for _ in range(12):
        traces = inject(amplitude)
        reached = float(at_electrode(traces)[0] - at_electrode(traces).min()) if traces else np.inf
        if abs(reached - SAG_DEFLECTION) < SAG_DEFLECTION / 10:
            return amplitude
        if reached < SAG_DEFLECTION:
            too_weak = amplitude
        else:
            too_strong = amplitude
        amplitude = rounded(amplitude * np.clip(SAG_DEFLECTION / max(reached, 1e-9), 0.1, 30))
        # Where channels close on the way down, scaling alone would overshoot back and forth.
        if too_weak and too_strong and not abs(too_weak) < abs(amplitude) < abs(too_strong):
            amplitude = rounded((too_weak + too_strong) / 2)
    return None


def _threshold(inject: CurrentInjection, first_guess: float) -> float | None:
    """Find about the least current that fires the cell, by doubling and then by bisection."""

    def fires(amplitude: float) -> bool:
        traces = inject(amplitude)
        return traces is None or at_electrode(traces).max() > THRESHOLD

    low, high = 0.0, first_guess
    for _ in range(_DOUBLINGS):
        if fires(high):
            break
        low, high = high, 2 * high
    else:
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if fires(middle):
            high = middle
        else:
            low = middle
    return high


def _spikes_after(traces: Traces, pulse_end: float) -> bool:
    """Tell whether the first peak comes after the pulse, by a rise that is the cell's own."""
    potential = at_electrode(traces)
    found = peaks(traces.time, potential)
    if not found:
        return False
    gain = found[0].value - np.interp(pulse_end, traces.time, potential)
    return bool(found[0].time > pulse_end and gain > _REGENERATION)


def firing_current(inject: CurrentInjection, first_guess: float, pulse_end: float) -> tuple[float, Traces] | None:
    """Find a pulse somewhat over threshold that is over before the spike peaks. Give it with the response to it."""
    threshold = _threshold(inject, first_guess)
    if not threshold:
        return None
    for factor in _OVER_THRESHOLD:
        amplitude = rounded(threshold * factor)
        traces = inject(amplitude)
        if traces is not None and _spikes_after(traces, pulse_end):
            return amplitude, traces
    return None
