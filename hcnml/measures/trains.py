"""Which spikes answer a train of stimuli."""

from collections.abc import Sequence

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.spikes import Spike, find
from hcnml.model.traces import Samples


def responses(
    time: Samples, potential: Samples, threshold: float, onsets: Sequence[float], duration: float
) -> list[Spike]:
    """Give the spikes from the first stimulus on. Each stimulus lasts `duration`.

    Raises UndefinedMeasureError if a stimulus gives several, or if the last one's may be yet to come.
    """
    if onsets[0] < time[0] - 1e-12:
        raise UndefinedMeasureError("the train begins before the recording")
    found = [spike for spike in find(time, potential, threshold) if spike.rise >= onsets[0]]
    if len(found) > len(onsets):
        raise UndefinedMeasureError(f"there are {len(found)} spikes for {len(onsets)} stimuli")
    for number, (spike, onset) in enumerate(zip(found, onsets, strict=False), start=1):
        if spike.rise < onset:
            raise UndefinedMeasureError(f"there are {number} spikes before stimulus {number}")
    if len(found) < len(onsets) and not _last_is_decided(found, onsets, duration, float(time[-1])):
        raise UndefinedMeasureError("the run ends too soon after the last stimulus to tell whether it failed")
    return found


def _last_is_decided(found: Sequence[Spike], onsets: Sequence[float], duration: float, end: float) -> bool:
    """Tell whether the last stimulus has given its spike by the time `end`, or has had the time to."""
    if not found:
        return end >= onsets[-1] + duration - 1e-12
    first = found[0]
    latency = (first.peak.time if first.peak else first.rise) - onsets[0]
    # With a longer latency, a spike after the last stimulus may be that of the one before.
    has_answered = found[-1].rise >= onsets[-1] and 2 * latency < onsets[-1] - onsets[-2]
    return has_answered or end - onsets[-1] >= 2 * latency
