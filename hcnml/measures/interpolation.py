"""Reading a trace between its samples."""

from typing import NamedTuple

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.model.traces import Samples


class Extremum(NamedTuple):
    """A peak or trough, which may lie between samples."""

    time: float
    value: float


def value_at(time: Samples, values: Samples, when: float) -> float:
    """Give the value at a time, on the straight line between the samples around it."""
    if not time[0] - 1e-12 <= when <= time[-1] + 1e-12:
        raise UndefinedMeasureError(f"{when * 1e3:.6g} ms is outside the run")
    return float(np.interp(when, time, values))


def limits(time: Samples, start: float | None, end: float | None) -> tuple[float, float]:
    """Give the two ends of a window, which by default are the run's. It must lie within the run."""
    first = float(time[0]) if start is None else start
    last = float(time[-1]) if end is None else end
    if min(first, last) < time[0] - 1e-12 or max(first, last) > time[-1] + 1e-12:
        raise UndefinedMeasureError("the window is outside the run")
    if last < first:
        raise UndefinedMeasureError("the window ends before it starts")
    return first, last


def _samples_between(time: Samples, start: float, end: float) -> slice:
    return slice(int(np.searchsorted(time, start - 1e-12)), int(np.searchsorted(time, end + 1e-12, side="right")))


def window(time: Samples, start: float | None, end: float | None) -> slice:
    """Give the samples from `start` to `end`, both included."""
    during = _samples_between(time, *limits(time, start, end))
    if during.stop - during.start < 2:
        raise UndefinedMeasureError("the window holds fewer than two samples")
    return during


def _is_corner(values: Samples, index: int) -> bool:
    """Say whether the bend is all in one sample, as at a reset or a stimulus edge, where a parabola overshoots."""
    if not 1 < index < len(values) - 2:
        return False
    before, here, after = np.diff(values[index - 2 : index + 3], 2).tolist()
    return bool(max(before * here, after * here) < 0.1 * here * here)


def vertex(time: Samples, values: Samples, index: int) -> Extremum:
    """Give the vertex of the parabola through a sample and its neighbours; at an end or corner, the sample itself."""
    if not 0 < index < len(values) - 1 or _is_corner(values, index):
        return Extremum(float(time[index]), float(values[index]))
    before, middle, after = values[index - 1 : index + 2].tolist()
    curvature = before - 2 * middle + after
    shift = (before - after) / (2 * curvature) if curvature else 0.0
    return Extremum(float(time[index] + shift * (time[1] - time[0])), middle - (before - after) * shift / 4)


def maximum(time: Samples, values: Samples, start: float | None, end: float | None) -> float:
    """Give the largest value in a window: at a peak inside it, or at one of its ends."""
    start, end = limits(time, start, end)
    candidates = [value_at(time, values, start), value_at(time, values, end)]
    during = _samples_between(time, start, end)
    if during.start < during.stop:
        highest = during.start + int(values[during].argmax())
        candidates.append(float(values[highest]))
        # A sample beside the window shapes a peak that lies just inside it.
        is_peak = values[highest] >= values[max(highest - 1, 0) : highest + 2].max()
        if is_peak and start <= (peak := vertex(time, values, highest)).time <= end:
            candidates.append(peak.value)
    return float(np.max(candidates))


def crossings(time: Samples, values: Samples, level: float, rising: bool = True) -> Samples:
    """Give the times at which the straight lines between samples pass `level`."""
    above = values > level
    before, after = above[:-1], above[1:]
    passes = (after & ~before) if rising else (before & ~after)
    index = np.flatnonzero(passes)
    fraction = (level - values[index]) / (values[index + 1] - values[index])
    return np.asarray(time[index] + fraction * (time[index + 1] - time[index]))


def integral(time: Samples, values: Samples, start: float, end: float) -> float:
    """Integrate from `start` to `end`.

    Each sample holds until the next, because a fixed step moves charge with the gates it began with.
    """
    running = np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(time))])
    return value_at(time, running, end) - value_at(time, running, start)


def step_means(values: Samples) -> Samples:
    """Give the mean of each sample and the next. Of a smooth trace, `integral` then takes the trapezoidal rule."""
    return np.append((values[:-1] + values[1:]) / 2, values[-1])
