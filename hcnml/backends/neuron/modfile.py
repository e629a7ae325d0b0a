"""A Plan as the parts of a mod file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import blake2b
from typing import NamedTuple

from hcnml.backends.edges import EARLY, LATE
from hcnml.backends.neuron.equations import VARIABLE_STEP, Equations, with_gates_starting_at_v, with_named_constants
from hcnml.backends.neuron.ions import ALWAYS_DECLARED, valence
from hcnml.backends.neuron.released import ReleasedNames, is_ohmic, with_constants
from hcnml.backends.neuron.states import StateBlocks
from hcnml.backends.neuron.usage import Reversal, constant_outside
from hcnml.backends.neuron.variables import VOLTAGE_POINTER, Declaration, Variables
from hcnml.backends.plan import Plan
from hcnml.backends.rendering import render
from hcnml.model.ions import IonVariable, concentrations_among, ion_variables, variables_of
from hcnml.model.mechanism import RANDOM_STREAMS, SPIKE_COUNT, is_environment
from hcnml.symbolic.dimensions import CONCENTRATION, CONDUCTANCE, CURRENT, NONE
from hcnml.symbolic.expression import ZERO, Expr, build, substitute, symbol, symbols

_ENVIRONMENT_UNITS = {"v": "mV", "celsius": "degC", "area": "um2", "dt": "ms", "vpeer": "mV"}
_HELPERS = (
    *("checksum", "variable_step", "celsius_used", "di_dv", "follow_time", "v_solved", "step_schemes"),
    *("due", "overdue_rate", "find_due", "jump", "last_jump", "repeats", "watching"),
    *("announce_edges", "next_edge", "searched_from", "find_edge", "edge_between", "early", "late", "middle"),
    *("shared_erev", "applied_outside", "require_one_clock"),
)
"""What the template may need besides the model's variables. `ModFile.own` has their names in one file."""
_NO_POTENTIAL = 1e9
"""mV: a default that no `erev` has."""
_DRAWS_A_STREAM = 2**40


class Ion(NamedTuple):
    """A USEION statement."""

    name: str
    reads: list[str]
    writes: list[str]
    valence: int


class ModFile:
    """What templates/neuron/mechanism.mod.j2 prints for one mechanism."""

    is_linked = False
    """Whether it has links or is tapped by one; see links.py. Set it before the text is asked for."""
    is_interpolated = False
    """Whether run.py reads its recorded variables between CVode's steps. Likewise."""

    def __init__(
        self,
        plan: Plan,
        suffix: str,
        defaults: dict[str, float],
        reversal: Reversal,
        is_electrode: bool,
        ions: Sequence[str] = ALWAYS_DECLARED,
    ) -> None:
        """`plan` has its constants folded. `defaults` are the values of its parameters where it is first used.

        `ions` are those that the export declares to NEURON.
        """
        mechanism = plan.mechanism
        self.suffix, self.mechanism, self.is_electrode = suffix, mechanism, is_electrode
        self.is_point = mechanism.role == "point"
        self.ion = mechanism.ion if mechanism.is_carrier and mechanism.ion in ions else None
        """The ion to whose current it adds."""
        read_ions = {variable.ion for variable in ion_variables([*plan.reads(), *plan.concentrations]).values()}
        self._ions = [ion for ion in ions if ion == self.ion or ion in read_ions]
        self.has_erev = any(parameter.name == "erev" for parameter in plan.parameters)
        self.reversal_source = reversal if self.has_erev else "own"
        self._variables = variables = Variables(suffix, mechanism.units, self._ions)
        if self.reversal_source == "ion":
            variables.spelling["erev"] = f"e{self.ion}"
        self._released = released = ReleasedNames(with_constants(plan), variables, defaults)
        self.weighted, self.recorded = released.weighted, released.recorded
        self.states, self.parameters, self.assigned = released.states, released.parameters, variables.assigned

        named, values = with_named_constants(plan)
        self.given = [parameter for parameter in named.parameters if parameter.name not in values]
        """The parameters to which each use of the mechanism gives a value."""
        released.declare_states(named)
        released.declare_parameters(replace(named, parameters=tuple(self.given)), defaults)
        self._declare_globals(named, values)
        self.own = {helper: variables.fresh(helper) for helper in _HELPERS}
        self.own["overdue"] = variables.fresh_state("overdue")
        variables.spelling[VARIABLE_STEP] = f"{self.own['variable_step']}()"
        variables.spelling |= {EARLY: self.own["early"], LATE: self.own["late"]}

        self._is_ohmic = is_ohmic(named) and not released.has_outward and self.reversal_source != "either"
        named, self.start_potential = with_gates_starting_at_v(named)
        self.plan = with_constants(self._with_ion_outside(self._with_ion_reversal(named)))
        self._declare_constants()
        self.equations = Equations(self.plan)
        self.blocks = StateBlocks(self.equations, released)
        self._describe_current()
        self._describe_concentrations()
        self._print_blocks()
        self._describe_environment()

    def name(self, symbol_name: str) -> str:
        """Give the name that a symbol of the plan has in the mod file."""
        return self._variables.spelling[symbol_name]

    def text(self) -> str:
        """Give the mod file."""
        return self._text.replace(self._checksum_line(0), self._checksum_line(self.checksum))

    @cached_property
    def essence(self) -> str:
        """The text without comments and without the defaults that the scripts replace: all that a build depends on."""
        defaults = {f"    {name} = {value}": f"    {name}" for name, _, value in self.parameters}
        lines = []
        for line in self._text.splitlines():
            if not line.startswith(":"):
                assignment = line.partition(" (")[0]
                lines.append(defaults.get(assignment, line))
        return "\n".join(lines)

    @property
    def checksum(self) -> int:
        """A number by which a script can tell that NEURON has these equations. A default has room for six digits."""
        return 100_000 + int.from_bytes(blake2b(self.essence.encode()).digest()) % 900_000

    @cached_property
    def _text(self) -> str:
        return render("neuron/mechanism.mod.j2", mod=self, own=self.own, checksum_line=self._checksum_line(0))

    def _checksum_line(self, checksum: int) -> str:
        return f"\n    {self.own['checksum']} = {checksum}\n"

    def _declare_globals(self, plan: Plan, values: Mapping[str, float]) -> None:
        variables = self._variables
        self.globals: list[Declaration] = []
        self.long_globals: dict[str, tuple[float, float]] = {}
        """By its name in hoc, each constant that nocmodl rounds to six digits: its rounded and its full value."""
        for parameter in plan.parameters:
            if parameter.name in values:
                name, text = variables.give(parameter.name), variables.printer.number(values[parameter.name])
                self.globals.append(Declaration(name, variables.unit(parameter.dimension), text))
                rounded = float(f"{float(text):g}")
                if rounded != float(text):
                    self.long_globals[f"{name}_{self.suffix}"] = rounded, float(text)

    def _with_ion_reversal(self, plan: Plan) -> Plan:
        """Let a channel that has an `erev` of its own follow its ion's wherever the template says that it may."""
        if self.reversal_source != "either":
            return plan
        variables, erev = self._variables, symbol("erev")
        self.parameters.append(Declaration(self.own["shared_erev"], "mV", variables.printer.number(_NO_POTENTIAL)))
        shared, of_ion = (symbol(variables.symbol_for(name)) for name in (self.own["shared_erev"], f"e{self.ion}"))
        reversal = build("choice", build("==", erev, shared), of_ion, erev).called("reversal")
        return plan.mapped(lambda expr: substitute(expr, {"erev": reversal}))

    def _with_ion_outside(self, plan: Plan) -> Plan:
        """Let a pool that never changes the concentration outside read NEURON's, instead of writing it."""
        names = constant_outside(plan)
        self.outside_parameter = names[0] if names else ""
        self._outside_states = names[1:]
        if not names:
            return plan
        name = IonVariable(str(self.mechanism.ion), "outside").symbol
        self.parameters.append(Declaration(self.own["applied_outside"], "mM", "0.0"))
        plan = plan.mapped(lambda expr: substitute(expr, dict.fromkeys(names, symbol(name))))
        return replace(plan, concentrations={key: value for key, value in plan.concentrations.items() if key != name})

    def _declare_constants(self) -> None:
        variables, released = self._variables, self._released
        self._constants: dict[str, Expr] = {}
        for own, value in self.plan.constants.items():
            variables.spelling[own] = released.constants.get(own) or variables.declare(own, NONE)
            self._constants[variables.spelling[own]] = value
        # A script may read one that the equations with named constants have no use for.
        self.start_copies: dict[str, str] = {}
        started = {value.name: state for state, value in released.plan.start.items()}
        for own, name in released.constants.items():
            if name not in self._constants and own in started:
                self.start_copies[name] = self.name(started[own])
            else:
                self._constants.setdefault(name, released.plan.constants[own])

    def _describe_current(self) -> None:
        equations = self.equations
        self.current = "" if equations.current == ZERO else f"i{self.ion}" if self.ion else "i"
        self._currents: dict[str, Expr] = {"g": equations.conductance} if self.current else {}
        is_unchanged = equations.current == self.plan.current
        self.reversal = self.name("erev") if self._is_ohmic and is_unchanged else ""
        if self.current and not self.reversal:
            self._currents["outward"] = equations.current
        declared = {declaration.name for declaration in self.assigned}
        for name, dimension in (("g", CONDUCTANCE), ("outward", CURRENT)):
            if name in self._currents and name not in declared:
                self.assigned.append(self._released.per_area(name, dimension))

    def _describe_concentrations(self) -> None:
        """Make each concentration that a pool writes a copy of one variable, which is all that nocmodl can handle."""
        self._computed: dict[str, Expr] = {}
        self.copies: dict[str, str] = {}
        for own, value in self.plan.concentrations.items():
            name = self.name(own)
            if value.op == "symbol" and not is_environment(value.name):
                self.copies[name] = self.name(value.name)
            else:
                self.copies[name] = self._variables.declare(f"new_{name}", CONCENTRATION)
                self._computed[self.copies[name]] = value

    def _print_blocks(self) -> None:
        plan, variables, equations = self.plan, self._variables, self.equations
        self.blocks.print()
        self.constants = variables.outputs(self._constants)
        self.currents = variables.outputs(self._currents)
        self.concentrations = variables.outputs(self._computed)
        self.after_step = variables.updates(plan.after_step)
        self.on_event = variables.updates(plan.on_event)
        state_names = {self.name(state.name) for state in plan.states if state.name not in self._outside_states}
        observed = {self.recorded[path]: value for path, value in plan.observed.items()}
        self.observe = variables.outputs({name: value for name, value in observed.items() if name not in state_names})
        self.spike_count = self.name(SPIKE_COUNT) if plan.emits else ""
        self.resets_potential = "v" in plan.after_step
        self.event_reads_potential = "v" in symbols(*plan.on_event.values())
        self.follows_celsius = "celsius" in symbols(*self._constants.values())

        conditions, edges = equations.conditions, equations.edges
        self.only_timed = bool(conditions.timed) and conditions.timed.keys() == plan.after_step.keys()
        self.timed = variables.updates({} if self.only_timed else conditions.timed)
        self.due = variables.outputs({self.own["due"]: _as_number(conditions.due)} if equations.jumps else {})
        self.edges = variables.printer.block({f"at_time {index}": time for index, time in enumerate(edges.times)})
        search = {self.own["edge_between"]: _as_number(edges.between)} if edges.between != ZERO else {}
        self.edge_between = variables.outputs(search)
        self.functions = variables.printer.functions

    def _describe_environment(self) -> None:
        """List what the mod file takes from NEURON: ions, pointers, the temperature and so on."""
        plan = self.plan
        # Only what the environment gives counts: a model's own variable may be called `ek`.
        read = set(filter(is_environment, plan.reads() | symbols(*self._constants.values())))
        if self.reversal_source != "own":
            read.add(f"e{self.ion}")
        if self.blocks.scheme_step:
            read.add("dt")
        self.ions: list[Ion] = []
        self.external = [Declaration(name, unit) for name, unit in _ENVIRONMENT_UNITS.items() if name in read | {"v"}]
        for ion in self._ions:
            self._use_ion(ion, read)
        self.reads_concentrations = any(variable.ion == self.ion for variable in concentrations_among(read).values())
        self.pointers = ["vpeer"] if "vpeer" in read else []
        if self.resets_potential:
            self.pointers.append(VOLTAGE_POINTER)
            self.external.append(Declaration(VOLTAGE_POINTER, "mV"))
        if self.current == "i":
            self.external.append(Declaration("i", "nA" if self.is_point else "mA/cm2"))

    def _use_ion(self, ion: str, read: set[str]) -> None:
        """Add the USEION statement for an ion, if the mod file reads or writes any of its variables."""
        units = {f"e{ion}": "mV"}
        reads = [f"e{ion}"] if f"e{ion}" in read else []
        writes = []
        for variable in variables_of(ion):
            name = variable.neuron_name
            units[name] = "mA/cm2" if variable.quantity == "current" else "mM"
            if variable.symbol in read:
                reads.append(name)
            if variable.symbol in self.plan.concentrations or name == self.current:
                writes.append(name)
        if reads or writes:
            self.ions.append(Ion(ion, reads, writes, valence(ion)))
            self.external += [Declaration(name, units[name]) for name in dict.fromkeys(reads + writes)]

    @property
    def start_parameters(self) -> list[str]:
        """The parameters from which a pool's concentrations start."""
        read = symbols(*(substitute(value, self.plan.start) for value in self.plan.concentrations.values()))
        return [self.name(parameter.name) for parameter in self.plan.parameters if parameter.name in read]

    @property
    def streams(self) -> list[tuple[str, int, int]]:
        """For each seed: its name, the factor that takes it to the start of the next stream, and the modulus."""
        given = {parameter.name for parameter in self.given} if self.is_point else set()
        return [
            (self.name(seed), pow(multiplier, _DRAWS_A_STREAM, modulus), modulus)
            for seed, (multiplier, modulus) in RANDOM_STREAMS.items()
            if seed in given
        ]


def _as_number(test: Expr) -> Expr:
    return build("choice", test, 1, 0)
