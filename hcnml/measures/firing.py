"""The spikes within a window, such as a step of current: their timing, and the shape of each."""

from dataclasses import dataclass

import numpy as np

from hcnml.measures import UndefinedMeasureError, spikes
from hcnml.measures.interpolation import Extremum, crossings, limits, value_at, vertex
from hcnml.model.traces import Samples

THRESHOLD_SLOPE = 10.0
"""V/s. By default, a spike's threshold is where it rises at this rate, as in eFEL."""


def rate_of_rise(time: Samples, potential: Samples) -> tuple[Samples, Samples]:
    """Give the middle of each interval between samples, and the slope across it."""
    return (time[1:] + time[:-1]) / 2, np.diff(potential) / np.diff(time)


def onset_time(time: Samples, potential: Samples, before: float, slope: float) -> float:
    """Find when the rate of rise last passes `slope` before a time, so that a stimulus's own edge does not count."""
    times = crossings(*rate_of_rise(time, potential), slope)
    if not (times < before).any():
        raise UndefinedMeasureError(f"the rate of rise does not pass {slope:g} V/s before the peak")
    return float(times[times < before][-1])


@dataclass(frozen=True)
class Firing:
    """The spikes that rise from `start` until before `end`. They are numbered from 1, or from −1 for the last."""

    time: Samples
    potential: Samples
    start: float
    end: float
    all_spikes: list[spikes.Spike]
    within: list[int]
    """Which of `all_spikes` are in the window."""

    @staticmethod
    def of(
        time: Samples,
        potential: Samples,
        start: float | None = None,
        end: float | None = None,
        threshold: float = spikes.THRESHOLD,
    ) -> "Firing":
        """Find the spikes in a window, which by default is the whole trace."""
        start, end = limits(time, start, end)
        found = spikes.find(time, potential, threshold)
        within = [index for index, spike in enumerate(found) if start <= spike.rise < end]
        return Firing(time, potential, start, end, found, within)

    def latency(self, number: int = 1) -> float:
        """Give the time from the window's start to a spike's peak."""
        return self.all_spikes[self._index(number)].require_peak().time - self.start

    def adaptation(self) -> float:
        """Give the mean, over each interval and the next, of their difference over their sum. Slowing is positive."""
        self._require(3)
        intervals = np.diff([self.all_spikes[index].require_peak().time for index in self.within])
        return float(np.mean(np.diff(intervals) / (intervals[1:] + intervals[:-1])))

    def steepest_rise(self, number: int = 1) -> float:
        """Give the largest rate of rise on a spike's way to its peak."""
        return self._steepest(self._index(number)).value

    def threshold(self, number: int = 1, slope: float = THRESHOLD_SLOPE) -> float:
        """Give the potential at which the rate of rise last passes `slope` before it is steepest."""
        index = self._index(number)
        steepest, upstroke = self._steepest(index), self._upstroke(index)
        if steepest.value <= slope:
            raise UndefinedMeasureError(f"the spike rises at no more than {steepest.value:.3g} V/s; lower `slope`")
        onset = onset_time(self.time[upstroke], self.potential[upstroke], steepest.time, slope)
        if abs(onset - self.start) <= 1.5 * (self.time[1] - self.time[0]):
            raise UndefinedMeasureError(
                f"the stimulus itself drives the potential at over {slope:g} V/s; raise `slope`"
            )
        return value_at(self.time, self.potential, onset)

    def afterhyperpolarisation(self, number: int = 1, slope: float = THRESHOLD_SLOPE) -> float:
        """Give how far the potential falls below a spike's threshold."""
        trough = self.trough(number)
        return self.threshold(number, slope) - trough

    def trough(self, number: int = 1) -> float:
        """Give the lowest potential after a spike, before the next spike or the window's end."""
        index = self._index(number)
        until = min([self.end, *(spike.rise for spike in self.all_spikes[index + 1 : index + 2])])
        first, last = np.searchsorted(self.time, [self.all_spikes[index].require_peak().time, until]).tolist()
        lowest = first + int(self.potential[first:last].argmin()) if first < last else last
        if lowest >= last - 1:
            raise UndefinedMeasureError("the potential is still falling after the spike when the window ends")
        return vertex(self.time, self.potential, lowest).value

    def _require(self, count: int) -> None:
        if len(self.within) < count:
            window = f"from {self.start * 1e3:g} to {self.end * 1e3:g} ms"
            if not self.within:
                raise UndefinedMeasureError(f"there is no spike {window}")
            raise UndefinedMeasureError(f"it takes {count} spikes, and the run has {len(self.within)} {window}")

    def _index(self, number: int) -> int:
        self._require(abs(number))
        return self.within[number - 1 if number > 0 else number]

    def _upstroke(self, index: int) -> slice:
        """Give the samples from the previous spike's peak, or the trace's start, to this spike's peak."""
        since = self.all_spikes[index - 1].require_peak().time if index else self.time[0]
        first, last = np.searchsorted(self.time, [since, self.all_spikes[index].require_peak().time]).tolist()
        return slice(first, last + 1)

    def _steepest(self, index: int) -> Extremum:
        upstroke = self._upstroke(index)
        middles, slopes = rate_of_rise(self.time[upstroke], self.potential[upstroke])
        # Only the unbroken rise through the threshold is the spike's own: an artefact before it may be steeper.
        falling = np.flatnonzero((slopes <= 0) & (self.time[upstroke][1:] <= self.all_spikes[index].rise))
        first = int(falling[-1]) + 1 if len(falling) else 0
        steepest = first + int(slopes[first:].argmax())
        return vertex(middles, slopes, steepest)
