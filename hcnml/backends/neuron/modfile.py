"""A Plan as the parts of a mod file."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from hcnml.backends.nmodl import NmodlPrinter, nmodl_namer, reactions
from hcnml.backends.plan import Plan, Table
from hcnml.backends.printer import Block
from hcnml.model.mechanism import ENVIRONMENT, POOL_IONS, SPIKE_COUNT, Scheme
from hcnml.symbolic.dimensions import CONDUCTANCE, CURRENT, NONE, TIME, VOLTAGE, Dimension
from hcnml.symbolic.expression import ZERO, Expr, symbol, symbols

NAMED_IONS = ("na", "k")
"""With the pools' ions, those that get a USEION. The standard gives any other name no meaning."""

VOLTAGE_POINTER = "v_membrane"

_OWN_NAMES = (
    *("states", "rates", "currents", "conditions", "observe", "finish_step", "outward", "spikes_sent", "strength"),
    *("set_constants", "set_states", "set_concentrations", "argument"),
)
_ENVIRONMENT_UNITS = {"v": "mV", "celsius": "degC", "area": "um2", "dt": "ms", "vpeer": "mV"}


class Declaration(NamedTuple):
    name: str
    unit: str
    default: str = ""


class Kinetic(NamedTuple):
    name: str
    rates_procedure: str
    rates: Block
    reactions: list[tuple[str, str, str, str]]
    states: list[str]


class ModFile:
    """What templates/neuron/mechanism.mod.j2 prints for one mechanism."""

    def __init__(
        self, plan: Plan, suffix: str, defaults: dict[str, float], ions_with_one_reversal: Collection[str]
    ) -> None:
        mechanism = plan.mechanism
        self.plan, self.suffix, self.mechanism = plan, suffix, mechanism
        self.is_point = mechanism.role == "point"
        self.ion = mechanism.ion if mechanism.role == "channel" and mechanism.ion in (*NAMED_IONS, *POOL_IONS) else None
        self._namer = nmodl_namer([*_OWN_NAMES, VOLTAGE_POINTER, suffix])
        self._names = {name: name for name in ENVIRONMENT}
        self._printer = NmodlPrinter(self.name, lambda: nmodl_namer([*_OWN_NAMES, *self._taken]))
        self._taken = {VOLTAGE_POINTER, suffix}
        self.assigned: list[Declaration] = []
        if self.ion in ions_with_one_reversal and any(parameter.name == "erev" for parameter in plan.parameters):
            self._names["erev"] = f"e{self.ion}"
        self.weighted = _only_events_read(plan, "weight")
        """NEURON users expect a synapse's weight to be its NetCon's."""
        if self.weighted:
            self._names["weight"] = "strength"
        states = {s.name: Declaration(self._state(s.name), self._unit(s.dimension)) for s in plan.states}
        # nocmodl refuses a STATE that an event sets unless it has a differential equation.
        self.assigned += [states.pop(name) for name in plan.on_event if name not in plan.integration()]
        self.states = list(states.values())
        self.parameters = [
            Declaration(self._give(p.name), self._unit(p.dimension), self._printer.number(defaults.get(p.name, 0)))
            for p in plan.parameters
            if p.name not in self._names
        ]
        for name in plan.constants:
            self._names[name] = self._declare(name, NONE)
        self.recorded = {path: self._observable(path, value) for path, value in plan.observed.items()}
        self._describe_states()
        self._describe_current()
        self._describe_ions()
        self._print_blocks()

    def name(self, symbol_name: str) -> str:
        """Give the name that a symbol of the plan has in the mod file."""
        return self._names[symbol_name]

    def _fresh(self, preferred: str) -> str:
        self._taken.add(name := self._namer.fresh(preferred))
        return name

    def _give(self, own: str) -> str:
        self._names[own] = self._fresh(own)
        return self._names[own]

    def _state(self, own: str) -> str:
        """Name a state x so that `x0` and `Dx`, which NEURON makes for it, are free too."""
        name = self._fresh(own)
        while not (self._namer.is_free(f"{name}0") and self._namer.is_free(f"D{name}")):
            name = self._fresh(f"{name}_state")
        self._namer.reserve(f"{name}0", f"D{name}")
        self._taken |= {f"{name}0", f"D{name}"}
        self._names[own] = name
        return name

    def _unit(self, dimension: Dimension) -> str:
        unit = self.mechanism.units.unit(dimension).replace("K", "kelvin")
        return unit if "." not in unit and all(abs(power) < 10 for power in dimension.exponents) else ""

    def _declare(self, preferred: str, dimension: Dimension) -> str:
        self.assigned.append(Declaration(self._fresh(preferred), self._unit(dimension)))
        return self.assigned[-1].name

    def _observable(self, path: str, value: Expr) -> str:
        if value.op == "symbol" and any(value.name == state.name for state in self.plan.states):
            return self.name(value.name)
        return self._declare(f"recorded_{path}", self.mechanism.exposures[path].dimension)

    def _describe_states(self) -> None:
        plan = self.plan
        dimensions = {state.name: state.dimension for state in plan.states}
        self._rates: dict[str, Expr] = {}
        self.equations: list[tuple[str, str]] = []
        for own, (steady, tau) in plan.relaxations.items():
            name = self.name(own)
            gap = (
                f"-{name}"
                if steady == ZERO
                else f"({self._coefficient(f'{name}_inf', steady, dimensions[own])} - {name})"
            )
            self.equations.append((name, f"{gap} / {self._coefficient(f'{name}_tau', tau, TIME)}"))
        for own, rate in plan.rates.items():
            self.equations.append((self.name(own), self._coefficient(f"{own}_rate", rate, dimensions[own] / TIME)))
        self._schemes = [(scheme, self._reactions(scheme)) for scheme in plan.schemes]

    def _coefficient(self, preferred: str, value: Expr, dimension: Dimension) -> str:
        if any(value == symbol(p.name) and p.dimension == dimension for p in self.plan.parameters):
            return self.name(value.name)
        self._rates[name := self._declare(preferred, dimension)] = value
        return name

    def _reactions(self, scheme: Scheme) -> tuple[str, str, dict[Expr, str]]:
        names: dict[Expr, str] = {}
        for step in scheme.transitions:
            if step.rate not in names:
                names[step.rate] = self._declare(f"{step.source}_to_{step.target}", NONE / TIME)
        return self._fresh(scheme.name), self._fresh(f"{scheme.name}_rates"), names

    def _describe_current(self) -> None:
        plan = self.plan
        self.current = "" if plan.current == ZERO else f"i{self.ion}" if self.ion else "i"
        self.reversal = ""
        self._currents: dict[str, Expr] = {}
        if not self.current:
            return
        per_area = NONE if self.is_point else Dimension.of(l=-2)
        self.assigned.append(Declaration("g", self._unit(CONDUCTANCE * per_area)))
        self._currents["g"] = plan.conductance
        drive = symbol("erev") - symbol("v")
        if plan.current == -(plan.conductance * drive) and any(
            p.dimension == VOLTAGE for p in plan.parameters if p.name == "erev"
        ):
            self.reversal = self.name("erev")
        else:
            self.assigned.append(Declaration("outward", self._unit(CURRENT * per_area)))
            self._currents["outward"] = plan.current

    def _describe_ions(self) -> None:
        plan = self.plan
        # Only what the environment gives counts: a model's own variable may be called `ek`.
        read = (plan.reads() & set(ENVIRONMENT)) | {self._names.get("erev", "")}
        self.ions: list[tuple[str, list[str], list[str], int]] = []
        self.external = [Declaration(name, unit) for name, unit in _ENVIRONMENT_UNITS.items() if name in read | {"v"}]
        for ion in (*NAMED_IONS, *POOL_IONS):
            units = {f"e{ion}": "mV", f"{ion}i": "mM", f"{ion}o": "mM", f"i{ion}": "mA/cm2"}
            reads = [name for name in units if name in read]
            writes = [name for name in units if name in plan.concentrations or name == self.current]
            if reads or writes:
                self.ions.append((ion, reads, writes, 2 if ion == "ca2" else 0))
                self.external += [Declaration(name, units[name]) for name in dict.fromkeys(reads + writes)]
        self.pointers = ["vpeer"] if "vpeer" in read else []
        if "v" in plan.after_step:
            self.pointers.append(VOLTAGE_POINTER)
            self.external.append(Declaration(VOLTAGE_POINTER, "mV"))
        if self.current == "i":
            self.external.append(Declaration("i", "nA" if self.is_point else "mA/cm2"))

    def _assign(self, table: Table) -> Block:
        return self._printer.block(
            {VOLTAGE_POINTER if name == "v" else self.name(name): e for name, e in table.items()}
        )

    def _print_blocks(self) -> None:
        plan, printer = self.plan, self._printer
        self.constants = self._assign(plan.constants)
        self.start = self._assign(plan.start)
        self.currents = printer.block(self._currents)
        self.rates = printer.block(self._rates)
        self.after_step = self._assign(plan.after_step)
        self.concentrations = self._assign(plan.concentrations)
        self.on_event = self._assign(plan.on_event)
        states = {self.name(state.name) for state in plan.states}
        observed = {self.recorded[path]: value for path, value in plan.observed.items()}
        self.observe = printer.block({name: value for name, value in observed.items() if name not in states})
        self.kinetics = [self._kinetic(scheme, *names) for scheme, names in self._schemes]
        self.spike_count = self.name(SPIKE_COUNT) if plan.emits else ""
        # A point process refreshes its copy of a concentration only where it solves something.
        stale = self.is_point and self.ions and not (self.equations or self.kinetics)
        self.finishes_in_solve = bool(self.after_step or self.concentrations or stale) and "v" not in plan.after_step
        self.functions = printer.functions

    def _kinetic(self, scheme: Scheme, name: str, procedure: str, rate_names: dict[Expr, str]) -> Kinetic:
        pairs = reactions(scheme, self.name, rate_names)
        block = self._printer.block({rate_name: rate for rate, rate_name in rate_names.items()})
        return Kinetic(name, procedure, block, pairs, [self.name(state) for state in scheme.states])


def _only_events_read(plan: Plan, name: str) -> bool:
    is_parameter = any(parameter.name == name for parameter in plan.parameters)
    return is_parameter and name in symbols(*plan.on_event.values()) and name not in replace(plan, on_event={}).reads()
