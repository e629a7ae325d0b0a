"""Running SOLVE statements: DERIVATIVE, KINETIC and LINEAR blocks, and their steady states."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from hcnml.importers.nmodl import syntax
from hcnml.importers.nmodl.execution import Interpreter, Scope, derivative_key
from hcnml.importers.nmodl.linear_systems import solve_linear, unknown
from hcnml.importers.nmodl.samples import Samples
from hcnml.importers.nmodl.syntax import Block, Reactant, Statement
from hcnml.importers.nmodl.variables import Variables
from hcnml.model.markov import steady_state
from hcnml.model.mechanism import Scheme, Transition
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, number, substitute, symbols

_ONE_PASS_METHODS = ("cnexp", "euler")
"""The other methods run a block's statements several times in a step."""
_LARGEST_SCHEME = 100


class Conservation(NamedTuple):
    """A CONSERVE statement: the weighted sum of some states is `total`. It replaces the equation of one of them."""

    weights: dict[str, Expr]
    total: Expr
    replaced: str

    def remainder(self, values: Mapping[str, Expr]) -> Expr:
        """Give the value that the others leave for the replaced state."""
        rest = self.total
        for name, weight in self.weights.items():
            if name != self.replaced:
                rest -= weight * values[name]
        return rest / self.weights[self.replaced]


@dataclass
class Reactions:
    """What the KINETIC blocks have said, besides the derivatives."""

    pairs: dict[tuple[str, str], None] = field(default_factory=dict)
    """The states between which a first-order reaction runs, in each direction."""
    irregular: set[str] = field(default_factory=set)
    """The states that have any other reaction, a flux or a volume."""
    conservations: list[Conservation] = field(default_factory=list)
    rates: dict[tuple[str, str], Expr] = field(default_factory=dict)

    def schemes(self) -> list[Scheme]:
        """Give each set of states that only first-order reactions join, and that no CONSERVE contradicts."""
        schemes = []
        for states in connected(self.pairs):
            transitions = [Transition(*pair, rate) for pair, rate in self.rates.items() if pair[0] in states]
            scheme = Scheme("", tuple(states), tuple(step for step in transitions if step.rate != ZERO))
            laws = [law.weights for law in self.conservations if not law.weights.keys().isdisjoint(states)]
            is_closed = self.irregular.isdisjoint(states) and laws in ([], [dict.fromkeys(states, ONE)])
            if is_closed and len(states) <= _LARGEST_SCHEME and scheme.sink() is not None:
                schemes.append(scheme)
        return schemes

    def conservation_of(self, scheme: Scheme) -> Conservation | None:
        """Give the CONSERVE statement of a scheme, if it has one."""
        return next((law for law in self.conservations if law.replaced in scheme.states), None)


def connected(links: Iterable[Iterable[str]]) -> list[list[str]]:
    """Merge groups of names that overlap, keeping the order in which the names first came."""
    groups: list[dict[str, None]] = []
    for link in links:
        new = dict.fromkeys(link)
        touched = [group for group in groups if not group.keys().isdisjoint(new)]
        if not touched:
            groups.append(new)
            continue
        for group in (*touched[1:], new):
            touched[0].update(group)
        groups = [group for group in groups if not any(group is other for other in touched[1:])]
    return [list(group) for group in groups if group]


class Solver(Interpreter):
    """An interpreter that also runs SOLVE, which leaves each state's derivative in memory."""

    def __init__(self, variables: Variables, values: Mapping[str, float], samples: Samples) -> None:
        super().__init__(variables, values)
        self.samples = samples
        self.states = [name for name, variable in variables.items() if variable.role == "state"]
        self.reactions = Reactions()
        self.is_starting = False
        self._residuals: list[Expr] = []
        self._compartments: list[tuple[syntax.Compartment, Scope]] = []
        self._sums: list[tuple[dict[str, int], Expr, syntax.Conserve]] = []
        self._reacting: dict[str, None] = {}
        self._solving = ""

    def execute(self, statement: Statement, scope: Scope) -> None:
        """Run one statement."""
        match statement:
            case syntax.Solve() if self.is_starting and not self._solving:
                self.solve(statement)
            case syntax.Solve():
                raise statement.token.refusal("SOLVE is supported in INITIAL, and outside any `if` in BREAKPOINT")
            case syntax.Equation() if self._solving == "LINEAR" and not self.branch_depth:
                self._residuals.append(self.value(statement.left, scope) - self.value(statement.right, scope))
            case syntax.Reaction() if self._solving == "KINETIC":
                self._react(statement, scope)
            case syntax.Flux() if self._solving == "KINETIC":
                self._flow(statement, scope)
            case syntax.Compartment() if self._solving == "KINETIC" and not self.branch_depth:
                self._compartments.append((statement, scope))
            case syntax.Conserve() if self._solving == "KINETIC" and not self.branch_depth:
                counts = {self.key(term.variable, scope): term.number for term in statement.terms}
                self._sums.append((counts, self.value(statement.total, scope), statement))
            case syntax.Equation() | syntax.Compartment() | syntax.Conserve():
                raise statement.token.refusal(f"{statement.token.text} is not supported in this place")
            case _:
                super().execute(statement, scope)

    def solve(self, statement: syntax.Solve) -> None:
        """Run a SOLVE statement."""
        token = statement.token
        block = self.blocks.get(token.text)
        if block is None:
            raise token.refusal(f'there is no block "{token.text}" to solve', code="undefined-symbol")
        kind = self._solving = block.keyword.text
        if kind not in ("PROCEDURE", "DERIVATIVE", "KINETIC", "LINEAR"):
            raise block.keyword.refusal(f"solving a {kind} block is not supported")
        potential = self.memory["v"]
        if kind == "LINEAR" or statement.is_steady:
            self._solve_for_states(block, statement)
        else:
            self._advance(block)
        if kind != "PROCEDURE" and statement.method not in _ONE_PASS_METHODS:
            self._require_same_potential(potential)
        self._solving = ""

    def _require_same_potential(self, before: Expr) -> None:
        if not self.samples.alike(before, self.memory["v"], 1e-9):
            message = "v is shifted here each time that the solver runs this block, which is several times a step"
            raise self.assigned_at["v"].refusal(message, "shift a LOCAL copy of v")

    def _advance(self, block: Block) -> None:
        """Run a block. What it adds to the derivatives is added to that of the blocks before it."""
        keys = [derivative_key(name) for name in self.states]
        earlier = {key: self.memory.pop(key) for key in keys if key in self.memory}
        if block.keyword.text == "KINETIC":
            self._run_kinetic(block)
        else:
            self.run(block)
        for key, rate in earlier.items():
            self.memory[key] = rate + self.memory.get(key, ZERO)

    def _run_kinetic(self, block: Block) -> None:
        self._compartments, self._sums, self._reacting = [], [], {}
        scope: dict[str, str] = {}
        for name in ("f_flux", "b_flux"):
            self.declare(scope, name)
        self.run(block, scope=scope)
        volumes = self._volumes()
        self.reactions.irregular.update(volumes)
        for pair in self.reactions.pairs:
            rate = self.memory.pop("_to_".join(pair) + ">", ZERO)
            self.reactions.rates[pair] = self.reactions.rates.get(pair, ZERO) + rate
        for counts, total, statement in self._sums:
            self._conserve({name: volumes.get(name, ONE) * count for name, count in counts.items()}, total, statement)
        for name in self._reacting:
            flux = self.memory.pop(f"{name}<", ZERO)
            if flux != ZERO and not self._is_zero_when_conserved(flux):
                self.reactions.irregular.add(name)
                self.memory[derivative_key(name)] += flux
            self.memory[derivative_key(name)] /= volumes.get(name, ONE)

    def _volumes(self) -> dict[str, Expr]:
        volumes = {}
        for statement, outer in self._compartments:
            scope = dict(outer)
            counter = self.declare(scope, statement.counter.text if statement.counter else "")
            for name in statement.names:
                for index, element in enumerate(self.variables.elements(name.text)):
                    self.memory[counter] = number(index)
                    volumes[element] = self.value(statement.volume, scope)
        return volumes

    def _conserve(self, weights: dict[str, Expr], total: Expr, statement: syntax.Conserve) -> None:
        """Note a CONSERVE. As in nocmodl, it replaces the equation of its last state that is free and no array."""
        taken = [law.replaced for law in self.reactions.conservations]
        free = [name for name in weights if name not in taken and "[" not in name]
        if not free or not weights.keys() <= set(self.states):
            raise statement.token.refusal(
                "CONSERVE needs STATEs only, of which one is no array and is not yet conserved"
            )
        self.reactions.conservations.append(Conservation(weights, total, free[-1]))

    def _side(self, reactants: list[Reactant], rate: Expr, scope: Scope) -> tuple[list[str], Expr, Expr]:
        """Give the states on one side of a reaction, its rate with the other reactants in it, and its flux."""
        states = []
        for reactant in reactants:
            key = self.key(reactant.variable, scope)
            if key in self.states:
                states += [key] * reactant.number
            else:
                rate = rate * build("^", self.value(reactant.variable, scope), reactant.number)
        flux = rate
        for name in states:
            flux = flux * self.memory[name]
        return states, rate, flux

    def _react(self, reaction: syntax.Reaction, scope: Scope) -> None:
        backward = self.value(reaction.backward, scope) if reaction.backward else ZERO
        left, forward, forward_flux = self._side(reaction.left, self.value(reaction.forward, scope), scope)
        right, backward, backward_flux = self._side(reaction.right, backward, scope)
        self.memory[scope["f_flux"]], self.memory[scope["b_flux"]] = forward_flux, backward_flux
        net = (forward_flux - backward_flux).called("_".join(["flux", *left, "to", *right]))
        for name in left:
            self._add(name, -net, reaction)
        for name in right:
            self._add(name, net, reaction)
        if len(left) != 1 or len(right) != 1:
            self.reactions.irregular.update(left, right)
        elif left != right:
            for pair, rate in (((left[0], right[0]), forward), ((right[0], left[0]), backward)):
                self.reactions.pairs[pair] = None
                key = "_to_".join(pair) + ">"
                self.memory[key] = self.memory.get(key, ZERO) + rate

    def _flow(self, flux: syntax.Flux, scope: Scope) -> None:
        name, value = self.key(flux.target, scope), self.value(flux.value, scope)
        if name not in self.states:
            raise flux.target.token.refusal(f'a flux goes into "{name}", which is no STATE', code="undefined-symbol")
        self.memory[scope["f_flux"]], self.memory[scope["b_flux"]] = ZERO, value
        self._add(name, ZERO, flux)
        self.memory[f"{name}<"] = self.memory.get(f"{name}<", ZERO) + value

    def _is_zero_when_conserved(self, flux: Expr) -> bool:
        """Tell whether a flux only restores a CONSERVE, as that in our own exports does for CVode."""
        conserved = flux
        for law in self.reactions.conservations:
            conserved = substitute(conserved, {self.memory[law.replaced].name: law.remainder(self.memory)})
        size = abs(self.samples(flux)).max()
        return conserved != flux and bool(abs(self.samples(conserved)).max() < 1e-13 * size)

    def _add(self, name: str, flux: Expr, statement: Statement) -> None:
        self._reacting[name] = None
        self.assigned_at.setdefault(name, statement.token)
        key = derivative_key(name)
        self.memory[key] = self.memory.get(key, ZERO) + flux

    def _solve_for_states(self, block: Block, statement: syntax.Solve) -> None:
        """Set the states to the solution of a LINEAR block, or to the steady state of another."""
        before = {name: self.memory[name] for name in self.states}
        self.memory |= {name: unknown(name) for name in self.states}
        derivatives = {key: self.memory.pop(key) for key in map(derivative_key, self.states) if key in self.memory}
        outer, self.reactions, self._residuals = self.reactions, Reactions(), []
        self._advance(block)
        if block.keyword.text == "LINEAR":
            sought = [name for name in self.states if unknown(name).name in symbols(*self._residuals)]
            solution = self._solution(self._residuals, sought, before)
        else:
            sought = [name for name in self.states if derivative_key(name) in self.memory]
            solution = self._steady_state(sought, before)
        if solution is None:
            message = f"the equations of {block.name} are not linear, or have no single solution"
            solution = dict.fromkeys(sought, self.obstacle(statement.token.refusal(message)))
        values = {unknown(name).name: solution.get(name, before[name]) for name in self.states}
        for name in sought:
            values[unknown(name).name] = solution[name].called(f"{name}_solved")
            self.assigned_at[name] = statement.token
        kept = {key: value for key, value in self.memory.items() if not key.endswith("'")}
        self.memory = {key: substitute(value, values) for key, value in kept.items()} | derivatives
        self.reactions = outer

    def _solution(self, residuals: list[Expr], sought: list[str], before: dict[str, Expr]) -> dict[str, Expr] | None:
        given = {unknown(name).name: value for name, value in before.items() if name not in sought}
        residuals = [substitute(residual, given) for residual in residuals]
        found = solve_linear(residuals, [unknown(name).name for name in sought], self.samples.literal)
        return found and {name: found[unknown(name).name] for name in sought}

    def _steady_state(self, sought: list[str], before: dict[str, Expr]) -> dict[str, Expr] | None:
        """Give the steady state. Without CONSERVE, a scheme keeps the sum that its states had."""
        unknowns = {name: unknown(name) for name in self.states}
        residuals = {name: self.memory[derivative_key(name)] for name in sought}
        for conservation in self.reactions.conservations:
            residuals[conservation.replaced] = unknowns[conservation.replaced] - conservation.remainder(unknowns)
        found = {name: before[name] for name in self.states if name not in sought}
        schemes = self.reactions.schemes()
        # One scheme's rates may depend on another's states, so each round settles those that have become known.
        for scheme in schemes * len(schemes):
            known = partial(substitute, values={unknowns[name].name: value for name, value in found.items()})
            resolved = scheme.mapped(known)
            reads = symbols(*(step.rate for step in resolved.transitions))
            if scheme.states[0] not in found and not any(name.startswith("!") for name in reads):
                law = self.reactions.conservation_of(scheme)
                total = law.total if law else sum((before[name] for name in scheme.states), ZERO)
                found |= {name: total * share for name, share in steady_state(resolved).items()}
        rest = [name for name in sought if name not in found]
        others = self._solution([residuals[name] for name in rest], rest, before | found) if rest else {}
        return None if others is None else found | others
