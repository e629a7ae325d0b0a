"""Physical dimensions, and the two systems of units that mechanisms compute in."""

from __future__ import annotations

from dataclasses import dataclass

BASES = ("m", "l", "t", "i", "k", "n", "j")


@dataclass(frozen=True)
class Dimension:
    """Exponents of mass, length, time, current, temperature, amount and luminous intensity."""

    exponents: tuple[float, ...] = (0,) * len(BASES)

    @staticmethod
    def of(**exponents: float) -> Dimension:
        """Build a dimension from exponents that are named as in LEMS: m, l, t, i, k, n and j."""
        return Dimension(tuple(exponents.get(base, 0) for base in BASES))

    def __mul__(self, other: Dimension) -> Dimension:
        return Dimension(tuple(a + b for a, b in zip(self.exponents, other.exponents, strict=True)))

    def __truediv__(self, other: Dimension) -> Dimension:
        return self * other**-1

    def __pow__(self, power: float) -> Dimension:
        return Dimension(tuple(round(exponent * power, 9) for exponent in self.exponents))


NONE = Dimension()
LENGTH = Dimension.of(l=1)
TIME = Dimension.of(t=1)
CURRENT = Dimension.of(i=1)
TEMPERATURE = Dimension.of(k=1)
VOLTAGE = Dimension.of(m=1, l=2, t=-3, i=-1)
AREA = LENGTH**2
CONCENTRATION = Dimension.of(n=1, l=-3)
CURRENT_DENSITY = CURRENT / AREA
CONDUCTANCE = CURRENT / VOLTAGE
CAPACITANCE = CONDUCTANCE * TIME
ZERO_CELSIUS = 273.15


def tidy(value: float) -> float:
    """Remove the last-bit noise that a change of units leaves, so that −65 mV stays −65."""
    return float(f"{value:.15g}")


@dataclass(frozen=True)
class UnitSystem:
    """Units that need no conversion factors between them: ms, mV, mM, K, and the given current and length."""

    current: str
    current_power: int
    length: str
    length_power: int
    conductance: str

    def per_si(self, dimension: Dimension) -> float:
        """Give what one SI unit of `dimension` measures in this system."""
        mass, length, time, current, _, amount, _ = dimension.exponents
        # Powers of ten throughout. The unit of mass follows from kg = V·A·s³/m², with mV and ms.
        mass_power = -3 + self.current_power - 9 - 2 * self.length_power
        power = mass * mass_power + (length + 3 * amount) * self.length_power - 3 * time + current * self.current_power
        return 10.0**-power if abs(power) < 300 else float("nan")

    def unit(self, dimension: Dimension) -> str:
        """Give the unit's name as NEURON spells it; empty for a pure number."""
        if dimension == CONDUCTANCE:
            return self.conductance
        if dimension == CONDUCTANCE / AREA:
            return f"{self.conductance}/{self.length}2"
        mass, length, time, current, temperature, amount, _ = dimension.exponents
        powers = {
            "mV": mass,
            self.current: current + mass,
            "mM": amount,
            self.length: length - 2 * mass + 3 * amount,
            "ms": time + 3 * mass,
            "K": temperature,
        }
        above = "-".join(_raised(name, power) for name, power in powers.items() if power > 0)
        below = "-".join(_raised(name, -power) for name, power in powers.items() if power < 0)
        return f"{above}/{below}" if below else above


def _raised(unit: str, power: float) -> str:
    return unit if power == 1 else f"{unit}{power:g}"


DENSITY_UNITS = UnitSystem("mA", -3, "cm", -2, "S")
"""For what is spread over the membrane: S/cm², mA/cm²."""
POINT_UNITS = UnitSystem("nA", -9, "um", -6, "uS")
"""For what sits at one point: µS, nA, nF."""
