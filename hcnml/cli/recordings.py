"""The flags that say how to read a recording, and `hcnml measure` for one."""

import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hcnml.checking.results import RESULTS_FORMAT
from hcnml.cli.options import Command, QuantityType
from hcnml.importers.recordings.reading import SUFFIXES, read_sweeps
from hcnml.importers.recordings.sweeps import RecordingData, Selection
from hcnml.limits import Limits
from hcnml.report.terminal import aligned
from hcnml.study.measures.recording_survey import Row, survey

_FLAGS = {
    "sweeps": ("N,N-N", "Only these sweeps of a recording."),
    "column": ("NAME", "The recording's column, channel or electrode with the response, by name or number."),
    "command": ("NAME", "The recording's column or channel with the command."),
    "time_unit": ("UNIT", "That of a recording that states none."),
    "unit": ("UNIT", "That of responses that state none."),
    "command_unit": ("UNIT", "That of commands that state none."),
    "interval": ("TIME", "The time between samples, for a recording without times."),
    "holding": ("CURRENT", "A holding current that the recording's file does not state."),
}


@dataclass(frozen=True)
class RecordingOptions:
    """How to read a recording, and the part of each sweep to use, in seconds."""

    selection: Selection
    start: float | None = None
    end: float | None = None

    @property
    def are_given(self) -> bool:
        """Whether any of the flags was given."""
        return self != RecordingOptions(Selection())


def recording_options(command: Command) -> Command:
    """Add the flags that say how to read a recording to a command, and pass them on as `recording`."""

    @wraps(command)
    def with_options(start: float | None, end: float | None, **rest: Any) -> None:
        typed = {field.name: rest.pop(field.name) for field in fields(Selection)}
        for key in ("column", "command"):
            if typed[key] is not None and typed[key].isdecimal():
                typed[key] = int(typed[key])
        command(recording=RecordingOptions(Selection.parse(**typed), start, end), **rest)

    options: list[Callable[[Command], Command]] = []
    for name, (metavar, text) in _FLAGS.items():
        options.append(click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=text))
    for name in ("start", "end"):
        text = f"The {name} of the part of each sweep to use."
        options.append(click.option(f"--{name}", type=QuantityType("ms"), metavar="TIME", help=text))
    decorated: Command = with_options
    for option in reversed(options):
        decorated = option(decorated)
    return decorated


def is_recording(path: Path) -> bool:
    """Tell a recording from a model, by the file's suffix."""
    return path.suffix.lower() in SUFFIXES


def measure_recording(
    path: Path, options: RecordingOptions, as_json: bool = False, limits: Limits | None = None
) -> None:
    """Print the measures that apply to each sweep of a recording, as a table or as one JSON object."""
    recording = read_sweeps(path, options.selection, limits)
    rows, notes = survey(recording, options.start, options.end)
    if as_json:
        results = [_as_json(recording, row) for row in rows]
        click.echo(json.dumps({"format": RESULTS_FORMAT, "results": results, "choices": notes}, indent=1))
    else:
        click.echo("\n".join([*_table(rows), *([""] if notes else []), *notes]))


def _as_json(recording: RecordingData, row: Row) -> dict[str, Any]:
    """Give a result in the form of `check`'s, with the sweep for a cell and the recording for a backend."""
    is_defined = not isinstance(row.outcome, str)
    return {
        "study": recording.name,
        "cell": f"sweep_{row.sweep}",
        "sweep": row.sweep,
        "measure": row.measure,
        "unit": row.unit,
        "values": {"recording": row.outcome if is_defined else None},
        "passed": True,
        "note": "" if is_defined else row.outcome,
    }


def _table(rows: list[Row]) -> list[str]:
    """Lay out a line for each sweep, and a column for each measure that some sweep has."""
    values = {(row.sweep, row.measure): f"{row.outcome:.4g}" for row in rows if not isinstance(row.outcome, str)}
    units = {row.measure: row.unit for row in rows if (row.sweep, row.measure) in values}
    lines = [["sweep", *units], ["", *units.values()]]
    for sweep in dict.fromkeys(row.sweep for row in rows):
        lines.append([str(sweep), *(values.get((sweep, measure), "-") for measure in units)])
    return aligned(lines, 1)
