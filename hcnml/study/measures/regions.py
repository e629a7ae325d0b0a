"""Measures of sodium entry over a part of a cell."""

from statistics import median

from hcnml.measures import UndefinedMeasureError, energy
from hcnml.measures.interpolation import vertex
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.energy import Spike
from hcnml.study.morphology import spread_sites
from hcnml.study.signals import Recorded


@kind("sodium_ions", "10⁶")
def sodium_ions(arguments: Arguments) -> Compute:
    spike = Spike(arguments, arguments.table.get("over", str, "all"))
    return lambda run: spike.charge(run) / energy.ELEMENTARY_CHARGE


def local_entry_ratio(time: Samples, potential: Samples, sodium: Samples, end: float) -> float:
    """Give one site's entry ratio. The peak is the highest potential however low, since spikes fade in dendrites."""
    highest = int(potential[time <= end].argmax())
    if not 0 < highest < (time <= end).sum() - 1:
        raise UndefinedMeasureError("the potential has no peak within the run at one of the sites")
    return energy.entry_ratio(time, sodium, vertex(time, potential, highest).time, end)


@kind("median_entry_ratio", "")
def median_entry_ratio(arguments: Arguments) -> Compute:
    table = arguments.table
    group, count = table.get("over", str, "all"), table.get("sites", int, 25)
    if not 1 <= count <= 100_000:
        raise table.mistake("sites", "sites must be from 1 to 100,000", "impossible-value")
    spike, current = Spike(arguments), table.get("current", str, "current:na")
    sites = spread_sites(group, count, table.at("over"))
    pairs = [(arguments.signal_at(site), arguments.signal_at(site, current)) for site in sites]

    def compute(run: Recorded) -> float:
        if pairs[0][0].name not in run.traces.columns:
            raise UndefinedMeasureError(f'the group "{group}" is empty')
        end = spike.end(run)
        return median(local_entry_ratio(run.time, run[v], spike.above_rest(run, i), end) for v, i in pairs)

    return compute
