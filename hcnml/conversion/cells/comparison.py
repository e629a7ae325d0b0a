"""How far an imported cell's potential is from the original's, and whether that shrinks with the step."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from hcnml.measures.interpolation import crossings
from hcnml.measures.spikes import THRESHOLD
from hcnml.model.traces import Samples

REFINEMENT = 4
"""Each further comparison has a step this many times shorter."""
_SHRINKS_TO = 0.4
"""Both methods are of first order, so a difference that is theirs alone falls to a quarter."""
_NEGLIGIBLE_MV = 1e-3
_NEGLIGIBLE_SHIFT = 1e-5
"""Of the run's duration. Points are kept in single precision, so areas agree only to some parts in a million."""
_ROUNDING = 0.01
"""Of what is negligible."""
_SHARES_OF_THE_RUN = (1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4)
_LARGEST_PAIRED_SHIFT = 5.0


@dataclass(frozen=True)
class Trace:
    """A potential in mV, at times in ms."""

    time: Samples
    potential: Samples

    @property
    def spikes(self) -> Samples:
        """The times at which it rises through the usual threshold."""
        return crossings(self.time, self.potential, THRESHOLD * 1e3)

    def until(self, end: float) -> "Trace":
        """Give the part up to a time."""
        count = int(np.searchsorted(self.time, end * (1 + 1e-9), side="right"))
        return Trace(self.time[:count], self.potential[:count])


@dataclass(frozen=True)
class Difference:
    """Between the original and the import, with one step and over one duration. In ms and mV."""

    step: float
    duration: float
    original_spikes: int
    imported_spikes: int
    spike_shift: float
    """The largest. A spike that only one of them has counts as shifted to the end of the run."""
    potential: float
    """The largest without spikes. With them it is the median, since a slight shift makes a large difference."""

    @property
    def has_spikes(self) -> bool:
        """Whether either of them fires."""
        return bool(self.original_spikes or self.imported_spikes)

    @property
    def size(self) -> float:
        """The larger measure, as a multiple of what is negligible."""
        return max(self.spike_shift / (_NEGLIGIBLE_SHIFT * self.duration), self.potential / _NEGLIGIBLE_MV)

    @property
    def is_negligible(self) -> bool:
        """Whether it is too small to matter, whatever its cause."""
        return self.size <= 1

    @property
    def is_rounding(self) -> bool:
        """Whether it is so small that a shorter step has nothing to show."""
        return self.size <= _ROUNDING

    def has_shrunk_from(self, coarser: "Difference") -> bool:
        """Tell whether both measures have fallen with the step, or are negligible."""
        shift = max(_SHRINKS_TO * coarser.spike_shift, _NEGLIGIBLE_SHIFT * self.duration)
        potential = max(_SHRINKS_TO * coarser.potential, _NEGLIGIBLE_MV)
        same_spikes = abs(self.original_spikes - self.imported_spikes) <= 1
        return same_spikes and self.spike_shift <= shift and self.potential <= potential


def difference(step: float, original: Trace, imported: Trace) -> Difference:
    """Compare two traces over the time that both cover."""
    end = float(min(original.time[-1], imported.time[-1]))
    original, imported = original.until(end), imported.until(end)
    theirs, ours = original.spikes, imported.spikes
    shift = max((abs(first - second) for first, second in zip_longest(theirs, ours, fillvalue=end)), default=0.0)
    gaps = np.abs(np.interp(original.time, imported.time, imported.potential) - original.potential)
    typical = np.median(gaps) if len(theirs) or len(ours) else gaps.max()
    return Difference(step, end, len(theirs), len(ours), float(shift), float(typical))


def converges(differences: list[Difference]) -> bool:
    """Tell whether the last of these differences, which have ever shorter steps, shows that the two are one model."""
    if len(differences) == 1:
        return differences[0].is_rounding
    return differences[-1].has_shrunk_from(differences[-2])


def telling_part(step: float, original: Trace, imported: Trace, shortest: float) -> Difference:
    """Give the difference over a first part of the run that is enough to judge the whole by.

    That is the shortest that has a fair share of the whole difference, and lasts for `shortest` ms. It ends sooner if
    the spikes have by then drifted so far apart that they can no longer be paired.
    """
    whole, spikes = difference(step, original, imported), original.spikes
    for share in _SHARES_OF_THE_RUN:
        end = whole.duration * share
        later = int(np.searchsorted(spikes, end))
        if 0 < later < len(spikes):
            end = (spikes[later - 1] + spikes[later]) / 2
        part = difference(step, original.until(end + step), imported)
        is_fair = part.spike_shift >= whole.spike_shift / 4 and part.potential >= whole.potential / 4
        if (is_fair and end >= shortest) or part.spike_shift > _LARGEST_PAIRED_SHIFT:
            return part
    return whole
