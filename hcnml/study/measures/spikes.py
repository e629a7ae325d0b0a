"""Measures of spike timing and shape."""

from collections.abc import Callable

from hcnml.measures import UndefinedMeasureError, spikes
from hcnml.measures.interpolation import Extremum
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spike_times import SpikeTimes
from hcnml.study.signals import Recorded, Signal
from hcnml.symbolic.dimensions import TIME, VOLTAGE


def threshold_of(arguments: Arguments) -> float:
    return arguments.table.quantity("threshold", VOLTAGE, spikes.THRESHOLD)


def peak_finder(arguments: Arguments, key: str = "site") -> tuple[Signal, Callable[[Recorded], Extremum]]:
    """Give the potential at a site, and what finds the peak of the first spike in it."""
    potential, threshold = arguments.signal(key=key), threshold_of(arguments)
    return potential, lambda run: spikes.first_peak(run.time, run[potential], threshold)


@kind("peak", "mV")
def peak(arguments: Arguments) -> Compute:
    _, first = peak_finder(arguments)
    return lambda run: first(run).value


@kind("peak_time", "ms")
def peak_time(arguments: Arguments) -> Compute:
    potential, threshold = arguments.signal(), threshold_of(arguments)
    origin = arguments.table.quantity("since", TIME, 0.0)
    return lambda run: spikes.first_peak(run.time, run[potential], threshold, origin).time - origin


@kind("amplitude", "mV")
def amplitude(arguments: Arguments) -> Compute:
    potential, first = peak_finder(arguments)
    return lambda run: first(run).value - run[potential][0]


@kind("half_width", "ms")
def half_width(arguments: Arguments) -> Compute:
    potential, threshold = arguments.signal(), threshold_of(arguments)
    return lambda run: spikes.half_width(run.time, run[potential], threshold)


@kind("spike_count", "")
def spike_count(arguments: Arguments) -> Compute:
    spike_times = SpikeTimes(arguments)
    start, end = (arguments.table.optional_quantity(key, TIME) for key in ("start", "end"))
    return lambda run: spike_times.count(run, start, end)


def _require_stimulus_upstream(run: Recorded, near: Signal, far: Signal) -> None:
    """Refuse a spike that starts between the sites: it reaches both without travelling from one to the other."""
    first, second, distance = run.place(near).site, run.place(far).site, run.morphology.distance
    inputs = [point.place.site for point in run.model.points if point.place.cell == 0]
    detours = [distance(site, first) + distance(first, second) - distance(site, second) for site in inputs]
    if detours and min(detours) > 1e-6:
        raise UndefinedMeasureError("no stimulus lies where its spike must pass the first site to reach the second")


@kind("velocity", "m/s")
def velocity(arguments: Arguments) -> Compute:
    for key in ("from", "to"):
        arguments.table.text(key)
    (near, near_peak), (far, far_peak) = peak_finder(arguments, "from"), peak_finder(arguments, "to")
    level = arguments.table.optional_quantity("crossing", VOLTAGE)

    def compute(run: Recorded) -> float:
        _require_stimulus_upstream(run, near, far)
        if level is None:
            return spikes.velocity(run.distance(near, far), near_peak(run).time, far_peak(run).time)
        return spikes.velocity(
            run.distance(near, far), *(spikes.first_crossing(run.time, run[v], level) for v in (near, far))
        )

    return compute
