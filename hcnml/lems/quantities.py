"""Quantities as people type them in a study file or a flag: "25 µs", "0.3 pS/um2", "10^6/(mm·s)", "1mS_per_cm2"."""

import re
import unicodedata
from functools import cache, lru_cache

from hcnml.lems.units import Quantity, Unit, UnitTable
from hcnml.read.core_types import core_definitions
from hcnml.symbolic import dimensions as dim

_NUMBER = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(.*?)\s*", re.DOTALL)
_FACTOR = re.compile(r"([A-Za-z]+|10(?=\^)|1|%)(?:\^?(-?[0-9]{1,2}))?")
_PREFIXES = {"": 1.0, "G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_BASES = {
    "s": Unit(dim.TIME),
    "Hz": Unit(dim.NONE / dim.TIME),
    "m": Unit(dim.LENGTH),
    "V": Unit(dim.VOLTAGE),
    "A": Unit(dim.CURRENT),
    "S": Unit(dim.CONDUCTANCE),
    "ohm": Unit(dim.NONE / dim.CONDUCTANCE),
    "F": Unit(dim.CAPACITANCE),
    "C": Unit(dim.CURRENT * dim.TIME),
    "M": Unit(dim.CONCENTRATION, 1e3),
}
_SIMPLE = {
    prefix + name: Unit(unit.dimension, unit.scale * size)
    for prefix, size in _PREFIXES.items()
    for name, unit in _BASES.items()
}
_SIMPLE |= {"1": Unit(dim.NONE), "10": Unit(dim.NONE, 10), "%": Unit(dim.NONE, 0.01)}


@cache
def core_units() -> UnitTable:
    """Give the units and dimensions that the NeuroML core types define."""
    return UnitTable(core_definitions())


@lru_cache(maxsize=256)
def _plain(text: str) -> str:
    """Spell superscripts, Greek letters and other typography in ASCII."""
    text = re.sub("([⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+)", r"^\1", text)
    for fancy, plain in (("μ", "u"), ("Ω", "ohm"), ("Ohm", "ohm"), ("−", "-"), ("°C", "degC"), ("·", "*")):
        text = unicodedata.normalize("NFKC", text).replace(fancy, plain)
    return text


def parse_unit(text: str, units: UnitTable | None = None) -> Unit:
    """Read a NeuroML unit, or a product of SI units over another. Raises ValueError."""
    plain = _plain(text).strip()
    # NeuroML gives resistivity a dimension of its own, so its spelling is tried first.
    if known := (units or core_units()).unit(re.sub(r"[* ]+", "_", plain)):
        return known
    dimension, scale = dim.NONE, 1.0
    for position, side in enumerate(plain.replace("_per_", "/").split("/")):
        for factor in re.findall(r"[^*() ]+", side):
            match = _FACTOR.fullmatch(factor)
            if match is None or match[1] not in _SIMPLE:
                raise ValueError(f'"{text}" is no unit that hcnml knows')
            unit, power = _SIMPLE[match[1]], int(match[2] or 1)
            if position > 0:
                power = -power
            dimension *= unit.dimension**power
            scale *= unit.scale**power
    return Unit(dimension, dim.tidy(scale))


def quantity_text(value: object) -> str:
    """Give an argument as text. A measured value, which knows its unit, keeps that and all its digits."""
    unit = getattr(value, "unit", None)
    return f"{float(value):.15g} {unit}".strip() if isinstance(value, float) and isinstance(unit, str) else str(value)


def split_quantity(text: str) -> tuple[float, str]:
    """Split a quantity into its number and the text of its unit. Raises ValueError."""
    match = _NUMBER.fullmatch(text.replace("−", "-"))
    if match is None or not abs(float(match[1])) < 1e300:
        raise ValueError(f'"{text}" is no number with a unit')
    return float(match[1]), match[2]


def parse_quantity(text: str, expected: dim.Dimension | None = None, units: UnitTable | None = None) -> Quantity:
    """Read a number with a unit. Raises ValueError, also if the dimension is not the `expected` one."""
    value, symbol = split_quantity(text)
    unit = parse_unit(symbol, units)
    if expected is not None and unit.dimension != expected:
        wanted = core_units().describe(expected)
        found = core_units().describe(unit.dimension)
        raise ValueError(f'"{text}" is {found}, not {wanted}' if symbol else f'"{text}" needs a unit of {wanted}')
    return Quantity(dim.tidy(value * unit.scale + unit.offset), unit.dimension)
