"""The time between spikes."""

from hcnml.measures import UndefinedMeasureError, spikes
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spikes import threshold_of
from hcnml.study.signals import Recorded


@kind("interspike_interval", "ms")
def interspike_interval(arguments: Arguments) -> Compute:
    """Measure from peak to peak. `number` counts intervals from 1, or from −1 for the last."""
    potential, threshold = arguments.signal(), threshold_of(arguments)
    number = arguments.table.get("number", int, 1)
    if number == 0:
        raise arguments.table.mistake("number", "intervals count from 1, or from -1 for the last", "impossible-value")

    def compute(run: Recorded) -> float:
        peaks = spikes.peaks(run.time, run[potential], threshold)
        if len(peaks) <= abs(number):
            raise UndefinedMeasureError(f"it takes {abs(number) + 1} spikes, and the run has {len(peaks)}")
        later = number if number > 0 else len(peaks) + number
        return peaks[later].time - peaks[later - 1].time

    return compute
