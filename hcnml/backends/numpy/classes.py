"""A Plan as the parts of a Python class."""

import builtins
import keyword
from collections.abc import Mapping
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
_FROM_WORLD = {
    "v": "world.v[self.nodes]",
    "vpeer": "world.v[self.peers]",
    "area": "world.area[self.nodes]",
    **{name: f"world.{name}" for name in ("t", "dt", "celsius")},
    **{name: f'world.concentrations["{name}"][self.nodes]' for name in RESTING_CONCENTRATIONS},
    **{f"i{ion}": f'world.ion_currents["{ion}"][self.nodes]' for ion in POOL_IONS},
}


class PythonPrinter(Printer):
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
    return Namer([*_CLASSES, *keyword.kwlist], unsafe=lambda name: hasattr(builtins, name))


@dataclass
class Method:
    signature: str
    statements: list[Statement]
    returns: str = ""


class MechanismClass:
    def __init__(self, plan: Plan, namer: Namer) -> None:
        mechanism = plan.mechanism
        self.plan = plan
        self.name = namer.fresh("".join(word[0].upper() + word[1:] for word in identifier(mechanism.name).split("_")))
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
        for name, table, key in (("receive", plan.on_event, self.attribute), ("observe", plan.observed, str)):
            if table:
                statements, values = self._compute(list(table.values()))
                pairs = ", ".join(f"{key(path)!a}: {value}" for path, value in zip(table, values, strict=True))
                methods.append(Method(f"{name}(self, world)", statements, f"{{{pairs}}}"))
        return methods

    def _compute(self, values: list[Expr]) -> tuple[list[Statement], list[str]]:
        block = self._printer.block({str(index): value for index, value in enumerate(values)})
        return _inputs(symbols(*values)) + block.locals, [result.value for result in block.results]

    def _assign(self, table: Table) -> list[Statement]:
        block = self._printer.block(
            {_FROM_WORLD.get(name) or self._spell(name): value for name, value in table.items()}
        )
        return _inputs(symbols(*table.values())) + block.statements

    def _scheme(self, scheme: Scheme) -> list[Statement]:
        pairs = [(scheme.states.index(step.source), scheme.states.index(step.target)) for step in scheme.transitions]
        self.attributes[self.attribute(scheme.name)] = f"KineticScheme({len(scheme.states)}, {pairs})"
        statements, rates = self._compute([step.rate for step in scheme.transitions])
        states = _tuple([self._spell(state) for state in scheme.states])
        advanced = f"{self._spell(scheme.name)}.advance({states}, rates, world.dt)"
        return [*statements, Statement("rates", _tuple(rates)), Statement(states, advanced)]


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' if len(items) == 1 else ''})"


def _inputs(names: set[str]) -> list[Statement]:
    return [Statement(name, source) for name, source in _FROM_WORLD.items() if name in names]


def _without_repeats(statements: list[Statement]) -> list[Statement]:
    """Read each input once."""
    reads = set(_inputs(set(_FROM_WORLD)))
    return [line for index, line in enumerate(statements) if line not in reads or line not in statements[:index]]
