"""A mechanism in continuous time, as the adaptive method needs it: smooth equations between edges and jumps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from hcnml.backends.conditions import Conditions
from hcnml.backends.edges import find_edges
from hcnml.backends.places import place_of_component
from hcnml.backends.plan import Plan, Table
from hcnml.diagnostics import Diagnostic, error
from hcnml.model.circuit import Model
from hcnml.model.mechanism import RANDOM_STREAMS, Scheme, Variable
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import ZERO, Expr, symbol

SPAN_OF_POTENTIALS = 100.0
"""mV. The tolerance over this is the relative tolerance of every variable but the potential."""
_SMALLEST_SIZES = {dim.NONE: 0.3, dim.VOLTAGE: SPAN_OF_POTENTIALS, dim.CONCENTRATION: 1e-6}
_SMALLEST_OTHER_SIZE = 1e-3
"""In the mechanism's units: 1 nS, 1 pA, 1 µs."""
_PULL = 1e6
"""1/ms: how fast a state that a condition holds is pulled to its value."""
_CLAMP = 1e8
"""µS: the same for a potential."""


@dataclass(frozen=True)
class Continuous:
    """The equations of a plan between two events, and what tells when the next event is."""

    plan: Plan
    rates: Table
    """d/dt of each state that has an equation and is in no kinetic scheme."""
    schemes: tuple[Scheme, ...]
    current: Expr
    """Outward positive."""
    timed: Table
    """The present value of each state that conditions overwrite all the time. The stored one is the last event's."""
    due: Expr
    """Whether `plan.after_step` would make a state jump now."""
    edges: tuple[Expr, ...]
    """The times at which an input or a condition changes its course. They change at events only."""
    has_hidden_edges: bool
    """Whether there are also edges whose times cannot be solved for. No step may then be longer than the run's own."""
    smallest_sizes: Mapping[str, float]
    """For each state that moves: its error is held to the relative tolerance of its own size plus this."""


def continuous(plan: Plan) -> Continuous:
    """Give a plan's equations in continuous time. A state that a condition holds at a value is pulled there."""
    mechanism, conditions = plan.mechanism, Conditions(plan)

    def up_to_date(expr: Expr) -> Expr:
        return conditions.expanded(expr, conditions.overwritten)

    names = [state.name for state in plan.states if state.name in mechanism.derivatives]
    rates = {name: up_to_date(mechanism.derivatives[name]) for name in names}
    schemes = tuple(scheme.mapped(up_to_date) for scheme in plan.schemes)
    current = up_to_date(plan.current)
    for name, target in conditions.targets.items():
        if name == "v":
            current += (symbol("v") - target) * _CLAMP
        elif name in rates:
            rates[name] += (target - symbol(name)) * _PULL
    transitions = [step.rate for scheme in schemes for step in scheme.transitions]
    # Where a timed state still stands in an expression, it is the value that was last assigned.
    steady = {*conditions.steady_symbols, *conditions.timed}
    edges = find_edges([current, *rates.values(), *transitions, *conditions.tests()], steady)
    return Continuous(
        plan=plan,
        rates=rates,
        schemes=schemes,
        current=current,
        timed={name: conditions.expanded(symbol(name), conditions.timed) for name in conditions.timed},
        due=conditions.due,
        edges=tuple(edges.times),
        has_hidden_edges=edges.between != ZERO,
        smallest_sizes={state.name: smallest_size(state) for state in plan.states if state.name in conditions.moving},
    )


def smallest_size(state: Variable) -> float:
    """Give the size below which a state's error is no longer held in proportion to it, in its mechanism's units."""
    return _SMALLEST_SIZES.get(state.dimension, _SMALLEST_OTHER_SIZE)


def adaptive_refusals(model: Model) -> list[Diagnostic]:
    """List what the adaptive method cannot do in a model, on any backend."""
    if model.tolerance is None:
        return []
    hint = "use --method fixed"
    return [
        error(
            "unsupported",
            f'the adaptive method cannot run "{name}", which {why}',
            place_of_component(model, name),
            hint,
        )
        for name, why in dict(_obstacles(model)).items()
    ]


def _obstacles(model: Model) -> Iterator[tuple[str, str]]:
    for point in model.points:
        if point.links:
            yield point.id, "reads another component's variables at every step"
        if point.waveforms:
            yield point.id, "plays a sampled waveform"
        if any(parameter.name in RANDOM_STREAMS for parameter in point.mechanism.parameters):
            yield point.id, "draws random numbers"
