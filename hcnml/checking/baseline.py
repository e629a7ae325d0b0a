"""Values recorded once, to which later checks are held."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hcnml.backends.base import Backend
from hcnml.checking.agreement import differ, is_measured
from hcnml.checking.results import CheckReport, Evidence, Result
from hcnml.checking.trace_agreement import allowed_difference, shown_unit
from hcnml.diagnostics import UsageError
from hcnml.measures.interpolation import crossings
from hcnml.measures.spikes import THRESHOLD
from hcnml.model.traces import Samples, Traces
from hcnml.study.study import Run, Study
from hcnml.symbolic.dimensions import VOLTAGE

FORMAT = 1
_AGAIN = "if that is meant, record it again with --record-baseline"


class _Key(NamedTuple):
    study: str
    cell: str
    measure: str


class _Entry(NamedTuple):
    value: float
    unit: str


@dataclass(frozen=True)
class Baseline:
    entries: Mapping[_Key, _Entry]

    @staticmethod
    def read(path: Path) -> "Baseline":
        try:
            data = json.loads(path.read_bytes())
            if data["format"] != FORMAT:
                raise UsageError(f"this hcnml reads baseline format {FORMAT}, and {path} has {data['format']}")
            entries = {
                _Key(*(str(row[key]) for key in _Key._fields)): _Entry(float(row["value"]), str(row["unit"]))
                for row in data["baseline"]
            }
            if not all(isfinite(entry.value) for entry in entries.values()):
                raise ValueError
        except OSError as problem:
            raise UsageError(f"cannot read {path}: {problem.strerror}. Make one with --record-baseline") from None
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise UsageError(f"{path} is not a baseline as hcnml writes them") from None
        return Baseline(entries)

    def text(self) -> str:
        """One value a line, so that a change reads well in a diff."""
        rows = (json.dumps(key._asdict() | entry._asdict(), ensure_ascii=False) for key, entry in self.entries.items())
        listed = ",\n".join(f"  {row}" for row in rows)
        return f'{{\n "written_by": "hcnml",\n "format": {FORMAT},\n "baseline": [\n{listed}\n ]\n}}\n'

    @staticmethod
    def require_usable(studies: Sequence[Study], backends: Sequence[Backend]) -> None:
        if not _of_neurons_scheme(backends):
            raise UsageError("a baseline holds values of NEURON's scheme, so it needs numpy, neuron or c")
        if len({study.name for study in studies}) < len(studies):
            raise UsageError("a baseline tells studies apart by name, and two of these share one")

    def updated(self, report: CheckReport, backends: Sequence[Backend]) -> "Baseline":
        """With the report's values. Those of runs and studies that were not checked this time stay."""
        alike = _of_neurons_scheme(backends)
        results = [result for result in with_summaries(report, backends).results if result.kind == "measure"]
        new = {
            _key(result): _Entry(float(f"{value:.9g}"), result.unit)
            for result in results
            for value in _values(result, alike).values()
        }
        gone = set(self._gone(report, alike))
        return Baseline({key: entry for key, entry in {**self.entries, **new}.items() if key not in gone})

    def holding(self, report: CheckReport, backends: Sequence[Backend]) -> CheckReport:
        alike = _of_neurons_scheme(backends)
        results = [self._held(result, alike) if result.kind == "measure" else result for result in report.results]
        results += [self._held(result, alike, allowed) for result, allowed in _summaries(report, alike)]
        for key in self._gone(report, alike):
            failure = f"the baseline has it, and the study no longer does; {_AGAIN}"
            results.append(Result(*key, self.entries[key].unit, {}, (failure,), baseline=self.entries[key].value))
        return replace(report, results=tuple(results))

    def _held(self, result: Result, alike: Sequence[str], allowed: float | None = None) -> Result:
        values, entry = _values(result, alike), self.entries.get(_key(result))
        if not values:
            return result
        if entry is None or entry.unit != result.unit:
            lack = f'has it in "{entry.unit}"' if entry else "does not have it"
            return replace(result, failures=(*result.failures, f"the baseline {lack}; {_AGAIN}"))
        backend, value = max(values.items(), key=lambda item: abs(item[1] - entry.value))
        failures = result.failures
        if differ(value, entry.value) if allowed is None else abs(value - entry.value) > allowed:
            share = f" ({(value - entry.value) / abs(entry.value) * 100:+.2g} %)" if entry.value else ""
            failures += (f"drifted from the baseline's {entry.value:.7g} to {value:.7g}{share} on {backend}",)
        compared = tuple(name for name in result.values if name in values or name in result.compared)
        return replace(result, baseline=entry.value, failures=failures, compared=compared)

    def _gone(self, report: CheckReport, alike: Sequence[str]) -> Iterator[_Key]:
        """What a checked study can no longer give, as opposed to what was only left out this time."""
        summarised = {_key(result) for result, _ in _summaries(report, alike)}
        for evidence in report.evidence:
            study = evidence.study
            runs = {(run.cell, run.protocol) for run, _ in _unmeasured(evidence, alike)}
            for key in (key for key in self.entries if key.study == study.name and key not in summarised):
                protocol, is_summary, _ = key.measure.partition(": ") if study.protocols else ("", True, "")
                if is_summary and key.measure not in study.measures:
                    is_gone = (key.cell, protocol) in runs
                else:
                    is_gone = key.measure not in study.measures or key.cell not in study.measures[key.measure].cells
                if is_gone:
                    yield key


def with_summaries(report: CheckReport, backends: Sequence[Backend]) -> CheckReport:
    """With a row for each number that a baseline keeps of the runs without measures."""
    alike = _of_neurons_scheme(backends)
    return replace(report, results=(*report.results, *(result for result, _ in _summaries(report, alike))))


def _of_neurons_scheme(backends: Sequence[Backend]) -> list[str]:
    return [backend.name for backend in backends if backend.follows_neuron]


def _key(result: Result) -> _Key:
    return _Key(result.study, result.cell, result.measure)


def _values(result: Result, backends: Sequence[str]) -> dict[str, float]:
    return {name: value for name, value in result.values.items() if name in backends and value is not None}


def _unmeasured(evidence: Evidence, backends: Sequence[str]) -> Iterator[tuple[Run, dict[str, Traces]]]:
    for run in evidence.study.runs.values():
        traces = {name: found for name, found in evidence.traces[run.name].items() if name in backends}
        if traces and not is_measured(evidence.study, run):
            yield run, traces


def _summaries(report: CheckReport, backends: Sequence[str]) -> Iterator[tuple[Result, float | None]]:
    """A few numbers stand for each trace of a run without measures. Each comes with the change that is rounding."""
    for evidence in report.evidence:
        for run, traces in _unmeasured(evidence, backends):
            rows = {backend: list(_numbers(run, found)) for backend, found in traces.items()}
            for index, (name, unit, _, allowed) in enumerate(next(iter(rows.values()))):
                values = {backend: own[index][2] for backend, own in rows.items()}
                measure = f"{run.protocol}: {name}" if run.protocol else name
                yield Result(evidence.study.name, run.cell, measure, unit, values), allowed


def _numbers(run: Run, traces: Traces) -> Iterator[tuple[str, str, float, float | None]]:
    trains: dict[str, Samples] = {f"{name} event": train for name, train in traces.spikes.items()}
    for probe in run.model.probes:
        column, (scale, unit) = traces[probe.name], shown_unit(probe)
        for name, reduce in (("minimum", np.min), ("mean", np.mean), ("maximum", np.max)):
            yield f"{probe.name} {name}", unit, float(reduce(column)) * scale, allowed_difference(probe, column) * scale
        if probe.dimension == VOLTAGE:
            trains[f"{probe.name} spike"] = crossings(traces.time, column, THRESHOLD)
    for name, train in trains.items():
        yield f"{name} count", "", float(len(train)), 0.0
        yield f"{name} times, summed", "ms", float(train.sum()) * 1e3, None
