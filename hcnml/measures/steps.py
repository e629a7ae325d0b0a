"""The response to a step of current."""

from dataclasses import dataclass

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import crossings, limits, vertex, window
from hcnml.measures.spikes import THRESHOLD
from hcnml.model.traces import Samples

_SMALLEST_RESPONSE = 1e-9
"""V. Anything less is rounding."""


@dataclass(frozen=True)
class StepResponse:
    """The potential during a step of current that evokes no spike, with time counted from its onset."""

    time: Samples
    deflection: Samples
    """From the potential at the step's onset, over the step."""

    @staticmethod
    def of(time: Samples, potential: Samples, onset: float, end: float, threshold: float = THRESHOLD) -> "StepResponse":
        """Cut the response out of a trace, or raise UndefinedMeasureError if the cell fires or does not respond."""
        if onset < time[0] - 1e-12:
            raise UndefinedMeasureError("the step begins before the recording")
        limits(time, onset, end)
        during = window(time, _acting_edge(time, onset), _acting_edge(time, end))
        if _fires(time, potential, during, threshold):
            raise UndefinedMeasureError("the cell fires during the step")
        deflection = potential[during] - potential[during][0]
        if np.abs(deflection).max() < _SMALLEST_RESPONSE:
            raise UndefinedMeasureError("the potential does not respond to the step")
        return StepResponse(time[during] - time[during][0], deflection)

    @property
    def peak(self) -> float:
        """The largest deflection, with its sign."""
        return vertex(self.time, self.deflection, int(np.abs(self.deflection).argmax())).value

    def input_resistance(self, amplitude: float) -> float:
        """Give the deflection at the step's end over the step's current."""
        if amplitude == 0:
            raise UndefinedMeasureError("the step has no amplitude")
        if self.deflection[-1] * amplitude < 0:
            raise UndefinedMeasureError("the potential moves against the step, so something else drives it")
        return float(self.deflection[-1] / amplitude)

    def sag_amplitude(self) -> float:
        """Give how far the potential has come back from its peak by the step's end."""
        return float(abs(self.peak - self.deflection[-1]))

    def sag_ratio(self) -> float:
        """Give the sag as a share of the largest deflection."""
        return self.sag_amplitude() / abs(self.peak)

    def apparent_time_constant(self) -> float:
        """Give the time to 1 − 1/e of the largest deflection."""
        return float(crossings(self.time, self.deflection / self.peak, 1 - np.exp(-1))[0])


def _acting_edge(time: Samples, edge: float) -> float:
    """Give the sample at which a stimulus's edge acts: the nearest, since a current is read in the middle of a step."""
    middles = (time[:-1] + time[1:]) / 2
    return float(time[np.searchsorted(middles, edge - 1e-12)])


def _fires(time: Samples, potential: Samples, during: slice, threshold: float) -> bool:
    """Tell whether a spike lies within the samples `during`, or is cut by either end of them."""
    stepped = potential[during]
    if stepped[0] > threshold and potential[: during.start + 1].min() <= threshold:
        return True
    if not len(crossings(time[during], stepped, threshold)):
        return False
    if len(crossings(time[during], stepped, threshold, rising=False)):
        return True
    # A passive membrane may be charged past the threshold too, but ever more slowly.
    upper_rise = np.diff(stepped[stepped > (stepped[0] + threshold) / 2])
    speeds_up = (np.diff(upper_rise) > _SMALLEST_RESPONSE) & (upper_rise[1:] > 0)
    return len(upper_rise) < 2 or bool(speeds_up.any())
