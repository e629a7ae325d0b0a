"""The measures that apply to each sweep of a recording, chosen by what the sweep shows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hcnml.diagnostics import UsageError
from hcnml.importers.recordings.commands import Step, main_steps
from hcnml.importers.recordings.sweeps import COMMAND_OF, SHOWN_UNITS, RecordingData, Sweep
from hcnml.lems.quantities import parse_unit
from hcnml.measures import UndefinedMeasureError, spikes
from hcnml.measures.interpolation import limits
from hcnml.study.measures.of_recording import is_evenly_sampled, measure_sweeps
from hcnml.symbolic.dimensions import VOLTAGE

_SMOOTHING = 0.005
"""s"""
_OF_QUIET_STEPS = ("input_resistance", "time_constant", "sag_ratio")
_OF_SPIKES = ("firing_rate", "latency", "adaptation", "spike_threshold", "steepest_rise", "ahp")
_OF_FIRST_SPIKE = ("peak", "half_width_from_onset")


class Row(NamedTuple):
    """One measure of one sweep: its value in `unit`, or why it has none."""

    sweep: int
    measure: str
    unit: str
    outcome: float | str


def survey(recording: RecordingData, start: float | None, end: float | None) -> tuple[list[Row], list[str]]:
    """Give the measures of every sweep, and notes on how they were taken. `start` and `end` replace the step's."""
    steps = main_steps(recording.sweeps)
    rows: list[Row] = []
    for sweep in recording.sweeps:
        alone, step = RecordingData(recording.name, (sweep,), recording.dimension), steps.get(sweep.number)
        if step is not None:
            rows += _of_command(sweep, step, recording)
        rows += _of_response(alone, step, _window(sweep, step, start, end))
    notes = []
    if recording.why_no_command:
        notes.append(f"The command is not known: {recording.why_no_command}.")
    if any(row.measure in _OF_QUIET_STEPS for row in rows) and any(map(is_evenly_sampled, recording.sweeps)):
        notes.append(f"{', '.join(_OF_QUIET_STEPS)} are of responses smoothed over {_SMOOTHING * 1e3:g} ms.")
    return rows, notes


def _window(sweep: Sweep, step: Step | None, start: float | None, end: float | None) -> tuple[float, float]:
    if step is not None:
        start, end = step.start if start is None else start, step.end if end is None else end
    try:
        return limits(sweep.time, start, end)
    except UndefinedMeasureError:
        span = f"{sweep.time[0] * 1e3:g} to {sweep.time[-1] * 1e3:g} ms"
        raise UsageError(f"the start and the end must lie within sweep {sweep.number}, from {span}") from None


def _of_command(sweep: Sweep, step: Step, recording: RecordingData) -> Iterator[Row]:
    """Give the step's size, and the median response before it."""
    unit = SHOWN_UNITS[COMMAND_OF[recording.dimension]]
    yield Row(sweep.number, "step", unit, step.amplitude / parse_unit(unit).scale)
    unit, baseline = SHOWN_UNITS[recording.dimension], np.median(sweep.response[sweep.time <= step.start])
    yield Row(sweep.number, "baseline", unit, float(baseline) / parse_unit(unit).scale)


def _of_response(alone: RecordingData, step: Step | None, window: tuple[float, float]) -> Iterator[Row]:
    (sweep,) = alone.sweeps
    within = {"start": f"{window[0]!r} s", "end": f"{window[1]!r} s"}

    def take(kinds: tuple[str, ...], keys: dict[str, str], smooth: float | None = None) -> Iterator[Row]:
        for kind in kinds:
            found = measure_sweeps(alone, kind, keys, smooth)
            yield Row(sweep.number, kind, found.unit, found.outcomes[sweep.number])

    is_current_clamp = alone.dimension == VOLTAGE
    if is_current_clamp:
        yield from take(("spike_count",), within)
    if is_current_clamp and spikes.count(sweep.time, sweep.response, spikes.THRESHOLD, *window):
        yield from take(_OF_SPIKES, within)
        if spikes.find(sweep.time, sweep.response)[0].rise >= window[0]:
            yield from take(_OF_FIRST_SPIKE, {})
    elif is_current_clamp and step is not None and step.amplitude:
        # Smoothing would hide a spike that lies in the step but outside the window.
        if not spikes.count(sweep.time, sweep.response, spikes.THRESHOLD, step.start, step.end):
            yield from take(_OF_QUIET_STEPS, {}, _SMOOTHING if is_evenly_sampled(sweep) else None)
    elif step is None or step.amplitude:
        yield from take(("minimum", "maximum"), within)
