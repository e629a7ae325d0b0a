"""How a mechanism is stepped. Every backend that follows NEURON's scheme prints these same equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from hcnml.backends.coupled import coupled_mean_rates
from hcnml.backends.order import in_stepping_order
from hcnml.diagnostics import RunError
from hcnml.model.circuit import Model
from hcnml.model.markov import steady_state
from hcnml.model.mechanism import ENVIRONMENT, SPIKE_COUNT, Mechanism, Scheme, Variable
from hcnml.names import Namer
from hcnml.symbolic.algebra import derivative, linear_slope
from hcnml.symbolic.expression import LOGICAL, ONE, ZERO, Expr, build, substitute, symbol, symbols, walk

Table = Mapping[str, Expr]

_PROBE_STEP = 0.001
"""mV: NEURON's step for the slope of a current that is not linear in V."""
_CHEAP = ("number", "symbol", "+", "-", "*", "/", "neg", "choice", *LOGICAL)


class Relaxation(NamedTuple):
    """ds/dt = (steady − s)/tau, where neither depends on s."""

    steady: Expr
    tau: Expr


@dataclass(frozen=True)
class Plan:
    """The equations that step one mechanism, with only the parameters and states that something depends on.

    A step: `current` at mid-step; the solve for V; `relaxations` and `rates`, all from the old states; `schemes`;
    `after_step`; `concentrations`.
    """

    mechanism: Mechanism
    parameters: tuple[Variable, ...]
    states: tuple[Variable, ...]
    varying: frozenset[str]
    """Parameters that a waveform or a link drives."""
    start: Table
    current: Expr
    """Outward positive, as in NEURON."""
    conductance: Expr
    relaxations: Mapping[str, Relaxation]
    rates: Table
    """The mean rate over the step for other states: exact if the equation is linear in its state; see coupled.py."""
    schemes: tuple[Scheme, ...]
    after_step: Table
    on_event: Table
    concentrations: Table
    observed: Table
    constants: Table
    """Costly values that stay the same through a run; see `with_constants`."""

    @property
    def emits(self) -> bool:
        """Whether the mechanism counts its spikes, for a connection or a recording."""
        return any(state.name == SPIKE_COUNT for state in self.states)

    def integration(self) -> dict[str, Expr]:
        """Give the value, one step later, of each state outside the kinetic schemes."""
        dt = symbol("dt")
        later = {}
        for name, (steady, tau) in self.relaxations.items():
            rate = tau.args[1] / tau.args[0] if tau.op == "/" else ONE / tau
            later[name] = symbol(name) + (ONE - build("exp", -dt * rate)) * (steady - symbol(name))
        return later | {name: symbol(name) + dt * rate for name, rate in self.rates.items()}

    def expressions(self) -> Iterator[Expr]:
        """Yield every expression of the plan."""
        yield from (self.current, self.conductance)
        for table in (self.start, self.rates, self.after_step, self.on_event, self.concentrations, self.observed):
            yield from table.values()
        yield from self.constants.values()
        for relaxation in self.relaxations.values():
            yield from relaxation
        for scheme in self.schemes:
            yield from (transition.rate for transition in scheme.transitions)

    def reads(self) -> set[str]:
        """Name the symbols that any of its expressions reads."""
        return symbols(*self.expressions())

    def mapped(self, change: Callable[[Expr], Expr]) -> Plan:
        """Apply a change to every expression but the `constants`."""

        def each(table: Table) -> Table:
            return {name: change(value) for name, value in table.items()}

        return replace(
            self,
            start=each(self.start),
            current=change(self.current),
            conductance=change(self.conductance),
            relaxations={name: Relaxation(*map(change, pair)) for name, pair in self.relaxations.items()},
            rates=each(self.rates),
            schemes=tuple(scheme.mapped(change) for scheme in self.schemes),
            after_step=each(self.after_step),
            on_event=each(self.on_event),
            concentrations=each(self.concentrations),
            observed=each(self.observed),
        )

    def with_constants(self, counts: Callable[[str], bool] = bool) -> Plan:
        """Move values such as a Q10 factor to `constants`, to be computed once. `counts` is `costly_constants`'."""
        constants = {"celsius", "area", *(parameter.name for parameter in self.parameters)} - self.varying
        namer = Namer([*ENVIRONMENT, *(variable.name for variable in (*self.parameters, *self.states))])
        found = costly_constants(self.expressions(), constants, counts=counts)
        names = {node: namer.fresh(node.label or "factor") for node in found}
        plan = self.mapped(lambda expr: replace_nodes(expr, names))
        return replace(plan, constants={name: node for node, name in names.items()})


def costly_constants(
    roots: Iterable[Expr], constants: set[str], cheap: tuple[str, ...] = _CHEAP, counts: Callable[[str], bool] = bool
) -> list[Expr]:
    """Find the largest parts that are worth computing once, because they depend on the symbols in `constants` alone.

    Such a part is an operation that is not `cheap`, or one that the model named and that contains such an operation.
    `counts` says which labels are such names.
    """
    roots = list(roots)
    constant_nodes: set[Expr] = set()
    costly: set[Expr] = set()
    for node in walk(roots):
        is_constant = node.name in constants if node.op == "symbol" else constant_nodes.issuperset(node.args)
        if is_constant:
            constant_nodes.add(node)
            if node.op not in cheap or any(arg in costly for arg in node.args):
                costly.add(node)

    def wanted(node: Expr) -> bool:
        return (
            node in costly
            and node.op not in LOGICAL
            and ((bool(node.label) and counts(node.label)) or node.op not in cheap)
        )

    return [node for node in walk(roots, stop=wanted) if wanted(node)]


def replace_nodes(root: Expr, names: Mapping[Expr, str]) -> Expr:
    """Put a symbol in place of each of the given parts, the largest first."""
    result: dict[Expr, Expr] = {}
    for node in walk([root], stop=names.__contains__):
        if node in names:
            result[node] = symbol(names[node])
        elif node.args:
            result[node] = replace(node, args=tuple(result[arg] for arg in node.args))
        else:
            result[node] = node
    return result[root]


def plan_models(models: Iterable[Model]) -> dict[Mechanism, Plan]:
    """Plan each mechanism of any of the models, in stepping order, with all that any of them records."""
    observed: dict[Mechanism, dict[str, None]] = {}
    varying: dict[Mechanism, set[str]] = {}
    emitting = set()
    for model in models:
        if model.pending_waveforms:
            raise RunError(f"{model.name} plays a waveform from a run that has not been made yet")
        if model.starts_steady and model.initial_state is None:
            raise RunError(f"{model.name} starts from a steady state that has not been found yet")
        for mechanism in model.mechanisms:
            observed.setdefault(mechanism, {})
        for tap in model.taps():
            if tap.mechanism is not None:
                observed[tap.mechanism][tap.exposure] = None
        for point in model.points:
            varying.setdefault(point.mechanism, set()).update(point.waveforms, point.links)
        for source in model.sources:
            if source.point is not None:
                emitting.add(model.points[source.point].mechanism)
    return {
        mechanism: plan(mechanism, observed[mechanism], mechanism in emitting, varying.get(mechanism, ()))
        for mechanism in in_stepping_order(observed)
    }


def plan(mechanism: Mechanism, observed: Iterable[str] = (), emits: bool = False, varying: Iterable[str] = ()) -> Plan:
    """Plan one mechanism.

    `observed` names the exposures to record, `emits` says whether its spikes are wanted, and `varying` names the
    parameters that a waveform drives.
    """
    watched = {path: mechanism.exposures[path].value for path in observed}
    concentrations = mechanism.concentrations
    wanted = symbols(mechanism.current, *watched.values(), *concentrations.values()) | {"v", *varying}
    if emits:
        wanted.add(SPIKE_COUNT)
    needed = _with_dependencies(mechanism, wanted)

    def kept(table: Table) -> dict[str, Expr]:
        return {name: value for name, value in table.items() if name in needed}

    schemes = tuple(scheme for scheme in mechanism.schemes if scheme.states[0] in needed)
    relaxations, rates = {}, {}
    coupled = coupled_mean_rates(mechanism, kept(mechanism.derivatives))
    for name, rate in kept(mechanism.derivatives).items():
        if name in coupled:
            rates[name] = coupled[name]
        elif relaxation := _relaxation(name, rate):
            relaxations[name] = relaxation
        else:
            rates[name] = _mean_rate(name, rate)
    current = -mechanism.current
    return Plan(
        mechanism=mechanism,
        parameters=tuple(parameter for parameter in mechanism.parameters if parameter.name in needed),
        states=tuple(state for state in mechanism.states if state.name in needed),
        varying=frozenset(varying),
        start=_with_steady_schemes(kept(mechanism.start), schemes),
        current=current,
        conductance=_conductance(current, mechanism.is_point_cell),
        relaxations=relaxations,
        rates=rates,
        schemes=schemes,
        after_step=kept(mechanism.after_step),
        on_event=kept(mechanism.on_event),
        concentrations=concentrations,
        observed=watched,
        constants={},
    )


def _with_steady_schemes(start: Table, schemes: Iterable[Scheme]) -> Table:
    """Add to the start values the steady state of each kinetic scheme that does not start all its states itself."""
    for scheme in schemes:
        if all(name in start for name in scheme.states):
            continue
        occupancies = {name: substitute(value, start) for name, value in steady_state(scheme).items()}
        start = {name: substitute(value, occupancies) for name, value in start.items()} | occupancies
    return start


def _with_dependencies(mechanism: Mechanism, wanted: set[str]) -> set[str]:
    """Name the wanted symbols, and all that their values depend on, however indirectly."""
    needed: set[str] = set()
    while wanted:
        name = wanted.pop()
        needed.add(name)
        tables = (mechanism.start, mechanism.derivatives, mechanism.after_step, mechanism.on_event)
        sources = [table[name] for table in tables if name in table]
        for scheme in mechanism.schemes:
            if name == scheme.states[0]:
                sources += [transition.rate for transition in scheme.transitions]
            if name in scheme.states:
                wanted.update(scheme.states)
        wanted = (wanted | symbols(*sources)) - needed
    return needed


def _conductance(current: Expr, never_negative: bool) -> Expr:
    """Give the slope of a current in V: exact if it is linear, and otherwise by NEURON's finite difference."""
    slope = linear_slope(current, "v")
    if slope is None:
        nudged = substitute(current, {"v": symbol("v") + _PROBE_STEP})
        slope = (nudged - current) / _PROBE_STEP
    # On the upswing of a point cell that runs to infinity, a negative slope could outweigh C/dt and reverse the step.
    return build("choice", build("<", slope, 0), 0, slope) if never_negative else slope


def _relaxation(name: str, rate: Expr) -> Relaxation | None:
    """Write a state's rate as (steady − state)/tau, if it has that form."""
    state = symbol(name)
    if rate.op == "/" and name not in symbols(rate.args[1]):
        gap, tau = rate.args
        if gap == -state:
            return Relaxation(ZERO, tau)
        if gap.op == "-" and gap.args[1] == state and name not in symbols(gap.args[0]):
            return Relaxation(gap.args[0], tau)
    slope = linear_slope(rate, name)
    if slope is None:
        return None
    # Dividing by the slope is safe only where it cannot be 0.
    decay_rate = -slope
    if decay_rate.op == "/" and decay_rate.args[0] == ONE:
        tau = decay_rate.args[1]
        return Relaxation(substitute(rate, {name: ZERO}) * tau, tau)
    return None


def _mean_rate(name: str, rate: Expr) -> Expr:
    """Give a state's mean rate over one step, with its equation linearised in that state."""
    slope = derivative(rate, name)
    return rate if slope == ZERO else rate / build("exprelr", slope * symbol("dt"))
