"""A Plan as the parts of a Python class."""

import builtins
import json
import keyword
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from hcnml.backends.plan import Plan, Table, replace_nodes
from hcnml.backends.printer import Printer, Statement
from hcnml.model.ions import STANDARD_IONS, concentrations_among, currents_among
from hcnml.model.markov import reduction_order
from hcnml.model.mechanism import ENVIRONMENT, Scheme, Variable, is_environment
from hcnml.names import Namer, identifier
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import LOGICAL, ZERO, Expr, symbols, walk

_GLOBALS = ("np", "exp", "exprelr", "heaviside", "relax", "self", "simulation", "inward", *keyword.kwlist, *ENVIRONMENT)
_CLASSES = (
    *("Mechanism", "KineticScheme", "Cable", "Level", "Probe", "Simulation", "Diverged", "Path"),
    *("HERE", "MECHANISMS", "LARGEST_EXPONENT", "AdaptiveSimulation", "Radau", "MOMENT"),
)
_ATTRIBUTES = (
    *("constants", "states", "is_point_process", "ion", "nodes", "peers", "spread_states", "set_one", "add_to"),
    *("start", "rates", "current", "current_at", "advance", "receive", "observe", "mro", *keyword.kwlist),
    *("smallest_sizes", "has_hidden_edges", "derivatives", "outward", "is_due", "edges", "set_concentrations", "jump"),
    "renew",
)
_ENVIRONMENT_SOURCES = {
    "v": "simulation.v[self.nodes]",
    "vpeer": "simulation.v[self.peers]",
    "area": "simulation.area[self.nodes]",
    **{name: f"simulation.{name}" for name in ("t", "dt", "celsius")},
}
"""Where a method reads each name of the environment, other than an ion's."""
_CALL_RATES = "self.rates(simulation)"
_INWARD = "#inward"
"""The symbol for a local variable. No symbol of a model has a # in its name."""
_SLOPE_STEP = 0.001
"""mV, as in a Plan's conductance."""
_LONGEST_RETURN = 100


class PythonPrinter(Printer):
    """Prints expressions as Python over NumPy arrays."""

    spellings: ClassVar[Mapping[str, str]] = {
        "^": "**",
        "and": "&",
        "or": "|",
        "choice": "np.where",
        "H": "heaviside",
        **{name: f"np.{name}" for name in ("log", "sqrt", "abs", "floor", "ceil")},
        **{name: f"np.{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    }


def class_namer() -> Namer:
    """Give a Namer that avoids the solver's own classes and Python's keywords and builtins."""
    return Namer([*_CLASSES, *keyword.kwlist], unsafe=lambda name: hasattr(builtins, name))


@dataclass
class Method:
    """A method of a generated class."""

    signature: str
    lines: list[str]
    unrolls_scheme: bool = False
    """Whether it spells out a kinetic scheme's steady state, which needs a comment."""


class MechanismClass:
    """The class that templates/numpy/mechanism.py.j2 prints for one mechanism.

    `constants` has the values of those of the plan's parameters that stand in the class, and not in runs.json.
    `read_currents` are the ions whose total current some mechanism reads.
    """

    def __init__(
        self, plan: Plan, constants: Mapping[str, float], namer: Namer, read_currents: Collection[str] = ()
    ) -> None:
        mechanism = plan.mechanism
        self._adds_to_ion = mechanism.is_carrier and mechanism.ion in (*STANDARD_IONS, *read_currents)
        self.plan = plan
        words = identifier(mechanism.name).split("_")
        self.name = namer.fresh("".join(word[0].upper() + word[1:] for word in words))
        self.title = f"The {mechanism.role.replace('point', 'point process')} {mechanism.name}"
        self.source, self.notes = mechanism.source, mechanism.notes
        self.attribute = Namer(_ATTRIBUTES).name
        self._printer = PythonPrinter(self._spell, lambda: Namer(_GLOBALS))
        self.functions = self._printer.functions
        """The helpers that its methods call."""
        self.parameters = [parameter for parameter in plan.parameters if parameter.name not in constants]
        listed = {"Parameters": self.parameters, "States": plan.states}
        self.variables = {kind: list(map(self._with_unit, group)) for kind, group in listed.items() if group}
        self.constants = []
        for parameter in plan.parameters:
            if parameter.name in constants:
                value = self._printer.number(constants[parameter.name])
                self.constants.append((self.attribute(parameter.name), value, self._unit(parameter)))
        self.attributes = self._class_attributes()
        self._stored: dict[Expr, str] = {}
        """What the method `rates` computes for the others, each with the symbol that stands for it there."""
        self._choose_rates()
        self.methods = [method for method in self._methods() if method.lines]

    def _unit(self, variable: Variable) -> str:
        unit = self.plan.mechanism.units.unit(variable.dimension)
        return f"1{unit}" if unit.startswith("/") else unit

    def _with_unit(self, variable: Variable) -> str:
        name, unit = self.attribute(variable.name), self._unit(variable)
        return f"{name} ({unit})" if unit else name

    def _spell(self, name: str) -> str:
        if name == _INWARD:
            return "inward"
        return name if is_environment(name) else f"self.{self.attribute(name)}"

    def _quoted(self, names: Iterable[str]) -> str:
        return ", ".join(f'"{self.attribute(name)}"' for name in names)

    def _class_attributes(self) -> dict[str, str]:
        plan, mechanism = self.plan, self.plan.mechanism
        attributes = {}
        if plan.states:
            names = self._quoted(state.name for state in plan.states)
            attributes["states"] = f"({names},)" if len(plan.states) == 1 else f"({names})"
        if mechanism.role == "point":
            attributes["is_point_process"] = "True"
        if self._adds_to_ion:
            attributes["ion"] = f'"{mechanism.ion}"'
        for scheme in plan.schemes:
            attributes[self.attribute(scheme.name)] = f"KineticScheme({self._quoted(reduction_order(scheme))})"
        return attributes

    def _choose_rates(self) -> None:
        """Fill `_stored`: the coefficients of the state equations, and their named parts that others need too."""
        plan = self.plan
        fixed = {*plan.constants, *(parameter.name for parameter in plan.parameters)}
        coefficients: dict[str, Expr] = {}
        for name, (steady, tau) in plan.relaxations.items():
            coefficients |= {f"{name}_inf": steady, f"{name}_tau": tau}
        coefficients |= {f"{name}_rate": rate for name, rate in plan.rates.items()}
        for name, value in coefficients.items():
            if not value.is_number and value.name not in fixed:
                self._store(value, name)
        parts = {node for node in walk(self._stored) if node.label and node.op not in LOGICAL}
        computed = parts | {node for node in self._stored if node.args}
        for node in walk([*plan.start.values(), *plan.observed.values()], stop=computed.__contains__):
            if node in computed:
                self._store(node, node.label)

    def _store(self, value: Expr, preferred_name: str) -> None:
        if value not in self._stored:
            self._stored[value] = f"#{len(self._stored)}"
            self.attribute(self._stored[value], preferred_name or "rate")

    def _using_rates(self, table: Table, unknown: set[str]) -> tuple[list[str], Table]:
        """Give the call of `rates`, if the table needs any of its values, and the table in terms of those.

        A value that reads one of the `unknown` states is of no use.
        """
        usable = {value: name for value, name in self._stored.items() if value.args and not symbols(value) & unknown}
        shortened = {name: replace_nodes(value, usable) for name, value in table.items()}
        return [_CALL_RATES] if shortened != table else [], shortened

    def _methods(self) -> list[Method]:
        plan = self.plan
        rates = self._assign({name: value for value, name in self._stored.items()})
        methods = [Method("rates(self, simulation)", rates), *map(self._scheme_rates, plan.schemes), self._start()]
        if plan.current != ZERO:
            methods += self._current()
        methods.append(self._advance())
        if plan.on_event:
            keys = [f'"{self.attribute(name)}"' for name in plan.on_event]
            methods.append(Method("receive(self, simulation)", self._returning(keys, list(plan.on_event.values()))))
        if plan.observed:
            methods.append(self._observe())
        return methods

    def _scheme_call(self, scheme: Scheme, method: str, *more: str) -> str:
        rates = f"{self._spell(f'{scheme.name} rates')}(simulation)"
        return f"{self._spell(scheme.name)}.{method}({', '.join(['self', rates, *more])})"

    def _scheme_rates(self, scheme: Scheme) -> Method:
        keys = [f"({self._quoted([step.source, step.target])})" for step in scheme.transitions]
        lines = self._returning(keys, [step.rate for step in scheme.transitions])
        return Method(f"{self.attribute(f'{scheme.name} rates')}(self, simulation)", lines)

    def _start(self) -> Method:
        plan = self.plan
        states = {state.name for state in plan.states}
        # A scheme can start by itself unless its rates wait for other states, or the model gives its start. Then the
        # plan has it spelt out.
        transitions = []
        for scheme in plan.schemes:
            transitions += [step.rate for step in scheme.transitions]
        is_given = any(scheme.states[0] in plan.mechanism.start for scheme in plan.schemes)
        is_unrolled = is_given or bool(symbols(*transitions) & states)
        lines, start = self._assign(plan.constants), plan.start
        if plan.schemes and not is_unrolled:
            self.functions.add("scheme_start")
            lines += [self._scheme_call(scheme, "start") for scheme in plan.schemes]
            start = _after_schemes(plan)
        call, start = self._using_rates(start, states)
        lines += call + self._assign(start) + self._assign(plan.concentrations)
        return Method("start(self, simulation)", _without_repeats(lines), is_unrolled)

    def _current(self) -> list[Method]:
        plan = self.plan
        if linear_slope(plan.current, "v") is not None:
            lines, (current, slope) = self._compute({"current": plan.current, "slope": plan.conductance})
            return [Method("current(self, simulation)", [*lines, f"return {current}, {slope}"])]
        lines, (current,) = self._compute({"current": plan.current})
        read_potential = _inputs({"v"})
        at_potential = [line for line in lines if line not in read_potential]
        slope = f"(self.current_at(simulation, v + {_SLOPE_STEP}) - current) / {_SLOPE_STEP}"
        by_difference = [*read_potential, "current = self.current_at(simulation, v)", f"slope = {slope}"]
        if plan.mechanism.is_point_cell:
            by_difference.append("slope = np.maximum(slope, 0)  # A negative one could reverse the step.")
        return [
            Method("current_at(self, simulation, v)", [*at_potential, f"return {current}"]),
            Method("current(self, simulation)", [*by_difference, "return current, slope"]),
        ]

    def _advance(self) -> Method:
        plan = self.plan
        lines = [_CALL_RATES] if self._stored else []
        for name, (steady, tau) in plan.relaxations.items():
            self.functions.add("relax")
            state = self._spell(name)
            lines.append(f"{state} = relax({state}, {self._rate(steady)}, {self._rate(tau)}, simulation.dt)")
        for name, rate in plan.rates.items():
            state = self._spell(name)
            lines.append(f"{state} = {state} + simulation.dt * {self._rate(rate)}")
        lines += [self._scheme_call(scheme, "advance", "simulation.dt") for scheme in plan.schemes]
        lines += self._assign(plan.after_step) + self._assign(plan.concentrations)
        return Method("advance(self, simulation)", _without_repeats(lines))

    def _rate(self, value: Expr) -> str:
        """Print a coefficient of a state equation: one that `rates` has stored, a parameter or a number."""
        return self._spell(self._stored[value]) if value in self._stored else self._printer.expression(value)

    def _observe(self) -> Method:
        plan = self.plan
        lines, observed = [], plan.observed
        inward = -plan.current
        if inward.args and inward in walk(observed.values()):
            # The current is stated once, in its own method.
            lines = [f"{self._spell(_INWARD)} = -self.current(simulation)[0]"]
            observed = {path: replace_nodes(value, {inward: _INWARD}) for path, value in observed.items()}
        call, observed = self._using_rates(observed, set())
        keys = [json.dumps(path) if path.isascii() else ascii(path) for path in observed]
        return Method("observe(self, simulation)", lines + call + self._returning(keys, list(observed.values())))

    def _returning(self, keys: list[str], values: list[Expr]) -> list[str]:
        """Give the lines that compute the values, and return them as a dict. The keys are source text."""
        lines, texts = self._compute(dict(zip(keys, values, strict=True)))
        items = [f"{key}: {text}" for key, text in zip(keys, texts, strict=True)]
        on_one_line = f"return {{{', '.join(items)}}}"
        if len(on_one_line) <= _LONGEST_RETURN:
            return [*lines, on_one_line]
        return [*lines, "return {", *(f"    {item}," for item in items), "}"]

    def _compute(self, table: Table) -> tuple[list[str], list[str]]:
        """Give the lines that prepare the table's values, and the text of each. Its keys only help to name locals."""
        block = self._printer.block(table)
        return _inputs(symbols(*table.values())) + _lines(block.locals), [result.value for result in block.results]

    def _assign(self, table: Table) -> list[str]:
        """Give the lines that store the table's values, in the mechanism or in the environment."""
        sources = _sources(table)
        by_target = {sources.get(name) or self._spell(name): value for name, value in table.items()}
        return _inputs(symbols(*table.values())) + _lines(self._printer.block(by_target).statements)


def _after_schemes(plan: Plan) -> Table:
    """Give the start of the states outside the kinetic schemes, in terms of the occupancies where they read those."""
    occupancies: dict[str, Expr] = {}
    for scheme in plan.schemes:
        occupancies |= {name: plan.start[name] for name in scheme.states}
    names = {value: name for name, value in occupancies.items() if value.args}
    return {name: replace_nodes(value, names) for name, value in plan.start.items() if name not in occupancies}


def _lines(statements: list[Statement]) -> list[str]:
    return [f"{statement.target} = {statement.value}" for statement in statements]


def _sources(names: Collection[str]) -> dict[str, str]:
    """Say where a method reads those of the names that belong to the environment."""
    sources = {name: source for name, source in _ENVIRONMENT_SOURCES.items() if name in names}
    for name in concentrations_among(names):
        sources[name] = f'simulation.concentrations["{name}"][self.nodes]'
    for name, variable in currents_among(names).items():
        sources[name] = f'simulation.ion_currents["{variable.ion}"][self.nodes]'
    return sources


def _inputs(names: set[str]) -> list[str]:
    """Give the lines that read those of the names that belong to the environment."""
    return [f"{name} = {source}" for name, source in _sources(names).items()]


def _without_repeats(lines: list[str]) -> list[str]:
    """Drop each read of an input but the first."""
    reads = set(_inputs({line.partition(" = ")[0] for line in lines}))
    kept: list[str] = []
    for line in lines:
        if line not in reads or line not in kept:
            kept.append(line)
    return kept
