"""From a component's LEMS definition, core or custom, to a Mechanism."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePath

from hcnml.diagnostics import Diagnostic, ModelError, did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lems.handlers import Handlers, Update
from hcnml.lems.instances import Instance
from hcnml.lems.scope import Binding, Scope, Setting
from hcnml.model.mechanism import Exposure, Mechanism, Role, Scheme, Transition
from hcnml.read.element import Element
from hcnml.symbolic.algebra import first_match, remove_singularities
from hcnml.symbolic.dimensions import TIME
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, substitute, symbol, symbols, walk


@dataclass(frozen=True)
class Flattened:
    mechanism: Mechanism
    bindings: dict[str, Binding]
    warnings: tuple[Diagnostic, ...] = ()
    input_shares: dict[str, float] = field(default_factory=dict)
    """For a point cell: how much of the attached current, which its mechanism cannot see, each exposure holds."""


def flatten(
    document: Document,
    root: Instance,
    setting: Setting,
    role: Role,
    named_after: Element,
    outputs: tuple[str, ...] = (),
) -> Flattened:
    """The mechanism's current is the first of `outputs` that the root exposes."""
    scope = Scope(document, root, setting)
    handlers = Handlers(scope)
    exposures = dict(_exposures(scope, root, ""))
    current = next((scope.own(root, own).expr for name in outputs if (own := root.own_name(name))), ZERO)
    derivatives = _derivatives(handlers)
    if setting.owns_voltage:
        derivatives = _without_overshoot(handlers, derivatives)
    schemes = tuple(scheme for instance in handlers.instances for scheme in _schemes(scope, instance))
    after_step, held = _after_step(handlers)
    on_event = handlers.on_event()
    start = handlers.on_start({name: symbol(name) for scheme in schemes for name in scheme.states})
    start = {name: value for name, value in start.items() if value != symbol(name)}
    if held:
        start[held] = start.get("v", ZERO)
    parts = [instance.element for instance in handlers.instances]
    mechanism = Mechanism(
        name=named_after.id or root.type.name,
        role=role,
        source=f"{PurePath(named_after.source.name).name}:{named_after.line}",
        notes=notes.text if (notes := named_after.first("notes")) else "",
        parameters=tuple(scope.parameters),
        states=tuple(scope.states.values()),
        start=start,
        derivatives=derivatives,
        schemes=schemes,
        after_step=after_step,
        on_event=on_event,
        current=current,
        exposures=exposures,
    )
    if role == "point":
        timed = _functions_of_time(handlers, mechanism)
        mechanism = mechanism.mapped(lambda expr: substitute(expr, timed), handlers=False)
    constants = {"celsius", "area", *(parameter.name for parameter in mechanism.parameters)}
    known: dict[Expr, Expr] = {}
    mechanism = mechanism.mapped(lambda expr: remove_singularities(expr, constants, known))
    _refuse_non_finite_constants(mechanism, named_after if len(parts) > 1 else parts[0])
    bindings = {variable.name: binding for variable, binding in scope.parameters.items()}
    return Flattened(mechanism, bindings, tuple(scope.warnings))


def _exposures(scope: Scope, instance: Instance, prefix: str) -> Iterator[tuple[str, Exposure]]:
    exposed = [name for element in instance.variables.values() if (name := element.get("exposure"))]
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
    """Where passing a threshold resets the potential, the other states see it no higher than that.

    They advance at the solved potential, before the reset, and in an exponential cell that can be volts too high.
    """
    scope, root, v = handlers.scope, handlers.scope.root, symbol("v")

    def resets(block: Element) -> bool:
        entered = {transition.get("regime") for transition in block.tagged("Transition")}
        regimes = [regime for regime in root.type.in_dynamics("Regime") if regime.get("name") in entered]
        blocks = [block, *(entry for regime in regimes for entry in regime.tagged("OnEntry"))]
        return any(handlers.state(root, line).expr == v for one in blocks for line in one.tagged("StateAssignment"))

    seen = v
    for active, block in handlers.blocks(root, "OnCondition"):
        test = scope.test(root, block, "test")
        if test.op in (">", ">=") and test.args[0] == v and "v" not in symbols(test.args[1]) and resets(block):
            seen = build("choice", build("and", active, test), test.args[1], seen).called("v_capped")
    return {name: rate if name == "v" else substitute(rate, {"v": seen}) for name, rate in derivatives.items()}


def _after_step(handlers: Handlers) -> tuple[Update, str | None]:
    """Also the state that holds a point cell's potential still in a regime that gives it no derivative."""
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
    for element in instance.type.in_dynamics("KineticScheme"):
        nodes = instance.select([element.require("nodes")], element)
        states = {node.name: _own(scope, node, element, "stateVariable").name for node in nodes}
        if not states or len(states) < len(nodes):
            raise refusal(
                "bad-scheme", f"{instance.element.title} needs states with distinct ids", instance.element.at()
            )
        rates: dict[tuple[str, str], Expr] = {}
        for edge in instance.select([element.require("edges")], element):
            source, target = (_end(edge, element.require(side), states) for side in ("edgeSource", "edgeTarget"))
            for pair, side in (((source, target), "forwardRate"), ((target, source), "reverseRate")):
                rates[pair] = rates.get(pair, ZERO) + _own(scope, edge, element, side)
        transitions = tuple(
            Transition(source, target, rate.called(f"{source}_to_{target}"))
            for (source, target), rate in rates.items()
            if rate != ZERO and source != target
        )
        if symbols(*(transition.rate for transition in transitions)) & set(states.values()):
            raise refusal("unsupported", "a kinetic scheme's rates depend on its own states", instance.element.at())
        scheme = Scheme(scope.namer.fresh(f"{instance.name}_scheme"), tuple(states.values()), transitions)
        if scheme.sink() is None:
            message = f"{instance.element.title} has no single steady state: no state can be reached from all others"
            raise refusal("unreachable-state", message, instance.element.at())
        yield scheme


def _own(scope: Scope, instance: Instance, scheme: Element, attribute: str) -> Expr:
    name = instance.own_name(scheme.require(attribute))
    if name is None:
        message = f'{instance.element.title} does not give the "{scheme.get(attribute)}" that a kinetic scheme needs'
        raise refusal("unknown-path", message, instance.element.at())
    return scope.own(instance, name).expr


def _end(edge: Instance, attribute: str, states: dict[str, str]) -> str:
    name = edge.element.require(attribute)
    if name not in states:
        hint = did_you_mean(name, states)
        raise refusal("unknown-state", f'no kinetic state is named "{name}"', edge.element.at(attribute), hint)
    return states[name]


def _functions_of_time(handlers: Handlers, mechanism: Mechanism) -> dict[str, Expr]:
    """States that conditions on time alone overwrite, as the expressions they amount to.

    LEMS writes pulses and clamps that way. As expressions they are evaluated mid-step, like NEURON's own inputs, and a
    clamp's dependence on V enters the implicit solve, without which it would be unstable.
    """
    scope = handlers.scope
    changing = {state.name for state in mechanism.states} | {"v", "vpeer"}
    excluded = {*mechanism.derivatives, *mechanism.on_event, "v"}
    cases: dict[str, list[tuple[Expr, Expr]]] = {}
    for instance in handlers.instances:
        entries = [entry for _, entry in handlers.blocks(instance, "OnEntry")]
        for block in [*entries, *(block for _, block in handlers.blocks(instance, "OnEvent"))]:
            excluded |= {handlers.state(instance, line).expr.name for line in block.tagged("StateAssignment")}
        for active, block in handlers.blocks(instance, "OnCondition"):
            test = build("and", active, scope.test(instance, block, "test"))
            for line in block.tagged("StateAssignment"):
                state = handlers.state(instance, line)
                term = scope.expression(instance, line, "value", draw=lambda: symbol("vpeer"))
                value = scope.convert(term, state.dimension)
                if symbols(test) & changing or symbols(value) & (changing - {"v"}):
                    excluded.add(state.expr.name)
                cases.setdefault(state.expr.name, []).insert(0, (test, value))
    return {name: first_match(known, symbol(name)) for name, known in cases.items() if name not in excluded}


def _refuse_non_finite_constants(mechanism: Mechanism, element: Element) -> None:
    for node in walk(mechanism.expressions()):
        if (node.is_number and node.value - node.value != 0) or (node.op == "/" and node.args[1] == ZERO):
            message = f"the equations of {element.title} divide by zero or are otherwise not finite"
            raise refusal("not-finite", message, element.at())
