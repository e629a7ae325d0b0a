"""A Plan as the parts of a Python class."""

import builtins
import keyword
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from hcnml.backends.plan import Plan, Table
from hcnml.backends.printer import Printer, Statement
from hcnml.model.mechanism import ENVIRONMENT, POOL_IONS, RESTING_CONCENTRATIONS, Scheme
from hcnml.names import Namer, identifier
from hcnml.symbolic.expression import ZERO, Expr, symbols

_GLOBALS = ("np", "exp", "exprelr", "heaviside", "self", "world", "rates", *keyword.kwlist, *ENVIRONMENT)
_CLASSES = ("Mechanism", "KineticScheme", "Cable", "Simulation", "Diverged", "Path", "HERE", "MECHANISMS")
_ATTRIBUTES = (
    *("states", "is_density", "ion", "count", "shares_nodes", "nodes", "peers", "spread_states", "add", "one"),
    *("set_one", "start", "current", "advance", "receive", "observe", "mro", *keyword.kwlist),
)
_ENVIRONMENT_SOURCES = {
    "v": "world.v[self.nodes]",
    "vpeer": "world.v[self.peers]",
    "area": "world.area[self.nodes]",
    **{name: f"world.{name}" for name in ("t", "dt", "celsius")},
    **{name: f'world.concentrations["{name}"][self.nodes]' for name in RESTING_CONCENTRATIONS},
    **{f"i{ion}": f'world.ion_currents["{ion}"][self.nodes]' for ion in POOL_IONS},
}
"""Where a method reads each name of the environment. `world` is the generated solver's Simulation."""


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
    statements: list[Statement]
    returns: str = ""


class MechanismClass:
    """The class that templates/numpy/solver.py.j2 prints for one mechanism."""

    def __init__(self, plan: Plan, namer: Namer) -> None:
        mechanism = plan.mechanism
        self.plan = plan
        words = identifier(mechanism.name).split("_")
        self.name = namer.fresh("".join(word[0].upper() + word[1:] for word in words))
        self.title = f"The {mechanism.role.replace('point', 'point process')} {mechanism.name}"
        self.source, self.notes = mechanism.source, mechanism.notes
        self.attribute = Namer(_ATTRIBUTES).name
        self._printer = PythonPrinter(self._spell, lambda: Namer(_GLOBALS))
        self.variables = [
            (self.attribute(variable.name), mechanism.units.unit(variable.dimension))
            for variable in (*plan.parameters, *plan.states)
        ]
        self.attributes: dict[str, object] = {}
        if plan.states:
            self.attributes["states"] = _tuple([f'"{self.attribute(state.name)}"' for state in plan.states])
        if mechanism.role == "point":
            self.attributes["is_density"] = False
        if mechanism.ion in POOL_IONS and mechanism.role == "channel":
            self.attributes["ion"] = f'"{mechanism.ion}"'
        self.methods = [method for method in self._methods() if method.statements or method.returns]

    def _spell(self, name: str) -> str:
        return name if name in ENVIRONMENT else f"self.{self.attribute(name)}"

    def _methods(self) -> list[Method]:
        plan = self.plan
        start = self._assign(plan.constants) + self._assign(plan.start) + self._assign(plan.concentrations)
        advance = self._assign(plan.integration())
        for scheme in plan.schemes:
            advance += self._scheme(scheme)
        advance += self._assign(plan.after_step) + self._assign(plan.concentrations)
        methods = [Method("start(self, world)", _without_repeats(start))]
        if plan.current != ZERO:
            statements, (i, g) = self._compute([plan.current, plan.conductance])
            methods.append(Method("current(self, world)", statements, f"{i}, {g}"))
        methods.append(Method("advance(self, world)", _without_repeats(advance)))
        if plan.on_event:
            methods.append(self._dict_method("receive", plan.on_event, self.attribute))
        if plan.observed:
            methods.append(self._dict_method("observe", plan.observed, str))
        return methods

    def _dict_method(self, name: str, table: Table, spell_key: Callable[[str], str]) -> Method:
        """Make a method that returns the table's values as a dict."""
        statements, values = self._compute(list(table.values()))
        pairs = ", ".join(f"{spell_key(key)!a}: {value}" for key, value in zip(table, values, strict=True))
        return Method(f"{name}(self, world)", statements, f"{{{pairs}}}")

    def _compute(self, values: list[Expr]) -> tuple[list[Statement], list[str]]:
        """Give the statements that prepare these values, and the text of each value."""
        block = self._printer.block({str(index): value for index, value in enumerate(values)})
        return _inputs(symbols(*values)) + block.locals, [result.value for result in block.results]

    def _assign(self, table: Table) -> list[Statement]:
        """Give the statements that store the table's values, in the mechanism or in the environment."""
        by_target = {_ENVIRONMENT_SOURCES.get(name) or self._spell(name): value for name, value in table.items()}
        block = self._printer.block(by_target)
        return _inputs(symbols(*table.values())) + block.statements

    def _scheme(self, scheme: Scheme) -> list[Statement]:
        """Add a kinetic scheme to the class's attributes, and give the statements that advance it."""
        pairs = [(scheme.states.index(step.source), scheme.states.index(step.target)) for step in scheme.transitions]
        self.attributes[self.attribute(scheme.name)] = f"KineticScheme({len(scheme.states)}, {pairs})"
        statements, rates = self._compute([step.rate for step in scheme.transitions])
        states = _tuple([self._spell(state) for state in scheme.states])
        advanced = f"{self._spell(scheme.name)}.advance({states}, rates, world.dt)"
        return [*statements, Statement("rates", _tuple(rates)), Statement(states, advanced)]


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' if len(items) == 1 else ''})"


def _inputs(names: set[str]) -> list[Statement]:
    """Give the statements that read those of the names that belong to the environment."""
    return [Statement(name, source) for name, source in _ENVIRONMENT_SOURCES.items() if name in names]


def _without_repeats(statements: list[Statement]) -> list[Statement]:
    """Drop each read of an input but the first."""
    reads = set(_inputs(set(_ENVIRONMENT_SOURCES)))
    kept: list[Statement] = []
    for statement in statements:
        is_repeat = statement in reads and statement in kept
        if not is_repeat:
            kept.append(statement)
    return kept
