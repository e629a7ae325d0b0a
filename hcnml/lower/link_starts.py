"""The values at t = 0 of the links that an OnStart reads.

Solvers start all mechanisms before they compute any link, so these are worked out here and given as the parameters.
"""

from dataclasses import replace

from hcnml.diagnostics import refusal
from hcnml.lower.point_processes import PointProcessBuilder
from hcnml.model.circuit import Model, Place, Value
from hcnml.symbolic.expression import Expr, evaluate, symbols

_LONGEST_CHAIN = 150


def with_link_starts(model: Model, builder: PointProcessBuilder) -> Model:
    """Give the model with a start value for each link that an OnStart reads. What decides one is no longer tunable."""
    starts, points = _Starts(model, builder), list(model.points)
    for index, point in enumerate(points):
        if point.links:
            read = symbols(*point.mechanism.start.values())
            values = {name: Value(starts.value(index, name)) for name in point.links if name in read}
            points[index] = replace(point, parameters={**point.parameters, **values})
    return replace(model, points=tuple(points), tunable=builder.context.tunable)


class _Starts:
    def __init__(self, model: Model, builder: PointProcessBuilder) -> None:
        self.model = model
        self.builder = builder
        self._known: dict[tuple[int, str], float] = {}
        self._open: list[tuple[int, str]] = []

    def value(self, index: int, name: str) -> float:
        """Give the value at the start of a symbol of one point process."""
        key = index, name
        if key not in self._known:
            if key in self._open or len(self._open) > _LONGEST_CHAIN:
                component = self.builder.uses[self._open[0][0]].component
                message = f"the OnStart of {component.title} reads start values that depend on each other without end"
                raise refusal("variable-cycle", message, component.at())
            self._open.append(key)
            self._known[key] = self._compute(index, name)
            self._open.pop()
        return self._known[key]

    def _compute(self, index: int, name: str) -> float:
        point = self.model.points[index]
        if name in point.links:
            total = 0.0
            for tap in point.links[name]:
                if tap.point is None or tap.mechanism is None:
                    total += tap.weight * self._potential(tap.place)
                else:
                    total += tap.weight * self._evaluate(tap.point, tap.mechanism.exposures[tap.exposure].value)
            return total
        if name in point.parameters and name not in point.waveforms:
            return self._number(point.parameters[name])
        if name in point.mechanism.start:
            return self._evaluate(index, point.mechanism.start[name])
        if name in ("v", "vpeer"):
            return self._potential(point.peer if name == "vpeer" and point.peer else point.place)
        if name == "celsius":
            return self._number(self.model.celsius)
        if name == "t":
            return 0.0
        component = self.builder.uses[self._open[0][0]].component
        message = f'the OnStart of {component.title} depends on "{name}" of "{point.id}", which is not known by then'
        raise refusal("unsupported", message, component.at())

    def _evaluate(self, index: int, expr: Expr) -> float:
        return float(evaluate(expr, {name: self.value(index, name) for name in symbols(expr)}))

    def _potential(self, place: Place) -> float:
        own = self.model.cells[place.cell].type.start_potential[place.site.section]
        return self._number(self.model.gate_potential or own)

    def _number(self, value: Value) -> float:
        self.builder.context.make_untunable({"": value})
        return self.model.number(value)
