"""What follows a step, how inputs add up, and how much of a deflection arrives elsewhere."""

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import limits, maximum, value_at, window
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spike_times import SpikeTimes
from hcnml.study.signals import Recorded
from hcnml.symbolic.dimensions import TIME

_SMALLEST_RESPONSE = 1e-9
"""V. Anything less is rounding."""
_STILL_RISING = 0.01
"""Of a step's deflection. A potential that only creeps back to rest ends nearer to it than this."""


def _step_of(run: Recorded, stimulus: str) -> tuple[float, float]:
    onset = run.stimulus(stimulus, "delay")
    return limits(run.time, onset, onset + run.stimulus(stimulus, "duration"))


def _largest(deflection: Samples) -> float:
    """Give the largest deflection, with its sign."""
    largest = float(deflection[np.abs(deflection).argmax()])
    if abs(largest) < _SMALLEST_RESPONSE:
        raise UndefinedMeasureError("the potential does not respond")
    return largest


@kind("steady_potential", "mV")
def steady_potential(arguments: Arguments) -> Compute:
    potential, stimulus, spike_times = arguments.signal(), arguments.stimulus(), SpikeTimes(arguments)

    def compute(run: Recorded) -> float:
        onset, end = _step_of(run, stimulus)
        times = spike_times(run)
        if ((onset <= times) & (times <= end)).any():
            raise UndefinedMeasureError("the cell fires during the step")
        return float(run[potential][window(run.time, onset, end)][-1])

    return compute


@kind("rebound", "mV")
def rebound(arguments: Arguments) -> Compute:
    potential, stimulus, spike_times = arguments.signal(), arguments.stimulus(), SpikeTimes(arguments)

    def compute(run: Recorded) -> float:
        onset, end = _step_of(run, stimulus)
        if (spike_times(run) >= onset).any():
            raise UndefinedMeasureError("the cell fires")
        deflection = run[potential] - value_at(run.time, run[potential], onset)
        during = _largest(deflection[window(run.time, onset, end)])
        beyond_rest = -np.sign(during) * deflection
        after = beyond_rest[window(run.time, end, None)]
        if after.argmax() == len(after) - 1 and abs(after[-1]) > _STILL_RISING * abs(during):
            raise UndefinedMeasureError("the run ends before the potential has come back or turned")
        return max(maximum(run.time, beyond_rest, end, None), 0.0)

    return compute


@kind("rebound_spikes", "")
def rebound_spikes(arguments: Arguments) -> Compute:
    stimulus, spike_times = arguments.stimulus(), SpikeTimes(arguments)

    def compute(run: Recorded) -> float:
        end = _step_of(run, stimulus)[1]
        window(run.time, end, None)  # The run must go on after the step.
        return int(np.count_nonzero(spike_times(run) >= end))

    return compute


@kind("summation", "")
def summation(arguments: Arguments) -> Compute:
    potential, stimulus, spike_times = arguments.signal(), arguments.stimulus(), SpikeTimes(arguments)
    number = arguments.table.get("number", int, -1)
    if number < 1 and "number" in arguments.table:
        raise arguments.table.mistake("number", "stimuli are numbered from 1", "impossible-value")

    def compute(run: Recorded) -> float:
        onsets = [run.stimulus(name, "delay") for name in run.copies_of(stimulus)]
        if len(onsets) < max(number, 2):
            raise UndefinedMeasureError(f"it takes a train of at least {max(number, 2)} stimuli")
        if len(spike_times(run)):
            raise UndefinedMeasureError("the cell fires")
        interval, last = onsets[1] - onsets[0], onsets[max(number - 1, -1)]
        deflection = run[potential] - value_at(run.time, run[potential], onsets[0])
        deflection = deflection * np.sign(_largest(deflection[window(run.time, *onsets[:2])]))
        first_peak = deflection[window(run.time, *onsets[:2])].max()
        return float(deflection[window(run.time, last, last + interval)].max() / first_peak)

    return compute


@kind("attenuation", "")
def attenuation(arguments: Arguments) -> Compute:
    for key in ("from", "to"):
        arguments.table.text(key)
    near, far = arguments.signal(key="from"), arguments.signal(key="to")
    when = arguments.table.optional_quantity("at", TIME)

    def compute(run: Recorded) -> float:
        source, target = (run[signal] - run[signal][0] for signal in (near, far))
        if when is not None:
            return value_at(run.time, target, when) / _largest(np.array([value_at(run.time, source, when)]))
        direction = np.sign(_largest(source))
        # A parabola through the samples would overshoot where a plateau ends.
        return float((direction * target).max() / (direction * source).max())

    return compute
