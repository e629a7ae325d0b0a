"""What a mechanism's OnCondition blocks come to under a variable step, which has no steps after which to test them.

Each assignment is one of three kinds:

- A *jump* happens once, when its condition becomes true: a reset, a spike, a change of regime.
- A *constraint* holds a moving state for as long as its condition is true: a ceiling, or a potential that is kept at
  its reset value. The integrator gets it as a stiff pull towards that value.
- A *timed* state is overwritten at every step, or by conditions on time alone. It is renewed at each evaluation.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from hcnml.backends.plan import Plan, replace_nodes
from hcnml.model.mechanism import SPIKE_COUNT
from hcnml.symbolic.algebra import covers_everything, first_match
from hcnml.symbolic.expression import COMPARISONS, ONE, ZERO, Expr, build, substitute, symbol, symbols


class Assignment(NamedTuple):
    """One link of a state's chain of choices: `node` is `value` where `test` holds, and otherwise the link before."""

    test: Expr
    value: Expr
    node: Expr


class Conditions:
    """The assignments of `plan.after_step`, sorted into jumps, constraints and timed states."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.held = _held_potential(plan)
        self.moving = {*plan.relaxations, *plan.rates}
        """The states that have a differential equation."""
        for scheme in plan.schemes:
            self.moving.update(scheme.states)
        self._fixed = {"celsius", "area", *plan.constants, *(p.name for p in plan.parameters)} - plan.varying
        self._chains: dict[str, list[Assignment]] = {}
        self._unchanged: dict[str, Expr] = {}
        self._links: dict[Expr, str] = {}
        for name, value in plan.after_step.items():
            if name != self.held:
                self._unwind(name, value)
        renewable = [name for name in self._chains if self._can_be_renewed(name)]
        self.overwritten = [name for name in renewable if self._is_overwritten(name)]
        """The timed states whose old value never counts."""
        self.timed = {
            name: plan.after_step[name] for name in renewable if name in self.overwritten or self._follows_time(name)
        }
        self.targets: dict[str, Expr] = {}
        """For each constrained state, the value that it is held at, which is itself where no constraint acts."""
        self.jumping: list[str] = []
        self.due = ZERO
        """Whether a jump would change anything now."""
        for name in self._chains:
            if name not in self.timed:
                self._sort(name)

    @property
    def steady_symbols(self) -> set[str]:
        """The symbols that change at events only."""
        states = {state.name for state in self.plan.states}
        return self._fixed | (states - self.moving - self.timed.keys())

    @property
    def only_floors(self) -> bool:
        """Whether all that the conditions do is to keep a pool's states from going below 0."""
        if self.plan.mechanism.role != "pool" or self.jumping:
            return False
        for name, target in self.targets.items():
            if target != build("choice", build("<", symbol(name), 0), 0, symbol(name)):
                return False
        return True

    def tests(self) -> Iterator[Expr]:
        """Yield each condition as it reads while none has fired."""
        for chain in self._chains.values():
            for assignment in chain:
                yield self.expanded(self._at_rest(assignment.test), self.timed)

    def expanded(self, expr: Expr, names: Collection[str]) -> Expr:
        """Put in place of some timed states what is assigned to them, so that their dependence on time shows."""
        # A state may read one that is assigned before it.
        for name in reversed([name for name in self.timed if name in names]):
            cases = [(self._at_rest(test), self._at_rest(value)) for test, value, _ in reversed(self._chains[name])]
            expr = substitute(expr, {name: first_match(cases, symbol(name))})
        return expr

    def needs_events(self) -> bool:
        """Tell whether a jump needs CVode to start afresh, which only a point process can bring about."""
        for name in self.jumping:
            if name in self.moving:
                return True
            for assignment in self._chains[name]:
                is_constant = symbols(self._at_rest(assignment.value)) <= self.steady_symbols - {name}
                if not is_constant and not self._switches_itself_off(assignment):
                    return True
        return False

    def _unwind(self, name: str, value: Expr) -> None:
        """Take a state's new value apart into its assignments, in the order written."""
        chain: list[Assignment] = []
        while value.op == "choice" and not self._is_unchanged(name, value):
            chain.insert(0, Assignment(value.args[0], value.args[1], value))
            value = value.args[2]
        if self._is_unchanged(name, value):
            self._links |= dict.fromkeys([value, *(assignment.node for assignment in chain)], name)
        else:
            chain.insert(0, Assignment(ONE, value, value))
            value = symbol(name)
        self._chains[name], self._unchanged[name] = chain, value

    def _is_unchanged(self, name: str, value: Expr) -> bool:
        """Tell whether `value` is what the state is before any condition: itself or, for v, the held potential."""
        if name == "v" and self.held:
            return value == symbol(self.held) or value.args[1:] == (symbol("v"), symbol(self.held))
        return value == symbol(name)

    def _at_rest(self, expr: Expr) -> Expr:
        """Give an expression as it reads if no earlier condition has assigned anything."""
        return replace_nodes(expr, self._links)

    def _assigned_by(self, test: Expr) -> set[str]:
        return {name for name, chain in self._chains.items() if any(link.test == test for link in chain)}

    def _switches_itself_off(self, assignment: Assignment) -> bool:
        """Tell whether the assignment's block sets something that its own condition reads."""
        return bool(symbols(self._at_rest(assignment.test)) & self._assigned_by(assignment.test))

    def _can_be_renewed(self, name: str) -> bool:
        """Tell whether only conditions set the state, and none needs its value from the step before."""
        plan = self.plan
        if plan.mechanism.role == "pool" or name in {*self.moving, "v", SPIKE_COUNT}:
            return False
        return not self._reads_old_value(name, plan.after_step.values())

    def _reads_old_value(self, name: str, readers: Iterable[Expr]) -> bool:
        return name in symbols(*(replace_nodes(reader, {self.plan.after_step[name]: "t"}) for reader in readers))

    def _is_overwritten(self, name: str) -> bool:
        chain = self._chains[name]
        parts = [self._at_rest(part) for test, value, _ in chain for part in (test, value)]
        return name not in symbols(*parts) and covers_everything([assignment.test for assignment in chain])

    def _follows_time(self, name: str) -> bool:
        """Tell whether conditions on time alone set the state, and the current has their expression already."""
        plan = self.plan
        if name in plan.on_event:
            return False
        for test, value, _ in self._chains[name]:
            if not symbols(test) | (symbols(value) - {"v"}) <= {"t", *self._fixed, *plan.varying}:
                return False
        readers = [plan.current, *plan.rates.values()]
        for relaxation in plan.relaxations.values():
            readers += relaxation
        for scheme in plan.schemes:
            readers += [transition.rate for transition in scheme.transitions]
        return not self._reads_old_value(name, readers)

    def _is_constraint(self, name: str, assignment: Assignment) -> bool:
        if name not in self.moving and (name != "v" or self.held):
            return False
        value = self._at_rest(assignment.value)
        if name in symbols(value):
            return False
        if not self._switches_itself_off(assignment):
            return True
        # A bound: "if x > limit, then x = limit", and nothing else.
        parts = _conjuncts(self._at_rest(assignment.test))
        is_bound = any(part.op in COMPARISONS and set(part.args) == {symbol(name), value} for part in parts)
        return is_bound and self._assigned_by(assignment.test) == {name}

    def _sort(self, name: str) -> None:
        """Enter a state's constraints in `targets`, and its jumps in `due`."""
        target, jumps = self._unchanged[name], False
        for assignment in self._chains[name]:
            if self._is_constraint(name, assignment):
                target = build("choice", assignment.test, assignment.value, target).called(f"{name}_target")
            else:
                jumps = True
        if target != symbol(name):
            self.targets[name] = target
        if jumps:
            self.jumping.append(name)
            self.due = build("or", self.due, build("!=", self.plan.after_step[name], target))


def _held_potential(plan: Plan) -> str | None:
    """Name the state in which a point cell keeps its potential while that has no derivative, if it has one."""
    potential = plan.after_step.get("v")
    for name, value in plan.after_step.items():
        if name != "v" and value == potential and name in symbols(value):
            return name
    return None


def _conjuncts(test: Expr) -> list[Expr]:
    if test.op != "and":
        return [test]
    return _conjuncts(test.args[0]) + _conjuncts(test.args[1])
