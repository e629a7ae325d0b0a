"""From a component's LEMS definition, core or custom, to a Mechanism."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath

from hcnml.diagnostics import Diagnostic, ModelError, did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lems.handlers import Handlers, Update
from hcnml.lems.instances import Instance
from hcnml.lems.naming import name_constants
from hcnml.lems.scope import Attribute, Binding, Scope, Setting, Term
from hcnml.model.mechanism import Exposure, Mechanism, Role, Scheme, Transition
from hcnml.read.element import Element
from hcnml.symbolic.algebra import first_match, remove_singularities
from hcnml.symbolic.dimensions import TIME
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, substitute, symbol, symbols, walk

_RANDOM_NUMBER = symbol("random()")
"""Stands for any result of random() while an assignment is only inspected. No model can have a name like it."""


@dataclass(frozen=True)
class Flattened:
    """A mechanism, with where each of its parameters gets its value, and the warnings about its definition."""

    mechanism: Mechanism
    bindings: dict[str, Binding]
    warnings: tuple[Diagnostic, ...] = ()
    input_shares: dict[str, float] = field(default_factory=dict)
    """For a point cell: how much of the attached current, which its mechanism cannot see, each exposure holds."""
    takes_currents: bool = False
    """For a point cell: whether the attached currents charge its compartment. Otherwise only its links read them."""

    @cached_property
    def links(self) -> dict[str, Binding]:
        """The bindings of the parameters that follow variables of other components."""
        return {name: binding for name, binding in self.bindings.items() if binding.link}


def flatten(
    document: Document,
    root: Instance,
    setting: Setting,
    role: Role,
    named_after: Element,
    outputs: tuple[str, ...] = (),
) -> Flattened:
    """Turn a component and all below it into one mechanism.

    The mechanism's current is the first of `outputs` that the root exposes.
    """

    def flatten_naming(named: Mapping[Attribute, str]) -> Mechanism:
        return _flatten(
            Scope(document, root, setting, named), role, named_after, outputs, set(named.values())
        ).mechanism

    scope = Scope(document, root, setting, {})
    flat = _flatten(scope, role, named_after, outputs, set())
    folded, constants = flat.mechanism, scope.constants
    return replace(flat, mechanism=folded.named_by(lambda: name_constants(folded, constants, flatten_naming)))


def _flatten(scope: Scope, role: Role, named_after: Element, outputs: tuple[str, ...], named: set[str]) -> Flattened:
    root, setting = scope.root, scope.setting
    handlers = Handlers(scope)
    exposures = dict(_exposures(scope, root, ""))
    current = _current(scope, outputs)
    derivatives = _derivatives(handlers)
    if setting.owns_voltage:
        derivatives = _without_overshoot(handlers, derivatives)
    schemes: list[Scheme] = []
    for instance in handlers.instances:
        schemes += _schemes(scope, instance)
    after_step, held = _after_step(handlers)
    on_event = handlers.on_event()
    # A kinetic scheme starts at its steady state, so OnStart takes its states as given.
    occupancies: Update = {}
    for scheme in schemes:
        occupancies |= {name: symbol(name) for name in scheme.states}
    start = {name: value for name, value in handlers.on_start(occupancies).items() if value != symbol(name)}
    if held:
        start[held] = start.get("v", ZERO)
    notes = named_after.first("notes")
    mechanism = Mechanism(
        name=named_after.id or root.type.name,
        role=role,
        source=f"{PurePath(named_after.source.name).name}:{named_after.line}",
        notes=notes.text if notes else "",
        parameters=tuple(scope.parameters),
        states=tuple(scope.states.values()),
        start=start,
        derivatives=derivatives,
        schemes=tuple(schemes),
        after_step=after_step,
        on_event=on_event,
        current=current,
        exposures=exposures,
    )
    bindings = {variable.name: binding for variable, binding in scope.parameters.items()}
    linked = {name for name, binding in bindings.items() if binding.link}
    if role == "point":
        timed = _functions_of_time(handlers, mechanism, linked)
        mechanism = mechanism.mapped(lambda expr: substitute(expr, timed), handlers=False)
    constants = {"celsius", "area", *named, *bindings} - linked
    known: dict[Expr, Expr] = {}
    mechanism = mechanism.mapped(lambda expr: remove_singularities(expr, constants, known))
    _refuse_non_finite_constants(mechanism, named_after if root.children else root.element)
    return Flattened(mechanism, bindings, tuple(scope.warnings))


def _current(scope: Scope, outputs: tuple[str, ...]) -> Expr:
    for output in outputs:
        if name := scope.root.own_name(output):
            return scope.own(scope.root, name).expr
    return ZERO


def _exposures(scope: Scope, instance: Instance, prefix: str) -> Iterator[tuple[str, Exposure]]:
    """Give the path and value of all that can be recorded in the instance and below it."""
    exposed = [element.get("exposure") for element in instance.variables.values() if element.get("exposure")]
    given = [name for name in instance.type.values if name in instance.element.attributes]
    for name in dict.fromkeys([*instance.variables, *exposed, *given]):
        try:
            term = scope.own(instance, instance.own_name(name) or name)
        except ModelError as problem:
            # Only a variable that the dynamics use has to be computable here; those are resolved again below.
            if problem.diagnostics[0].code not in ("unmet-requirement", "missing-attribute"):
                raise
        else:
            yield prefix + name, Exposure(term.expr, term.dimension)
    for child in instance.children:
        yield from _exposures(scope, child, f"{prefix}{child.name}/")


def _derivatives(handlers: Handlers) -> dict[str, Expr]:
    """Give each state's rate of change, with the choice between regimes written into it."""
    scope = handlers.scope
    cases: dict[str, list[tuple[Expr, Expr]]] = {}
    for instance in handlers.instances:
        for active, element in handlers.blocks(instance, "TimeDerivative"):
            state = handlers.state(instance, element)
            rate = scope.convert(scope.expression(instance, element, "value"), state.dimension / TIME)
            known = cases.setdefault(state.expr.name, [])
            if any(test in (active, ONE) for test, _ in known):
                message = f'"{element.get("variable")}" has more than one TimeDerivative'
                raise refusal("duplicate-element", message, element.at("variable"))
            known.append((active, rate))
    rates = {name: first_match(known, ZERO) for name, known in cases.items()}
    return {name: rate for name, rate in rates.items() if rate != ZERO}


def _without_overshoot(handlers: Handlers, derivatives: dict[str, Expr]) -> dict[str, Expr]:
    """Cap the potential that the other states see at any threshold whose passing resets it.

    They advance at the solved potential, before the reset, and in an exponential cell that can be volts too high.
    """
    scope, root, v = handlers.scope, handlers.scope.root, symbol("v")
    capped = v
    for active, block in handlers.blocks(root, "OnCondition"):
        test = scope.test(root, block, "test")
        is_threshold = test.op in (">", ">=") and test.args[0] == v and "v" not in symbols(test.args[1])
        if is_threshold and _resets_potential(handlers, block):
            capped = build("choice", build("and", active, test), test.args[1], capped).called("v_capped")
    return {name: rate if name == "v" else substitute(rate, {"v": capped}) for name, rate in derivatives.items()}


def _resets_potential(handlers: Handlers, on_condition: Element) -> bool:
    """Tell whether the root's OnCondition assigns to the potential, itself or by entering a regime."""
    root = handlers.scope.root
    entered = {transition.get("regime") for transition in on_condition.tagged("Transition")}
    assignments = on_condition.tagged("StateAssignment")
    for regime in root.type.in_dynamics("Regime"):
        if regime.get("name") in entered:
            for entry in regime.tagged("OnEntry"):
                assignments += entry.tagged("StateAssignment")
    return any(handlers.state(root, assignment).expr == symbol("v") for assignment in assignments)


def _after_step(handlers: Handlers) -> tuple[Update, str | None]:
    """Give the states' new values after a step, and the name of the state for a held potential, if any.

    That state holds a point cell's potential still in a regime that gives it no derivative.
    """
    scope, root = handlers.scope, handlers.scope.root
    moving = ZERO
    for active, element in handlers.blocks(root, "TimeDerivative"):
        if handlers.state(root, element).expr == symbol("v"):
            moving = build("or", moving, active)
    if not scope.setting.owns_voltage or moving == ONE:
        return handlers.after_step({}), None
    assert root.type.potential is not None
    held = scope.new_state("v_held", scope.own(root, root.type.potential.require("name")).dimension)
    update = handlers.after_step({"v": build("choice", moving, symbol("v"), held)})
    return update | {held.name: update["v"]}, held.name


def _schemes(scope: Scope, instance: Instance) -> Iterator[Scheme]:
    """Give the instance's kinetic schemes. Each must have a single steady state to start from."""
    owner = instance.element
    for element in instance.type.in_dynamics("KineticScheme"):
        nodes = instance.select([element.require("nodes")], element)
        states = {node.name: _scheme_variable(scope, node, element, "stateVariable").name for node in nodes}
        if not states or len(states) < len(nodes):
            raise refusal("bad-scheme", f"{owner.title} needs states with distinct ids", owner.at())
        transitions = _transitions(scope, instance, element, states)
        if symbols(*(transition.rate for transition in transitions)) & set(states.values()):
            raise refusal("unsupported", "a kinetic scheme's rates depend on its own states", owner.at())
        scheme = Scheme(scope.namer.fresh(f"{instance.name}_scheme"), tuple(states.values()), transitions)
        if scheme.sink() is None:
            message = f"{owner.title} has no single steady state: no state can be reached from all others"
            raise refusal("unreachable-state", message, owner.at())
        yield scheme


def _transitions(scope: Scope, instance: Instance, scheme: Element, states: dict[str, str]) -> tuple[Transition, ...]:
    """Give one transition for each ordered pair of states that edges join, with their rates summed."""
    rates: dict[tuple[str, str], Expr] = {}
    for edge in instance.select([scheme.require("edges")], scheme):
        source = _edge_end(edge, scheme.require("edgeSource"), states)
        target = _edge_end(edge, scheme.require("edgeTarget"), states)
        rates[source, target] = rates.get((source, target), ZERO) + _scheme_variable(scope, edge, scheme, "forwardRate")
        rates[target, source] = rates.get((target, source), ZERO) + _scheme_variable(scope, edge, scheme, "reverseRate")
    transitions = []
    for (source, target), rate in rates.items():
        if rate != ZERO and source != target:
            transitions.append(Transition(source, target, rate.called(f"{source}_to_{target}")))
    return tuple(transitions)


def _scheme_variable(scope: Scope, instance: Instance, scheme: Element, attribute: str) -> Expr:
    """Give the variable of a node or edge that an attribute of the KineticScheme names."""
    name = instance.own_name(scheme.require(attribute))
    if name is None:
        message = f'{instance.element.title} does not give the "{scheme.get(attribute)}" that a kinetic scheme needs'
        raise refusal("unknown-path", message, instance.element.at())
    return scope.own(instance, name).expr


def _edge_end(edge: Instance, attribute: str, states: dict[str, str]) -> str:
    name = edge.element.require(attribute)
    if name not in states:
        hint = did_you_mean(name, states)
        raise refusal("unknown-state", f'no kinetic state is named "{name}"', edge.element.at(attribute), hint)
    return states[name]


def _functions_of_time(handlers: Handlers, mechanism: Mechanism, linked: set[str]) -> dict[str, Expr]:
    """Give the states that conditions on time alone overwrite, as the expressions they amount to.

    LEMS writes pulses and clamps that way. As expressions they are evaluated mid-step, like NEURON's own inputs, and a
    clamp's dependence on V enters the implicit solve, without which it would be unstable.
    """
    scope = handlers.scope
    not_known_from_time = {state.name for state in mechanism.states} | {"v", "vpeer", _RANDOM_NUMBER.name, *linked}
    true_states = {*mechanism.derivatives, *mechanism.on_event, "v"}
    cases: dict[str, list[tuple[Expr, Expr]]] = {}
    for instance in handlers.instances:
        for _, block in [*handlers.blocks(instance, "OnEntry"), *handlers.blocks(instance, "OnEvent")]:
            for assignment in block.tagged("StateAssignment"):
                true_states.add(handlers.state(instance, assignment).expr.name)
        for active, block in handlers.blocks(instance, "OnCondition"):
            test = build("and", active, scope.test(instance, block, "test"))
            for assignment in block.tagged("StateAssignment"):
                state = handlers.state(instance, assignment)
                value = _assigned_value(scope, instance, assignment, state)
                # The value may depend on the potential, as a clamp's current does; the test may not.
                inputs = symbols(test) | (symbols(value) - {"v"})
                if inputs & not_known_from_time:
                    true_states.add(state.expr.name)
                # Of several assignments the last one holds, so it is tried first.
                cases.setdefault(state.expr.name, []).insert(0, (test, value))
    return {name: first_match(known, symbol(name)) for name, known in cases.items() if name not in true_states}


def _assigned_value(scope: Scope, instance: Instance, assignment: Element, state: Term) -> Expr:
    """Give what a StateAssignment assigns, without advancing the random number generator."""
    term = scope.expression(instance, assignment, "value", next_random=lambda: _RANDOM_NUMBER)
    return scope.convert(term, state.dimension)


def _refuse_non_finite_constants(mechanism: Mechanism, element: Element) -> None:
    for node in walk(mechanism.expressions()):
        divides_by_zero = node.op == "/" and node.args[1] == ZERO
        if divides_by_zero or (node.is_number and not math.isfinite(node.value)):
            message = f"the equations of {element.title} divide by zero or are otherwise not finite"
            raise refusal("not-finite", message, element.at())
