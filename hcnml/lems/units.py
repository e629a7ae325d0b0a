"""Named dimensions and units, and reading quantities such as "-65 mV"."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.read.element import Element
from hcnml.symbolic.dimensions import BASES, NONE, Dimension, tidy

QUANTITY = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*([A-Za-z_][A-Za-z0-9_]*)?\s*")


@dataclass(frozen=True)
class Quantity:
    """A value in SI units, with its dimension."""

    si: float
    dimension: Dimension


@dataclass(frozen=True)
class Unit:
    """A unit of `dimension`: a number in it is `number * scale + offset` in SI."""

    dimension: Dimension
    scale: float = 1.0
    offset: float = 0.0


def plain_number(element: Element, attribute: str, default: float | None = None) -> float:
    """Read an attribute that has no unit, such as a coordinate or a fraction."""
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
    """Read an attribute that is a whole number from 0."""
    value = plain_number(element, attribute, default)
    if value != int(value) or value < 0:
        message = f'{attribute} must be a whole number from 0, not "{element.get(attribute)}"'
        raise refusal("bad-number", message, element.at(attribute))
    return int(value)


class UnitTable:
    """The dimensions and units among some definitions, by name."""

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
        """Give the dimension that a declaration states; None if it leaves that open."""
        name = element.get("dimension", "*")
        if name in ("*", ""):
            return None
        if name not in self.dimensions:
            hint = did_you_mean(name, self.dimensions)
            raise refusal("unknown-dimension", f'no dimension is named "{name}"', element.at("dimension"), hint)
        return self.dimensions[name]

    def describe(self, dimension: Dimension) -> str:
        """Give the dimension's name or, if it has none, its powers of the SI base units."""
        for name, known in self.dimensions.items():
            if known == dimension:
                return name
        si_names = ("kg", "m", "s", "A", "K", "mol", "cd")
        return " ".join(f"{name}^{p:g}" for name, p in zip(si_names, dimension.exponents, strict=True) if p)

    def unit(self, symbol: str) -> Unit | None:
        """Give the unit that is written `symbol`; None if there is none."""
        if symbol not in self._units and symbol in self._definitions:
            element = self._definitions[symbol]
            scale = plain_number(element, "scale", 1) * float(f"1e{int(plain_number(element, 'power', 0))}")
            self._units[symbol] = Unit(self.declared(element) or NONE, scale, plain_number(element, "offset", 0))
        return self._units.get(symbol)

    def symbols_for(self, dimension: Dimension | None) -> list[str]:
        """List the symbols of the units of `dimension`; for None, of all units."""
        return [name for name, element in self._definitions.items() if dimension in (None, self.declared(element))]

    def si_text(self, quantity: Quantity) -> str:
        """Write the quantity as NeuroML text, in the unit nearest to SI."""
        units = {}
        for name in ["", *self.symbols_for(quantity.dimension)]:
            unit = self.unit(name)
            if unit and unit.dimension == quantity.dimension:
                units[name] = unit
        name = min(units, key=lambda name: (abs(math.log(units[name].scale)), units[name].offset))
        unit = units[name]
        return f"{(quantity.si - unit.offset) / unit.scale:.15g} {name}".replace("e+", "e").strip()

    def parse(self, text: str, expected: Dimension | None, what: str, location: Location) -> Quantity:
        """Read a quantity of the `expected` dimension, if one is given. A refusal calls it `what`."""
        return self._parse(text, expected, what, lambda: location)

    def _parse(self, text: str, expected: Dimension | None, what: str, locate: Callable[[], Location]) -> Quantity:
        match = QUANTITY.fullmatch(text)
        if match is None:
            raise refusal("bad-quantity", f'{what} must be a number with a unit, not "{text}"', locate())
        value, symbol = float(match[1]), match[2] or ""
        unit = self.unit(symbol)
        if unit is None:
            hint = did_you_mean(symbol, self.symbols_for(expected))
            raise refusal("unknown-unit", f'{what} has the unknown unit "{symbol}"', locate(), hint)
        is_bare_zero = not symbol and value == 0
        if expected is not None and unit.dimension != expected and not is_bare_zero:
            choices = ", ".join(self.symbols_for(expected))
            hint = f"use one of {choices}" if choices else ""
            if not symbol:
                message = f'{what} = "{text}" needs a unit of {self.describe(expected)}'
                raise refusal("missing-unit", message, locate(), hint)
            message = f'{what} must be {self.describe(expected)}, but "{text}" is {self.describe(unit.dimension)}'
            raise refusal("wrong-unit", message, locate(), hint)
        si = tidy(value * unit.scale + unit.offset)
        if not math.isfinite(si):
            raise refusal("bad-quantity", f'{what} = "{text}" is too large to represent', locate())
        return Quantity(si, expected or unit.dimension)

    def read(self, element: Element, attribute: str, expected: Dimension | None = None) -> Quantity:
        """Read an attribute as a quantity of the `expected` dimension, if one is given."""
        # Finding an attribute's place costs more than reading it, so that waits until it is known to be wrong.
        return self._parse(element.require(attribute), expected, attribute, lambda: element.at(attribute))
