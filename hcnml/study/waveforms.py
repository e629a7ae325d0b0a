"""A trace from a file or from another run, played into a parameter of a stimulus. See docs/waveforms.md."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hcnml.backends.base import Backend
from hcnml.backends.divergence import run_checked
from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.importers.csv_trace import Trace, read_trace
from hcnml.lems.quantities import core_units
from hcnml.limits import Limits
from hcnml.lower.experiment import Waveform
from hcnml.model.circuit import Model, Phase
from hcnml.model.traces import Samples
from hcnml.study.file.table import Table
from hcnml.study.noise import NoiseSource
from hcnml.study.signals import Signal, SiteName, read_site
from hcnml.symbolic.dimensions import TIME, Dimension

if TYPE_CHECKING:
    from hcnml.study.study import Run

_DIGITS = 7
"""Of the largest value. More would let the last bits of one machine's arithmetic into exports."""


class FileSource:
    def __init__(self, table: Table) -> None:
        self.path = table.path_of("file")
        is_number = "column" in table and type(table.data["column"]) is int
        self.column = table.get("column", int) if is_number else table.get("column", str, "") or None
        self.units = {key: table.unit(key) for key in ("time_unit", "unit") if key in table}
        self._read: dict[Dimension, Trace] = {}

    def read(self, dimension: Dimension, limits: Limits) -> Trace:
        if dimension not in self._read:
            self._read[dimension] = read_trace(self.path, dimension, column=self.column, limits=limits, **self.units)
        return self._read[dimension]


class RunSource:
    """The run as the study file states it: like a recording, it stays the same under --set and in sweeps."""

    def __init__(self, table: Table, sites: Mapping[str, SiteName]) -> None:
        self.name, self.where = table.get("run", str), table.at("run")
        self.signal = Signal(read_site(table, "site", sites), table.get("variable", str, "v"), None, table.at())
        self.run: Run | None = None
        self._recorded: dict[Backend, Trace] = {}
        self._lock = threading.Lock()

    def bind(self, runs: Mapping[str, Run]) -> None:
        if self.name not in runs:
            hint = did_you_mean(self.name, runs) or "a run is named cell.protocol"
            raise refusal("unknown-run", f'no run is named "{self.name}"', self.where, hint)
        setup: Any = runs[self.name].describe
        if any(_run_sources(setup)):
            message = f'"{self.name}" itself plays a waveform from a run'
            raise refusal("unsupported", message, self.where, "save its output, and play that file")
        self.run = replace(runs[self.name], describe=replace(setup, signals=(self.signal,)))

    def duration(self, dimension: Dimension) -> float:
        """Give the run's length in seconds, after checking that it records something of this dimension."""
        if self.run is None:
            # The study has a mistake already, and is being lowered only to find more.
            return np.inf
        model = self.run.model
        if model.probes[0].dimension != dimension:
            found, wanted = map(core_units().describe, (model.probes[0].dimension, dimension))
            raise refusal("wrong-unit", f'"{self.signal.variable}" is {found}, not {wanted}', self.signal.where)
        return model.phases[-1].steps * model.phases[-1].step * 1e-3

    def record(self, backend: Backend) -> Trace:
        """Make the run, once for each backend."""
        assert self.run is not None
        with self._lock:
            if backend not in self._recorded:
                model = self.run.model
                backend.require_links([model])
                traces = run_checked(backend, backend.build({self.name: model}), self.name, model)
                self._recorded[backend] = Trace(traces.time, traces[self.signal.name])
            return self._recorded[backend]


def _run_sources(setup: Any) -> Iterator[RunSource]:
    played = (waveform for stimulus in setup.protocol.stimuli for waveform in stimulus.waveforms)
    return (waveform.source for waveform in played if isinstance(waveform.source, RunSource))


def bind_sources(runs: Mapping[str, Run]) -> None:
    """Give each waveform the run that it names, once all have been read."""
    for source in dict.fromkeys(source for run in runs.values() for source in _run_sources(run.describe)):
        source.bind(runs)


@dataclass(frozen=True)
class Played:
    parameter: str
    source: FileSource | RunSource | NoiseSource
    start: float | None
    """The trace's time at which the run begins; by default, its first."""
    where: Location

    def waveform(
        self, stimulus: str, dimension: Dimension, phase: Phase, fall: float | None, limits: Limits
    ) -> Waveform:
        """Give a file's samples at the steps of `phase`. Another run's stay pending, so that loading runs nothing."""
        limits.require("samples", phase.steps + 1, "samples of a waveform", self.where)
        if isinstance(self.source, RunSource):
            resampling = self._resampling(0.0, self.source.duration(dimension), phase, fall)
            return Waveform(stimulus, self.parameter, None, _Pending(self.source, resampling))
        if isinstance(self.source, NoiseSource):
            trace = self.source.draw(dimension, (self.start or 0) + phase.steps * phase.step * 1e-3, limits)
        else:
            trace = self.source.read(dimension, limits)
        resampling = self._resampling(trace.time[0], trace.time[-1], phase, fall)
        return Waveform(stimulus, self.parameter, _rounded(resampling.of(trace)))

    def _resampling(self, first: float, last: float, phase: Phase, fall: float | None) -> _Resampling:
        start = first if self.start is None else self.start
        if not start < last or start + phase.steps * phase.step * 1e-3 <= first:
            message = f"the run lies outside the trace, which lasts from {first * 1e3:g} to {last * 1e3:g} ms"
            raise refusal("impossible-value", message, self.where)
        return _Resampling(start, phase, fall)


def read_played(parameter: str, table: Table, sites: Mapping[str, SiteName]) -> Played:
    if sum(key in table for key in ("file", "run", "noise")) != 1:
        raise table.mistake(None, 'a waveform needs one of "file", "run" and "noise"', "missing-key")
    source: FileSource | RunSource | NoiseSource
    if "noise" in table:
        source = NoiseSource(table)
    else:
        source = RunSource(table, sites) if "run" in table else FileSource(table)
    played = Played(parameter, source, table.optional_quantity("start", TIME), table.at())
    table.finish()
    return played


def with_linear_fall(time: Samples, values: Samples, duration: float) -> Samples:
    """Replace the trace after its highest sample by a straight line that reaches its last value after `duration`."""
    peak = int(values.argmax())
    line = np.interp(time, [time[peak], time[peak] + duration], [values[peak], values[-1]])
    return np.where(time <= time[peak], values, line)


@dataclass(frozen=True)
class _Resampling:
    """How a trace is read at the steps of a run: from the trace's time `start`, and perhaps with a linear fall."""

    start: float
    phase: Phase
    fall: float | None

    def of(self, trace: Trace) -> Samples:
        time = self.start + np.arange(self.phase.steps + 1) * (self.phase.step * 1e-3)
        values = np.interp(time, trace.time, trace.values)
        return values if self.fall is None else with_linear_fall(time, values, self.fall)


@dataclass(frozen=True)
class _Pending:
    source: RunSource
    resampling: _Resampling


def _rounded(values: Samples) -> Samples:
    return values.round(_DIGITS - int(np.ceil(np.log10(np.abs(values).max() or 1))))


def record_waveforms(model: Model, backend: Backend, for_export: bool = False) -> Model:
    """Make on `backend` the runs whose traces the model plays, and give the model with those traces in it.

    Only an export's samples are rounded: between two backends, rounding could turn a last bit into a whole digit.
    """
    if not model.pending_waveforms:
        return model
    points = list(model.points)
    for index, parameter, per_si, pending in model.pending_waveforms:
        assert isinstance(pending, _Pending)
        values = pending.resampling.of(pending.source.record(backend))
        samples = (_rounded(values) if for_export else values) * per_si
        points[index] = replace(
            points[index], waveforms={**points[index].waveforms, parameter: tuple(samples.tolist())}
        )
    return replace(model, points=tuple(points), pending_waveforms=())
