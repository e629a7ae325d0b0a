"""The symbols by which mechanisms read an ion's concentrations (mM) and its total current (outward, mA/cm²).

Those of the standard's two ions are NEURON's: `cai`, `cao`, `ica`. Those of any other are `na__inside`, `na__outside`
and `na__current`. No variable of a model has two underscores in a row, so a model may still have a `ki` of its own.
"""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

STANDARD_IONS = ("ca", "ca2")
"""The ions whose concentrations and currents NeuroML itself names."""
ION_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
"""What an ion must be called to have concentrations. Any other text is only a label."""

Quantity = Literal["inside", "outside", "current"]
_QUANTITIES: tuple[Quantity, ...] = ("inside", "outside", "current")
_DEFAULTS = {"ca": (5e-5, 2.0), "ca2": (5e-5, 2.0), "na": (10.0, 140.0), "k": (54.4, 2.5)}
"""mM, inside and outside. These are NEURON's, and the second calcium pool has those of the first."""


class IonVariable(NamedTuple):
    """A concentration or the total current of one ion."""

    ion: str
    quantity: Quantity

    @property
    def symbol(self) -> str:
        """Its name in a mechanism's expressions."""
        return self.neuron_name if self.ion in STANDARD_IONS else f"{self.ion}__{self.quantity}"

    @property
    def neuron_name(self) -> str:
        """Its name in NEURON, such as `nai`."""
        return f"i{self.ion}" if self.quantity == "current" else self.ion + self.quantity[0]

    @property
    def default(self) -> float:
        """Its value where no pool sets it, or no channel adds to it."""
        if self.quantity == "current":
            return 0.0
        inside, outside = _DEFAULTS.get(self.ion, (1.0, 1.0))
        return inside if self.quantity == "inside" else outside


def variables_of(ion: str) -> tuple[IonVariable, ...]:
    """Give an ion's concentration inside, that outside, and its current."""
    return tuple(IonVariable(ion, quantity) for quantity in _QUANTITIES)


STANDARD_VARIABLES = {variable.symbol: variable for ion in STANDARD_IONS for variable in variables_of(ion)}


def current_symbol(ion: str | None) -> str:
    """Name the total to which a current of this ion adds. Nothing reads that of a non-specific one."""
    return IonVariable(ion or "", "current").symbol


def ion_variable(name: str) -> IonVariable | None:
    """Tell which variable of which ion a symbol stands for, if any."""
    ion, _, ending = name.rpartition("__")
    for quantity in _QUANTITIES:
        if ion and ending == quantity:
            return IonVariable(ion, quantity)
    return STANDARD_VARIABLES.get(name)


def ion_variables(names: Iterable[str]) -> dict[str, IonVariable]:
    """Pick out the symbols of ions, in a fixed order: the standard's ions first, and inside before outside."""
    found = [variable for name in set(names) if (variable := ion_variable(name))]
    found.sort(key=lambda one: (one.ion not in STANDARD_IONS, one.ion, _QUANTITIES.index(one.quantity)))
    return {variable.symbol: variable for variable in found}


def concentrations_among(names: Iterable[str]) -> dict[str, IonVariable]:
    """Pick out the symbols of concentrations."""
    return {name: variable for name, variable in ion_variables(names).items() if variable.quantity != "current"}


def currents_among(names: Iterable[str]) -> dict[str, IonVariable]:
    """Pick out the symbols of ions' currents."""
    return {name: variable for name, variable in ion_variables(names).items() if variable.quantity == "current"}


def defaults_of(names: Iterable[str]) -> dict[str, float]:
    """Give the default of each of the symbols that belongs to an ion."""
    return {name: variable.default for name, variable in ion_variables(names).items()}
