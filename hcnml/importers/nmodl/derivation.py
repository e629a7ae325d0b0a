"""From what a file does in a step to its equations: the limit that NEURON approaches as the step shrinks.

A variable is a state if its new value depends on its old one, however it is declared. Every other variable stands for
the expression last assigned to it.
"""

import math

from hcnml.importers.nmodl.branches import branches, with_branches
from hcnml.importers.nmodl.equations import STARTED, Equations
from hcnml.importers.nmodl.execution import carried, derivative_key
from hcnml.importers.nmodl.solving import Solver
from hcnml.importers.nmodl.timeline import Timeline, solved_value
from hcnml.importers.nmodl.tokens import Token
from hcnml.model.mechanism import Scheme, Transition
from hcnml.symbolic.algebra import derivative
from hcnml.symbolic.expression import ZERO, Expr, build, rewrite, substitute, symbol, symbols, walk


class Derivation:
    """Derives the equations that a file's currents and concentrations depend on. Raises ModelError."""

    def __init__(self, solver: Solver, one_compartment: bool) -> None:
        self._solver, self._variables = solver, solver.variables
        self._one_compartment = one_compartment
        self._timeline = timeline = Timeline(solver)
        self._updates = timeline.step().final
        self._events = timeline.event()
        self._states = {name for name in timeline.start if self._is_state(name)}
        self._step = timeline.step(held=set(filter(self._accumulates, self._states)))
        self._known: dict[str, Expr] = {}
        self._resolving: list[str] = []
        self.equations = Equations()
        self._derive()
        if cached := self._cached_constants():
            self._states -= cached.keys()
            self._known = {mark + name: value for name, value in cached.items() for mark in "@^"}
            self.equations = Equations(unless_uniform=self.equations.unless_uniform)
            self._derive()

    def _cached_constants(self) -> dict[str, Expr]:
        """Find the states that only cache a constant, as in `if (celsius != last) {…}`, and give their values."""
        equations, constants = self.equations, self._timeline.constant_symbols
        moving = {*equations.derivatives, *equations.on_event, *equations.remainders}
        first = {name: equations.start[name] for name in equations.resets if name not in moving}
        for name, start in first.items():
            later = substitute(equations.resets[name], first)
            if not symbols(start, later) <= constants or not self._solver.samples.alike(start, later):
                return {}
        return {name[1:]: start for name, start in first.items()}

    def _is_state(self, name: str) -> bool:
        update, own = self._updates[name], carried(name)
        if own.name not in symbols(update):
            return False
        is_driven = derivative_key(name) in self._updates or name in self._events
        is_driven = is_driven or not symbols(self._timeline.start[name]) <= self._timeline.constant_symbols
        if is_driven or any(law.replaced == name for law in self._solver.reactions.conservations):
            return True
        # Under conditions that never change, a variable is either always assigned or never.
        for path, value in branches(update):
            is_kept_for_good = value == own and symbols(*path) <= self._timeline.constant_symbols
            if own.name in symbols(value, *path) and not is_kept_for_good:
                return True
        return False

    def _accumulates(self, name: str) -> bool:
        """Tell whether a step builds on a state's value, and does not just keep or replace it."""
        own = carried(name)
        for path, value in branches(self._updates[name]):
            if own.name in symbols(*path) or (value != own and own.name in symbols(value)):
                return True
        return False

    def _place(self, name: str) -> Token:
        """Give the last assignment to a variable, or else its declaration."""
        if name in self._solver.assigned_at:
            return self._solver.assigned_at[name]
        return self._variables[name].token if name in self._variables else self._variables.file.scan.tokens[0]

    def _derive(self) -> None:
        equations = self.equations
        for name in self._variables.currents():
            equations.currents[name] = self._result(name, self._step.final[name])
        for name in self._variables.concentrations():
            equations.concentrations[name] = self._result(name, self._step.final[name])
        derived: set[str] = set()
        while pending := {name[1:] for name in equations.symbols() if name.startswith("@")} - derived:
            for name in sorted(pending):
                self._derive_state(name)
            derived |= pending
        in_order = [carried(name).name for name in self._timeline.start if name in derived]
        equations.start = {name: equations.start[name] for name in in_order}
        self._apply_first_breakpoint()
        # NEURON enforces a CONSERVE in the first step, whatever the states started at.
        for name, remainder in equations.remainders.items():
            enforced = substitute(equations.conserving(remainder), equations.start)
            if not self._solver.samples.alike(enforced, equations.start[name], 1e-9):
                equations.start[name] = enforced
        equations.schemes = [scheme for scheme in map(self._scheme, self._step.reactions.schemes()) if scheme]
        for name in equations.concentrations:
            self._keep_first_concentration(name)

    def _apply_first_breakpoint(self) -> None:
        """Start a variable at what BREAKPOINT gives it at t = 0, since NEURON computes currents as it initialises."""
        equations = self.equations
        at_start = {**equations.start, "t": ZERO}
        for name, reset in equations.resets.items() if equations.currents else ():
            # Gates start from a pool's concentration as INITIAL left it.
            if not equations.concentrations or "t" in symbols(reset):
                first = substitute(reset, at_start)
                if not self._solver.samples.literal.alike(first, equations.start[name]):
                    equations.start[name] = first

    def _result(self, name: str, value: Expr) -> Expr:
        """Resolve an expression that goes into the equations, and refuse it if it cannot."""
        value = self._where_defined(self._resolved(value))
        names = symbols(value)
        self._solver.raise_obstacle(names)
        if "dt" in names:
            raise self._place(name).refusal(f'"{name}" depends on the time step dt, and so has no equation of its own')
        if any(node.is_number and not math.isfinite(node.value) for node in walk([value])):
            raise self._place(name).refusal(f'"{name}" is not finite', code="not-finite")
        return value

    def _where_defined(self, value: Expr) -> Expr:
        """Drop the cases that hold an obstacle, if they are not taken.

        That is so if GLOBALs choose another case, or if the case reads an unset variable, for which C has no value
        either, and no sampled point reaches it.
        """
        solver = self._solver

        def defined(part: Expr) -> Expr | None:
            if part.op != "choice" or symbols(*part.args[1:]).isdisjoint(solver.obstacles):
                return None
            test, then, otherwise = part.args
            if symbols(test) <= solver.values.keys():
                return then if solver.known_number(test, self._place("")) else otherwise
            if symbols(test).isdisjoint(solver.obstacles):
                if then.name in solver.unset and not solver.samples(test).any():
                    return otherwise
                if otherwise.name in solver.unset and solver.samples(test).all():
                    return then
            return None

        return value if symbols(value).isdisjoint(solver.obstacles) else rewrite(value, defined)

    def _resolved(self, value: Expr) -> Expr:
        """Replace what variables have kept from other blocks with what was assigned there."""
        return substitute(value, {name: self._kept(name) for name in sorted(symbols(value)) if name[0] in "@^"})

    def _kept(self, key: str) -> Expr:
        name, step = key[1:], self._step
        if name in self._states:
            return carried(name)
        if key not in self._known:
            if key in self._resolving:
                message = f'"{name}" depends on its own value of several steps before, which is not supported'
                raise self._place(name).refusal(message)
            self._resolving.append(key)
            value = step.solved[name]
            if key == carried(name).name:
                value = substitute(step.final[name], {solved_value(name).name: value})
                value = substitute(value, {key: self._timeline.start[name]})
            self._known[key] = self._resolved(value)
            self._resolving.pop()
            self._refuse_if_shared(name, symbols(self._known[key]))
        return self._known[key]

    def _refuse_if_shared(self, name: str, reads: set[str]) -> None:
        """Refuse a variable that all compartments share, if it carries a value of each from one block to another."""
        variables = self._variables
        if self._one_compartment or name not in variables or not variables[name].is_shared:
            return
        for read in sorted(reads):
            own = variables.get(read.lstrip("@"))
            if read in ("v", "diam", "area") or (own and not own.is_shared):
                message = (
                    f'"{name}" is GLOBAL, but depends on {read.lstrip("@")} and is read in another block: '
                    "NEURON gives every compartment the value of the last one"
                )
                problem = self._place(name).refusal(message, "if each should have its own, declare it RANGE")
                if read != "diam" and not (own and own.name == read and own.role == "parameter"):
                    raise problem
                self.equations.unless_uniform.setdefault(read, problem)

    def _derive_state(self, name: str) -> None:
        equations, own = self.equations, carried(name)
        start = self._timeline.start[name]
        if name in self._solver.states:
            start = self._at_zero_step(name, start)
        equations.start[own.name] = self._result(name, start)
        update = self._where_defined(self._resolved(self._updates[name]))
        self._solver.raise_obstacle(symbols(update))
        update = self._with_switches_set(name, update)
        rate = self._step.solved.get(derivative_key(name), ZERO)
        if "dt" in symbols(update):
            rate = rate + self._at_zero_step(name, derivative(_without_bounds(update, own), "dt"))
        if rate != ZERO:
            equations.derivatives[own.name] = self._result(name, rate)
        reset = self._reset(name, self._at_zero_step(name, update))
        if reset != own:
            equations.resets[own.name] = self._result(name, reset)
        if name in self._events:
            equations.on_event[own.name] = self._result(name, self._events[name])
        for law in self._step.reactions.conservations:
            if law.replaced == name:
                remainder = law.remainder({other: carried(other) for other in law.weights})
                equations.remainders[own.name] = self._result(name, remainder).called(name)
        # A shared state with a derivative advances once for each compartment.
        self._refuse_if_shared(name, symbols(*equations.of_state(own.name)) | ({"v"} if rate != ZERO else set()))

    def _with_switches_set(self, name: str, update: Expr) -> Expr:
        """Put in the value of a GLOBAL that switches a state off, as `on` does in m = on * (m + dt * rate)."""
        solver = self._solver
        switch, *rest = update.args if update.op == "*" else [ZERO]
        if solver.values.get(switch.name) != 1 or carried(name).name not in symbols(*rest):
            return update
        solver.structural.add(switch.name)
        return rest[0]

    def _at_zero_step(self, name: str, value: Expr) -> Expr:
        if "dt" not in symbols(value):
            return value
        for node in walk([value]):
            if node.op == "/" and "dt" in symbols(node.args[1]) and substitute(node.args[1], {"dt": ZERO}) == ZERO:
                raise self._place(name).refusal(f'"{name}" is divided by the time step dt, which is not supported')
        return substitute(value, {"dt": ZERO})

    def _reset(self, name: str, value: Expr) -> Expr:
        """Give what a step of no length does to a state: nothing, but under some condition."""
        own = carried(name)

        def plain(_: object, branch: Expr) -> Expr:
            return own if self._solver.samples.alike(branch, own, 1e-13) else branch

        reset = with_branches(value, plain) or value
        if all(branch != own for _, branch in branches(reset)):
            message = f'"{name}" changes in every step by an amount that does not shrink with dt'
            raise self._place(name).refusal(message)
        return reset

    def _scheme(self, scheme: Scheme) -> Scheme | None:
        """Give a scheme in the equations' names, if nothing but its reactions moves its states."""
        states = tuple(carried(name).name for name in scheme.states)
        equations = self.equations
        if not set(states) <= equations.start.keys() - equations.resets.keys() - equations.on_event.keys():
            return None
        transitions = []
        balance = dict.fromkeys(states, ZERO)
        for step in scheme.transitions:
            source, target = carried(step.source), carried(step.target)
            rate = self._result(step.source, step.rate)
            transitions.append(Transition(source.name, target.name, rate))
            balance[source.name] -= rate * source
            balance[target.name] += rate * source
        for name in states:
            if not self._solver.samples.alike(balance[name], equations.derivatives.get(name, ZERO), 1e-9):
                return None
        return Scheme("", states, tuple(transitions))

    def _keep_first_concentration(self, name: str) -> None:
        """Keep a concentration at its start value until the first step, if INITIAL does not set it as steps do.

        Gates take their start values from it.
        """
        equations = self.equations
        first = self._result(name, self._at_zero_step(name, self._timeline.start[name]))
        later = equations.concentrations[name]
        if not self._solver.samples.alike(first, substitute(later, equations.start)):
            is_start = build("<", symbol(STARTED), 0.5)
            equations.start[STARTED] = ZERO
            equations.resets[STARTED] = build("choice", is_start, 1, symbol(STARTED))
            equations.concentrations[name] = build("choice", is_start, first, later.called("")).called(name)


def _without_bounds(update: Expr, own: Expr) -> Expr:
    """Give a state's update without the `if` that then keeps it within bounds."""
    while update.op == "choice" and "dt" in symbols(update.args[0]):
        moving = [branch for branch in update.args[1:] if own.name in symbols(branch)]
        if len(moving) != 1 or moving[0] not in update.args[0].args:
            break
        update = moving[0]
    return update
