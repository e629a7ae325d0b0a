"""Any recorded variable at a moment, or at its extreme."""

from collections.abc import Callable

from hcnml.lems.units import Quantity
from hcnml.measures.interpolation import maximum, value_at
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spikes import peak_finder
from hcnml.study.signals import Recorded
from hcnml.symbolic.dimensions import TIME


@kind("rest", "mV")
def rest(arguments: Arguments) -> Compute:
    potential = arguments.signal()
    return lambda run: float(run[potential][0])


def _of_variable(arguments: Arguments, reduce: Callable[[Recorded, Samples], float]) -> Compute:
    """Reduce the samples of `variable`. It may list several, which are added up."""
    from_rest = arguments.table.get("from_rest", bool, False)
    group = arguments.table.get("over", str, "") or None
    signals = [arguments.signal(name, group=group) for name in arguments.table.texts("variable") or ["v"]]

    def compute(run: Recorded) -> Quantity:
        if len({run.dimension(signal) for signal in signals}) > 1:
            raise arguments.table.mistake("variable", "variables of different dimensions cannot be added", "wrong-unit")
        values = sum((run[signal] for signal in signals[1:]), run[signals[0]])
        return Quantity(reduce(run, values - values[0] if from_rest else values), run.dimension(signals[0]))

    return compute


@kind("value", None)
def value(arguments: Arguments) -> Compute:
    if "after_peak" in arguments.table:
        delay, peak = arguments.table.quantity("after_peak", TIME), peak_finder(arguments)[1]
        return _of_variable(arguments, lambda run, values: value_at(run.time, values, peak(run).time + delay))
    when = arguments.table.quantity("at", TIME)
    return _of_variable(arguments, lambda run, values: value_at(run.time, values, when))


def _extreme(arguments: Arguments, sign: int) -> Compute:
    start, end = (arguments.table.optional_quantity(key, TIME) for key in ("start", "end"))

    def reduce(run: Recorded, values: Samples) -> float:
        return sign * maximum(run.time, sign * values, start, end)

    return _of_variable(arguments, reduce)


kind("maximum", None)(lambda arguments: _extreme(arguments, 1))
kind("minimum", None)(lambda arguments: _extreme(arguments, -1))
