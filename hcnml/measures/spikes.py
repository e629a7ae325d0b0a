"""The timing and shape of spikes."""

from typing import NamedTuple

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import Extremum, crossings, limits, vertex
from hcnml.model.traces import Samples

THRESHOLD = -0.020
"""V. By default, a spike is a rise through this potential."""


class Spike(NamedTuple):
    """A rise through the threshold, at the time `rise`."""

    rise: float
    peak: Extremum | None
    """None if the potential is still rising when the run ends."""

    def require_peak(self) -> Extremum:
        """Give the peak, or raise UndefinedMeasureError if the run does not reach it."""
        if self.peak is None:
            raise UndefinedMeasureError("the run ends before the spike's peak")
        return self.peak


def find(time: Samples, potential: Samples, threshold: float = THRESHOLD) -> list[Spike]:
    """Find every spike. A trace that starts above the threshold has not risen through it."""
    above = potential > threshold
    starts = np.flatnonzero(above[1:] & ~above[:-1]) + 1
    ends = np.append(np.flatnonzero(above[:-1] & ~above[1:]) + 1, len(potential))
    own_ends = ends[np.searchsorted(ends, starts)]
    found = []
    for rise, start, end in zip(crossings(time, potential, threshold), starts, own_ends, strict=True):
        highest = int(start + potential[start:end].argmax())
        has_turned = highest < len(potential) - 1
        found.append(Spike(float(rise), vertex(time, potential, highest) if has_turned else None))
    return found


def count(
    time: Samples, potential: Samples, threshold: float, start: float | None = None, end: float | None = None
) -> int:
    """Count the rises from `start` until before `end`, so that the counts of adjoining windows add up."""
    start, end = limits(time, start, end)
    rises = crossings(time, potential, threshold)
    return int(np.count_nonzero((start <= rises) & (rises < end)))


def peaks(time: Samples, potential: Samples, threshold: float = THRESHOLD) -> list[Extremum]:
    """Give the peak of each spike that has turned before the run ends."""
    return [spike.peak for spike in find(time, potential, threshold) if spike.peak]


def first_peak(time: Samples, potential: Samples, threshold: float = THRESHOLD, since: float | None = None) -> Extremum:
    """Give the peak of the first spike that rises from `since` on, or raise UndefinedMeasureError saying why not."""
    since, _ = limits(time, since, None)
    for spike in find(time, potential, threshold):
        if spike.rise >= since:
            return spike.require_peak()
    if np.interp(since, time, potential) > threshold:
        raise UndefinedMeasureError(f"no spike arrived: the potential starts above {threshold * 1e3:g} mV")
    raise UndefinedMeasureError(f"no spike arrived: the potential stays below {threshold * 1e3:g} mV")


def interval(time: Samples, potential: Samples, threshold: float, number: int) -> float:
    """Give the time from one peak to the next. `number` counts intervals from 1, or from −1 for the last."""
    found = find(time, potential, threshold)
    if len(found) <= abs(number):
        raise UndefinedMeasureError(f"it takes {abs(number) + 1} spikes, and the run has {len(found)}")
    later = number if number > 0 else len(found) + number
    return found[later].require_peak().time - found[later - 1].require_peak().time


def first_crossing(time: Samples, potential: Samples, level: float) -> float:
    """Give the time at which the potential first rises through `level`."""
    times = crossings(time, potential, level)
    if not len(times):
        raise UndefinedMeasureError(f"no spike arrived: the potential does not rise through {level * 1e3:g} mV")
    return float(times[0])


def width(time: Samples, potential: Samples, peak: Extremum, base: float, threshold: float = THRESHOLD) -> float:
    """Give how long the spike around `peak` stays above the level halfway from `base` to its peak."""
    if peak.value <= base:
        raise UndefinedMeasureError("the spike's peak is not above the potential that its height counts from")
    level = (base + peak.value) / 2
    rises, falls = crossings(time, potential, level), crossings(time, potential, level, rising=False)
    rises, falls = rises[rises < peak.time], falls[falls > peak.time]
    if not len(rises) or not len(falls):
        raise UndefinedMeasureError("the spike does not pass half its height on both sides within the run")
    if count(time, potential, threshold, peak.time, falls[0]):
        raise UndefinedMeasureError("the next spike comes before this one has fallen to half its height")
    return float(falls[0] - rises[-1])


def half_width(time: Samples, potential: Samples, threshold: float = THRESHOLD) -> float:
    """Give the first spike's width halfway between the first sample and its peak."""
    peak = first_peak(time, potential, threshold)
    return width(time, potential, peak, potential[0], threshold)


def velocity(distance: float, first_arrival: float, second_arrival: float) -> float:
    """Give the conduction velocity between two sites, from the spike's arrival at each."""
    if second_arrival - first_arrival < 1e-12:
        raise UndefinedMeasureError("the spike does not reach the second site after the first")
    return distance / (second_arrival - first_arrival)
