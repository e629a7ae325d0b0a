"""The names and declarations of one mod file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from hcnml.backends.neuron.ions import neuron_names
from hcnml.backends.nmodl import NmodlPrinter, nmodl_namer
from hcnml.backends.plan import Table
from hcnml.backends.printer import Block, Statement
from hcnml.model.ions import variables_of
from hcnml.model.mechanism import ENVIRONMENT
from hcnml.symbolic.dimensions import Dimension, UnitSystem

VOLTAGE_POINTER = "v_membrane"

_OWN_NAMES = (
    *("states", "rates", "currents", "conditions", "observe", "finish_step", "outward", "spikes_sent", "strength"),
    *("set_constants", "set_states", "set_concentrations", "argument", VOLTAGE_POINTER, "observe_at"),
)
"""Names that the template spells out. A longer list would rename variables that scripts use: see `ModFile.own`."""
_WORD = re.compile(r"\b[A-Za-z]\w*")


class Declaration(NamedTuple):
    """A line of a PARAMETER, ASSIGNED or STATE block."""

    name: str
    unit: str
    value: str = ""
    """A parameter's default, or the scale of a state's tolerance under CVode."""


@dataclass
class Body:
    """The statements of a procedure, and those of them whose targets are LOCAL."""

    locals: list[Statement]
    statements: list[Statement]

    def __bool__(self) -> bool:
        return bool(self.statements)


class Variables:
    """Gives out the names of a mod file, first come, first served, and prints expressions with them."""

    def __init__(self, suffix: str, units: UnitSystem, ions: Iterable[str] = ()) -> None:
        """`ions` are those that the file may have a USEION for."""
        self.spelling = {name: name for name in ENVIRONMENT}
        """The name in the mod file of each symbol."""
        self.assigned: list[Declaration] = []
        """The ASSIGNED variables that are RANGE."""
        self._units = units
        self._taken = {*_OWN_NAMES, suffix}
        for ion in ions:
            self.spelling |= {variable.symbol: variable.neuron_name for variable in variables_of(ion)}
            self._taken.update(neuron_names(ion))
        self._namer = nmodl_namer(self._taken)
        self.printer = NmodlPrinter(self.spelling.__getitem__, lambda: nmodl_namer(self._taken))

    def unit(self, dimension: Dimension) -> str:
        """Spell a unit; one that NEURON has no notation for is left out."""
        unit = self._units.unit(dimension).replace("K", "kelvin")
        return unit if "." not in unit and all(abs(power) < 10 for power in dimension.exponents) else ""

    def fresh(self, preferred: str) -> str:
        """Give a new name."""
        self._taken.add(name := self._namer.fresh(preferred))
        return name

    def give(self, symbol_name: str) -> str:
        """Give a symbol a new name."""
        self.spelling[symbol_name] = self.fresh(symbol_name)
        return self.spelling[symbol_name]

    def fresh_state(self, preferred: str) -> str:
        """Name a state x so that `x0` and `Dx`, which NEURON makes for it, are free too."""
        name = self.fresh(preferred)
        while not (self._namer.is_free(f"{name}0") and self._namer.is_free(f"D{name}")):
            name = self.fresh(f"{name}_state")
        self._namer.reserve(f"{name}0", f"D{name}")
        self._taken |= {f"{name}0", f"D{name}"}
        return name

    def declare(self, preferred: str, dimension: Dimension) -> str:
        """Add an ASSIGNED variable, and give its name."""
        self.assigned.append(Declaration(self.fresh(preferred), self.unit(dimension)))
        return self.assigned[-1].name

    def symbol_for(self, name: str) -> str:
        """Give a symbol, unlike any of the model's, by which expressions can read a variable of the mod file."""
        self.spelling[f"mod.{name}"] = name
        return f"mod.{name}"

    def updates(self, table: Table) -> Block:
        """Print new values for symbols, all from the old ones."""
        return self.printer.block({self.spelling[name]: value for name, value in table.items()})

    def outputs(self, table: Table) -> Body:
        """Print values for variables that the expressions do not read, so that none needs a local copy."""
        block = self.printer.block(table)
        local_names = {statement.target for statement in block.locals}
        renamed: dict[str, str] = {}
        results = []
        for result in block.results:
            if result.value in local_names and result.value not in renamed and not result.test:
                renamed[result.value] = result.target
            else:
                results.append(result)

        def rename(text: str) -> str:
            return _WORD.sub(lambda word: renamed.get(word[0], word[0]), text)

        statements = [Statement(*map(rename, statement)) for statement in (*block.locals, *results)]
        return Body([statement for statement in block.locals if statement.target not in renamed], statements)
