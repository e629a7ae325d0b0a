"""A recorded trace from a text file. docs/recordings.md says what is taken and what is refused."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.importers.igor_text import is_igor_text, read_igor_text
from hcnml.importers.neuron_vector import is_neuron_vector, read_neuron_vector
from hcnml.importers.number_table import NumberTable, read_lines, table_of_lines, with_column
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
LARGEST_POTENTIAL = 1.0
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
    table = read_columns(path, limits or Limits(), time_unit=time_unit)
    times = time_column(table)
    chosen = value_column(table, column, [index for index in table.columns if index != times], dimension)
    if time_unit is None and unit is None and is_simulator_output(table, chosen, dimension):
        time_unit, unit = Unit(TIME), Unit(dimension)
    time = in_si(table, times, TIME, time_unit, "time_unit")
    values = in_si(table, chosen, dimension, unit, "unit")
    require_increasing(table, time)
    if dimension == VOLTAGE:
        require_membrane_potentials(table, values)
    return Trace(time, values)


def read_columns(
    path: Path, limits: Limits, interval: float | None = None, time_unit: Unit | None = None
) -> NumberTable:
    """Read the columns of any text format. `interval`, in seconds, gives times to a file that has none."""
    lines = read_lines(path, limits)
    if is_igor_text(lines):
        table = read_igor_text(path, lines)
        is_timed = _in_time_units(table) or "time" in table.headings or (time_unit and len(table.columns) > 1)
        if not is_timed and interval is None:
            hint = "save them with their scaling (SetScale), or give `interval` (--interval)"
            raise refusal("missing-unit", "these Igor waves have no times", table.at(table.heading_line), hint)
    elif is_neuron_vector(lines):
        table = read_neuron_vector(path, lines)
    else:
        table = table_of_lines(path, lines, 2 if interval is None else 1)
    if interval is None:
        return table
    if _in_time_units(table) or "time" in table.headings:
        message = "the file has its own times, so `interval` cannot be given"
        raise refusal("ambiguous-trace", message, table.at(table.heading_line))
    return with_column(table, "time (s)", np.arange(len(table.rows), dtype=np.float64) * interval)


def _in_time_units(table: NumberTable) -> list[int]:
    found = []
    for index in table.columns:
        _, unit = name_and_unit(table.headings[index])
        if unit and unit.dimension == TIME:
            found.append(index)
    return found


def time_column(table: NumberTable) -> int:
    """Give the index of the column whose heading states a unit of time, or else is "time", or else of the first."""
    in_time_units = _in_time_units(table) or [index for index in table.columns if table.headings[index] == "time"]
    if len(in_time_units) > 1:
        message = "several columns hold times"
        raise refusal("ambiguous-trace", message, table.at(table.heading_line), "keep one sweep in a file")
    return in_time_units[0] if in_time_units else table.columns[0]


def require_increasing(table: NumberTable, time: Samples) -> None:
    """Refuse the first row whose time is not after that of the row before."""
    stalls = np.flatnonzero(np.diff(time) <= 0)
    if stalls.size:
        hint = "keep one sweep in a file, and save the times with enough digits"
        raise refusal("bad-trace", "the time does not increase here", table.at(table.rows[stalls[0] + 1]), hint)


def require_membrane_potentials(table: NumberTable, values: Samples) -> None:
    """Refuse the first row whose potential is too large for a membrane."""
    too_large = np.flatnonzero(np.abs(values) > LARGEST_POTENTIAL)
    if too_large.size:
        row = too_large[0]
        message = f"{values[row]:g} V is no membrane potential"
        raise refusal("wrong-unit", message, table.at(table.rows[row]), "is the column in mV?")


def name_and_unit(heading: str) -> tuple[str, Unit | None]:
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


def value_column(table: NumberTable, column: str | int | None, candidates: list[int], dimension: Dimension) -> int:
    """Give the index of the one column that was asked for or, if none was, that fits `dimension`."""
    where = table.at(table.heading_line)
    if column is None:
        matching = columns_of_dimension(table, candidates, dimension)
    elif isinstance(column, int):
        matching = [index for index in candidates if index + 1 == column]
    else:
        matching = _columns_named(table, candidates, str(column))
    if not matching:
        hint = did_you_mean(str(column), table.headings) or "columns count from 1, and the time is one of them"
        raise refusal("unknown-column", f'{table.path.name} has no column of values "{column}"', where, hint)
    if len(matching) > 1:
        names = ", ".join(f'"{table.headings[i]}"' if table.headings[i] else str(i + 1) for i in matching[:8])
        raise refusal(
            "ambiguous-trace", f"the values may be in column {names}", where, "choose one with `column` (--column)"
        )
    return matching[0]


def columns_of_dimension(table: NumberTable, candidates: list[int], dimension: Dimension) -> list[int]:
    """Give the columns that state a unit of `dimension`, or else those that state no unit, or else the first."""
    stated, unstated = [], []
    for index in candidates:
        _, unit = name_and_unit(table.headings[index])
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
        name, _ = name_and_unit(heading)
        if wanted in (heading, name):
            found.append(index)
    return found


def is_simulator_output(table: NumberTable, index: int, dimension: Dimension) -> bool:
    """Tell whether the table looks like a simulator's result.

    hcnml and jNeuroML write .dat files in SI units without headings. Other programs use the suffix too.
    """
    if table.path.suffix.lower() != ".dat" or table.heading_line != table.rows[0]:
        return False
    is_in_volts = dimension == VOLTAGE and np.abs(table.numbers[:, index]).max() < LARGEST_POTENTIAL
    return bool(is_in_volts or _OWN_ROW.fullmatch(table.at(table.rows[0]).text))


def in_si(table: NumberTable, index: int, dimension: Dimension, given: Unit | None, key: str) -> Samples:
    """Give a column in SI units. `key` names the setting that `given` comes from, for a refusal."""
    heading, where = table.headings[index], table.at(table.heading_line)
    title = f'the column "{heading}"' if heading else f"column {index + 1}"
    stated = name_and_unit(heading)[1]
    unit = stated or given
    if unit is None:
        hint = f'head the columns like "time (ms)" and "v (mV)", or give `{key}` (--{key.replace("_", "-")})'
        raise refusal("missing-unit", f"{title} states no unit", where, hint)
    if unit.dimension != dimension:
        found, wanted = (core_units().describe(each) for each in (unit.dimension, dimension))
        raise refusal("wrong-unit", f"{title} is {found}, not {wanted}", where)
    if given and not np.isclose(given.scale, unit.scale, rtol=1e-9, atol=0):
        raise refusal("ambiguous-trace", f"{title} states another unit than `{key}` gives", where)
    return table.numbers[:, index] * unit.scale + unit.offset
