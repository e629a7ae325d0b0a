"""A recorded trace from a CSV or .dat file. docs/waveforms.md says what is taken and what is refused."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.importers.number_table import NumberTable, read_table
from hcnml.lems.quantities import core_units, parse_unit
from hcnml.lems.units import Unit
from hcnml.limits import Limits
from hcnml.model.traces import Samples
from hcnml.symbolic.dimensions import TIME, VOLTAGE, Dimension

_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[](.+)[)\]]")
_TRAILING_UNIT = re.compile(r"(.*?)(?:\s+in\s+|\s*[/_, ]\s*)([^/_, ]+(?:(?:/|_per_)[^/_, ]+)?)")
_OWN_ROW = re.compile(r"(?:-?[0-9]\.[0-9]{9}e[-+][0-9]{2,3}\t?)+")
_SPELLINGS = {"sec": "s", "seconds": "s", "msec": "ms", "usec": "us", "µsec": "us", "volts": "V", "mv": "mV"}
_UPPER_CASE_SPELLINGS = {"MS": "ms", "US": "us", "MV": "mV", "PA": "pA", "NA": "nA"}
_LARGEST_POTENTIAL = 1.0
"""V. No membrane holds more, so more is a wrong unit."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Values against time, in SI units. The times increase, but need not be evenly spaced."""

    time: Samples
    values: Samples


def read_trace(
    path: Path,
    dimension: Dimension = VOLTAGE,
    *,
    column: str | int | None = None,
    time_unit: Unit | None = None,
    unit: Unit | None = None,
    limits: Limits | None = None,
) -> Trace:
    """Read the times and one column of values from a table. Raises ModelError.

    `column` is a heading or a number from 1; the units are for files that state none.
    """
    table = read_table(path, limits or Limits())
    time_column = _time_column(table)
    others = [index for index in table.columns if index != time_column]
    value_column = _value_column(table, column, others, dimension)
    if time_unit is None and unit is None and _is_simulator_output(table, value_column, dimension):
        time_unit, unit = Unit(TIME), Unit(dimension)
    time = _in_si(table, time_column, TIME, time_unit, "time_unit")
    values = _in_si(table, value_column, dimension, unit, "unit")
    _require_increasing(table, time)
    if dimension == VOLTAGE:
        _require_membrane_potentials(table, values)
    return Trace(time, values)


def _time_column(table: NumberTable) -> int:
    """Give the index of the column whose heading states a unit of time or, without one, of the first."""
    in_time_units = []
    for index in table.columns:
        _, unit = _name_and_unit(table.headings[index])
        if unit and unit.dimension == TIME:
            in_time_units.append(index)
    if len(in_time_units) > 1:
        message = "several columns hold times"
        raise refusal("ambiguous-trace", message, table.at(table.heading_line), "keep one sweep in a file")
    return in_time_units[0] if in_time_units else table.columns[0]


def _require_increasing(table: NumberTable, time: Samples) -> None:
    stalls = np.flatnonzero(np.diff(time) <= 0)
    if stalls.size:
        hint = "keep one sweep in a file, and save the times with enough digits"
        raise refusal("bad-trace", "the time does not increase here", table.at(table.rows[stalls[0] + 1]), hint)


def _require_membrane_potentials(table: NumberTable, values: Samples) -> None:
    too_large = np.flatnonzero(np.abs(values) > _LARGEST_POTENTIAL)
    if too_large.size:
        row = too_large[0]
        message = f"{values[row]:g} V is no membrane potential"
        raise refusal("wrong-unit", message, table.at(table.rows[row]), "is the column in mV?")


def _name_and_unit(heading: str) -> tuple[str, Unit | None]:
    """Split a heading such as "Time (ms)", "t [ms]", "t/ms", "time_ms" or "ms" into its name and its unit.

    A bare "V" or "s" may be a name, so it is no unit.
    """
    bracketed = _BRACKETED_UNIT.fullmatch(heading)
    match = bracketed or _TRAILING_UNIT.fullmatch(heading)
    if match:
        name, symbol = match[1], match[2].strip()
    elif len(heading) > 1:
        name, symbol = heading, heading
    else:
        return heading, None
    if not any(map(str.isalpha, symbol)):
        return heading, None
    symbol = _UPPER_CASE_SPELLINGS.get(symbol, symbol) if heading.isupper() else symbol
    try:
        return name, parse_unit(_SPELLINGS.get(symbol, symbol))
    except ValueError:
        return (name if bracketed else heading), None


def _value_column(table: NumberTable, column: str | int | None, candidates: list[int], dimension: Dimension) -> int:
    """Give the index of the one column that was asked for or, if none was, that fits `dimension`."""
    where = table.at(table.heading_line)
    if column is None:
        matching = _columns_of_dimension(table, candidates, dimension)
    elif isinstance(column, int):
        matching = [index for index in candidates if index + 1 == column]
    else:
        matching = _columns_named(table, candidates, str(column))
    if not matching:
        hint = did_you_mean(str(column), table.headings) or "columns count from 1, and the time is one of them"
        raise refusal("unknown-column", f'{table.path.name} has no column of values "{column}"', where, hint)
    if len(matching) > 1:
        names = ", ".join(f'"{table.headings[i]}"' if table.headings[i] else str(i + 1) for i in matching[:8])
        raise refusal("ambiguous-trace", f"the values may be in column {names}", where, "choose one with `column`")
    return matching[0]


def _columns_of_dimension(table: NumberTable, candidates: list[int], dimension: Dimension) -> list[int]:
    """Give the columns that state a unit of `dimension`, or else those that state no unit, or else the first."""
    stated, unstated = [], []
    for index in candidates:
        _, unit = _name_and_unit(table.headings[index])
        if unit is None:
            unstated.append(index)
        elif unit.dimension == dimension:
            stated.append(index)
    return stated or unstated or candidates[:1]


def _columns_named(table: NumberTable, candidates: list[int], wanted: str) -> list[int]:
    """Give the columns whose heading, with or without its unit, is `wanted`."""
    found = []
    for index in candidates:
        heading = table.headings[index]
        name, _ = _name_and_unit(heading)
        if wanted in (heading, name):
            found.append(index)
    return found


def _is_simulator_output(table: NumberTable, index: int, dimension: Dimension) -> bool:
    """Tell whether the table looks like a simulator's result.

    hcnml and jNeuroML write .dat files in SI units without headings. Other programs use the suffix too.
    """
    if table.path.suffix.lower() != ".dat" or table.heading_line != table.rows[0]:
        return False
    is_in_volts = dimension == VOLTAGE and np.abs(table.numbers[:, index]).max() < _LARGEST_POTENTIAL
    return bool(is_in_volts or _OWN_ROW.fullmatch(table.at(table.rows[0]).text))


def _in_si(table: NumberTable, index: int, dimension: Dimension, given: Unit | None, key: str) -> Samples:
    """Give a column in SI units. `key` names the setting that `given` comes from, for a refusal."""
    heading, where = table.headings[index], table.at(table.heading_line)
    title = f'the column "{heading}"' if heading else f"column {index + 1}"
    stated = _name_and_unit(heading)[1]
    unit = stated or given
    if unit is None:
        hint = f'head the columns like "time (ms)" and "v (mV)", or give `{key}`'
        raise refusal("missing-unit", f"{title} states no unit", where, hint)
    if unit.dimension != dimension:
        found, wanted = (core_units().describe(each) for each in (unit.dimension, dimension))
        raise refusal("wrong-unit", f"{title} is {found}, not {wanted}", where)
    if given and not np.isclose(given.scale, unit.scale, rtol=1e-9, atol=0):
        raise refusal("ambiguous-trace", f"{title} states another unit than `{key}` gives", where)
    return table.numbers[:, index] * unit.scale + unit.offset
