"""A mechanism as equations in continuous time, in the numbers of its mod file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from hcnml.diagnostics import ModelError
from hcnml.model.mechanism import Scheme
from hcnml.symbolic.expression import Expr, substitute, symbols

STARTED = "@started."
"""A state that is 0 until the first step has been taken, and then 1."""


@dataclass
class Equations:
    """States are named as their symbols are: `@m` for the file's m. Currents are outward, as in NEURON."""

    currents: dict[str, Expr] = field(default_factory=dict)
    concentrations: dict[str, Expr] = field(default_factory=dict)
    start: dict[str, Expr] = field(default_factory=dict)
    """It has every state."""
    derivatives: dict[str, Expr] = field(default_factory=dict)
    resets: dict[str, Expr] = field(default_factory=dict)
    """A state's value after each step, such as a lower bound. It is a choice of which one branch is the state."""
    on_event: dict[str, Expr] = field(default_factory=dict)
    remainders: dict[str, Expr] = field(default_factory=dict)
    """The states that a CONSERVE fixes, in terms of the others."""
    schemes: list[Scheme] = field(default_factory=list)
    """Their states have derivatives too, which say the same."""
    unless_uniform: dict[str, ModelError] = field(default_factory=dict)
    """The refusal that holds if a RANGE parameter, or `diam`, differs between compartments."""

    def of_state(self, name: str) -> Iterator[Expr]:
        """Give each expression that sets a state."""
        for table in (self.start, self.derivatives, self.resets, self.on_event, self.remainders):
            if name in table:
                yield table[name]

    def states_behind(self, roots: Iterable[Expr]) -> list[str]:
        """Name the states on which some expressions depend, however indirectly."""
        needed: set[str] = set()
        pending = symbols(*roots) & self.start.keys()
        while pending:
            name = pending.pop()
            needed.add(name)
            pending |= (symbols(*self.of_state(name)) & self.start.keys()) - needed
        return [name for name in self.start if name in needed]

    def symbols(self) -> set[str]:
        """Name all that the currents and concentrations depend on."""
        results = [*self.currents.values(), *self.concentrations.values()]
        for name in self.start:
            results += self.of_state(name)
        return symbols(*results)

    def conserving(self, value: Expr) -> Expr:
        """Write each state that a CONSERVE fixes in terms of the others."""
        for _ in self.remainders:
            value = substitute(value, self.remainders)
        return value
