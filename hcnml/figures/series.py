"""Where the members of a series of measures lie along an axis."""

import re
from collections.abc import Sequence

from hcnml.figures.panel import series_label
from hcnml.lems.quantities import parse_unit, split_quantity
from hcnml.study.measures.definition import Measure

_TIMES_SIGNS = "x*×"


def last_label(measure: Measure) -> str:
    """Give a measure's label on the last axis of its grid."""
    return series_label(measure.id).split(", ")[-1]


def _without_operator(label: str) -> str:
    """Turn "x2" into "2", "+=5 mV" into "5 mV" and "-=5 mV" into "-5 mV"."""
    return re.sub(rf"^\s*(?:[{_TIMES_SIGNS}]|\+=)", "", label).replace("-=", "-")


def positions(labels: Sequence[str]) -> tuple[Sequence[float | str], str]:
    """Give labels as numbers in the unit of the first, with that unit; or as they are, if they are not all such."""
    try:
        quantities = [split_quantity(_without_operator(label)) for label in labels]
        units = [parse_unit(symbol) for _, symbol in quantities]
    except ValueError:
        return list(labels), ""
    is_factor = [label[0] in _TIMES_SIGNS for label in labels]
    if len({(unit.dimension, unit.offset) for unit in units}) > 1 or len(set(is_factor)) > 1:
        return list(labels), ""
    values = [value * unit.scale / units[0].scale for (value, _), unit in zip(quantities, units, strict=True)]
    _, first_symbol = quantities[0]
    return values, "factor" if is_factor[0] else first_symbol


def rows_of(members: Sequence[Measure]) -> dict[str, list[Measure]]:
    """Arrange a grid as rows along its last axis, by the labels on the other axes."""
    rows: dict[str, list[Measure]] = {}
    for measure in members:
        rows.setdefault(series_label(measure.id).rpartition(", ")[0], []).append(measure)
    return rows
