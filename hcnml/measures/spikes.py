"""The timing and shape of spikes."""

from itertools import pairwise

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import Extremum, crossings, vertex
from hcnml.model.traces import Samples

THRESHOLD = -0.020
"""V. By default, a spike is a rise through this potential."""


def peaks(time: Samples, potential: Samples, threshold: float = THRESHOLD) -> list[Extremum]:
    """Give the peak of each spike that has turned before the run ends."""
    above = potential > threshold
    edges = np.flatnonzero(above[1:] != above[:-1]) + 1
    found = []
    for start, end in pairwise([*edges.tolist(), len(potential)]):
        index = start + int(potential[start:end].argmax())
        if above[start] and index < len(potential) - 1:
            found.append(vertex(time, potential, index))
    return found


def first_peak(time: Samples, potential: Samples, threshold: float = THRESHOLD) -> Extremum:
    """Give the peak of the first spike, or raise UndefinedMeasureError saying why there is none."""
    found = peaks(time, potential, threshold)
    if found:
        return found[0]
    if potential[-1] > threshold >= potential.min():
        raise UndefinedMeasureError("the run ends before the spike's peak")
    if potential[0] > threshold:
        raise UndefinedMeasureError(f"no spike arrived: the potential starts above {threshold * 1e3:g} mV")
    raise UndefinedMeasureError(f"no spike arrived: the potential stays below {threshold * 1e3:g} mV")


def first_crossing(time: Samples, potential: Samples, level: float) -> float:
    """Give the time at which the potential first rises through `level`."""
    times = crossings(time, potential, level)
    if not len(times):
        raise UndefinedMeasureError(f"no spike arrived: the potential does not rise through {level * 1e3:g} mV")
    return float(times[0])


def width(time: Samples, potential: Samples, peak: Extremum, level: float) -> float:
    """Give how long the spike around `peak` stays above `level`."""
    rises, falls = crossings(time, potential, level), crossings(time, potential, level, rising=False)
    rises, falls = rises[rises < peak.time], falls[falls > peak.time]
    if not len(rises) or not len(falls):
        raise UndefinedMeasureError("the spike does not pass half its height on both sides within the run")
    return float(falls[0] - rises[-1])


def half_width(time: Samples, potential: Samples, threshold: float = THRESHOLD) -> float:
    """Give the first spike's width halfway between the first sample and its peak."""
    peak = first_peak(time, potential, threshold)
    return width(time, potential, peak, (potential[0] + peak.value) / 2)


def velocity(distance: float, first_arrival: float, second_arrival: float) -> float:
    """Give the conduction velocity between two sites, from the spike's arrival at each."""
    if second_arrival - first_arrival < 1e-12:
        raise UndefinedMeasureError("the spike does not reach the second site after the first")
    return distance / (second_arrival - first_arrival)
