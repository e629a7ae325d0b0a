"""A plotted line that NEURON has saved with Vector > Save to File: a label, a count, then times and values."""

import re
from dataclasses import replace
from pathlib import Path

from hcnml.diagnostics import Location, refusal
from hcnml.importers.number_table import NumberTable, table_of_lines

_POTENTIAL = re.compile(r"(?:.*\.)?v(?:\s*\([^()]*\))?")


def is_neuron_vector(lines: list[str]) -> bool:
    """Tell whether the first line with any text is a vector's label."""
    return next((line.strip() for line in lines if line.strip()), "").startswith("label:")


def read_neuron_vector(path: Path, lines: list[str]) -> NumberTable:
    """Give the times in ms and the values, which are in mV if the label names `v`. Raises ModelError."""
    label, *following = [number for number, line in enumerate(lines, 1) if line.strip()]
    where = Location(str(path), label, lines[label - 1])
    if not following or not re.fullmatch("[0-9]{1,12}", count := lines[following[0] - 1].strip()):
        raise refusal("bad-trace", "the number of points must follow the label of a NEURON vector", where)
    table = table_of_lines(path, [""] * following[0] + lines[following[0] :])
    if table.columns != [0, 1]:
        raise refusal("bad-trace", "a NEURON vector has a time and a value in each row", table.at(table.rows[0]))
    if len(table.rows) != int(count):
        raise refusal("bad-trace", f"{count} points are declared, and {len(table.rows)} follow", where)
    name = lines[label - 1].strip().removeprefix("label:").strip()
    headings = ["t (ms)", "v (mV)" if _POTENTIAL.fullmatch(name) else "value"]
    return replace(table, lines=lines, headings=headings, heading_line=label)
