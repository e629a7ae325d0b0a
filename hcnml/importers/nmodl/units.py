"""The little that units mean in a mod file: the values of unit constants, and NeuroML's names for common units."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from hcnml.importers.nmodl.syntax import UnitConstant

_CHARGE, _AVOGADRO, _BOLTZMANN = 1.602176634e-19, 6.02214076e23, 1.380649e-23
FARADAY = _CHARGE * _AVOGADRO
GAS_CONSTANT = _BOLTZMANN * _AVOGADRO
"""Both as NEURON 9 has them, which is the SI of 2019."""

_IN_SI = {
    **{"faraday": FARADAY, "e": _CHARGE, "mole": _AVOGADRO, "avogadro": _AVOGADRO, "pi": math.pi},
    **{"k": _BOLTZMANN, "boltzmann": _BOLTZMANN, "R": GAS_CONSTANT, "gasconstant": GAS_CONSTANT},
    **dict.fromkeys(("coul", "coulomb", "C", "joule", "volt", "amp", "degC", "degK", "K", "kelvin"), 1.0),
    **dict.fromkeys(("m", "meter", "sec", "second", "s"), 1.0),
    **{"liter": 1e-3, "cm": 1e-2, "micron": 1e-6, "ms": 1e-3, "": 1.0},
}
_PREFIXES = {"mega": 1e6, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_FACTOR = re.compile(r"(?P<number>[0-9.]+(?:e?[-+][0-9]+|e[0-9]+)?)|(?P<word>[A-Za-z]+)(?P<power>[0-9]?)|(?P<per>/)")


def constant_value(constant: UnitConstant, own_names: Mapping[str, str]) -> float:
    """Give a quantity in the unit stated after it: `(faraday) (10000 coulomb)` is 9.6485. Raises ModelError."""
    try:
        return _size(constant.quantity, own_names) / _size(constant.unit, own_names)
    except (KeyError, ValueError, ArithmeticError, RecursionError):
        message = f"cannot express ({constant.quantity}) in ({constant.unit})"
        raise constant.token.refusal(message, "give its value as a number", "unknown-unit") from None


def _size(unit: str, own_names: Mapping[str, str]) -> float:
    """Give the size of a unit in SI. All that follows a slash divides, and "1-3" is 0.001."""
    size, sign = 1.0, 1
    for factor in _FACTOR.finditer(unit):
        if factor["per"]:
            sign = -1
        elif factor["number"]:
            size *= float(re.sub(r"(?<=[0-9.])(?=[-+])", "e", factor["number"])) ** sign
        else:
            size *= _word_size(factor["word"], own_names) ** (sign * int(factor["power"] or 1))
    return size


def _word_size(word: str, own_names: Mapping[str, str]) -> float:
    if word in own_names:
        return _size(own_names[word], own_names)
    for prefix, scale in _PREFIXES.items():
        if word.startswith(prefix):
            return scale * _word_size(word.removeprefix(prefix), own_names)
    return _IN_SI[word if word in _IN_SI else word.removesuffix("s")]


class Unit(NamedTuple):
    """A unit as NeuroML has it."""

    symbol: str
    dimension: str

    def quantity(self, value: float) -> str:
        """Write a value in this unit."""
        gap = " " if "_" in self.symbol else ""
        return f"{written(value)}{gap}{self.symbol}"


NO_UNIT = Unit("", "none")
MV, MS, PER_MS = Unit("mV", "voltage"), Unit("ms", "time"), Unit("per_ms", "per_time")
MM, UM, UM2 = Unit("mM", "concentration"), Unit("um", "length"), Unit("um2", "area")
NA, MA_PER_CM2 = Unit("nA", "current"), Unit("mA_per_cm2", "currentDensity")
S_PER_CM2, US = Unit("S_per_cm2", "conductanceDensity"), Unit("uS", "conductance")
KELVIN, CELSIUS = Unit("K", "temperature"), Unit("degC", "temperature")
_SPELLINGS = {
    MV: ("mV", "millivolt", "millivolts"),
    MS: ("ms", "msec"),
    PER_MS: ("/ms", "1/ms"),
    MM: ("mM", "milli/liter", "millimolar"),
    UM: ("um", "micron"),
    NA: ("nA", "nanoamp"),
    MA_PER_CM2: ("mA/cm2", "milliamp/cm2"),
    S_PER_CM2: ("S/cm2", "mho/cm2", "siemens/cm2"),
    Unit("mS_per_cm2", "conductanceDensity"): ("mS/cm2", "mmho/cm2", "millimho/cm2"),
    Unit("S_per_m2", "conductanceDensity"): ("pS/um2",),
    Unit("per_mV", "per_voltage"): ("/mV", "1/mV"),
    US: ("uS", "umho", "microsiemens", "micromho"),
    Unit("nS", "conductance"): ("nS",),
    Unit("pS", "conductance"): ("pS",),
    Unit("cm_per_s", "permeability"): ("cm/s", "cm/sec"),
}
CONSTANT_NAMES = [unit.symbol.upper() for unit in (*_SPELLINGS, UM2, KELVIN)]
"""A written type calls the Constant that is 1 mV "MV"."""


def neuroml_unit(text: str) -> Unit:
    """Give NeuroML's unit for an author's. A value in any other unit stays a pure number."""
    return next((unit for unit, spellings in _SPELLINGS.items() if text.replace(" ", "") in spellings), NO_UNIT)


def written(value: float) -> str:
    """Write a number to fifteen digits as NeuroML's schema has it, with no "+" in an exponent."""
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.15g}")
