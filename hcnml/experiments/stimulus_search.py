"""Searching for the currents that hold a cell at rest, show its sag and fire it. In SI units."""

from collections.abc import Callable

import numpy as np

from hcnml.backends.base import Backend, DivergenceError
from hcnml.measures.spikes import THRESHOLD, peaks
from hcnml.model.circuit import Model
from hcnml.model.traces import Samples, Traces

SAG_DEFLECTION = 0.020
_QUIET = 0.005
"""V. A cell whose potential moves by more than this with no stimulus is not at rest."""
_REGENERATION = 0.005
"""V. What the potential must still gain after the pulse, for the rise to be the cell's own."""
_DOUBLINGS = 16
_BISECTIONS = 4
_OVER_THRESHOLD = (1.5, 1.25, 1.1)

CurrentInjection = Callable[[float], Traces | None]
"""Gives the response to a current, with the potential at the electrode first, or None if the run diverges."""


def current_injection(backend: Backend, model: Model, stimulus: str) -> CurrentInjection:
    """Give a function that runs the model with any amplitude of one stimulus."""

    def inject(amplitude: float) -> Traces | None:
        changed = model.with_values({f"{stimulus}.amplitude": amplitude})
        try:
            return backend.build({"trial": changed}).run("trial")
        except DivergenceError:
            return None

    return inject


def rounded(value: float) -> float:
    """Round to two significant digits, as a person would write a stimulus."""
    return float(f"{value:.2g}")


def at_electrode(traces: Traces) -> Samples:
    """Give the potential at the electrode, which is the first column."""
    return next(iter(traces.columns.values()))


def holding_current(inject: CurrentInjection, first_guess: float) -> float | None:
    """Find a current that keeps the cell at rest: 0 if it rests by itself, None if no current quiets it."""
    guesses = [rounded(first_guess * 2**doubling) for doubling in range(8)]
    for amplitude in (0.0, *guesses):
        traces = inject(amplitude)
        if traces is None:
            continue
        potential = at_electrode(traces)
        if np.ptp(potential) < _QUIET and potential.max() < THRESHOLD:
            return amplitude
    return None


def sag_current(inject: CurrentInjection, first_guess: float) -> float | None:
    """Find the step that takes the potential down by SAG_DEFLECTION, within a tenth. None if there is none."""
    amplitude = rounded(first_guess)
    for _ in range(8):
        traces = inject(amplitude)
        reached = float(at_electrode(traces)[0] - at_electrode(traces).min()) if traces else np.inf
        if abs(reached - SAG_DEFLECTION) < SAG_DEFLECTION / 10:
            return amplitude
        amplitude = rounded(amplitude * np.clip(SAG_DEFLECTION / max(reached, 1e-9), 0.1, 30))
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
