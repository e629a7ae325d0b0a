"""One implicit step of the states of a compartment or a point process, unrolled into arithmetic.

Every implicit formula comes down to y = base + gamma · f(y, V). At the predicted potential this is solved for the
states, one group after another, each with the new values of those that it reads. A state that is linear in itself, and
a kinetic scheme, are solved exactly; any other group takes one Newton step from its predicted values.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import prod
from typing import NamedTuple

from hcnml.backends.coupled import coupled_groups, eliminate
from hcnml.backends.plan import Table
from hcnml.model.markov import implicit_step
from hcnml.model.mechanism import Scheme
from hcnml.symbolic.algebra import derivative, factors_of, linear_slope
from hcnml.symbolic.expression import ONE, ZERO, Expr, rewrite, substitute, symbol, symbols, walk

GAMMA = symbol("step->gamma")


class Unknown(NamedTuple):
    """What the solver gives a kernel of one state."""

    predicted: Expr
    base: Expr


def solve_states(rates: Table, schemes: Sequence[Scheme], unknowns: Mapping[str, Unknown]) -> dict[str, Expr]:
    """Give the new value of each state, in terms of the `unknowns`, of gamma and of the potential."""
    values = {name: unknown.predicted for name, unknown in unknowns.items()}
    scheme_of = {name: scheme for scheme in schemes for name in scheme.states}
    reads = {name: symbols(rate) & values.keys() for name, rate in rates.items()}
    for name, scheme in scheme_of.items():
        reads[name] = {*scheme.states, *(symbols(*(step.rate for step in scheme.transitions)) & values.keys())}
    for group in coupled_groups(reads):
        # Where a scheme and a pool depend on each other, the scheme sees the pool's predicted value.
        for scheme in {scheme_of[name].states: scheme_of[name] for name in group if name in scheme_of}.values():
            given = values | {name: unknowns[name].base for name in scheme.states} | {"dt": GAMMA}
            values |= {name: substitute(value, given) for name, value in implicit_step(scheme).items()}
        others = {name: value for name, value in values.items() if name not in group or name in scheme_of}
        own_rates = {name: substitute(rates[name], others) for name in group if name in rates}
        values |= _solve_group(own_rates, unknowns)
    return values


def _solve_group(rates: Table, unknowns: Mapping[str, Unknown]) -> dict[str, Expr]:
    if len(rates) == 1:
        ((name, rate),) = rates.items()
        if (exact := _solve_linear(name, rate, unknowns[name].base)) is not None:
            return {name: exact.called(f"new_{name}")}
    predicted = {name: unknowns[name].predicted for name in rates}
    residuals, matrix = {}, {}
    for row, rate in rates.items():
        residuals[row] = unknowns[row].base + GAMMA * substitute(rate, predicted) - predicted[row]
        for column in rates:
            identity = ONE if row == column else ZERO
            matrix[row, column] = identity - GAMMA * substitute(derivative(rate, column), predicted)
    changes = eliminate(matrix, residuals)
    return {name: (predicted[name] + changes[name]).called(f"new_{name}") for name in rates}


def _solve_linear(name: str, rate: Expr, base: Expr) -> Expr | None:
    """Solve for a state whose rate is a straight line in itself, with as few divisions as its form allows."""
    state = symbol(name)
    match rate.op, rate.args:
        case "/", (gap, tau) if gap.op == "-" and gap.args[1] == state and name not in symbols(gap.args[0], tau):
            above, below = tau.args if tau.op == "/" else (tau, ONE)
            return (base * above + GAMMA * _product(gap.args[0], below)) / (above + GAMMA * below)
    slope = linear_slope(rate, name)
    # A condition on the state itself has a slope too, but is no straight line.
    if slope is None or name in symbols(slope):
        return None
    return (base + GAMMA * substitute(rate, {name: ZERO})) / (ONE - GAMMA * slope)


def _product(fraction: Expr, factor: Expr) -> Expr:
    """Multiply, cancelling the α + β that a gate's steady state and its rate have in common."""
    above, below = factors_of(factor)
    if fraction.op != "/" or below or fraction.args[1] not in above:
        return fraction * factor
    above.remove(fraction.args[1])
    return prod(above, start=fraction.args[0])


def with_shared_inverses(table: Table) -> dict[str, Expr]:
    """Divide only once by anything that is divided by several times, as a quotient and its slope are."""
    divisors = Counter(node.args[1] for node in walk(table.values()) if node.op == "/")
    known: dict[Expr, Expr] = {}
    shared: set[Expr] = set()

    def by_inverse(node: Expr) -> Expr | None:
        if node.op == "/" and node.args[1] in shared and node.args[0] != ONE:
            return node.args[0] * (ONE / node.args[1])
        return None

    # The rule sees divisors as they are after their own rewriting, and the walk gives inner ones first.
    for node in walk(table.values()):
        if divisors[node] > 1:
            shared.add(rewrite(node, by_inverse, known))
    return {name: rewrite(value, by_inverse, known) for name, value in table.items()}
