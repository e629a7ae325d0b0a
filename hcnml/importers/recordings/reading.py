"""From a file of any known format to its sweeps."""

from dataclasses import replace
from pathlib import Path

from hcnml.diagnostics import Location, UsageError, refusal
from hcnml.importers.recordings.abf import read_abf
from hcnml.importers.recordings.nwb import read_nwb
from hcnml.importers.recordings.sweeps import RecordingData, Selection, fault_of
from hcnml.importers.recordings.tables import read_text_recording
from hcnml.limits import Limits
from hcnml.read.formats import binary_recording_format
from hcnml.symbolic.dimensions import VOLTAGE, Dimension

SUFFIXES = (".abf", ".nwb", ".atf", ".itx", ".ibw", ".csv", ".tsv", ".txt", ".dat")
"""Those of files that are taken for recordings where a model could be given too."""


def read_sweeps(
    path: Path, selection: Selection, limits: Limits | None = None, dimension: Dimension | None = None
) -> RecordingData:
    """Read a recording. `dimension` is that of the responses in a text file, if it is known. Raises ModelError."""
    limits, where = limits or Limits(), Location(str(path))
    file_format = binary_recording_format(path)
    if file_format and (selection.interval or selection.time_unit):
        raise UsageError(f"{path.name} states its own times, so it takes no interval and no unit of time")
    if file_format == "ABF":
        limits.require("file_bytes", path.stat().st_size, "bytes in one file", where)
        recording = read_abf(path, selection)
    elif file_format == "NWB":
        recording = read_nwb(path, selection, limits)
    else:
        recording = read_text_recording(path, selection, limits, dimension)
    for sweep in recording.sweeps:
        if fault := fault_of(sweep, recording.dimension):
            raise refusal("bad-trace", fault, where)
    return with_holding(recording, selection.holding)


def with_holding(recording: RecordingData, current: float | None) -> RecordingData:
    """Add a holding current to every command."""
    if current is None:
        return recording
    if recording.dimension != VOLTAGE or not recording.has_commands:
        raise UsageError(f"{recording.name} has no command of current, to which `holding` could be added")
    sweeps = []
    for sweep in recording.sweeps:
        assert sweep.command is not None
        sweeps.append(replace(sweep, command=sweep.command + current))
    return RecordingData(recording.name, tuple(sweeps), recording.dimension)
