"""Taking an observable from a run's traces, as OMV takes it from the files that the run would write."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hcnml.diagnostics import HcnmlError
from hcnml.importers.omv import RESTING, SPIKE_TIMES, EventFile, Observable, TraceFile
from hcnml.model.circuit import OutputFile
from hcnml.model.traces import Samples, Traces

ABSOLUTE_TOLERANCE = 1e-8
"""OMV compares with `numpy.allclose`, and leaves this at its default."""


class NotRecordedError(HcnmlError):
    """A test reads something that its simulation does not write."""


def output_file(path: Path, target: Path, files: Sequence[OutputFile]) -> OutputFile:
    """Find the output of the simulation `target` that a test reads at `path`."""
    for file in files:
        if os.path.abspath(target.parent / file.path) == os.path.abspath(path):
            return file
    # An output that is aimed outside the simulation's folder has been moved inside it.
    namesakes = [file for file in files if Path(file.path).name == path.name]
    if len(namesakes) != 1:
        raise NotRecordedError(f"{target.name} writes no file {os.path.relpath(path, target.parent)}")
    return namesakes[0]


def _columns(source: TraceFile, file: OutputFile, traces: Traces, refinement: int) -> tuple[Samples, Samples]:
    if file.event_format is not None:
        raise NotRecordedError(f"{file.path} holds events, and the test reads it as a trace")
    table = [traces.time, *(traces[name] for name in file.columns)]
    for column in source.columns:
        if not -len(table) <= column < len(table):
            raise NotRecordedError(f"{file.path} has no column {column}: its last is {len(table) - 1}")
    first_row = source.header * refinement
    if first_row >= len(traces.time):
        raise NotRecordedError(f"{file.path} has no rows after a header of {source.header}")
    time, values = (table[column][first_row:] for column in source.columns)
    return time * source.scaling[0], values * source.scaling[1]


def _detected_spikes(source: TraceFile, time: Samples, values: Samples) -> Samples:
    """Give the times of the first samples above the threshold, or of the peaks. OMV does not interpolate."""
    if source.detection == "threshold":
        return time[1:][(values[:-1] <= source.threshold) & (values[1:] > source.threshold)]
    slope = np.diff(values)
    return time[1:-1][(slope[:-1] >= 0) & (slope[1:] < 0)]


def _event_trains(source: EventFile, file: OutputFile, traces: Traces) -> list[Samples]:
    """Give the train of each chosen id that has any event: OMV knows of no other."""
    if file.event_format != ("TIME_ID" if source.time_first else "ID_TIME"):
        raise NotRecordedError(f"{file.path} is not an event file of the format that the test states")
    by_id: dict[float, list[Samples]] = {}
    for label, name in zip(file.event_ids, file.columns, strict=True):
        try:
            by_id.setdefault(float(label), []).append(traces.spikes[name])
        except ValueError:
            raise NotRecordedError(f'{file.path} has the id "{label}", and OMV reads only numbers') from None
    if source.id is not None and source.id not in by_id:
        raise NotRecordedError(f"{file.path} has no id {source.id:g}")
    trains = [np.sort(np.concatenate(parts)) for number, parts in by_id.items() if source.id in (None, number)]
    return [train * source.scaling for train in trains if len(train)]


def _rate(observable: Observable, train: Samples) -> float:
    start, end = observable.window
    inside = train[(train >= start) & (train <= end)]
    if observable.rate_method == "duration based":
        return len(inside) / (end - start)
    if len(inside) < 2 or inside[-1] == inside[0]:
        return 0.0
    return (len(inside) - 1) / (inside[-1] - inside[0])


def observe(observable: Observable, file: OutputFile, traces: Traces, refinement: int = 1) -> Samples:
    """Give the values to compare with the expected ones. The run has `refinement` steps for each of its file's."""
    source = observable.source
    if isinstance(source, EventFile):
        trains = _event_trains(source, file, traces)
    else:
        time, values = _columns(source, file, traces, refinement)
        if observable.name == RESTING:
            return np.array([values[-observable.average_last * refinement :].mean()])
        trains = [_detected_spikes(source, time, values)]
    if observable.name != SPIKE_TIMES:
        return np.array([np.mean([_rate(observable, train) for train in trains]) if trains else 0.0])
    if len(trains) > 1:
        raise NotRecordedError(f"{file.path} has the spikes of several cells, and the test chooses none")
    return trains[0] if trains else np.empty(0)


def time_scale(observable: Observable) -> float:
    """Give the number of the test's units of time in a second."""
    source = observable.source
    return source.scaling if isinstance(source, EventFile) else source.scaling[0]


def holds(observed: Samples, expected: Samples, tolerance: float) -> bool:
    """Tell whether there are as many values as expected, each within a share `tolerance` of its own."""
    return len(observed) == len(expected) and np.allclose(observed, expected, tolerance, ABSOLUTE_TOLERANCE)
