"""Measures of sodium entry and its cost."""

from hcnml.lems.units import Quantity
from hcnml.measures import UndefinedMeasureError, energy, spikes
from hcnml.measures.interpolation import step_means
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spikes import peak_finder, threshold_of
from hcnml.study.signals import Recorded, Signal
from hcnml.symbolic.dimensions import LENGTH, NONE, TIME


def carried(run: Recorded, current: Signal) -> Samples:
    """Give the samples of a current. If no channel carries it there, a measure of it is undefined rather than 0."""
    if any(probe.name == current.name and not probe.taps for probe in run.model.probes):
        raise UndefinedMeasureError(f'no channel carries "{current.name}"')
    return run[current]


class Spike:
    """The sodium current through one spike: at its site or, with `group`, over part of the cell."""

    def __init__(self, arguments: Arguments, group: str | None = None) -> None:
        table = arguments.table
        self.potential, self.peak = peak_finder(arguments)
        self._sodium = arguments.signal(table.get("current", str, "current:na"), group=group)
        self._threshold = threshold_of(arguments)
        self._subtract = table.get("subtract_rest", bool, True)
        self._after_peak = table.optional_quantity("until_after_peak", TIME)

    def above_rest(self, run: Recorded, current: Signal) -> Samples:
        """Give the current that flows from each sample to the next."""
        samples = carried(run, current)
        samples = samples - samples[0] if self._subtract else samples
        return step_means(samples) if run.model.is_adaptive else samples

    def sodium(self, run: Recorded) -> Samples:
        return self.above_rest(run, self._sodium)

    def end(self, run: Recorded) -> float:
        peak_time = self.peak(run).time
        end = float(run.time[-1]) if self._after_peak is None else peak_time + self._after_peak
        count = spikes.count(run.time, run[self.potential], self._threshold, None, end)
        if count > 1:
            raise UndefinedMeasureError(
                f"the charge would be that of {count} spikes; `until_after_peak` ends it sooner"
            )
        if self._after_peak is None:
            energy.require_finished(run[self._sodium])
        return end

    def charge(self, run: Recorded) -> float:
        return energy.sodium_charge(run.time, self.sodium(run), self.end(run))


@kind("sodium_charge", "nC/cm²")
def sodium_charge(arguments: Arguments) -> Compute:
    return Spike(arguments).charge


@kind("entry_ratio", "")
def entry_ratio(arguments: Arguments) -> Compute:
    spike = Spike(arguments)
    return lambda run: energy.entry_ratio(run.time, spike.sodium(run), spike.peak(run).time, spike.end(run))


@kind("charge_over_minimum", "")
def charge_over_minimum(arguments: Arguments) -> Compute:
    spike = Spike(arguments)

    def compute(run: Recorded) -> float:
        amplitude = spike.peak(run).value - run[spike.potential][0]
        capacitance = run.specific_capacitance(spike.potential)
        return energy.charge_over_minimum(run.time, spike.sodium(run), spike.end(run), capacitance, amplitude)

    return compute


@kind("charge_separation", "")
def charge_separation(arguments: Arguments) -> Compute:
    spike, potassium = Spike(arguments), arguments.signal("current:k")
    return lambda run: energy.charge_separation(
        run.time, spike.sodium(run), spike.above_rest(run, potassium), spike.end(run)
    )


class _Extent:
    """The part of the cell that a cost is summed over, and whether the sum is divided by its length."""

    def __init__(self, arguments: Arguments) -> None:
        self.per_length = arguments.table.get("per_length", bool, False)
        self.group = arguments.table.get("over", str, "all")

    def cost(self, run: Recorded, total: Quantity) -> Quantity:
        return Quantity(total.si / run.length(self.group), total.dimension / LENGTH) if self.per_length else total


@kind("atp_at_rest", None)
def atp_at_rest(arguments: Arguments) -> Compute:
    extent = _Extent(arguments)
    sodium = arguments.signal(arguments.table.get("current", str, "current:na"), group=extent.group)
    return lambda run: extent.cost(run, Quantity(energy.atp(carried(run, sodium)[0]), NONE / TIME))


@kind("atp_per_spike", None)
def atp_per_spike(arguments: Arguments) -> Compute:
    extent = _Extent(arguments)
    spike = Spike(arguments, extent.group)
    return lambda run: extent.cost(run, Quantity(energy.atp(spike.charge(run)), NONE))
