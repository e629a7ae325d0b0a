"""The units in which recorded quantities are usually shown."""

from typing import NamedTuple

from hcnml.symbolic import dimensions as dim


class ShownUnit(NamedTuple):
    """A quantity's symbol, its SI unit, and its usual unit with how many of those make the SI one."""

    symbol: str
    si_name: str
    name: str
    per_si: float


_USUAL = {
    dim.VOLTAGE: ShownUnit("V", "V", "mV", 1e3),
    dim.CURRENT: ShownUnit("I", "A", "pA", 1e12),
    dim.CURRENT_DENSITY: ShownUnit("I", "A/m²", "mA/cm²", 0.1),
    dim.CONDUCTANCE: ShownUnit("g", "S", "nS", 1e9),
    dim.CONDUCTANCE / dim.AREA: ShownUnit("g", "S/m²", "mS/cm²", 0.1),
    dim.CONCENTRATION: ShownUnit("concentration", "mol/m³", "µM", 1e3),
    dim.TIME: ShownUnit("time", "s", "ms", 1e3),
    dim.NONE: ShownUnit("", "", "", 1.0),
    None: ShownUnit("", "SI", "SI", 1.0),
}


def usual_unit(dimension: dim.Dimension | None) -> ShownUnit:
    """Give the usual unit of a dimension. One that has none, or is unknown, stays in SI units."""
    return _USUAL.get(dimension, _USUAL[None])


def with_unit(name: str, unit: str) -> str:
    """Write a heading or an axis label."""
    return f"{name} ({unit})" if name and unit else name or unit
