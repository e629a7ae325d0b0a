"""How spikes follow a train of stimuli."""

from collections.abc import Callable

from hcnml.measures import UndefinedMeasureError, spikes
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spikes import threshold_of
from hcnml.study.signals import Recorded


def _onsets(run: Recorded, stimulus: str) -> list[float]:
    """List when a stimulus comes. The copies of a repeated stimulus are numbered from 1."""
    known = {point.id for point in run.model.points}
    if stimulus in known:
        return [run.stimulus(stimulus, "delay")]
    onsets: list[float] = []
    while (name := f"{stimulus}_{len(onsets) + 1}") in known:
        onsets.append(run.stimulus(name, "delay"))
    return onsets


def _train(arguments: Arguments) -> Callable[[Recorded], tuple[list[float], list[float]]]:
    """Give what finds the times of the stimuli, and of the peaks from the first stimulus on."""
    potential, threshold, stimulus = arguments.signal(), threshold_of(arguments), arguments.stimulus()

    def times(run: Recorded) -> tuple[list[float], list[float]]:
        onsets = _onsets(run, stimulus)
        peaks = [peak.time for peak in spikes.peaks(run.time, run[potential], threshold) if peak.time > onsets[0]]
        if len(peaks) > len(onsets):
            raise UndefinedMeasureError(f"there are {len(peaks)} spikes for {len(onsets)} stimuli")
        latency = peaks[0] - onsets[0] if peaks else 0
        if len(peaks) < len(onsets) and run.time[-1] - onsets[-1] < 2 * latency:
            raise UndefinedMeasureError("the run ends too soon after the last stimulus to tell whether it failed")
        return onsets, peaks

    return times


@kind("failures", "")
def failures(arguments: Arguments) -> Compute:
    train = _train(arguments)

    def compute(run: Recorded) -> float:
        onsets, peaks = train(run)
        return len(onsets) - len(peaks)

    return compute


@kind("train_delay", "ms")
def train_delay(arguments: Arguments) -> Compute:
    """Pair spikes with stimuli, in a train without failures only: a spike may be under way at the next stimulus."""
    train, number = _train(arguments), arguments.table.get("number", int)
    if number < 1:
        raise arguments.table.mistake("number", "stimuli are numbered from 1", "impossible-value")

    def compute(run: Recorded) -> float:
        onsets, peaks = train(run)
        if number > len(onsets):
            raise UndefinedMeasureError(f"the train has only {len(onsets)} stimuli")
        if len(peaks) < len(onsets):
            raise UndefinedMeasureError(f"{len(onsets) - len(peaks)} of the {len(onsets)} stimuli fail")
        return peaks[number - 1] - onsets[number - 1]

    return compute
