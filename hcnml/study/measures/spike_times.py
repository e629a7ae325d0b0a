"""When a cell fires, also if it is one that is reset and so reaches no fixed threshold."""

import numpy as np

from hcnml.measures.interpolation import crossings, limits
from hcnml.measures.spikes import THRESHOLD
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Arguments
from hcnml.study.signals import RESETS, Recorded
from hcnml.symbolic.dimensions import VOLTAGE

_GRAZING = 0.5e-3
"""V. A graded response, at the least strength that takes it over the threshold, passes that by far less than this."""
_MARK_HEIGHT = 0.05
_SLOWEST_UPSTROKE = 1.0
"""V/s"""


class SpikeTimes:
    """Finds the spikes at a measure's site: the rises through `threshold` or, if none is stated, a cell's resets."""

    def __init__(self, arguments: Arguments) -> None:
        self._potential = arguments.signal()
        self.threshold = arguments.table.quantity("threshold", VOLTAGE, THRESHOLD)
        self._uses_resets = "threshold" not in arguments.table
        if self._uses_resets:
            arguments.signal(RESETS)

    def _are_resets(self, run: Recorded) -> bool:
        return self._uses_resets and RESETS in run.traces.spikes

    def __call__(self, run: Recorded) -> Samples:
        if self._are_resets(run):
            resets = run.traces.spikes[RESETS]
            return resets[resets >= run.time[0]]
        return crossings(run.time, run[self._potential], self.threshold)

    def marked(self, run: Recorded) -> Samples:
        """Give the potential with a spike of one sample at each reset that did not reach the threshold by itself.

        What counts or times spikes then works on any cell. What measures their shape must not use it.
        """
        potential = run[self._potential]
        if not self._are_resets(run):
            return potential
        samples = np.searchsorted(run.time, self(run) - 1e-12).clip(1, len(potential) - 1)
        potential = potential.copy()
        potential[samples[potential[samples - 1] <= self.threshold]] = self.threshold + _MARK_HEIGHT
        return potential

    def count(self, run: Recorded, start: float | None, end: float | None) -> int:
        """Count the spikes from `start` until before `end`, so that the counts of adjoining windows add up."""
        (start, end), times = limits(run.time, start, end), self(run)
        return int(np.count_nonzero((start <= times) & (times < end)))

    def are_graded(self, run: Recorded) -> bool:
        """Tell whether the potential was only charged to the threshold, in a run that has just reached it."""
        potential = run[self._potential]
        if self._are_resets(run) or potential.max() - self.threshold > _GRAZING:
            return False
        last_rise = (potential[-1] - potential[-2]) / (run.time[-1] - run.time[-2])
        return not (potential[-1] > self.threshold and last_rise > _SLOWEST_UPSTROKE)
