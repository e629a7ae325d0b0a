"""A trace from a file or from another run, played into a parameter of a stimulus. See docs/waveforms.md."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.lems.dimensions import TIME, Dimension
from hcnml.limits import Limits
from hcnml.model.circuit import Phase
from hcnml.model.traces import Samples
from hcnml.read.csv_trace import Trace, read_trace
from hcnml.study.quantities import core_units
from hcnml.study.signals import Signal, SiteName, read_site
from hcnml.study.table import Table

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

    def open(self, dimension: Dimension, limits: Limits) -> tuple[Callable[[], Trace], float, float]:
        """What gives the trace, and its first and last time."""
        if dimension not in self._read:
            self._read[dimension] = read_trace(self.path, dimension, column=self.column, limits=limits, **self.units)
        trace = self._read[dimension]
        return lambda: trace, trace.time[0], trace.time[-1]


class RunSource:
    """The run as the study file states it: like a recording, it stays the same under --set and in sweeps."""

    def __init__(self, table: Table, sites: Mapping[str, SiteName]) -> None:
        self.name, self.where = table.get("run", str), table.at("run")
        self.signal = Signal(read_site(table, "site", sites), table.get("variable", str, "v"), None, table.at())
        self.run: Run | None = None

    def bind(self, runs: Mapping[str, Run]) -> None:
        if self.name not in runs:
            hint = did_you_mean(self.name, runs) or "a run is named cell.protocol"
            raise refusal("unknown-run", f'no run is named "{self.name}"', self.where, hint)
        setup: Any = runs[self.name].describe
        if any(_run_sources(setup)):
            message = f'"{self.name}" itself plays a waveform from a run'
            raise refusal("unsupported", message, self.where, "save its output, and play that file")
        self.run = replace(runs[self.name], describe=replace(setup, signals=(self.signal,)))

    def open(self, dimension: Dimension, limits: Limits) -> tuple[Callable[[], Trace], float, float]:
        if self.run is None:
            # The study has a mistake already, and is being lowered only to find more.
            return lambda: self._trace, 0.0, np.inf
        model = self.run.model
        if model.probes[0].dimension != dimension:
            found, wanted = map(core_units().describe, (model.probes[0].dimension, dimension))
            raise refusal("wrong-unit", f'"{self.signal.variable}" is {found}, not {wanted}', self.signal.where)
        return lambda: self._trace, 0.0, model.phases[-1].steps * model.phases[-1].step * 1e-3

    @cached_property
    def _trace(self) -> Trace:
        from hcnml.backends import default_backend
        from hcnml.backends.divergence import run_checked

        assert self.run is not None
        backend, model = default_backend(), self.run.model
        traces = run_checked(backend, backend.build({self.name: model}), self.name, model)
        return Trace(traces.time, traces[self.signal.name])


def _run_sources(setup: Any) -> Iterator[RunSource]:
    played = (waveform for stimulus in setup.protocol.stimuli for waveform in stimulus.waveforms)
    return (waveform.source for waveform in played if isinstance(waveform.source, RunSource))


def bind_sources(runs: Mapping[str, Run]) -> None:
    """A waveform may name any run, so it finds its own once all have been read."""
    for source in dict.fromkeys(source for run in runs.values() for source in _run_sources(run.describe)):
        source.bind(runs)


@dataclass(frozen=True)
class Played:
    parameter: str
    source: FileSource | RunSource
    start: float | None
    """The trace's time at which the run begins; by default, its first."""
    where: Location

    def samples(self, dimension: Dimension, phase: Phase, fall: float | None, limits: Limits) -> Sequence[float]:
        trace, first, last = self.source.open(dimension, limits)
        start = first if self.start is None else self.start
        if not start < last or start + phase.steps * phase.step * 1e-3 <= first:
            message = f"the run lies outside the trace, which lasts from {first * 1e3:g} to {last * 1e3:g} ms"
            raise refusal("impossible-value", message, self.where)
        return _Resampled(trace, start, phase, fall)


def read_played(parameter: str, table: Table, sites: Mapping[str, SiteName]) -> Played:
    if ("run" in table) == ("file" in table):
        raise table.mistake(None, 'a waveform needs either "file" or "run"', "missing-key")
    source = RunSource(table, sites) if "run" in table else FileSource(table)
    played = Played(parameter, source, table.optional_quantity("start", TIME), table.at())
    table.finish()
    return played


def with_linear_fall(time: Samples, values: Samples, duration: float) -> Samples:
    """From its highest sample on, the trace becomes a straight line that reaches its last value after `duration`."""
    peak = int(values.argmax())
    line = np.interp(time, [time[peak], time[peak] + duration], [values[peak], values[-1]])
    return np.where(time <= time[peak], values, line)


@dataclass(eq=False)
class _Resampled(Sequence[float]):
    """Computed when a backend first reads it, so that loading a study runs nothing."""

    trace: Callable[[], Trace]
    start: float
    phase: Phase
    fall: float | None

    @cached_property
    def _values(self) -> list[float]:
        trace, time = self.trace(), self.start + np.arange(len(self)) * (self.phase.step * 1e-3)
        values = np.interp(time, trace.time, trace.values)
        values = values if self.fall is None else with_linear_fall(time, values, self.fall)
        return values.round(_DIGITS - int(np.ceil(np.log10(np.abs(values).max() or 1)))).tolist()

    def __len__(self) -> int:
        return self.phase.steps + 1

    def __getitem__(self, index: Any) -> Any:
        return self._values[index]
