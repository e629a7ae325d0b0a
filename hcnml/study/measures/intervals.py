"""The time between spikes."""

from hcnml.measures import spikes
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spike_times import SpikeTimes


@kind("interspike_interval", "ms")
def interspike_interval(arguments: Arguments) -> Compute:
    """Measure from peak to peak. `number` counts intervals from 1, or from −1 for the last."""
    found = SpikeTimes(arguments)
    number = arguments.table.get("number", int, 1)
    if number == 0:
        raise arguments.table.mistake("number", "intervals count from 1, or from -1 for the last", "impossible-value")
    return lambda run: spikes.interval(run.time, found.marked(run), found.threshold, number)
