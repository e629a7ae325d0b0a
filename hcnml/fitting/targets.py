"""What a fit aims at. A miss is counted in tolerances, so that targets in different units can be added."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from hcnml.diagnostics import UsageError, did_you_mean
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
    """Anything from `low` to `high`, in the measure's unit, is no miss."""

    cell: str
    measure: Measure
    low: float
    high: float
    tolerance: float

    def report(self, evaluation: Evaluation) -> Residual:
        ends = [f"{end:g}" if abs(end) < inf else "" for end in (self.low, self.high)]
        stated = (f"{self.cell}.{self.measure.id}", "..".join(dict.fromkeys(ends)), self.measure.unit_name)
        value = evaluation.outcomes[self.cell, self.measure.id]
        if isinstance(value, str):
            return Residual(*stated, None, None, self.tolerance, value)
        return Residual(*stated, value, value - min(max(value, self.low), self.high), self.tolerance)

    def misses(self, evaluation: Evaluation) -> Samples:
        residual = self.report(evaluation).residual
        return np.array([UNDEFINED_MISS if residual is None else residual / self.tolerance])


def read_targets(study: Study, name: str, text: str) -> Iterator[MeasureTarget]:
    """`name` is cell.measure, or a measure of every cell."""
    keys = available(study)
    chosen = [key for key in keys if name in (".".join(key), key[1])]
    if not chosen:
        known = [".".join(key) if "." in name else key[1] for key in keys]
        hint = did_you_mean(name, known) or f"there are: {', '.join(dict.fromkeys(known))}"
        raise UsageError(f'these runs of {study.name} give no measure "{name}"; {hint}')
    for cell, measure in chosen:
        try:
            yield _target(cell, study.measures[measure], text)
        except ValueError as problem:
            raise UsageError(f'{name}: {problem}; write "-58 ± 1 mV", "2..3 ms", "1.." or "..0"') from None


def expected_targets(study: Study) -> Iterator[MeasureTarget]:
    for cell, name in available(study):
        if cell in (measure := study.measures[name]).expected:
            yield _target(cell, measure, repr(measure.expected[cell]))


def _target(cell: str, measure: Measure, text: str) -> MeasureTarget:
    wanted, *margins = re.split(r"±|\+/?-", text, maxsplit=1)
    ends = [end.strip() for end in wanted.split("..", 1)]
    if not any(ends):
        raise ValueError("a target needs a value")
    is_relative = bool(margins) and split_quantity(margins[0])[1] == "%" and measure.unit != parse_unit("%")
    # A bare number takes the last unit that is stated, or else the measure's.
    symbols = [split_quantity(part)[1] for part in [*filter(None, ends), *([] if is_relative else margins)]]
    usual = next(filter(None, reversed(symbols)), "")

    def number(part: str, is_difference: bool = False) -> float:
        value, symbol = split_quantity(part)
        unit = _unit(symbol or usual, measure)
        return (value * unit.scale + (0 if is_difference else unit.offset - measure.unit.offset)) / measure.unit.scale

    low, high = number(ends[0]) if ends[0] else -inf, number(ends[-1]) if ends[-1] else inf
    size = max(abs(end) for end in (low, high) if abs(end) < inf)
    if margins:
        tolerance = split_quantity(margins[0])[0] / 100 * size if is_relative else number(margins[0], True)
    else:
        tolerance = (measure.tolerance.around(size) if measure.tolerance else 0) or _USUAL_SHARE * (size or 1)
    if low > high or not tolerance > 0:
        raise ValueError("a range must rise, and a tolerance must be above 0")
    return MeasureTarget(cell, measure, low, high, tolerance)


def _unit(symbol: str, measure: Measure) -> Unit:
    if not symbol:
        return measure.unit
    parse_quantity(f"1 {symbol}", measure.unit.dimension)
    return parse_unit(symbol)
