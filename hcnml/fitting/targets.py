"""What a fit aims at. A miss is counted in tolerances, so that targets in different units can be added."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from hcnml.diagnostics import UsageError, suggestion
from hcnml.fitting.result import Residual
from hcnml.lems.quantities import parse_quantity, parse_unit, split_quantity
from hcnml.lems.units import Unit
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Measure
from hcnml.study.study import Study
from hcnml.variants.evaluator import Evaluation
from hcnml.variants.selection import available

UNDEFINED_MISS = 1e5
"""In tolerances. A variant that has a value ranks before one that has none."""
_USUAL_SHARE = 0.01


@dataclass(frozen=True)
class MeasureTarget:
    """A measure of one cell as a target. Anything from `low` to `high`, in the measure's unit, is no miss."""

    cell: str
    measure: Measure
    low: float
    high: float
    tolerance: float

    def report(self, evaluation: Evaluation) -> Residual:
        """Give the measure's value in an evaluation, and how far it lies outside the target."""
        ends = [f"{end:g}" if abs(end) < inf else "" for end in (self.low, self.high)]
        stated = (f"{self.cell}.{self.measure.id}", "..".join(dict.fromkeys(ends)), self.measure.unit_name)
        value = evaluation.outcomes[self.cell, self.measure.id]
        if isinstance(value, str):
            return Residual(*stated, None, None, self.tolerance, value)
        nearest = min(max(value, self.low), self.high)
        return Residual(*stated, value, value - nearest, self.tolerance)

    def misses(self, evaluation: Evaluation) -> Samples:
        """Give the residual in tolerances, as an array of one."""
        residual = self.report(evaluation).residual
        return np.array([UNDEFINED_MISS if residual is None else residual / self.tolerance])

    def readings(self, evaluation: Evaluation) -> Samples:
        """Give the value itself in tolerances, or NaN if it is undefined, as an array of one."""
        value = evaluation.outcomes[self.cell, self.measure.id]
        return np.array([np.nan if isinstance(value, str) else value / self.tolerance])


def read_targets(study: Study, name: str, text: str) -> Iterator[MeasureTarget]:
    """Read a target as it was typed. `name` is cell.measure, or a measure, which gives a target for every cell."""
    keys = available(study)
    chosen = [key for key in keys if name in (".".join(key), key[1])]
    if not chosen:
        known = [".".join(key) if "." in name else key[1] for key in keys]
        raise UsageError(f'these runs of {study.name} give no measure "{name}"; {suggestion(name, known)}')
    for cell, measure in chosen:
        try:
            yield parse_target(cell, study.measures[measure], text)
        except ValueError as problem:
            raise UsageError(f'{name}: {problem}; write "-58 ± 1 mV", "2..3 ms", "1.." or "..0"') from None


def expected_targets(study: Study) -> Iterator[MeasureTarget]:
    """Give a target for each of the study's expected values."""
    for cell, name in available(study):
        measure = study.measures[name]
        if cell in measure.expected:
            yield parse_target(cell, measure, repr(measure.expected[cell]))


def parse_target(cell: str, measure: Measure, text: str) -> MeasureTarget:
    """Parse a value or a range, with or without a margin after "±". Raise ValueError if it is neither."""
    wanted, *rest = re.split(r"±|\+/?-", text, maxsplit=1)
    margin = rest[0] if rest else None
    ends = [end.strip() for end in wanted.split("..", 1)]
    if not any(ends):
        raise ValueError("a target needs a value")

    quantities = [end for end in ends if end]
    percentage = None
    if margin is not None:
        amount, margin_symbol = split_quantity(margin)
        if margin_symbol == "%" and measure.unit != parse_unit("%"):
            percentage = amount
        else:
            quantities.append(margin)
    # A bare number takes the last unit that is stated, or else the measure's.
    last_symbol = ""
    for quantity in quantities:
        last_symbol = split_quantity(quantity)[1] or last_symbol

    def in_measures_unit(quantity: str, is_difference: bool = False) -> float:
        value, symbol = split_quantity(quantity)
        unit = _unit(symbol or last_symbol, measure)
        offset = 0 if is_difference else unit.offset - measure.unit.offset
        return (value * unit.scale + offset) / measure.unit.scale

    low = in_measures_unit(ends[0]) if ends[0] else -inf
    high = in_measures_unit(ends[-1]) if ends[-1] else inf
    size = max(abs(end) for end in (low, high) if abs(end) < inf)
    if percentage is not None:
        tolerance = percentage / 100 * size
    elif margin is not None:
        tolerance = in_measures_unit(margin, is_difference=True)
    else:
        of_study = measure.tolerance.around(size) if measure.tolerance else 0
        tolerance = of_study or _USUAL_SHARE * (size or 1)
    if low > high or not tolerance > 0:
        raise ValueError("a range must rise, and a tolerance must be above 0")
    return MeasureTarget(cell, measure, low, high, tolerance)


def _unit(symbol: str, measure: Measure) -> Unit:
    """Give the unit of a symbol, or the measure's for none. Raise ValueError if its dimension is not the measure's."""
    if not symbol:
        return measure.unit
    parse_quantity(f"1 {symbol}", measure.unit.dimension)
    return parse_unit(symbol)
