"""Named dimensions and units, and reading quantities such as "-65 mV"."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.read.element import Element
from hcnml.symbolic.dimensions import BASES, NONE, Dimension, tidy

QUANTITY = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*([A-Za-z_][A-Za-z0-9_]*)?\s*")


@dataclass(frozen=True)
class Quantity:
    si: float
    dimension: Dimension


@dataclass(frozen=True)
class Unit:
    dimension: Dimension
    scale: float = 1.0
    offset: float = 0.0


def plain_number(element: Element, attribute: str, default: float | None = None) -> float:
    """An attribute that has no unit, such as a coordinate or a fraction."""
    if default is not None and attribute not in element.attributes:
        return default
    text = element.require(attribute)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise refusal("bad-number", f'{attribute} must be a plain number, not "{text}"', element.at(attribute))
    return value


def whole_number(element: Element, attribute: str, default: int | None = None) -> int:
    value = plain_number(element, attribute, default)
    if value != int(value) or value < 0:
        message = f'{attribute} must be a whole number from 0, not "{element.get(attribute)}"'
        raise refusal("bad-number", message, element.at(attribute))
    return int(value)


class UnitTable:
    def __init__(self, definitions: Iterable[Element]) -> None:
        self.dimensions = {"none": NONE}
        self._definitions: dict[str, Element] = {}
        self._units: dict[str, Unit] = {"": Unit(NONE)}
        for element in definitions:
            if element.tag == "Dimension":
                exponents = {base: plain_number(element, base, 0) for base in BASES}
                self.dimensions[element.get("name")] = Dimension.of(**exponents)
            elif element.tag == "Unit":
                self._definitions[element.get("symbol")] = element

    def declared(self, element: Element) -> Dimension | None:
        """The dimension that a declaration states; None if it leaves that open."""
        name = element.get("dimension", "*")
        if name in ("*", ""):
            return None
        if name not in self.dimensions:
            hint = did_you_mean(name, self.dimensions)
            raise refusal("unknown-dimension", f'no dimension is named "{name}"', element.at("dimension"), hint)
        return self.dimensions[name]

    def describe(self, dimension: Dimension) -> str:
        for name, known in self.dimensions.items():
            if known == dimension:
                return name
        si_names = ("kg", "m", "s", "A", "K", "mol", "cd")
        return " ".join(f"{name}^{p:g}" for name, p in zip(si_names, dimension.exponents, strict=True) if p)

    def unit(self, symbol: str) -> Unit | None:
        if symbol not in self._units and symbol in self._definitions:
            element = self._definitions[symbol]
            scale = plain_number(element, "scale", 1) * float(f"1e{int(plain_number(element, 'power', 0))}")
            self._units[symbol] = Unit(self.declared(element) or NONE, scale, plain_number(element, "offset", 0))
        return self._units.get(symbol)

    def symbols_for(self, dimension: Dimension | None) -> list[str]:
        return [name for name, element in self._definitions.items() if dimension in (None, self.declared(element))]

    def si_text(self, quantity: Quantity) -> str:
        """The quantity as NeuroML text, in the unit nearest to SI."""
        units = [(name, self.unit(name)) for name in ["", *self.symbols_for(quantity.dimension)]]
        fitting = [(name, unit) for name, unit in units if unit and unit.dimension == quantity.dimension]
        name, unit = min(fitting, key=lambda pair: (abs(math.log(pair[1].scale)), pair[1].offset))
        return f"{(quantity.si - unit.offset) / unit.scale:.15g} {name}".replace("e+", "e").strip()

    def parse(self, text: str, expected: Dimension | None, what: str, location: Location) -> Quantity:
        match = QUANTITY.fullmatch(text)
        if match is None:
            raise refusal("bad-quantity", f'{what} must be a number with a unit, not "{text}"', location)
        value, symbol = float(match[1]), match[2] or ""
        unit = self.unit(symbol)
        if unit is None:
            hint = did_you_mean(symbol, self.symbols_for(expected))
            raise refusal("unknown-unit", f'{what} has the unknown unit "{symbol}"', location, hint)
        if expected is not None and unit.dimension != expected and (symbol or value):
            choices = ", ".join(self.symbols_for(expected))
            hint = f"use one of {choices}" if choices else ""
            if not symbol:
                raise refusal(
                    "missing-unit", f'{what} = "{text}" needs a unit of {self.describe(expected)}', location, hint
                )
            message = f'{what} must be {self.describe(expected)}, but "{text}" is {self.describe(unit.dimension)}'
            raise refusal("wrong-unit", message, location, hint)
        si = tidy(value * unit.scale + unit.offset)
        if not math.isfinite(si):
            raise refusal("bad-quantity", f'{what} = "{text}" is too large to represent', location)
        return Quantity(si, expected or unit.dimension)

    def read(self, element: Element, attribute: str, expected: Dimension | None = None) -> Quantity:
        return self.parse(element.require(attribute), expected, attribute, element.at(attribute))
