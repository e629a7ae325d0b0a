"""Spike features within a window, which by default is the protocol's step of current."""

from collections.abc import Callable

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.firing import THRESHOLD_SLOPE, Firing
from hcnml.measures.interpolation import limits
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spike_times import SpikeTimes
from hcnml.study.measures.spikes import threshold_of
from hcnml.study.signals import Recorded
from hcnml.symbolic.dimensions import TIME, VOLTAGE


def window_of(arguments: Arguments) -> Callable[[Recorded], tuple[float, float]]:
    """Give what finds `start` and `end`. They default to the stimulus's edges or, without any, to the run's."""
    start, end = (arguments.table.optional_quantity(key, TIME) for key in ("start", "end"))
    needs_stimulus = bool(arguments.protocol.stimuli) and (start is None or end is None)
    stimulus = arguments.stimulus() if "stimulus" in arguments.table or needs_stimulus else None

    def window(run: Recorded) -> tuple[float, float]:
        if stimulus is None or not needs_stimulus:
            return limits(run.time, start, end)
        try:
            onset, duration = run.stimulus(stimulus, "delay"), run.stimulus(stimulus, "duration")
        except UndefinedMeasureError:
            raise UndefinedMeasureError(f'"{stimulus}" is no single step, so give `start` and `end`') from None
        step_end, onset = min(onset + duration, float(run.time[-1])), max(onset, float(run.time[0]))
        return limits(run.time, onset if start is None else start, step_end if end is None else end)

    return window


def _firing(arguments: Arguments) -> Callable[[Recorded], Firing]:
    potential, threshold, window = arguments.signal(), threshold_of(arguments), window_of(arguments)
    return lambda run: Firing.of(run.time, run[potential], *window(run), threshold)


def _timing(arguments: Arguments) -> Callable[[Recorded], Firing]:
    """Give the spikes for a kind that reads only their times, which a cell that is reset has too."""
    spikes, window = SpikeTimes(arguments), window_of(arguments)
    return lambda run: Firing.of(run.time, spikes.marked(run), *window(run), spikes.threshold)


def _number(arguments: Arguments) -> int:
    number = arguments.table.get("number", int, 1)
    if number == 0:
        raise arguments.table.mistake("number", "spikes count from 1, or from -1 for the last", "impossible-value")
    return number


def slope_of(arguments: Arguments) -> float:
    """Read the rate of rise that marks a spike's threshold."""
    slope = arguments.table.quantity("slope", VOLTAGE / TIME, THRESHOLD_SLOPE)
    if slope <= 0:
        raise arguments.table.mistake("slope", "the slope must be positive", "impossible-value")
    return slope


@kind("firing_rate", "Hz")
def firing_rate(arguments: Arguments) -> Compute:
    spikes, window = SpikeTimes(arguments), window_of(arguments)

    def compute(run: Recorded) -> float:
        start, end = window(run)
        if end <= start:
            raise UndefinedMeasureError("the window has no length")
        return spikes.count(run, start, end) / (end - start)

    return compute


@kind("adaptation", "")
def adaptation(arguments: Arguments) -> Compute:
    firing = _timing(arguments)
    return lambda run: firing(run).adaptation()


@kind("latency", "ms")
def latency(arguments: Arguments) -> Compute:
    firing, number = _timing(arguments), _number(arguments)
    return lambda run: firing(run).latency(number)


@kind("steepest_rise", "V/s")
def steepest_rise(arguments: Arguments) -> Compute:
    firing, number = _firing(arguments), _number(arguments)
    return lambda run: firing(run).steepest_rise(number)


@kind("spike_threshold", "mV")
def spike_threshold(arguments: Arguments) -> Compute:
    firing, number, slope = _firing(arguments), _number(arguments), slope_of(arguments)
    return lambda run: firing(run).threshold(number, slope)


@kind("ahp", "mV")
def ahp(arguments: Arguments) -> Compute:
    firing, number, slope = _firing(arguments), _number(arguments), slope_of(arguments)
    return lambda run: firing(run).afterhyperpolarisation(number, slope)


@kind("ahp_trough", "mV")
def ahp_trough(arguments: Arguments) -> Compute:
    firing, number = _firing(arguments), _number(arguments)
    return lambda run: firing(run).trough(number)
