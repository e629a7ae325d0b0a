"""The DERIVATIVE or KINETIC block of a mod file, the procedures that compute its coefficients, and its start."""

from dataclasses import replace
from typing import NamedTuple

from hcnml.backends.coupled import coupled_mean_rates
from hcnml.backends.neuron.equations import Equations, linearised, occupancy_rates
from hcnml.backends.neuron.released import ReleasedNames, is_parameter
from hcnml.backends.neuron.variables import Body
from hcnml.backends.nmodl import reactions
from hcnml.backends.plan import Relaxation, replace_nodes
from hcnml.model.markov import implicit_step
from hcnml.model.mechanism import Scheme
from hcnml.symbolic.dimensions import NONE, TIME, Dimension
from hcnml.symbolic.expression import LOGICAL, ZERO, Expr, symbol, symbols, walk

_MAY_FAIL_AT_ZERO = ("log", "sqrt", "^")


class Kinetic(NamedTuple):
    """A kinetic scheme as the template prints it."""

    name: str
    rates_procedure: str
    rates: Body
    reactions: list[tuple[str, str, str, str]]
    states: list[str]


class StateBlocks:
    """Declares and prints all that advances and starts a mechanism's states."""

    def __init__(self, equations: Equations, released: ReleasedNames) -> None:
        self.plan = plan = equations.plan
        self._released, self._variables = released, released.variables
        self._dimensions = {state.name: state.dimension for state in plan.states}
        self._rates: dict[str, Expr] = {}
        self._scheme_rates = [self._name_rates(scheme) for scheme in plan.schemes]
        self.lines: list[tuple[str, str, bool]] = []
        """Each state, its derivative, and whether that is a linearisation."""
        for own, relaxation in equations.relaxations.items():
            self._relax(own, relaxation)
        for own, rate in equations.derivatives.items():
            self._linearise(own, rate)
        self.previous: dict[str, str] = {}
        """For schemes and coupled states that step again: the variables that keep values from before the step."""
        self._scheme_step: dict[str, Expr] = {}
        self.schemes_read_states = False
        if not equations.has_kinetic_block:
            self._add_schemes()
        self._add_coupled_step()
        self.start_calls: list[str] = []
        """The procedures whose results the start values read."""
        self._start = self._start_from_rates()

    def print(self) -> None:
        """Print the procedures. All of the file's variables must have their names by now."""
        variables = self._variables
        self.rates = variables.outputs(self._rates)
        self.start = variables.updates(self._start)
        self.scheme_step = variables.updates(self._scheme_step)
        self.kinetics = []
        for scheme, names in zip(self.plan.schemes, self._scheme_rates, strict=True):
            rates = variables.outputs({name: rate for rate, name in names.items()})
            pairs = reactions(scheme, variables.spelling.__getitem__, names)
            states = [variables.spelling[state] for state in scheme.states]
            self.kinetics.append(Kinetic(*self._scheme_names(scheme), rates, pairs, states))

    def _scheme_names(self, scheme: Scheme) -> tuple[str, str]:
        known = self._released.schemes
        if scheme.name not in known:
            known[scheme.name] = self._variables.fresh(scheme.name), self._variables.fresh(f"{scheme.name}_rates")
        return known[scheme.name]

    def _coefficient(self, own: str, part: str, value: Expr, dimension: Dimension) -> str:
        """Give the text for a coefficient of a state's equation, and have rates() compute it unless it is given."""
        name = self._released.coefficients.get((own, part))
        if name is None and is_parameter(self.plan, value, dimension):
            return self._variables.spelling[value.name]
        name = name or self._variables.declare(f"{self._variables.spelling[own]}_{part}", dimension)
        self._rates[name] = value
        return name

    def _relax(self, own: str, relaxation: Relaxation, is_linearised: bool = False) -> None:
        name = self._variables.spelling[own]
        if relaxation.steady == ZERO and (own, "inf") not in self._released.coefficients:
            gap = f"-{name}"
        else:
            gap = f"({self._coefficient(own, 'inf', relaxation.steady, self._dimensions[own])} - {name})"
        self.lines.append((name, f"{gap} / {self._coefficient(own, 'tau', relaxation.tau, TIME)}", is_linearised))

    def _linearise(self, own: str, rate: Expr) -> None:
        rate = rate if rate.label else rate.called(f"{own}_change")
        text = self._coefficient(own, "rate", rate, self._dimensions[own] / TIME)
        if relaxation := linearised(own, rate):
            self._relax(own, relaxation, is_linearised=True)
        else:
            self.lines.append((self._variables.spelling[own], text, False))

    def _name_rates(self, scheme: Scheme) -> dict[Expr, str]:
        names: dict[Expr, str] = {}
        for step in scheme.transitions:
            if step.rate not in names:
                known = self._released.coefficients.get((step.source, f"to {step.target}"))
                names[step.rate] = known or self._variables.declare(f"{step.source}_to_{step.target}", NONE / TIME)
        self._scheme_names(scheme)
        return names

    def _add_schemes(self) -> None:
        """Give the schemes' states derivatives, and a backward Euler step that replaces the one that cnexp takes."""
        variables = self._variables
        for scheme, names in zip(self.plan.schemes, self._scheme_rates, strict=True):
            steps = [replace(step, rate=symbol(variables.symbol_for(names[step.rate]))) for step in scheme.transitions]
            by_name = replace(scheme, transitions=tuple(steps))
            for own, rate in occupancy_rates(by_name).items():
                self._linearise(own, rate)
            read = [own for own in self._dimensions if own in symbols(*names)]
            self.schemes_read_states |= bool(read)
            old = {symbol(own): self._keep(own) for own in (*scheme.states, *read)}
            self._scheme_step |= {own: replace_nodes(value, old) for own, value in implicit_step(by_name).items()}

    def _add_coupled_step(self) -> None:
        """Give a pool's states that depend on each other one step together, which replaces the one that cnexp takes."""
        rates = coupled_mean_rates(self.plan.mechanism, self.plan.rates)
        read = symbols(*rates.values()) | rates.keys()
        old = {symbol(own): self._keep(own) for own in self._dimensions if own in read}
        for own, rate in rates.items():
            self._scheme_step[own] = replace_nodes(symbol(own) + symbol("dt") * rate, old)

    def _keep(self, own: str) -> str:
        """Have rates() keep a state's value from before the step, and give the symbol for that."""
        name = self._variables.spelling[own]
        if name not in self.previous:
            self.previous[name] = self._variables.declare(f"{name}_previous", self._dimensions[own])
            self._rates[self.previous[name]] = symbol(own)
        return self._variables.symbol_for(self.previous[name])

    def _start_from_rates(self) -> dict[str, Expr]:
        """Give the start values in terms of what the rate procedures compute, so that no formula stands twice."""
        known: dict[Expr, str] = {}
        for scheme, names in zip(self.plan.schemes, self._scheme_rates, strict=True):
            if not symbols(*names) & self._dimensions.keys():
                known |= names
                self.start_calls.append(self._scheme_names(scheme)[1])
        shared = self._shared_with_rates(known)
        if shared:
            self.start_calls.append("rates")
        read = {node: self._variables.symbol_for(name) for node, name in (known | shared).items() if node.args}
        return {own: replace_nodes(value, read) for own, value in self.plan.start.items()}

    def _shared_with_rates(self, known: dict[Expr, str]) -> dict[Expr, str]:
        """Find the largest named parts of the start values that rates() computes too, and make them its results."""
        nodes = list(walk(self._rates.values()))
        from_states: set[Expr] = set()
        for node in nodes:
            if node.name in self._dimensions or from_states.intersection(node.args):
                from_states.add(node)
        # INITIAL calls rates() while the states are still 0.
        if any(node.op in _MAY_FAIL_AT_ZERO for node in from_states):
            return {}
        results = {value: name for name, value in reversed(self._rates.items())}
        usable = {node for node in nodes if node.args and node.op not in LOGICAL} - from_states

        def is_shared(node: Expr) -> bool:
            return node in usable and bool(node in results or node.label)

        shared = {}
        for node in walk(self.plan.start.values(), stop=lambda node: node in known or is_shared(node)):
            if is_shared(node) and node not in known:
                shared[node] = results.get(node) or self._variables.declare(node.label, NONE)
                self._rates.setdefault(shared[node], node)
        return shared
