"""Reading the quantities that an experiment steps through."""

from collections.abc import Iterable

import numpy as np

from hcnml.diagnostics import UsageError
from hcnml.lems.quantities import parse_unit, quantity_text
from hcnml.model.traces import Samples
from hcnml.variants.parameters import read_axis


def quantities(argument: str, values: str | Iterable[str], unit_name: str) -> tuple[list[str], Samples]:
    """Read a list or a grid, as a sweep takes them. Give each as text and as a number, both in this unit."""
    listed = values if isinstance(values, str) else list(values) if isinstance(values, Iterable) else [values]
    listed = listed if isinstance(listed, str) else list(map(quantity_text, listed))
    axis, unit = read_axis(argument, listed), parse_unit(unit_name)
    if axis.parameter.operator or axis.parameter.unit.dimension != unit.dimension:
        raise UsageError(f'{argument}: they need a unit such as "{unit_name}"')
    if not axis.count:
        raise UsageError(f'{argument}: a range needs the number of its points, as in "0..100 {unit_name}:11"')
    scale = axis.parameter.unit.scale / unit.scale
    numbers = [float(f"{axis.value(index) * scale:.10g}") for index in range(axis.count)]
    if len(set(numbers)) < len(numbers):
        raise UsageError(f"{argument}: a value is given twice")
    return [f"{number:.10g} {unit_name}" for number in numbers], np.array(numbers)
