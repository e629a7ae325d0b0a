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
_SHOUTED = {"MS": "ms", "US": "us", "MV": "mV", "PA": "pA", "NA": "nA"}
_LARGEST_POTENTIAL = 1.0
"""V. No membrane holds more, so more is a wrong unit."""


@dataclass(frozen=True, eq=False)
class Trace:
    """In SI units. The times increase, but need not be evenly spaced."""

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
    """Raises ModelError. `column` is a heading or a number from 1; the units are for files that state none."""
    table = read_table(path, limits or Limits())
    stated = [_name_and_unit(heading)[1] for heading in table.headings]
    timed = [index for index in table.columns if (found := stated[index]) and found.dimension == TIME]
    if len(timed) > 1:
        message = "several columns hold times"
        raise refusal("ambiguous-trace", message, table.at(table.heading_line), "keep one sweep in a file")
    clock = timed[0] if timed else table.columns[0]
    chosen = _choose(table, column, [index for index in table.columns if index != clock], dimension)
    is_si = time_unit is None and unit is None and _is_simulator_output(table, chosen, dimension)
    time = _in_si(table, clock, TIME, Unit(TIME) if is_si else time_unit, "time_unit")
    values = _in_si(table, chosen, dimension, Unit(dimension) if is_si else unit, "unit")
    for row in np.flatnonzero(np.diff(time) <= 0)[:1]:
        hint = "keep one sweep in a file, and save the times with enough digits"
        raise refusal("bad-trace", "the time does not increase here", table.at(table.rows[row + 1]), hint)
    for row in np.flatnonzero(np.abs(values) > _LARGEST_POTENTIAL)[: int(dimension == VOLTAGE)]:
        message = f"{values[row]:g} V is no membrane potential"
        raise refusal("wrong-unit", message, table.at(table.rows[row]), "is the column in mV?")
    return Trace(time, values)


def _name_and_unit(heading: str) -> tuple[str, Unit | None]:
    """From "Time (ms)", "t [ms]", "t/ms", "time_ms" or "ms". A bare "V" or "s" may be a name, so it is no unit."""
    match = _BRACKETED_UNIT.fullmatch(heading) or _TRAILING_UNIT.fullmatch(heading)
    name, symbol = (match[1], match[2].strip()) if match else (heading, heading if len(heading) > 1 else "")
    if not any(map(str.isalpha, symbol)):
        return heading, None
    symbol = _SHOUTED.get(symbol, symbol) if heading.isupper() else symbol
    try:
        return name, parse_unit(_SPELLINGS.get(symbol, symbol))
    except ValueError:
        return name if match and match.re is _BRACKETED_UNIT else heading, None


def _choose(table: NumberTable, column: str | int | None, candidates: list[int], dimension: Dimension) -> int:
    where = table.at(table.heading_line)
    parts = [_name_and_unit(heading) for heading in table.headings]
    if column is None:
        fitting = [index for index in candidates if (found := parts[index][1]) is None or found.dimension == dimension]
        stated = [index for index in fitting if parts[index][1]]
        matching = stated or fitting or candidates[:1]
    else:
        matching = [i for i in candidates if str(column) in (table.headings[i], parts[i][0])]
        matching = [i for i in candidates if i + 1 == column] if isinstance(column, int) else matching
    if not matching:
        hint = did_you_mean(str(column), table.headings) or "columns count from 1, and the time is one of them"
        raise refusal("unknown-column", f'{table.path.name} has no column of values "{column}"', where, hint)
    if len(matching) > 1:
        names = ", ".join(f'"{table.headings[i]}"' if table.headings[i] else str(i + 1) for i in matching[:8])
        raise refusal("ambiguous-trace", f"the values may be in column {names}", where, "choose one with `column`")
    return matching[0]


def _is_simulator_output(table: NumberTable, index: int, dimension: Dimension) -> bool:
    """hcnml and jNeuroML write .dat files in SI units without headings. Other programs use the suffix too."""
    if table.path.suffix.lower() != ".dat" or table.heading_line != table.rows[0]:
        return False
    is_in_volts = dimension == VOLTAGE and np.abs(table.numbers[:, index]).max() < _LARGEST_POTENTIAL
    return bool(is_in_volts or _OWN_ROW.fullmatch(table.at(table.rows[0]).text))


def _in_si(table: NumberTable, index: int, dimension: Dimension, given: Unit | None, key: str) -> Samples:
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
