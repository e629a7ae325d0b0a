"""A recording from columns of text: each column of responses is a sweep, unless a column "sweep" numbers the rows."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hcnml.diagnostics import refusal
from hcnml.importers import csv_trace
from hcnml.importers.number_table import NumberTable
from hcnml.importers.recordings.sweeps import COMMAND_OF, RecordingData, Selection, Sweep
from hcnml.lems.units import Unit
from hcnml.limits import Limits
from hcnml.model.traces import Samples
from hcnml.symbolic.dimensions import CURRENT, TIME, VOLTAGE, Dimension


def read_text_recording(
    path: Path, selection: Selection, limits: Limits, dimension: Dimension | None = None
) -> RecordingData:
    """Read CSV, ATF, Igor text or a vector that NEURON saved. `dimension` is that of the responses, if it is known."""
    table = csv_trace.read_columns(path, limits, selection.interval, selection.time_unit)
    time_column = csv_trace.time_column(table)
    numbering = next((index for index in table.columns if table.headings[index].lower() == "sweep"), None)
    free = [index for index in table.columns if index not in (time_column, numbering)]
    named_command = None
    if selection.command is not None:
        named_command = csv_trace.value_column(table, selection.command, free, CURRENT)
        free.remove(named_command)
    dimension = dimension or _response_dimension(table, free, selection)
    responses = _response_columns(table, free, selection, dimension)
    commands = _command_columns(table, free, responses, dimension, named_command)

    time_unit, unit = selection.time_unit, selection.unit
    if time_unit is None and unit is None and csv_trace.is_simulator_output(table, responses[0], dimension):
        time_unit, unit = Unit(TIME), Unit(dimension)
    time = csv_trace.in_si(table, time_column, TIME, None if selection.interval else time_unit, "time_unit")
    sweeps = []
    for number, (response, command) in enumerate(zip(responses, commands, strict=True), 1):
        values = csv_trace.in_si(table, response, dimension, unit, "unit")
        if dimension == VOLTAGE:
            csv_trace.require_membrane_potentials(table, values)
        sweeps.append(Sweep(number, time, values, _command(table, command, dimension, selection)))
    if numbering is None:
        csv_trace.require_increasing(table, time)
    else:
        csv_trace.value_column(table, None, responses, dimension)
        sweeps = _split_by_number(table, numbering, sweeps[0])
    by_number = {sweep.number: sweep for sweep in sweeps}
    chosen = selection.chosen(by_number, path.name)
    return RecordingData(path.name, tuple(by_number[number] for number in chosen), dimension)


def _stating(table: NumberTable, candidates: list[int], dimension: Dimension) -> list[int]:
    units = {index: csv_trace.name_and_unit(table.headings[index])[1] for index in candidates}
    return [index for index, unit in units.items() if unit and unit.dimension == dimension]


def _response_dimension(table: NumberTable, free: list[int], selection: Selection) -> Dimension:
    """Take the responses for potentials, unless the chosen column or unit is a current, or there are only currents."""
    if selection.unit and selection.unit.dimension in COMMAND_OF:
        return selection.unit.dimension
    if selection.column is not None:
        free = [csv_trace.value_column(table, selection.column, free, VOLTAGE)]
    return CURRENT if free and _stating(table, free, CURRENT) == free else VOLTAGE


def _response_columns(table: NumberTable, free: list[int], selection: Selection, dimension: Dimension) -> list[int]:
    if selection.column is not None or not free:
        return [csv_trace.value_column(table, selection.column, free, dimension)]
    columns = csv_trace.columns_of_dimension(table, free, dimension)
    numbered = [table.headings[index] for index in columns if table.headings[index].startswith("Trace #")]
    if len(set(numbered)) < len(numbered):
        message = "each sweep has several signals in the same unit"
        hint = "export one signal, or choose a column by its number with `column` (--column)"
        raise refusal("ambiguous-trace", message, table.at(table.heading_line), hint)
    return columns


def _command_columns(
    table: NumberTable, free: list[int], responses: list[int], dimension: Dimension, named: int | None
) -> list[int | None]:
    """Give each response's command: the named column or, if responses and commands pair off, its partner."""
    if named is None and dimension in COMMAND_OF:
        all_responses, commands = _stating(table, free, dimension), _stating(table, free, COMMAND_OF[dimension])
        if len(commands) == len(all_responses) and set(responses) <= set(all_responses):
            return [commands[all_responses.index(response)] for response in responses]
    return [named] * len(responses)


def _command(table: NumberTable, column: int | None, dimension: Dimension, selection: Selection) -> Samples | None:
    if column is None or dimension not in COMMAND_OF:
        return None
    return csv_trace.in_si(table, column, COMMAND_OF[dimension], selection.command_unit, "command_unit")


def _split_by_number(table: NumberTable, column: int, whole: Sweep) -> list[Sweep]:
    numbers = table.numbers[:, column]
    sweeps = []
    for number in dict.fromkeys(numbers.tolist()):
        rows = np.flatnonzero(numbers == number)
        if not number.is_integer():
            raise refusal("bad-trace", f"{number:g} is no number of a sweep", table.at(table.rows[rows[0]]))
        csv_trace.require_increasing(replace(table, rows=[table.rows[row] for row in rows]), whole.time[rows])
        command = None if whole.command is None else whole.command[rows]
        sweeps.append(Sweep(int(number), whole.time[rows], whole.response[rows], command))
    return sweeps
