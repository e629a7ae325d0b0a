"""One mechanism's share in the equations of a whole model: its expressions and their partial derivatives."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from hcnml.backends.plan import Plan, plan
from hcnml.model.ions import current_symbol, ion_variables
from hcnml.model.markov import balances
from hcnml.model.mechanism import Mechanism, Scheme
from hcnml.symbolic.algebra import derivative
from hcnml.symbolic.evaluation import CompiledExpressions
from hcnml.symbolic.expression import ONE, ZERO, Expr, symbol, symbols

_POTENTIALS = ("v", "vpeer")


class Term(NamedTuple):
    """A value that is added to the equation of the variable `row`."""

    row: str
    value: Expr
    role: Literal["rate", "constraint", "current"]
    """A state's rate of change; what must be 0 at all times; or an inward current, in the mechanism's units."""


class Terms:
    """The terms of a mechanism, and the slope of each in each variable that is solved for."""

    def __init__(self, planned: Plan, adds_to_ion: bool = False) -> None:
        """`adds_to_ion` says that some mechanism reads the total to which this one's current adds."""
        self.plan = planned
        self._adds_to_ion = adds_to_ion
        self.reads = planned.reads()
        self.states = list(_moving_states(planned))
        """The states that are solved for. The others keep their start values."""
        self.terms = list(self._terms())
        unknowns = [*self.states, *_POTENTIALS, *ion_variables([*self.reads, *planned.concentrations])]
        self.slopes: list[tuple[int, str]] = []
        """The term and the variable of each slope that is not 0."""
        slopes = []
        for index, term in enumerate(self.terms):
            read = symbols(term.value)
            for name in unknowns:
                if name in read and (slope := derivative(term.value, name)) != ZERO:
                    self.slopes.append((index, name))
                    slopes.append(slope)
        self.values_and_slopes = CompiledExpressions([*(term.value for term in self.terms), *slopes])
        self.start_values = CompiledExpressions(list(planned.start.values()))

    def _terms(self) -> Iterator[Term]:
        mechanism = self.plan.mechanism
        for name in self.states:
            if name in mechanism.derivatives:
                yield Term(name, mechanism.derivatives[name], "rate")
        for scheme in self.plan.schemes:
            yield from _scheme_terms(scheme)
        for name, value in self.plan.concentrations.items():
            yield Term(name, value - symbol(name), "constraint")
        if mechanism.current != ZERO:
            yield Term("v", mechanism.current, "current")
            if self._adds_to_ion:
                yield Term(current_symbol(mechanism.ion), -mechanism.current, "constraint")


@lru_cache(maxsize=256)
def terms_of(mechanism: Mechanism, observed: tuple[str, ...], emits: bool, adds_to_ion: bool = False) -> Terms:
    return Terms(plan(mechanism, observed, emits), adds_to_ion)


def _moving_states(planned: Plan) -> Iterator[str]:
    """Go through the states that have an equation, in the order in which they can be eliminated."""
    mechanism = planned.mechanism
    variables = {*_POTENTIALS, *ion_variables(mechanism.reads), *(state.name for state in planned.states)}
    for state in planned.states:
        rate = mechanism.derivatives.get(state.name)
        if rate is None:
            continue
        # An input's clock, such as the time since its last spike, runs whatever the cell does.
        is_clock = mechanism.role == "point" and variables.isdisjoint(symbols(rate))
        if not is_clock:
            yield state.name
    for scheme in planned.schemes:
        sink = scheme.sink()
        yield from sorted(scheme.states, key=lambda name: name == sink)


def _scheme_terms(scheme: Scheme) -> Iterator[Term]:
    """Give the balance of each state but one, whose equation is that the occupancies sum to 1."""
    sink = scheme.sink()
    assert sink is not None
    balance = balances(scheme)
    for name in scheme.states:
        if name != sink:
            yield Term(name, balance[name], "rate")
    yield Term(sink, ONE - sum(map(symbol, scheme.states), ZERO), "constraint")
