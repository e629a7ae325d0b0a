"""What each declared name is to NEURON: who sets it, what it starts at, and whether compartments share it."""

from dataclasses import dataclass
from typing import Literal

from hcnml.importers.nmodl.syntax import AFTER_START, AT_START, Declaration, ModFile
from hcnml.importers.nmodl.tokens import Token
from hcnml.importers.nmodl.units import constant_value

FROM_NEURON = ("v", "t", "dt", "celsius", "diam", "area")
"""NEURON sets these, whatever default a file gives them. The same goes for the variables of ions."""
_MOST_VARIABLES = 300_000

Role = Literal["parameter", "constant", "state", "assigned", "ion", "foreign"]


@dataclass(frozen=True)
class Variable:
    """A variable, or one element of an array. A foreign one is a POINTER or the like."""

    name: str
    role: Role
    token: Token
    value: float | None = None
    unit: str = ""
    is_shared: bool = False
    """Whether all compartments have one copy of it."""

    @property
    def description(self) -> str:
        """The author's unit and comment."""
        unit = f"({self.unit})" if self.unit not in ("", "1") else ""
        return f"{unit} {self.token.remark}".strip()


class Variables(dict[str, Variable]):
    """A file's variables by name, with `ca[0]` for an element."""

    def __init__(self, file: ModFile) -> None:
        self.file = file
        self.sizes: dict[str, int] = {}
        self.ion_of: dict[str, str] = {}
        """The ion of each ion variable that the file reads or writes."""
        for ion, use in file.ions.items():
            for name in (*use.reads, *use.writes):
                self.ion_of[name] = ion
                self[name] = Variable(name, "ion", use.token)
        self._assigned = file.assigned_from(*AT_START, *AFTER_START)
        for keyword, tokens in file.listed.items():
            for token in tokens:
                if token.text not in self:
                    self._declare(Declaration(token, "ASSIGNED"))
                if keyword in ("POINTER", "BBCOREPOINTER", "EXTERNAL", "RANDOM"):
                    self[token.text] = Variable(token.text, "foreign", token, unit=keyword)
        for declaration in file.declarations:
            self._declare(declaration)
        for constant in file.unit_constants:
            self._declare(
                Declaration(constant.token, "UNITS", constant_value(constant, file.unit_names), constant.unit)
            )

    def _declare(self, declaration: Declaration) -> None:
        token, section, value = declaration.token, declaration.section, declaration.value
        name = token.text
        if name in FROM_NEURON:
            if section in ("STATE", "CONSTANT", "LOCAL", "UNITS"):
                raise token.refusal(f'"{name}" is NEURON\'s own, and cannot be declared in {section}')
            return
        if name in self and self[name].role == "foreign":
            return
        if section in ("PARAMETER", "STATE") and value is not None:
            # nocmodl prints these with %g.
            value = float(f"{value:g}")
        role, is_shared = self._role(name, section), self._is_shared(name, section)
        for element in self._elements(declaration):
            self[element] = Variable(
                element, role, token, None if role == "ion" else value, declaration.unit, is_shared
            )

    def _role(self, name: str, section: str) -> Role:
        if section == "STATE":
            return "state"
        if name in self.ion_of:
            return "ion"
        if section in ("CONSTANT", "UNITS"):
            return "constant"
        is_visible = name in self.file.names_after("RANGE") or name in self.file.names_after("GLOBAL")
        is_set_from_hoc = section == "ASSIGNED" and is_visible and name not in {*self._assigned, *self.currents()}
        return "parameter" if section == "PARAMETER" or is_set_from_hoc else "assigned"

    def _is_shared(self, name: str, section: str) -> bool:
        if section == "STATE" or name in self.ion_of or name in self.currents():
            return False
        if section == "ASSIGNED":
            return name in self.file.names_after("GLOBAL")
        return name not in self.file.names_after("RANGE") or section != "PARAMETER"

    def _elements(self, declaration: Declaration) -> list[str]:
        name = declaration.token.text
        if declaration.size is None:
            return [name]
        if not 0 < declaration.size <= _MOST_VARIABLES - len(self):
            message = f"an array needs an element, and a file may have {_MOST_VARIABLES:,} variables in all"
            raise declaration.token.refusal(message, code="limit-exceeded")
        self.pop(name, None)
        self.sizes[name] = declaration.size
        return self.elements(name)

    def elements(self, name: str) -> list[str]:
        """Name the elements of an array, or a plain variable itself."""
        return [f"{name}[{index}]" for index in range(self.sizes[name])] if name in self.sizes else [name]

    def currents(self) -> dict[str, str | None]:
        """Give the ion of each current that the file writes; None if it is non-specific."""
        currents: dict[str, str | None] = {}
        for ion, use in self.file.ions.items():
            if f"i{ion}" in use.writes:
                currents[f"i{ion}"] = ion
        for keyword in ("NONSPECIFIC_CURRENT", "ELECTRODE_CURRENT"):
            currents |= dict.fromkeys(self.file.names_after(keyword))
        return currents

    def concentrations(self) -> dict[str, str]:
        """Give the ion of each concentration that the file writes."""
        written: dict[str, str] = {}
        for ion, use in self.file.ions.items():
            written |= {name: ion for name in use.writes if name in (f"{ion}i", f"{ion}o")}
        return written

    def is_set_only_from_hoc(self, name: str) -> bool:
        """Tell whether only procedures that NEURON itself never runs assign to a variable."""
        stem = name.partition("[")[0]
        is_assigned = any(stem in block.assigned for block in self.file.blocks.values())
        return is_assigned and stem not in self._assigned and name not in self.currents()

    def ion_symbol(self, name: str) -> str:
        """Give the symbol of an ion's variable. A file that does not READ `cao` may have a `cao` of its own."""
        return name if name in self.ion_of else f"${name}"

    def defaults(self) -> dict[str, float]:
        """Give the value of each parameter and constant."""
        return {name: one.value or 0.0 for name, one in self.items() if one.role in ("parameter", "constant")}
