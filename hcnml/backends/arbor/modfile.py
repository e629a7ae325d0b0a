"""A Plan as the parts of a mod file in Arbor's dialect.

The dialect has no `t`, so a mechanism that needs the time keeps a clock. Its `cnexp` is a Padé approximant, which rings
when a step is longer than a time constant, so states take the exact exponential step. Kinetic schemes are left to
Arbor's own solver.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from hcnml.backends.arbor.dialect import ArborNamer, ArborPrinter, in_dialect
from hcnml.backends.nmodl import reactions
from hcnml.backends.plan import Plan, Table
from hcnml.backends.printer import Block
from hcnml.model.ions import STANDARD_IONS
from hcnml.model.mechanism import ENVIRONMENT, Scheme
from hcnml.symbolic.dimensions import CONCENTRATION, Dimension
from hcnml.symbolic.expression import ZERO, Expr, build, substitute, symbol, symbols

# No name from a model starts with "#".
START_TIME = "#start_time"
GATE_POTENTIAL = "#gate_potential"
HAS_GATE_POTENTIAL = "#has_gate_potential"
HAS_INITIAL_STATE = "#has_initial_state"
_CLOCK = "#clock"

_IONS = ("na", "k", *STANDARD_IONS)
_OWN_NAMES = ("advance", "conditions", "concentrations", "strength", "offset")


class Declaration(NamedTuple):
    """A variable: its symbol in the plan, and its name in the mod file."""

    symbol: str
    name: str
    unit: str = ""
    default: str = ""


class Solve(NamedTuple):
    """A block that BREAKPOINT solves. With reactions it is a KINETIC block."""

    name: str
    block: Block
    reactions: tuple[tuple[str, str, str, str], ...] = ()


class ModFile:
    """What templates/arbor/mechanism.mod.j2 prints for one mechanism.

    `starts_apart` is whether any run starts the states at another potential than the cell. `given` names the states
    and concentrations that any run's initial state has values for.
    """

    def __init__(
        self, plan: Plan, suffix: str, defaults: Mapping[str, float], starts_apart: bool, given: Collection[str]
    ) -> None:
        self.mechanism, self.suffix = plan.mechanism, suffix
        self.is_point = plan.mechanism.role == "point"
        self.relaxes = bool(plan.relaxations)
        self._plan = plan
        self._taken = {*_OWN_NAMES, suffix}
        self._namer = ArborNamer(self._taken)
        self._names = {name: name for name in (*ENVIRONMENT, "g", "offset")}
        self._printer = ArborPrinter(self._names.__getitem__, lambda: ArborNamer(self._taken))
        self.parameters = [self._declare(p.name, p.dimension, defaults.get(p.name, 0)) for p in plan.parameters]
        self.states = [self._declare(state.name, state.dimension) for state in plan.states]
        self.states += [Declaration(name, name, "mM") for name in plan.concentrations]
        self.assigned = [self._declare(name) for name in plan.constants]
        self.recorded = {path: self._observable(path, value) for path, value in plan.observed.items()}
        self._describe_ions()
        start, advance = self._own_states(starts_apart)
        self.initial_values = self._declare_initial_values(given)
        """For each variable that an initial state sets, the symbol of the parameter that takes its value."""
        self._print_blocks(start, advance)

    def _declare(self, own: str, dimension: Dimension | None = None, default: float = 0) -> Declaration:
        """Give a symbol a name that is free in the mod file."""
        self._namer.reserve(*self._taken)
        self._names[own] = self._namer.fresh(own)
        self._taken.add(self._names[own])
        unit = self.mechanism.units.unit(dimension) if dimension else ""
        return Declaration(own, self._names[own], unit, self._printer.number(default))

    def _observable(self, path: str, value: Expr) -> str:
        """Give the variable that holds a recorded exposure, declaring one unless it is a state."""
        if any(value == symbol(state.name) for state in self._plan.states):
            return self._names[value.name]
        self.assigned.append(self._declare(f"#recorded {path}", self.mechanism.exposures[path].dimension))
        return self.assigned[-1].name

    def _describe_ions(self) -> None:
        """Work out the current's name, and what each USEION reads and writes."""
        plan, ion = self._plan, self.mechanism.ion
        carried = f"i{ion}" if self.mechanism.role == "channel" and ion in _IONS else "i"
        self.current = "" if plan.current == ZERO else carried
        read = plan.reads() & set(ENVIRONMENT)
        self.external = [name for name in ("celsius", "area") if name in read]
        self.ions: list[tuple[str, list[str], list[str]]] = []
        for name in _IONS:
            variables = (f"{name}i", f"{name}o", f"i{name}")
            reads = [variable for variable in variables if variable in read]
            writes = [variable for variable in variables if variable in (*plan.concentrations, self.current)]
            if reads or writes:
                self.ions.append((name, reads, writes))

    def _own_states(self, starts_apart: bool) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """Give the start and the step of each state, with those that stand in for what Arbor does not give."""
        plan = self._plan
        start, advance = dict(plan.start), plan.integration()
        if starts_apart and "v" in symbols(*start.values()):
            self.parameters += [self._declare(HAS_GATE_POTENTIAL), self._declare(GATE_POTENTIAL)]
            given = build(">", symbol(HAS_GATE_POTENTIAL), 0)
            potential = build("choice", given, symbol(GATE_POTENTIAL), symbol("v")).called("v_start")
            start = {name: substitute(value, {"v": potential}) for name, value in start.items()}
        if "t" in plan.reads():
            self.parameters.append(self._declare(START_TIME))
            self.states.append(self._declare(_CLOCK))
            start[_CLOCK], advance[_CLOCK] = symbol(START_TIME), symbol(_CLOCK) + symbol("dt")
        # While samples are taken, Arbor's ion currents are only partly summed.
        for name in sorted(symbols(*plan.observed.values()) & {f"i{ion}" for ion in STANDARD_IONS}):
            self.states.append(self._declare(f"#last {name}"))
            start[f"#last {name}"], advance[f"#last {name}"] = ZERO, symbol(name)
        return start, advance

    def _declare_initial_values(self, given: Collection[str]) -> dict[str, str]:
        """Add a parameter for each given variable: Arbor sets states nowhere but in INITIAL."""
        plan = self._plan
        dimensions = {state.name: state.dimension for state in plan.states}
        # A concentration that is a state by another name follows that state.
        dimensions |= {name: CONCENTRATION for name, value in plan.concentrations.items() if value.op != "symbol"}
        symbol_of = {name: f"#initial {name}" for name in dimensions if name in given}
        if symbol_of:
            self.parameters.append(self._declare(HAS_INITIAL_STATE))
        self.parameters += [self._declare(own, dimensions[name]) for name, own in symbol_of.items()]
        return symbol_of

    def _with_initial_values(self, table: Table, names: Collection[str]) -> Table:
        """Let the initial state, in a run that has one, replace the start values of these variables."""
        is_given = build(">", symbol(HAS_INITIAL_STATE), 0)
        replaced = dict(table)
        for name, own in self.initial_values.items():
            if name in names:
                replaced[name] = build("choice", is_given, symbol(own), table.get(name, ZERO))
        return replaced

    def _block(self, table: Table, time: Expr) -> Block:
        """Print assignments in Arbor's dialect, with `time` in place of `t`."""
        time = time.called("now")
        ready = {self._names[name]: in_dialect(substitute(e, {"t": time})) for name, e in table.items()}
        return self._printer.block(ready)

    def _solve(self, name: str, table: Table, time: Expr) -> Solve:
        """Print a block and reserve its locals, since Arbor puts those of several blocks in one scope."""
        block = self._block(table, time)
        self._taken.update(statement.target for statement in block.locals)
        return Solve(name, block)

    def _print_blocks(self, start: Table, advance: Table) -> None:
        plan, clock, dt = self._plan, symbol(_CLOCK), symbol("dt")
        self.initial: list[Block] = []
        start = self._with_initial_values(start, [state.name for state in plan.states])
        for table in (plan.constants, start, self._with_initial_values(plan.concentrations, plan.concentrations)):
            block = self._solve("", table, symbol(START_TIME)).block
            if block:
                self.initial.append(block)
        solves = [
            self._solve("advance", advance, clock + dt),
            *(self._kinetic(scheme) for scheme in plan.schemes),
            self._solve("conditions", plan.after_step, clock),
            self._solve("concentrations", plan.concentrations, clock),
        ]
        self.solves = [solve for solve in solves if solve.block.statements]
        self.on_event = self._block(plan.on_event, clock)
        last = {f"i{ion}": symbol(f"#last i{ion}") for ion in STANDARD_IONS}
        observed = {}
        for path, value in plan.observed.items():
            recorded = f"#recorded {path}"
            if recorded in self._names:
                observed[recorded] = substitute(value, {"t": clock, **last})
        currents = self._currents()
        self.breakpoint = self._block(currents | observed, clock + dt / 2)
        self.breakpoint_locals = [*currents, *(statement.target for statement in self.breakpoint.locals)]
        self.functions = self._printer.functions

    def _currents(self) -> dict[str, Expr]:
        """Choose `current_line`, and give the variables that it reads.

        Arbor takes the conductance from the line that sets the current, so that line shows all that V does.
        """
        plan = self._plan
        self.current_line = "g * v + offset"
        if not self.current:
            return {}
        if plan.conductance == ZERO:
            self.current_line = "offset"
            return {"offset": plan.current}
        has_reversal = any(parameter.name == "erev" for parameter in plan.parameters)
        if has_reversal and plan.current == -(plan.conductance * (symbol("erev") - symbol("v"))):
            self.current_line = f"g * (v - {self._names['erev']})"
            return {"g": plan.conductance}
        return {"g": plan.conductance, "offset": plan.current - plan.conductance * symbol("v")}

    def _kinetic(self, scheme: Scheme) -> Solve:
        """Print a kinetic scheme. Transitions with equal rates share a variable."""
        rate_symbols: dict[Expr, str] = {}
        for step in scheme.transitions:
            if step.rate not in rate_symbols:
                rate_symbols[step.rate] = self._declare(f"#{step.source}_to_{step.target}").symbol
        assignments = {own: rate for rate, own in rate_symbols.items()}
        rates = self._solve("", assignments, symbol(_CLOCK)).block
        rate_names = {rate: self._names[own] for rate, own in rate_symbols.items()}
        spelt = reactions(scheme, self._names.__getitem__, rate_names)
        return Solve(self._declare(f"#{scheme.name}").name, Block(rates.statements), tuple(spelt))
