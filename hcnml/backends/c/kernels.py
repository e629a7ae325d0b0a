"""Plans fused into kernels: all mechanisms of a compartment become one struct and one loop for each part of a step."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import ClassVar

from hcnml.backends.c.optimise import optimised, summed_currents, twins
from hcnml.backends.nmodl import C_KEYWORDS
from hcnml.backends.plan import Plan, Table, costly_constants, replace_nodes
from hcnml.backends.printer import Block, Printer, Statement, Text
from hcnml.model.markov import implicit_step
from hcnml.model.mechanism import ENVIRONMENT, POOL_IONS, RESTING_CONCENTRATIONS, SPIKE_COUNT, Mechanism
from hcnml.names import Namer
from hcnml.symbolic.expression import ZERO, Expr, number, rewrite, substitute, symbol, symbols

_FUNCTIONS = ("exp", "exprelr", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_OWN_NAMES: tuple[str, ...] = (
    "self",
    "group",
    "world",
    "block",
    "hit",
    "vec",
    "mask",
    "splat",
    "choose",
    "gather",
    "scatter",
)
_OWN_NAMES += ("set_membrane_current", "add_point_current")
_RESERVED = (*C_KEYWORDS, *ENVIRONMENT, *_OWN_NAMES, "current", "conductance", "itself")
_ARGUMENTS = ("v", "vpeer", "t", "dt", "celsius")


def c_namer() -> Namer:
    # Headers define macros in capitals and types that end in _t; the helpers start with vec_.
    return Namer(
        _RESERVED, lambda name: (name.isupper() and len(name) > 1) or name.endswith("_t") or name[:4] == "vec_"
    )


class VectorPrinter(Printer):
    spellings: ClassVar[Mapping[str, str]] = {
        **{name: f"vec_{name}" for name in _FUNCTIONS},
        **{"^": "vec_pow", "approach": "vec_approach", "H": "vec_heaviside", "and": "&", "or": "|", "choice": "choose"},
    }

    def value(self, text: Text) -> str:
        return f"splat({text.code})" if text.is_number else text.code


class Kernel:
    """The code for a set of compartments with the same mechanisms, or for the instances of one point mechanism."""

    def __init__(self, name: str, plans: Sequence[Plan], read_by_points: Collection[str] = ()) -> None:
        self.name = name
        self.mechanisms = [plan.mechanism for plan in plans]
        self.is_point = any(mechanism.role == "point" for mechanism in self.mechanisms)
        self._namer = c_namer()
        self._field: dict[tuple[Mechanism, str], str] = {}
        self._read = set().union(*(plan.reads() for plan in plans))
        self._read |= set() if self.is_point else set(read_by_points)
        self.borrowed = [name for name in RESTING_CONCENTRATIONS if self.is_point and name in self._read]
        """Concentrations that a point process gets as copies of its compartment's."""
        self.units: dict[str, str] = {} if self.is_point and "area" not in self._read else {"area": "um2"}
        """Every field of the struct, in order. The inputs come first: the area, `borrowed`, then the parameters."""
        self.units |= dict.fromkeys(self.borrowed, "mM")
        self.parameters = [(plan.mechanism, parameter.name) for plan in plans for parameter in plan.parameters]
        for plan in plans:
            for parameter in plan.parameters:
                self._add(plan.mechanism, parameter.name, plan.mechanism.units.unit(parameter.dimension))
        self.input_count = len(self.units)
        fixed = {"celsius", *self.units} - {
            self._field[plan.mechanism, name] for plan in plans for name in plan.varying
        }
        fixed -= set(self.borrowed)
        states = [
            self._add(plan.mechanism, s.name, plan.mechanism.units.unit(s.dimension))
            for plan in plans
            for s in plan.states
        ]
        tables, currents = self._fuse(plans)
        merged = {} if self.is_point else twins(tables["start"], tables["advance"], states)
        for twin in merged:
            del self.units[twin]

        def constant(wish: str, value: Expr) -> Expr:
            name = self._namer.fresh(wish)
            self.units[name], tables["start"][name] = "", value
            return symbol(name)

        currents = [(substitute(current, merged), substitute(slope, merged)) for current, slope in currents]
        tables["currents"] |= zip(("current", "conductance"), summed_currents(currents, fixed, constant), strict=True)
        tables = {
            part: optimised({key: substitute(value, merged) for key, value in table.items() if key not in merged})
            for part, table in tables.items()
        }
        self._print(self._hoist(tables, fixed))

    def _add(self, mechanism: Mechanism, name: str, unit: str = "") -> str:
        field = self._field[mechanism, name] = self._namer.fresh(name if self.is_point else f"{mechanism.name}_{name}")
        self.units[field] = unit
        return field

    def field_number(self, mechanism: Mechanism, name: str) -> int:
        return list(self.units).index(self._field[mechanism, name])

    def observed_field(self, mechanism: Mechanism, exposure: str) -> int:
        return self.field_number(mechanism, f"recorded/{exposure}")

    def spike_field(self) -> int:
        key = (self.mechanisms[0], SPIKE_COUNT) if self.is_point else None
        return self.field_number(*key) if key and key in self._field else -1

    def _fuse(self, plans: Sequence[Plan]) -> tuple[dict[str, dict[str, Expr]], list[tuple[Expr, Expr]]]:
        """What each part of a step assigns, and each mechanism's current and conductance."""
        tables: dict[str, dict[str, Expr]] = {
            part: {} for part in ("start", "currents", "advance", "receive", "observe")
        }
        pooled = {name for plan in plans for name in plan.concentrations} | set(self.borrowed)
        resting = {name: number(value) for name, value in RESTING_CONCENTRATIONS.items() if name not in pooled}
        read = self._read
        self.units |= {name: "mM" for name in RESTING_CONCENTRATIONS if name in pooled & read}
        totals = {f"i{ion}": ZERO for ion in POOL_IONS if f"i{ion}" in read}
        self.units |= dict.fromkeys(totals, "mA/cm2")
        tables["currents"] = totals
        currents = []
        for plan in plans:
            mechanism = plan.mechanism
            names = {name: symbol(field) for (owner, name), field in self._field.items() if owner is mechanism}

            def renamed(table: Table, names: Table = names) -> dict[str, Expr]:
                return {
                    names.get(key, symbol(key)).name: substitute(e, {**resting, **names}) for key, e in table.items()
                }

            concentrations = {name: value for name, value in renamed(plan.concentrations).items() if name in read}
            _in_sequence(tables["start"], [renamed(plan.start), concentrations])
            stages = [plan.integration(), *map(implicit_step, plan.schemes), plan.after_step]
            _in_sequence(tables["advance"], [*map(renamed, stages), concentrations])
            current = substitute(plan.current, {**resting, **names})
            currents.append((current, substitute(plan.conductance, {**resting, **names})))
            if f"i{mechanism.ion}" in totals:
                totals[f"i{mechanism.ion}"] += current
            tables["receive"] |= renamed(plan.on_event)
            for path, value in plan.observed.items():
                tables["observe"][self._add(mechanism, f"recorded/{path}")] = substitute(value, {**resting, **names})
        return tables, currents

    def _hoist(self, tables: dict[str, dict[str, Expr]], fixed: set[str]) -> dict[str, dict[str, Expr]]:
        """Move what stays the same through a run into fields, among it the inverse of each such divisor."""

        def by_inverse(node: Expr) -> Expr | None:
            if node.op == "/" and not node.args[0].is_number and symbols(node.args[1]) <= fixed:
                return node.args[0] * (number(1) / node.args[1])
            return None

        stepping = {
            part: {key: rewrite(value, by_inverse) for key, value in tables[part].items()}
            for part in ("currents", "advance")
        }
        values = [value for table in stepping.values() for value in table.values()]
        cheap = ("number", "symbol", "+", "-", "*", "neg")
        names = {node: self._namer.fresh(node.label or "constant") for node in costly_constants(values, fixed, cheap)}
        self.units |= dict.fromkeys(names.values(), "")
        tables["start"] |= {name: node for node, name in names.items()}
        return tables | {
            part: {key: replace_nodes(e, names) for key, e in table.items()} for part, table in stepping.items()
        }

    def _print(self, tables: dict[str, dict[str, Expr]]) -> None:
        def spell(name: str) -> str:
            return f"self->{name}" if name in self.units else name

        printer = VectorPrinter(spell, c_namer)
        self.blocks: dict[str, Block] = {}
        self.arguments: dict[str, list[str]] = {}
        for part, table in tables.items():
            block = printer.block({spell(name): value for name, value in table.items()})
            if part == "receive":
                block.results = [
                    Statement(line.target, f"choose(hit, {line.value}, {line.target})") for line in block.results
                ]
            self.blocks[part] = block
            used = symbols(*table.values()) | set(table)
            self.arguments[part] = [name for name in _ARGUMENTS if name in used]
        self.sets_potential = "v" in tables["advance"]
        self._has_current = not self.is_point or tables["currents"]["current"] != ZERO

    def has(self, part: str) -> bool:
        return self._has_current if part == "currents" else bool(self.blocks[part])


def _in_sequence(update: dict[str, Expr], stages: Iterable[Table]) -> None:
    for stage in stages:
        update |= {name: substitute(value, update) for name, value in stage.items()}
