"""Finding by trial the currents that hold a cell at rest, show its sag and fire it. In SI units."""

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

Trial = Callable[[float], Traces | None]
"""The response to a current, with the potential at the electrode first. None if the run diverges."""


def trial_of(backend: Backend, model: Model, stimulus: str) -> Trial:
    def run(amplitude: float) -> Traces | None:
        try:
            return backend.build({"trial": model.with_values({f"{stimulus}.amplitude": amplitude})}).run("trial")
        except DivergenceError:
            return None

    return run


def rounded(value: float) -> float:
    return float(f"{value:.2g}")


def at_electrode(traces: Traces) -> Samples:
    return next(iter(traces.columns.values()))


def holding_current(trial: Trial, first_guess: float) -> float | None:
    """0 if the cell rests by itself; None if no current quiets it."""
    for amplitude in (0.0, *(rounded(first_guess * 2**doubling) for doubling in range(8))):
        traces = trial(amplitude)
        if traces and np.ptp(potential := at_electrode(traces)) < _QUIET and potential.max() < THRESHOLD:
            return amplitude
    return None


def sag_current(trial: Trial, first_guess: float) -> float | None:
    """The step that takes the potential down by SAG_DEFLECTION, within a tenth."""
    amplitude = rounded(first_guess)
    for _ in range(8):
        traces = trial(amplitude)
        reached = float(at_electrode(traces)[0] - at_electrode(traces).min()) if traces else np.inf
        if abs(reached - SAG_DEFLECTION) < SAG_DEFLECTION / 10:
            return amplitude
        amplitude = rounded(amplitude * np.clip(SAG_DEFLECTION / max(reached, 1e-9), 0.1, 30))
    return None


def _threshold(trial: Trial, first_guess: float) -> float | None:
    def fires(amplitude: float) -> bool:
        traces = trial(amplitude)
        return traces is None or at_electrode(traces).max() > THRESHOLD

    high = next((first_guess * 2**doubling for doubling in range(_DOUBLINGS) if fires(first_guess * 2**doubling)), None)
    if high is None:
        return None
    low = high / 2 if high > first_guess else 0.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if fires(middle) else (middle, high)
    return high


def firing_current(trial: Trial, first_guess: float, pulse_end: float) -> tuple[float, Traces] | None:
    """A pulse somewhat over threshold that is over before the spike peaks, and the response to it."""
    threshold = _threshold(trial, first_guess)
    for amplitude in (rounded(threshold * factor) for factor in _OVER_THRESHOLD) if threshold else ():
        if traces := trial(amplitude):
            potential = at_electrode(traces)
            for first in peaks(traces.time, potential)[:1]:
                gain = first.value - np.interp(pulse_end, traces.time, potential)
                if first.time > pulse_end and gain > _REGENERATION:
                    return amplitude, traces
    return None
