"""A mechanism's equations in a form that serves both the fixed step and CVode.

NEURON lets a mechanism run under CVode only if it has one SOLVE, and `dt` means nothing there. So each state becomes
`x' = (x_inf - x) / x_tau`. CVode integrates that, and `cnexp` makes of it the exponential step of the other backends.
"""

from collections.abc import Mapping
from dataclasses import replace

from hcnml.backends.conditions import Conditions
from hcnml.backends.edges import find_edges
from hcnml.backends.plan import Plan, Relaxation, plan
from hcnml.model.ions import currents_among
from hcnml.model.markov import balances
from hcnml.model.mechanism import Scheme
from hcnml.symbolic.algebra import derivative
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, number, rewrite, substitute, symbol, symbols

VARIABLE_STEP = "cvode.active"
"""A symbol that is 1 under CVode and otherwise 0. No model can have a name like it."""

_LEAST_SLOPE = 1e-6
"""1/ms. `cnexp` divides by the slope. In place of 0, this errs by 1e-8 of a step's change, as does its rounding."""
_PULL_TIME = 1e-5
"""ms: the time constant with which CVode holds a state at a constraint."""
_PULL_CONDUCTANCE = 1e5
"""µS: the same for the potential."""
_NOMINAL_STEP = 1e-3
"""ms. It stands for `dt` under CVode in the cap on an exponential cell's rise, which then is 1e6 mV/ms."""


def with_named_constants(folded: Plan) -> tuple[Plan, Mapping[str, float]]:
    """Plan the mechanism again with its constants as parameters, and give their values.

    The new plan's `rates` are plain derivatives. They include all states that have rates in the folded plan, so that a
    state's variables do not depend on which constants have names.
    """
    mechanism, values = folded.mechanism.with_named_constants()
    named = plan(mechanism, folded.observed, folded.emits, folded.varying) if values else folded
    relaxations = {name: pair for name, pair in named.relaxations.items() if name not in folded.rates}
    others = [name for name in (*named.relaxations, *named.rates) if name not in relaxations]
    rates = {name: mechanism.derivatives[name] for name in others}
    return replace(named, relaxations=relaxations, rates=rates), values


def under_cvode(value: Expr, otherwise: Expr) -> Expr:
    """Choose between a value for CVode and one for the fixed step."""
    return build("choice", build("==", symbol(VARIABLE_STEP), 1), value, otherwise)


class Equations:
    """The current and the differential equations of a plan whose `rates` are plain derivatives."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.conditions = conditions = Conditions(plan)
        continuous = [conditions.expanded(expr, conditions.overwritten) for expr in self._continuous()]
        # Where a timed state still stands in an expression, it is the value that was last assigned.
        self.edges = find_edges([*continuous, *conditions.tests()], {*conditions.steady_symbols, *conditions.timed})
        self.obstacle = self._obstacle()
        """Why CVode cannot run the mechanism; empty if it can."""
        self.jumps = bool(conditions.jumping) and not self.obstacle
        self.relaxations = dict(plan.relaxations)
        self.derivatives = dict(plan.rates)
        self.current, self.conductance = plan.current, plan.conductance
        if not self.obstacle:
            for name, target in conditions.targets.items():
                self._constrain(name, target)
        step = {"dt": under_cvode(number(_NOMINAL_STEP), symbol("dt")).called("time_step")}
        self.current, self.conductance = (
            rewrite(substitute(value, step), _without_double_inverse) for value in (self.current, self.conductance)
        )

    @property
    def has_kinetic_block(self) -> bool:
        """Whether NEURON solves the schemes. It does if they are all that there is to solve."""
        plan = self.plan
        return bool(plan.schemes) and not (plan.relaxations or plan.rates or plan.after_step or plan.concentrations)

    def _continuous(self) -> list[Expr]:
        """List the expressions that CVode evaluates."""
        plan = self.plan
        found = [plan.current, *plan.rates.values(), *plan.concentrations.values()]
        for relaxation in plan.relaxations.values():
            found += relaxation
        for scheme in plan.schemes:
            found += [transition.rate for transition in scheme.transitions]
        return found + list(self.conditions.targets.values())

    def _obstacle(self) -> str:
        conditions = self.conditions
        if currents_among(symbols(*self.plan.concentrations.values())):
            return "its concentration follows the current without delay"
        for scheme in self.plan.schemes:
            if conditions.targets.keys() & set(scheme.states):
                return "a condition holds a state of a kinetic scheme"
        if self.plan.mechanism.role == "point":
            return ""
        if conditions.needs_events() or self.edges.reads().intersection(conditions.jumping):
            return "its conditions need events, which only a point process can have"
        return ""

    def _constrain(self, name: str, target: Expr) -> None:
        """Make a state or the potential keep to its target under CVode, without changing the fixed step."""
        state = symbol(name)
        if name == "v":
            pull = under_cvode((state - target) * _PULL_CONDUCTANCE, ZERO).called("holding_current")
            self.current += pull
            self.conductance += derivative(pull, "v").called("holding_conductance")
        elif self.conditions.only_floors:
            self._stop_at_zero(name)
        else:
            if name in self.relaxations:
                steady, tau = self.relaxations.pop(name)
                self.derivatives[name] = (steady - state) / tau
            self.derivatives[name] += under_cvode((target - state) / _PULL_TIME, ZERO).called(f"{name}_pull")

    def _stop_at_zero(self, name: str) -> None:
        """Keep a state that is at 0 from falling. The fixed step would put it back to 0 anyway."""

        def not_falling(value: Expr) -> Expr:
            falls = build("and", build("<=", symbol(name), 0), build("<", value, 0))
            return build("choice", falls, 0, value)

        if name in self.relaxations:
            steady, tau = self.relaxations[name]
            self.relaxations[name] = Relaxation(not_falling(steady.called(f"{name}_balance")), tau)
        else:
            self.derivatives[name] = not_falling(self.derivatives[name].called(f"{name}_change"))


def _without_double_inverse(node: Expr) -> Expr | None:
    """Write 1/(1/C), which is how a point cell's capacitance is found, as C."""
    if node.op == "/" and node.args[0] == ONE and node.args[1].op == "/" and node.args[1].args[0] == ONE:
        return node.args[1].args[1]
    return None


def with_gates_starting_at_v(named: Plan) -> tuple[Plan, str]:
    """Let a point cell's gates start from their steady states in v, and name the parameter that v must be for that.

    A point cell gives its start values in terms of such a parameter, which would make each rate stand twice.
    """
    if named.mechanism.is_point_cell and "v" not in symbols(*named.start.values()):
        steady = {name: pair.steady for name, pair in named.relaxations.items() if "v" in symbols(pair.steady)}
        for parameter in named.parameters:
            at_start = {name: substitute(value, {"v": symbol(parameter.name)}) for name, value in steady.items()}
            if matches := {name: steady[name] for name in steady if named.start.get(name) == at_start[name]}:
                return replace(named, start={**named.start, **matches}), parameter.name
    return named, ""


def linearised(name: str, rate: Expr) -> Relaxation | None:
    """Write a derivative as the relaxation that has its value and slope now. None if the state does not stand in it."""
    decay = (-derivative(rate, name)).called(f"{name}_decay")
    if decay == ZERO:
        return None
    tau = build("choice", build(">", build("abs", decay), _LEAST_SLOPE), ONE / decay, 1 / _LEAST_SLOPE)
    tau = tau.called(f"{name}_time_constant")
    return Relaxation(symbol(name) + rate * tau, tau)


def occupancy_rates(scheme: Scheme) -> dict[str, Expr]:
    """Give a scheme as one derivative for each state."""
    rates = balances(scheme)
    # This term is 0. It keeps the sum at 1, from which CVode's errors would let it drift.
    rates[scheme.states[-1]] += ONE - sum(map(symbol, scheme.states), ZERO)
    return rates
