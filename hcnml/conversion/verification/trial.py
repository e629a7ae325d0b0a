"""The conditions and protocols under which a mechanism and its translation are compared."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcnml.importers.nmodl import Translation
from hcnml.model.ions import IonVariable, variables_of
from hcnml.symbolic.expression import ZERO, substitute

POINTS = 48
"""Of the grid on which rates, currents and start values are compared."""
_PROBING_STEPS = (1e-3, 1e-5, 1e-7, 1e-9)
"""ms. A slow state needs a long step to move by more than rounding, and a fast one needs a short step."""
_NEWTON_STEPS = (1e-2, 1e-3, 1e-5)
"""At a shorter step, rounding keeps derivimplicit from converging."""

DURATION = 50.0
STEPS = (0.025, 0.025 / 4, 0.025 / 16)
"""ms. Traces are compared at the times of the first."""
LENGTH = 10.0
"""µm, of every compartment."""
SOURCE_CONDUCTANCE, SOURCE_REVERSAL = 2e-5, 60.0
"""S/cm² and mV, of the leak that carries each ion whose current the mechanism reads."""
EVENT_TIMES = (3.0, 8.0, 10.0, 22.0, 36.0)
REST = -70.0
_CLAMP_CONDUCTANCE = 10.0
_CLAMP_STEPS = ((2.0, 10.0, -38.3), (12.0, 10.0, 21.7), (22.0, 10.0, -101.3), (32.0, 10.0, -8.9))
"""Onset and duration in ms, and potential in mV."""
_SPIKING_CURRENT = 0.015
"""mA/cm²."""
_STAND_INS = {"mV": 2.0, "pS/um2": 10.0, "mS/cm2": 1.0, "mmho/cm2": 1.0, "cm/s": 1e-5, "ms": 3.0}


class Compartment(NamedTuple):
    """A cell of one compartment.

    A leak of `clamp` S/cm² clamps it; without one it has the squid's channels. Each pulse has an onset and a duration
    in ms and a density in mA/cm². `level` scales the calcium inside. A compartment whose
    `weight` is None lacks the mechanism.
    """

    name: str
    clamp: float
    pulses: list[tuple[float, float, float]]
    weight: float | None
    level: float = 1.0


class Condition(NamedTuple):
    """A temperature, the mechanism's values where they are not the file's defaults, and concentrations in mM."""

    celsius: float
    values: dict[str, float]
    concentrations: dict[str, float]


@dataclass
class Trial:
    """All that the two sides need to know of one mechanism. One that is not run needs only a cell to be read in."""

    translation: Translation
    is_run: bool = True

    def __post_init__(self) -> None:
        translation = self.translation
        self.is_point = translation.kind in ("synapse", "input")
        self.driven = [ion for ion, use in translation.ions.items() if f"i{ion}" in use.reads]
        self.concentrations = [
            one for ion in translation.ions for one in variables_of(ion) if one.quantity != "current"
        ]
        usual = {one.neuron_name: one.default for one in self.concentrations}
        raised = {name: value * (1.3 if name.endswith("i") else 1.1) for name, value in usual.items()}
        self.conditions = [Condition(22.0, self._usable_values(), usual), Condition(35.0, self._other_values(), raised)]
        """The first is also that of the clamps and spikes."""

    @property
    def probing_steps(self) -> tuple[float, ...]:
        """The steps in ms by which the states' rates of change are found."""
        by_default = self.has_word("DERIVATIVE") and not self.has_word("METHOD")
        return _NEWTON_STEPS if self.has_word("derivimplicit") or by_default else _PROBING_STEPS

    def has_word(self, word: str) -> bool:
        """Tell whether the mod file has a word outside its comments."""
        return any(token.text == word for token in self.translation.file.scan.tokens)

    def _silences(self, name: str) -> bool:
        """Tell whether a current vanishes where a parameter is 0."""
        currents = self.translation.equations.currents.values()
        return any(current != ZERO == substitute(current, {name: ZERO}) for current in currents)

    def _stand_in(self, name: str) -> float:
        unit = self.translation.variables[name].unit if name in self.translation.variables else "mV"
        return _STAND_INS.get(unit.replace(" ", ""), 1e-3 if name[0] in "gG" or "/cm2" in unit else 0.6)

    def _usable_values(self) -> dict[str, float]:
        """Give a value to each parameter that has none, and to a conductance whose default is 0."""
        variables = self.translation.variables
        values = {}
        for name, default in self.translation.adjustable.items():
            is_size = name[0] in "gG" or "bar" in name or self._silences(name)
            if name not in variables or variables[name].role == "ion":
                values[name] = default
            elif variables[name].value is None or (default == 0 and is_size):
                values[name] = self._stand_in(name)
        return values

    def _other_values(self) -> dict[str, float]:
        """Move every parameter by its own few percent, so that none can stand in for another."""
        values = self.translation.adjustable | self._usable_values()
        for index, (name, value) in enumerate(values.items()):
            values[name] = (value or self._stand_in(name)) * (1.02 + 0.11 * math.modf(index * 0.618)[0])
        return values

    def is_pooled(self, concentration: IonVariable) -> bool:
        """Tell whether the mechanism's pool holds a concentration's ion."""
        return concentration.ion in self.translation.pooled

    def diameter(self, condition: Condition) -> float:
        """Give the diameter of every compartment, in µm."""
        return condition.values.get("diam", 3.0)

    def area(self, condition: Condition) -> float:
        """Give the area of every compartment, in µm²."""
        return math.pi * self.diameter(condition) * LENGTH

    def grid(self, condition: Condition) -> dict[str, np.ndarray]:
        """Give each point's first potential, its later ones, and its concentrations. Calcium spans three decades."""
        random = np.random.default_rng(1)
        potentials = np.linspace(-115, 75, POINTS) + 1 / math.pi
        grid = {"v_start": potentials, "v_moved": random.permutation(potentials), "v": random.permutation(potentials)}
        for one in self.concentrations:
            value = condition.concentrations[one.neuron_name]
            is_calcium = one.quantity == "inside" and one.ion.startswith("ca")
            decades = (-0.5, 2.5) if is_calcium else (-0.5, 0.5)
            scale = np.ones(POINTS) if self.is_pooled(one) else 10 ** random.uniform(*decades, POINTS)
            grid[one.neuron_name] = value * scale
        return grid

    def compartments(self) -> list[Compartment]:
        """List the cells: a clamped one without the mechanism, clamped ones with it, and one that spikes."""
        if not self.is_run:
            return [Compartment("clamped", _CLAMP_CONDUCTANCE, [], 0.5)]
        steps = [(onset, span, (v - REST) * _CLAMP_CONDUCTANCE) for onset, span, v in _CLAMP_STEPS]
        cells = [
            Compartment("bare", _CLAMP_CONDUCTANCE, steps, None),
            Compartment("clamped", _CLAMP_CONDUCTANCE, steps, 0.5),
        ]
        if "ca" in self.translation.concentrations_read and "ca" not in self.translation.pooled:
            cells.append(Compartment("clamped_in_calcium", _CLAMP_CONDUCTANCE, steps, 0.5, 40.0))
        return [*cells, Compartment("spiking", 0.0, [(2.0, DURATION, _SPIKING_CURRENT)], 1e-4)]

    def concentration(self, variable: IonVariable, condition: Condition, compartment: Compartment) -> float:
        """Give a concentration at the start, in mM."""
        level = compartment.level if variable.neuron_name == "cai" else 1
        return level * condition.concentrations[variable.neuron_name]

    @property
    def recorded(self) -> list[IonVariable]:
        """The concentrations that the mechanism sets."""
        return [one for one in self.concentrations if one.neuron_name in self.translation.variables.concentrations()]
