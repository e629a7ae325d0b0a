"""A parameter that a sweep or a fit varies, and the values that it may take, as people type them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hcnml.diagnostics import UsageError
from hcnml.lems.quantities import parse_unit, split_quantity
from hcnml.lems.units import Unit
from hcnml.model.traces import Samples
from hcnml.study.arithmetic import Operator, changed_value, split_operator
from hcnml.study.changes import Change
from hcnml.symbolic.dimensions import tidy

Variant = tuple[float, ...]
"""One number for each parameter, in its unit."""
_RANGE = re.compile(r"([^:]+?)\.\.([^:]+)(?::\s*([0-9]+)\s*)?(:\s*log\s*)?")
_TOO_MANY_POINTS = 10**9
_FORMS = 'write a list, "-90,-80,-70 mV"; a range, "-90..-70 mV"; or a grid, "-90..-70 mV:21" or "x0.1..10:21:log"'


@dataclass(frozen=True)
class Parameter:
    """A parameter that is varied. Its values are bare numbers: in `unit_name`, or factors."""

    pattern: str
    operator: Operator
    unit_name: str

    @cached_property
    def unit(self) -> Unit:
        return parse_unit(self.unit_name)

    @property
    def shown_unit(self) -> str:
        return f"{self.operator} {self.unit_name}".strip()

    def change(self, value: float) -> Change:
        return Change(self.pattern, f"{self.operator}{value:.15g} {self.unit_name}".strip())

    def applied_to(self, old: float, value: float) -> float:
        """Give the SI value that `change(value)` makes of `old`, without going through text."""
        return changed_value(old, self.operator, value, self.unit)


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    logarithmic: bool = False

    def at(self, fractions: Samples) -> Samples:
        """Give the values at fractions from 0 to 1 along the range."""
        if self.logarithmic:
            return np.asarray(self.low * (self.high / self.low) ** fractions)
        return self.low * (1 - fractions) + self.high * fractions

    def rounded_at(self, fraction: float) -> float:
        """Give a value that is short enough to be written down exactly, and 0 where only rounding keeps it from 0."""
        value = float(self.at(np.asarray(fraction)))
        is_zero = not self.logarithmic and abs(value) < 1e-14 * abs(self.high - self.low)
        return 0.0 if is_zero else float(f"{value:.12g}")


@dataclass(frozen=True)
class Axis:
    """The values of one parameter.

    A list has `listed`; a grid has `span` and `count`; a range to draw from or to fit within has only `span`.
    """

    parameter: Parameter
    listed: tuple[float, ...] = ()
    span: Range | None = None
    count: int = 0

    def value(self, index: int) -> float:
        return self.span.rounded_at(index / (self.count - 1)) if self.span else self.listed[index]

    @property
    def ends(self) -> tuple[float, float]:
        values = (self.span.low, self.span.high) if self.span else self.listed
        return min(values), max(values)

    def as_json(self) -> dict[str, Any]:
        parameter = self.parameter
        values = {**vars(self.span), "count": self.count} if self.span else {"values": list(self.listed)}
        return {"name": parameter.pattern, "operator": parameter.operator, "unit": parameter.unit_name, **values}


def read_axis(pattern: str, values: str | Sequence[str | float]) -> Axis:
    """Read a list, a range or a grid. Raises UsageError."""
    try:
        return _axis(pattern, values if isinstance(values, str) else ",".join(map(str, values)))
    except (ValueError, TypeError) as problem:
        raise UsageError(f"{pattern}: {problem}; {_FORMS}") from None


def _axis(pattern: str, text: str) -> Axis:
    if ".." not in text:
        parameter, numbers = _numbers(pattern, text.split(","))
        return Axis(parameter, tuple(numbers), None, len(numbers))
    match = _RANGE.fullmatch(text)
    if match is None:
        raise ValueError(f'"{text}" is no range')
    parameter, (low, high) = _numbers(pattern, [match[1], match[2]])
    if match[3] and float(match[3]) >= _TOO_MANY_POINTS:
        raise UsageError(f"{pattern}: the grid has too many points; it must have fewer than {_TOO_MANY_POINTS:,}")
    if low == high or (match[3] and int(match[3]) < 2):
        raise ValueError("a range needs two different ends, and a grid at least 2 points")
    if match[4] and not low * high > 0:
        raise ValueError("a logarithmic range cannot reach 0")
    return Axis(parameter, (), Range(low, high, bool(match[4])), int(match[3] or 0))


def _numbers(pattern: str, items: Sequence[str]) -> tuple[Parameter, list[float]]:
    """Read the items' numbers. The first one's operator and the last one's unit hold for those that have none."""
    parts = [split_operator(item) for item in items]
    operators = [operator for operator, _ in parts]
    if set(operators[1:]) - {"", operators[0]}:
        raise ValueError("values, factors and shifts cannot be mixed")
    quantities = [split_quantity(rest) for _, rest in parts]
    parameter = Parameter(pattern, operators[0], quantities[-1][1])
    common, numbers = parameter.unit, []
    for number, symbol in quantities:
        unit = parse_unit(symbol) if symbol else common
        if unit.dimension != common.dimension:
            raise ValueError(f'"{symbol}" does not fit the unit of the last value')
        offset = 0 if parameter.operator else unit.offset - common.offset
        numbers.append(tidy(number if unit == common else (number * unit.scale + offset) / common.scale))
    return parameter, numbers
