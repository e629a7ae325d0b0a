"""The parts that a kernel needs for the adaptive method. templates/c/bdf.c.j2 and adaptive.c.j2 call them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

from hcnml.backends.c.implicit import Unknown, solve_states, with_shared_inverses
from hcnml.backends.c.optimise import optimised
from hcnml.backends.continuous import Continuous
from hcnml.backends.plan import Table
from hcnml.model.mechanism import Scheme
from hcnml.symbolic.algebra import derivative
from hcnml.symbolic.expression import ZERO, Expr, build, number, substitute, symbol, symbols

_NEVER = 1e300
"""ms"""


@dataclass
class FusedEquations:
    """The continuous equations of all mechanisms of a kernel, in terms of its fields."""

    rates: dict[str, Expr] = field(default_factory=dict)
    schemes: list[Scheme] = field(default_factory=list)
    smallest_sizes: dict[str, float] = field(default_factory=dict)
    """By each state that moves, in the order of the solver's unknowns."""
    derived: dict[str, Expr] = field(default_factory=dict)
    """The concentrations and the ion currents, in terms of the states."""
    jump: dict[str, Expr] = field(default_factory=dict)
    due: Expr = ZERO
    edges: list[Expr] = field(default_factory=list)
    has_hidden_edges: bool = False

    def add(self, own: Continuous, fields: Mapping[str, str], replacements: Table) -> None:
        """Add one mechanism. `fields` names its states' fields, and `replacements` is for all its symbols."""

        def fused(value: Expr) -> Expr:
            return substitute(value, replacements)

        self.rates |= {fields[name]: fused(rate) for name, rate in own.rates.items()}
        for scheme in own.schemes:
            steps = [
                replace(step, source=fields[step.source], target=fields[step.target]) for step in scheme.transitions
            ]
            renamed = Scheme(scheme.name, tuple(fields[name] for name in scheme.states), tuple(steps))
            self.schemes.append(renamed.mapped(fused))
        self.smallest_sizes |= {fields[name]: size for name, size in own.smallest_sizes.items()}
        self.derived |= {
            name: substitute(fused(value), self.derived) for name, value in own.plan.concentrations.items()
        }
        self.jump |= {fields.get(name, name): fused(value) for name, value in own.plan.after_step.items()}
        self.due = build("or", self.due, fused(own.due))
        self.edges += map(fused, own.edges)
        self.has_hidden_edges |= own.has_hidden_edges

    def merge(self, originals: Table) -> None:
        """Drop each state that duplicates another, and read that other in its place."""

        def merged(table: Table) -> dict[str, Expr]:
            return {name: substitute(value, originals) for name, value in table.items() if name not in originals}

        self.rates, self.derived, self.jump = merged(self.rates), merged(self.derived), merged(self.jump)
        self.schemes = [scheme.mapped(lambda rate: substitute(rate, originals)) for scheme in self.schemes]
        self.smallest_sizes = {name: size for name, size in self.smallest_sizes.items() if name not in originals}
        self.due = substitute(self.due, originals)
        self.edges = [substitute(edge, originals) for edge in self.edges]

    def parts(self, current: Expr, fields: Sequence[str]) -> dict[str, dict[str, Expr]]:
        """Give what each part assigns. `current` is the total, and `fields` are those of the kernel's struct."""
        derived = {name: substitute(value, self.derived) for name, value in self.derived.items()}
        kept = {name: value for name, value in derived.items() if name in fields}
        parts = {"implicit": self._implicit(current, derived, kept), "refresh": kept, "jump": self.jump}
        parts["due"] = {} if self.due == ZERO else {"result": build("choice", self.due, 1, 0)}
        parts["next_edge"] = {"result": reduce(_sooner, self.edges, number(_NEVER))} if self.edges else {}
        return parts

    def _implicit(self, current: Expr, derived: Table, kept: Table) -> dict[str, Expr]:
        """Give the new states and current at the predicted potential, and how they follow a change in it."""
        states = list(self.smallest_sizes)
        unknowns = {
            name: Unknown(symbol(f"predicted[{index}]"), symbol(f"base[{index}]")) for index, name in enumerate(states)
        }
        rates = {name: substitute(rate, derived) for name, rate in self.rates.items()}
        schemes = [scheme.mapped(lambda rate: substitute(rate, derived)) for scheme in self.schemes]
        solved = solve_states(rates, schemes, unknowns)
        table = {f"corrected[{index}]": solved[name] for index, name in enumerate(states)}
        table["current"] = substitute(substitute(current, derived), solved)
        # The step of a point cell's cap on dv/dt is the run's. Under its own name, the optimiser leaves it alone.
        table = optimised({name: substitute(value, {"dt": symbol("step->run_step")}) for name, value in table.items()})
        variables = {"v": ("slope", "conductance")}
        if "vpeer" in symbols(*table.values()):
            variables["vpeer"] = "peer_slope", "peer_conductance"
        slopes = {}
        for variable, (of_states, of_current) in variables.items():
            for index in range(len(states)):
                slopes[f"{of_states}[{index}]"] = derivative(table[f"corrected[{index}]"], variable)
            slopes[of_current] = derivative(table["current"], variable)
        # Point processes copy a concentration from its field.
        copied = {name: substitute(value, solved) for name, value in kept.items() if "v" not in symbols(value)}
        return with_shared_inverses(table | slopes | optimised(copied))


def _sooner(soonest: Expr, edge: Expr) -> Expr:
    is_next = build("and", build(">", edge, symbol("t")), build("<", edge, soonest))
    return build("choice", is_next, edge, soonest)
