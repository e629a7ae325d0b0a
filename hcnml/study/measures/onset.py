"""Measures that count a spike's height from its onset, where it first rises at a given rate, as recordings do."""

from collections.abc import Callable

from hcnml.measures import energy, spikes
from hcnml.measures.firing import onset_time
from hcnml.measures.interpolation import Extremum, value_at
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.energy import Spike
from hcnml.study.measures.spikes import peak_finder, threshold_of
from hcnml.study.signals import Recorded, Signal
from hcnml.symbolic.dimensions import TIME, VOLTAGE

USUAL_SLOPE = 50.0
"""V/s"""


def onset_potential(time: Samples, potential: Samples, peak_time: float, slope: float) -> float:
    """Give the potential where the rate of rise last passes `slope` before the peak."""
    return value_at(time, potential, onset_time(time, potential, peak_time, slope))


def _onset_and_peak(arguments: Arguments) -> tuple[Signal, Callable[[Recorded], tuple[float, Extremum]]]:
    potential, first = peak_finder(arguments)
    slope = arguments.table.quantity("slope", VOLTAGE / TIME, USUAL_SLOPE)

    def find(run: Recorded) -> tuple[float, Extremum]:
        peak = first(run)
        return onset_potential(run.time, run[potential], peak.time, slope), peak

    return potential, find


@kind("amplitude_from_onset", "mV")
def amplitude_from_onset(arguments: Arguments) -> Compute:
    return _amplitude(arguments)


def _amplitude(arguments: Arguments) -> Callable[[Recorded], float]:
    _, find = _onset_and_peak(arguments)

    def compute(run: Recorded) -> float:
        onset, peak = find(run)
        return peak.value - onset

    return compute


@kind("half_width_from_onset", "ms")
def half_width_from_onset(arguments: Arguments) -> Compute:
    potential, find = _onset_and_peak(arguments)
    threshold = threshold_of(arguments)

    def compute(run: Recorded) -> float:
        onset, peak = find(run)
        return spikes.width(run.time, run[potential], peak, onset, threshold)

    return compute


@kind("charge_over_minimum_from_onset", "")
def charge_over_minimum_from_onset(arguments: Arguments) -> Compute:
    spike, amplitude = Spike(arguments), _amplitude(arguments)
    return lambda run: energy.charge_over_minimum(
        run.time, spike.sodium(run), spike.end(run), run.specific_capacitance(spike.potential), amplitude(run)
    )
