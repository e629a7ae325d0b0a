"""Plans fused into kernels: all mechanisms of a compartment become one struct and one loop for each part of a step."""

from collections.abc import Collection, Iterable, Sequence

from hcnml.backends.c.adaptive_parts import FusedEquations
from hcnml.backends.c.dialect import VectorPrinter, c_namer
from hcnml.backends.c.optimise import Current, duplicate_states, multiply_by_inverses, optimised, summed_currents
from hcnml.backends.c.tabulation import worth_tabulating
from hcnml.backends.continuous import continuous
from hcnml.backends.plan import Plan, Table, costly_constants, replace_nodes
from hcnml.backends.printer import Block, Statement
from hcnml.model.ions import concentrations_among, current_symbol, currents_among, ion_variable
from hcnml.model.markov import implicit_step
from hcnml.model.mechanism import SPIKE_COUNT, Mechanism, Variable
from hcnml.symbolic.expression import ZERO, Expr, number, substitute, symbol, symbols

_PARTS = ("start", "currents", "advance", "receive", "observe")
_PARTS_OF_EVERY_STEP = ("currents", "advance", "implicit")
_ARGUMENTS = ("v", "vpeer", "t", "dt", "celsius")
_CHEAPER_THAN_A_FIELD = ("number", "symbol", "+", "-", "*", "neg")


class Kernel:
    """The code for a set of compartments with the same mechanisms, or for the instances of one point mechanism.

    It is a struct of `fields`, and a function for each part of a run: start, currents, advance, receive (an event) and
    observe. For the adaptive method, the parts of adaptive_parts.py stand in place of currents and advance.
    Run files name fields by number, so their order is part of that stored format.
    """

    def __init__(
        self, name: str, plans: Sequence[Plan], read_by_points: Collection[str] = (), is_adaptive: bool = False
    ) -> None:
        """`read_by_points` names the concentrations that a region must keep for point processes to copy."""
        self.name = name
        self.mechanisms = [plan.mechanism for plan in plans]
        self.is_point = any(mechanism.role == "point" for mechanism in self.mechanisms)
        self.fields: dict[str, str] = {}
        """The unit of every field of the struct, in order. The first `input_count` are set from a run's values."""
        self.copied_concentrations: list[str] = []
        """Those that a point process gets as copies of its compartment's."""
        self.parameters: list[tuple[Mechanism, str]] = []
        self.blocks: dict[str, Block] = {}
        """The statements of each part."""
        self.arguments: dict[str, list[str]] = {}
        """What each part takes from the solver, such as `v` and `dt`."""
        self.equations = FusedEquations() if is_adaptive else None
        self._plans = plans
        self._namer = c_namer()
        self._field_of: dict[tuple[Mechanism, str], str] = {}
        self._assignments: dict[str, dict[str, Expr]] = {part: {} for part in _PARTS}
        self._read = set().union(*(plan.reads() for plan in plans))
        if not self.is_point:
            self._read.update(read_by_points)

        self._declare_inputs()
        self.input_count = len(self.fields)
        constants = self._constant_inputs()
        states = self._declare_states()
        currents = self._fuse_plans()
        if not self.is_point:
            currents = self._merge_duplicate_states(states, currents)
        self._sum_currents(currents, constants)
        total, fixed_step = self._assignments["currents"]["current"], self._assignments
        self._assignments = {part: optimised(table) for part, table in fixed_step.items()}
        if self.equations:
            del self._assignments["currents"], self._assignments["advance"]
            self._assignments |= self.equations.parts(total, list(self.fields))
        self.tabulated = [] if self.is_point or is_adaptive else self._tabulate()
        """The functions of V that `advance` reads from tables."""
        self._hoist_constants(constants)
        self._print_parts()

    @property
    def sets_potential(self) -> bool:
        """Whether `advance` or `jump` assigns to V, as the reset of a point cell does."""
        return "v" in self._assignments["jump" if self.equations else "advance"]

    @property
    def reads_peer(self) -> bool:
        """Whether the adaptive method's equations depend on the potential of a peer."""
        return "peer_conductance" in self._assignments.get("implicit", ())

    def has(self, part: str) -> bool:
        """Tell whether a part needs a function. A region always needs `currents`, which sets its rows of the matrix."""
        if part not in self.blocks:
            return False
        if part == "currents":
            return not self.is_point or self._assignments["currents"]["current"] != ZERO
        return bool(self.blocks[part])

    def field_number(self, mechanism: Mechanism, name: str) -> int:
        """Find the field that holds a mechanism's parameter or state."""
        return list(self.fields).index(self._field_of[mechanism, name])

    def state_field(self, mechanism: Mechanism, name: str) -> int | None:
        """Find the field of a state or of a pool's concentration; None if it is unread or merged with another."""
        field = name if ion_variable(name) else self._field_of.get((mechanism, name))
        return list(self.fields).index(field) if field in self.fields else None

    def observed_field(self, mechanism: Mechanism, exposure: str) -> int:
        """Find the field in which `observe` leaves a mechanism's exposure."""
        return self.field_number(mechanism, f"recorded/{exposure}")

    def spike_field(self) -> int:
        """Find the field in which a point process counts its spikes, or give −1 if there is none."""
        if self.is_point and (self.mechanisms[0], SPIKE_COUNT) in self._field_of:
            return self.field_number(self.mechanisms[0], SPIKE_COUNT)
        return -1

    def _declare_inputs(self) -> None:
        """Add the fields that a run's values fill: the area, the copied concentrations, then the parameters."""
        if not self.is_point or "area" in self._read:
            self.fields["area"] = "um2"
        if self.is_point:
            self.copied_concentrations = list(concentrations_among(self._read))
            self.fields |= dict.fromkeys(self.copied_concentrations, "mM")
        for plan in self._plans:
            for parameter in plan.parameters:
                self._declare_variable(plan.mechanism, parameter)
                self.parameters.append((plan.mechanism, parameter.name))

    def _constant_inputs(self) -> set[str]:
        """Name the inputs that stay the same through a run: all but copies and those that a waveform drives."""
        constants = {"celsius", *self.fields} - set(self.copied_concentrations)
        for plan in self._plans:
            constants -= {self._field_of[plan.mechanism, name] for name in plan.varying}
        return constants

    def _declare_states(self) -> list[str]:
        """Add a field for each state, and give their names."""
        states = []
        for plan in self._plans:
            states += [self._declare_variable(plan.mechanism, state) for state in plan.states]
        return states

    def _fuse_plans(self) -> list[Current]:
        """Add the ions' fields, and each plan's equations in turn. Give each mechanism's current."""
        changing = set(self.copied_concentrations)
        for plan in self._plans:
            changing.update(plan.concentrations)
        resting = {}
        for name, variable in concentrations_among(self._read).items():
            if name in changing:
                self.fields[name] = "mM"
            else:
                resting[name] = number(variable.default)
        for name in currents_among(self._read):
            self.fields[name] = "mA/cm2"
            self._assignments["currents"][name] = ZERO
        currents = [self._fuse_plan(plan, resting) for plan in self._plans]
        if self.equations:
            self.equations.derived |= self._assignments["currents"]
        return currents

    def _fuse_plan(self, plan: Plan, resting: Table) -> Current:
        """Add one plan's equations, in terms of fields and of the `resting` concentrations. Give its current."""
        mechanism = plan.mechanism
        own_fields = {name: field for (owner, name), field in self._field_of.items() if owner is mechanism}
        replacements = {**resting, **{name: symbol(field) for name, field in own_fields.items()}}

        def in_fields(table: Table) -> dict[str, Expr]:
            return {own_fields.get(name, name): substitute(value, replacements) for name, value in table.items()}

        concentrations = {name: value for name, value in in_fields(plan.concentrations).items() if name in self._read}
        _assign_in_sequence(self._assignments["start"], [in_fields(plan.start), concentrations])
        stages = [plan.integration(), *map(implicit_step, plan.schemes), plan.after_step]
        _assign_in_sequence(self._assignments["advance"], [*map(in_fields, stages), concentrations])
        self._assignments["receive"] |= in_fields(plan.on_event)
        own = continuous(plan) if self.equations else None
        for path, value in plan.observed.items():
            field = self._declare(mechanism, f"recorded/{path}")
            self._assignments["observe"][field] = substitute(substitute(value, own.timed if own else {}), replacements)

        current = Current(plan.current, plan.conductance).substituted(replacements)
        if self.equations and own:
            self.equations.add(own, own_fields, replacements)
            current = current._replace(value=substitute(own.current, replacements))
        ion_currents = self._assignments["currents"]
        if current_symbol(mechanism.ion) in ion_currents:
            ion_currents[current_symbol(mechanism.ion)] += current.value
        return current

    def _merge_duplicate_states(self, states: list[str], currents: list[Current]) -> list[Current]:
        """Drop each state that always equals an earlier one, and use that one in its place, in the currents too."""
        if self.equations:
            states = [name for name in states if name in self.equations.rates]
        originals = duplicate_states(self._assignments["start"], self._assignments["advance"], states)
        if self.equations:
            self.equations.merge(originals)
        for duplicate in originals:
            del self.fields[duplicate]
        for part, table in self._assignments.items():
            self._assignments[part] = {
                name: substitute(value, originals) for name, value in table.items() if name not in originals
            }
        return [current.substituted(originals) for current in currents]

    def _sum_currents(self, currents: list[Current], constants: set[str]) -> None:
        """Assign the total current and conductance, which the solver takes."""

        def keep(name: str, value: Expr) -> Expr:
            return symbol(self._declare_constant(name, value))

        total = summed_currents(currents, constants, keep)
        self._assignments["currents"] |= {"current": total.value, "conductance": total.conductance}

    def _tabulate(self) -> list[Expr]:
        """Move the costly functions of V out of `advance`, and give them."""
        table = self._assignments["advance"]
        entries = {function: f"of_v[{index}]" for index, function in enumerate(worth_tabulating(table))}
        self._assignments["advance"] = {name: replace_nodes(value, entries) for name, value in table.items()}
        self._assignments["functions_of_v"] = {entry: function for function, entry in entries.items()}
        return list(entries)

    def _hoist_constants(self, constants: set[str]) -> None:
        """Move what stays the same through a run into fields, among it the inverse of each such divisor."""
        parts = [part for part in _PARTS_OF_EVERY_STEP if part in self._assignments]
        stepped: list[Expr] = []
        for part in parts:
            self._assignments[part] = multiply_by_inverses(self._assignments[part], constants)
            stepped += self._assignments[part].values()
        hoisted = {}
        for node in costly_constants(stepped, constants, _CHEAPER_THAN_A_FIELD):
            hoisted[node] = self._declare_constant(node.label or "constant", node)
        for part in parts:
            table = self._assignments[part]
            self._assignments[part] = {name: replace_nodes(value, hoisted) for name, value in table.items()}

    def _print_parts(self) -> None:
        """Fill `blocks` and `arguments`."""

        def spell(name: str) -> str:
            return f"self->{name}" if name in self.fields else name

        printer = VectorPrinter(spell, c_namer)
        for part, table in self._assignments.items():
            self.blocks[part] = printer.block({spell(name): value for name, value in table.items()})
            used = symbols(*table.values()) | set(table)
            self.arguments[part] = [name for name in _ARGUMENTS if name in used]
        # An event reaches one lane of a vector; the others keep their values.
        receive = self.blocks["receive"]
        receive.results = [
            Statement(line.target, f"choose(hit, {line.value}, {line.target})") for line in receive.results
        ]

    def _declare(self, mechanism: Mechanism, name: str, unit: str = "") -> str:
        """Add a field for something of a mechanism's, and give the field's name."""
        field = self._namer.fresh(name if self.is_point else f"{mechanism.name}_{name}")
        self._field_of[mechanism, name] = field
        self.fields[field] = unit
        return field

    def _declare_variable(self, mechanism: Mechanism, variable: Variable) -> str:
        return self._declare(mechanism, variable.name, mechanism.units.unit(variable.dimension))

    def _declare_constant(self, preferred_name: str, value: Expr) -> str:
        """Add a field that `start` computes once, and give the field's name."""
        field = self._namer.fresh(preferred_name)
        self.fields[field] = ""
        self._assignments["start"][field] = value
        return field


def _assign_in_sequence(assignments: dict[str, Expr], stages: Iterable[Table]) -> None:
    """Add stages to assignments that are made all at once, so that each stage sees the results of those before."""
    for stage in stages:
        assignments |= {name: substitute(value, assignments) for name, value in stage.items()}
