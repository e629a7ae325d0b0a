"""Whether a published value that is missed lies within the error of the step.

Both jLEMS and NEURON's scheme are of first order, so at one step each is off the limit of short steps by an error of
about the same size, though seldom the same sign. The limit and our own error come from runs at finer steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hcnml.checking.omv.observing import ABSOLUTE_TOLERANCE
from hcnml.model.traces import Samples

ERROR_RATIO = 2
"""How many times our own error the publisher's method may have had at the same step."""
_SLOWEST_CONVERGENCE = 0.75
"""Halving the step must shrink the change to this share at least; first order gives a half."""


@dataclass(frozen=True)
class StepError:
    """The figures of the value that lies farthest from the limit, for its allowance."""

    index: int
    expected: float
    values: tuple[float | None, ...]
    """At the file's step, at half of it, and so on; None where that run has no such spike."""
    limit: float
    allowance: float
    converges: bool
    counts_agree: bool

    @property
    def explains_miss(self) -> bool:
        """Whether the runs converge, and to within the allowance of every published value."""
        return self.converges and self.counts_agree and abs(self.expected - self.limit) <= self.allowance


def _distance(train: Samples, other: Samples) -> Samples:
    """Give, at each value of `other`, the greatest distance so far between the two.

    Errors add up along a train, so one that happens to pass through zero says nothing of another method's.
    """
    shared = min(len(train), len(other))
    distance = np.zeros(len(other))
    distance[:shared] = np.abs(train[:shared] - other[:shared])
    return np.maximum.accumulate(distance)


def step_error(
    levels: Sequence[Samples], expected: Samples, tolerance: float, step: float = 0.0, end: float = 0.0
) -> StepError | None:
    """Judge published values by three or more runs, each at half the step of the last. None if no spikes pair up.

    For spike times, `step` is the first run's step and `end` is when the runs end.
    """
    own, (coarse, middle, fine) = levels[0], levels[-3:]
    count = min(len(middle), len(fine), len(expected))
    if count == 0:
        return None
    limit = 2 * fine[:count] - middle[:count]
    # Each spike is put off to the end of its step, and a cell that is reset there passes that on to the next.
    # Simulators differ by one step more in when a stimulus starts.
    steps_late = np.arange(count) + 2
    allowance = ERROR_RATIO * _distance(own, limit) + steps_late * step
    allowance += tolerance * np.abs(expected[:count]) + ABSOLUTE_TOLERANCE

    middle_step = step / 2 ** (len(levels) - 2)
    shrunk = _SLOWEST_CONVERGENCE * _distance(coarse, middle[:count]) + steps_late * middle_step + ABSOLUTE_TOLERANCE
    # The error of the step can push a last spike past the end of the run.
    unpaired = [train[count:] for train in (middle, fine, expected)]
    counts_agree = all(len(rest) <= 1 and (np.abs(end - rest) <= allowance[-1]).all() for rest in unpaired)
    worst = int(np.argmax(np.abs(expected[:count] - limit) / allowance))
    return StepError(
        index=worst,
        expected=float(expected[worst]),
        values=tuple(float(level[worst]) if worst < len(level) else None for level in levels),
        limit=float(limit[worst]),
        allowance=float(allowance[worst]),
        converges=bool((_distance(fine, middle[:count]) <= shrunk).all()),
        counts_agree=counts_agree,
    )
