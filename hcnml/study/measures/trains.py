"""How spikes follow a train of stimuli."""

from collections.abc import Callable

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.spikes import Spike
from hcnml.measures.trains import responses
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spike_times import SpikeTimes
from hcnml.study.signals import Recorded


def _duration(run: Recorded, name: str) -> float:
    """Give how long a stimulus lasts, or 0 for a kind that has no duration."""
    try:
        return run.stimulus(name, "duration")
    except UndefinedMeasureError:
        return 0.0


def _train(arguments: Arguments) -> Callable[[Recorded], tuple[list[float], list[Spike]]]:
    """Give what finds the times of the stimuli, and the spikes that answer them."""
    spikes, stimulus = SpikeTimes(arguments), arguments.stimulus()

    def find(run: Recorded) -> tuple[list[float], list[Spike]]:
        names = run.copies_of(stimulus)
        onsets = [run.stimulus(name, "delay") for name in names]
        return onsets, responses(run.time, spikes.marked(run), spikes.threshold, onsets, _duration(run, names[-1]))

    return find


@kind("failures", "")
def failures(arguments: Arguments) -> Compute:
    train = _train(arguments)

    def compute(run: Recorded) -> float:
        onsets, spikes = train(run)
        return len(onsets) - len(spikes)

    return compute


@kind("train_delay", "ms")
def train_delay(arguments: Arguments) -> Compute:
    """Pair spikes with stimuli, in a train without failures only: a spike may be under way at the next stimulus."""
    train, number = _train(arguments), arguments.table.get("number", int)
    if number < 1:
        raise arguments.table.mistake("number", "stimuli are numbered from 1", "impossible-value")

    def compute(run: Recorded) -> float:
        onsets, spikes = train(run)
        if number > len(onsets):
            raise UndefinedMeasureError(f"the train has only {len(onsets)} stimuli")
        if len(spikes) < len(onsets):
            raise UndefinedMeasureError(f"{len(onsets) - len(spikes)} of the {len(onsets)} stimuli fail")
        return spikes[number - 1].require_peak().time - onsets[number - 1]

    return compute
