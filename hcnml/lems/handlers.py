"""OnStart, OnCondition, OnEvent and regimes, run symbolically into one new value for each state."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.instances import Instance
from hcnml.lems.scope import Binding, Reader, Scope, Term
from hcnml.model.mechanism import RANDOM_STREAMS, SPIKE_COUNT, Variable
from hcnml.read.element import Element
from hcnml.symbolic.dimensions import NONE
from hcnml.symbolic.expression import ONE, Expr, build, number, substitute, symbol, symbols

_LONGEST_EVENT_CHAIN = 20
Update = dict[str, Expr]
"""The new value of each state that changes, in terms of the old values."""


class _EventConnection(NamedTuple):
    source: Instance
    source_port: str
    target: Instance
    target_port: str


class Handlers:
    """The event handlers of a component and of all below it."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.instances = list(scope.root.descendants())
        self._regimes = {
            instance: scope.new_state(scope.label(instance, "regime"))
            for instance in self.instances
            if instance.type.in_dynamics("Regime")
        }
        self._event_connections: list[_EventConnection] = []
        for instance in self.instances:
            self._event_connections += self._connections(instance)
        self._random_states: list[Expr] = []
        self.random_start: Update = {}

    def blocks(self, instance: Instance, tag: str) -> Iterator[tuple[Expr, Element]]:
        """Give each element with `tag` in the instance's Dynamics, after the test that its regime is active."""
        for element in instance.type.in_dynamics(tag):
            yield ONE, element
        for index, regime in enumerate(self._regime_list(instance)):
            for element in regime.tagged(tag):
                yield build("==", self._regimes[instance], index), element

    @staticmethod
    def _regime_list(instance: Instance) -> list[Element]:
        """List the regimes with the initial one first, since states start at 0."""
        return sorted(instance.type.in_dynamics("Regime"), key=lambda regime: regime.get("initial") != "true")

    def state(self, instance: Instance, element: Element) -> Term:
        """Give the state that a StateAssignment or TimeDerivative names."""
        name = element.require("variable")
        states = [key for key, declared in instance.variables.items() if declared.tag == "StateVariable"]
        if name not in states:
            message = f'"{name}" is no StateVariable of {instance.type.name}'
            raise refusal("undefined-symbol", message, element.at("variable"), did_you_mean(name, states))
        return self.scope.own(instance, name)

    def on_start(self, known: Update) -> Update:
        """Give each state's starting value.

        `known` holds the states whose start is already settled. Unassigned ones start at 0.
        """
        update = dict(known)
        for instance in self._starting_order():
            self._start(instance, update)
        zeros = {name: self.random_start.get(name, number(0)) for name in self.scope.states if name not in known}
        return zeros | {name: substitute(value, zeros) for name, value in update.items()}

    def _start(self, instance: Instance, update: Update) -> Update:
        """Run the instance's OnStart and then, as jLEMS does, the OnEntry of the regime that it starts in."""
        blocks = list(instance.type.in_dynamics("OnStart"))
        for initial in self._regime_list(instance)[:1]:
            blocks += initial.tagged("OnEntry")
        for block in blocks:
            self._run(instance, block, ONE, update, recompute_derived=True)
        return update

    def _starting_order(self) -> list[Instance]:
        """Order the instances so that each starts after those whose states it reads.

        A pool starts before the gate that reads it, wherever they stand. In a cycle, the order is the file's.
        """
        updates = {instance: self._start(instance, {}) for instance in self.instances}
        generator_states = {state.name for state in self._random_states}
        set_by = {}
        for instance, update in updates.items():
            for name in update.keys() - generator_states:
                set_by[name] = instance
        needs = {}
        for instance, update in updates.items():
            read_from_others = symbols(*update.values()) - update.keys()
            needs[instance] = [set_by[name] for name in sorted(read_from_others) if name in set_by]
        if not any(needs.values()):
            return self.instances
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError:
            return self.instances

    def after_step(self, update: Update) -> Update:
        """Run the OnCondition blocks after the assignments in `update`, and add theirs to it.

        They run in the order written. Each sees the assignments before it, but the regime of the step.
        """
        for instance in self.instances:
            for active, block in self.blocks(instance, "OnCondition"):
                test = substitute(self.scope.test(instance, block, "test"), update)
                self._run(instance, block, build("and", active, test), update)
        return update

    def on_event(self) -> Update:
        """Give the states' new values when an event arrives at the root."""
        update: Update = {}
        ports = self.scope.root.type.ports("in")
        if ports:
            self._deliver(self.scope.root, "in" if "in" in ports else ports[0], ONE, update, 0)
        return update

    def _deliver(self, instance: Instance, port: str, guard: Expr, update: Update, depth: int) -> None:
        for active, block in self.blocks(instance, "OnEvent"):
            if block.require("port") == port:
                self._run(instance, block, build("and", guard, active), update, depth=depth + 1)

    def _run(
        self,
        instance: Instance,
        block: Element,
        guard: Expr,
        update: Update,
        recompute_derived: bool = False,
        depth: int = 0,
    ) -> None:
        """Add a block's assignments, events and transitions to `update`, to take effect where `guard` holds.

        As in jLEMS, derived variables keep the value they had when the block began, unless `recompute_derived`.
        """
        if depth > _LONGEST_EVENT_CHAIN:
            raise refusal("event-cycle", "this event handler triggers itself without end", block.at())
        before, inside = dict(update), dict(update)

        def read(holder: Instance, name: str, term: Term) -> Term:
            is_state = name in holder.variables and holder.variables[name].tag == "StateVariable"
            return Term(substitute(term.expr, inside if is_state or recompute_derived else before), term.dimension)

        for statement in block.children:
            if statement.tag == "StateAssignment":
                self._assign(instance, statement, read, inside)
            elif statement.tag not in ("EventOut", "Transition"):
                raise refusal("unsupported", f"<{statement.tag}> in <{block.tag}> is not supported", statement.at())
        for statement in block.tagged("EventOut"):
            self._emit(instance, statement, inside, depth)
        for statement in block.tagged("Transition"):
            self._transition(instance, statement, inside, depth)
        for name, value in inside.items():
            if value != before.get(name):
                value = build("choice", guard, value, before.get(name, symbol(name)))
                update[name] = value if value.label else value.called(f"new_{name}")

    def _assign(self, instance: Instance, statement: Element, read: Reader, update: Update) -> None:
        state = self.state(instance, statement)
        term = self.scope.expression(instance, statement, "value", read, lambda: self._next_random(update))
        update[state.expr.name] = self.scope.convert(term, state.dimension)

    def _emit(self, instance: Instance, statement: Element, update: Update, depth: int) -> None:
        """Run an EventOut: count the root's spikes, and deliver the event to what is connected to the port."""
        port = statement.require("port")
        ports = instance.type.ports("out")
        spike_port = ports[0] if ports and "spike" not in ports else "spike"
        if instance is self.scope.root and port == spike_port:
            self.scope.states[SPIKE_COUNT] = Variable(SPIKE_COUNT, NONE)
            update[SPIKE_COUNT] = update.get(SPIKE_COUNT, symbol(SPIKE_COUNT)) + 1
        for source, source_port, target, target_port in self._event_connections:
            if source is instance and source_port == port:
                self._deliver(target, target_port, ONE, update, depth)

    def _transition(self, instance: Instance, statement: Element, update: Update, depth: int) -> None:
        regimes = self._regime_list(instance)
        names = [regime.get("name") for regime in regimes]
        name = statement.require("regime")
        if name not in names:
            raise refusal(
                "unknown-regime", f'no regime is named "{name}"', statement.at("regime"), did_you_mean(name, names)
            )
        update[self._regimes[instance].name] = number(names.index(name))
        for entry in regimes[names.index(name)].tagged("OnEntry"):
            self._run(instance, entry, ONE, update, depth=depth + 1)

    def _next_random(self, update: Update) -> Expr:
        """Give a uniform random number between 0 and 1, and advance the generator's states in `update`.

        This is L'Ecuyer's (1988) combined generator. Its integers are exact in doubles, so every backend draws alike.
        """
        if not self._random_states:
            for seed in RANDOM_STREAMS:
                state = self.scope.new_state("random_state")
                self._random_states.append(state)
                self.random_start[state.name] = self.scope.new_parameter(seed, Binding(None, seed, NONE))
        for state, (multiplier, modulus) in zip(self._random_states, RANDOM_STREAMS.values(), strict=True):
            advanced = _remainder(update.get(state.name, state) * multiplier, modulus)
            update[state.name] = advanced.called("random_next")
        first, second = (update[state.name] for state in self._random_states)
        _, first_modulus = RANDOM_STREAMS["first_seed"]
        combined = _remainder(first - second, first_modulus)
        return ((combined + 0.5) / first_modulus).called("uniform")

    def _connections(self, instance: Instance) -> Iterator[_EventConnection]:
        structure = instance.type.structure
        if structure is None:
            return
        aliases = {element.get("as"): element for element in structure.tagged("With")}
        for connection in structure.tagged("EventConnection"):
            ends = []
            for side, direction, port_attribute in (("from", "out", "sourcePort"), ("to", "in", "targetPort")):
                alias = aliases.get(connection.require(side))
                if alias is None or connection.get("receiver") or connection.get("delay"):
                    raise refusal("unsupported", "this form of EventConnection is not supported", connection.at())
                end = self._end(instance, alias)
                ports = end.type.ports(direction)
                named = instance.element.get(connection.get(port_attribute))
                if named not in ports and len(ports) != 1:
                    message = f"{end.element.title} needs exactly one event port with direction {direction}"
                    raise refusal("unknown-port", message, end.element.at())
                ends.append((end, named if named in ports else ports[0]))
            yield _EventConnection(*ends[0], *ends[1])

    @staticmethod
    def _end(instance: Instance, alias: Element) -> Instance:
        """Find the component that a <With> names as one end of an EventConnection."""
        name = alias.require("instance")
        path = name if name in ("this", "parent") else instance.element.require(name)
        found = instance.select(path.split("/"), alias)
        if len(found) > 1:
            # A doubleSynapse may use one synapse twice; synapse2Path then means the second.
            found = [candidate for candidate in found if name.startswith(candidate.slot)]
        if len(found) != 1:
            hint = did_you_mean(path, [f"./{child.name}" for child in instance.children])
            message = f'"{path}" leads to no component of {instance.element.title}'
            raise refusal("unknown-path", message, instance.element.at(name), hint)
        return found[0]


def _remainder(value: Expr, modulus: int) -> Expr:
    return value - build("floor", value / modulus) * modulus
