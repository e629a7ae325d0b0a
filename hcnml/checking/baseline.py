"""Values recorded once, to which later checks are held."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hcnml.backends.base import Backend
from hcnml.checking.agreement import differ, is_measured, result_name
from hcnml.checking.results import CheckReport, Evidence, Result
from hcnml.checking.trace_agreement import allowed_difference, shown_unit
from hcnml.diagnostics import UsageError
from hcnml.measures.interpolation import crossings
from hcnml.measures.spikes import THRESHOLD
from hcnml.model.traces import Samples, Traces
from hcnml.study.preparation import may_be_fixed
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


class _Statistic(NamedTuple):
    """One number that summarises a trace or a spike train."""

    name: str
    unit: str
    value: float
    allowed: float | None
    """The change that is only rounding. With None, it is judged as a measure is."""


@dataclass(frozen=True)
class Baseline:
    """The recorded value of each measure, and summaries of the runs that have no measures."""

    entries: Mapping[_Key, _Entry]

    @staticmethod
    def read(path: Path) -> "Baseline":
        """Read a baseline file. Raise UsageError if it is missing, or is not one."""
        try:
            data = json.loads(path.read_bytes())
            if data["format"] != FORMAT:
                raise UsageError(f"this hcnml reads baseline format {FORMAT}, and {path} has {data['format']}")
            entries = {}
            for row in data["baseline"]:
                key = _Key(str(row["study"]), str(row["cell"]), str(row["measure"]))
                entries[key] = _Entry(float(row["value"]), str(row["unit"]))
            if not all(isfinite(entry.value) for entry in entries.values()):
                raise ValueError
        except OSError as problem:
            raise UsageError(f"cannot read {path}: {problem.strerror}. Make one with --record-baseline") from None
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise UsageError(f"{path} is not a baseline as hcnml writes them") from None
        return Baseline(entries)

    def text(self) -> str:
        """Give the file's text: JSON with one value a line, so that a change reads well in a diff."""
        rows = (json.dumps(key._asdict() | entry._asdict(), ensure_ascii=False) for key, entry in self.entries.items())
        listed = ",\n".join(f"  {row}" for row in rows)
        return f'{{\n "written_by": "hcnml",\n "format": {FORMAT},\n "baseline": [\n{listed}\n ]\n}}\n'

    @staticmethod
    def usable(studies: Sequence[Study], backends: Sequence[Backend]) -> list[Study]:
        """Give the studies with fixed steps where only a <Meta> asks for others.

        Raises UsageError unless a baseline can be recorded or checked with them on these backends.
        """
        studies = [replace(study, runs=_fixed_where_free(study.runs)) for study in studies]
        if not _of_neurons_scheme(backends):
            raise UsageError("a baseline holds values of NEURON's scheme, so it needs numpy, neuron or c")
        if any(run.model.is_adaptive for study in studies for run in study.runs.values()):
            raise UsageError("a baseline holds values to rounding, which takes fixed steps: add --method fixed")
        if len({study.name for study in studies}) < len(studies):
            raise UsageError("a baseline tells studies apart by name, and two of these share one")
        return studies

    def updated(self, report: CheckReport, backends: Sequence[Backend]) -> "Baseline":
        """Give the baseline with the report's values. Those of runs and studies that it did not check stay."""
        same_scheme = _of_neurons_scheme(backends)
        entries = dict(self.entries)
        for result in with_summaries(report, backends).results:
            if result.kind == "measure":
                for value in _values(result, same_scheme).values():
                    entries[_key(result)] = _Entry(float(f"{value:.9g}"), result.unit)
        for key in self._gone(report, same_scheme):
            entries.pop(key, None)
        return Baseline(entries)

    def check_against(self, report: CheckReport, backends: Sequence[Backend]) -> CheckReport:
        """Give the report with its values held to the baseline, and a failure for each that has come or gone."""
        same_scheme = _of_neurons_scheme(backends)
        results = [self._held(result, same_scheme) if result.kind == "measure" else result for result in report.results]
        results += [self._held(result, same_scheme, allowed) for result, allowed in _summaries(report, same_scheme)]
        for key in self._gone(report, same_scheme):
            failure = f"the baseline has it, and the study no longer does; {_AGAIN}"
            results.append(Result(*key, self.entries[key].unit, {}, (failure,), baseline=self.entries[key].value))
        return replace(report, results=tuple(results))

    def _held(self, result: Result, same_scheme: Sequence[str], allowed: float | None = None) -> Result:
        """Give the result with a failure added if its farthest value has drifted, or the baseline lacks it."""
        values, entry = _values(result, same_scheme), self.entries.get(_key(result))
        if not values:
            return result
        if entry is None or entry.unit != result.unit:
            lack = f'has it in "{entry.unit}"' if entry else "does not have it"
            return replace(result, failures=(*result.failures, f"the baseline {lack}; {_AGAIN}"))
        backend, value = max(values.items(), key=lambda item: abs(item[1] - entry.value))
        failures = result.failures
        has_drifted = differ(value, entry.value) if allowed is None else abs(value - entry.value) > allowed
        if has_drifted:
            share = f" ({(value - entry.value) / abs(entry.value) * 100:+.2g} %)" if entry.value else ""
            failures += (f"drifted from the baseline's {entry.value:.7g} to {value:.7g}{share} on {backend}",)
        compared = tuple(name for name in result.values if name in values or name in result.compared)
        return replace(result, baseline=entry.value, failures=failures, compared=compared)

    def _gone(self, report: CheckReport, same_scheme: Sequence[str]) -> Iterator[_Key]:
        """Give the entries that a checked study can no longer give, but not those only left out this time."""
        summarised = {_key(result) for result, _ in _summaries(report, same_scheme)}
        for evidence in report.evidence:
            study = evidence.study
            runs = {(run.cell, run.protocol) for run, _ in _unmeasured(evidence, same_scheme)}
            for key in self.entries:
                if key.study == study.name and key not in summarised and _is_gone(key, study, runs):
                    yield key


def _is_gone(key: _Key, study: Study, summarised_runs: Collection[tuple[str, str]]) -> bool:
    """Tell whether the study has lost an entry, which is not among this check's summaries.

    `summarised_runs` has the cell and the protocol of each run that this check summarised.
    """
    if key.measure in study.measures:
        return key.cell not in study.measures[key.measure].cells
    if not study.protocols:
        return (key.cell, "") in summarised_runs
    protocol, separator, _ = key.measure.partition(": ")
    if not separator:
        # Only a summary is named after a protocol, so this was a measure.
        return True
    return (key.cell, protocol) in summarised_runs


def with_summaries(report: CheckReport, backends: Sequence[Backend]) -> CheckReport:
    """Give the report with a result for each number that a baseline keeps of the runs without measures."""
    same_scheme = _of_neurons_scheme(backends)
    return replace(report, results=(*report.results, *(result for result, _ in _summaries(report, same_scheme))))


def _of_neurons_scheme(backends: Sequence[Backend]) -> list[str]:
    return [backend.name for backend in backends if backend.follows_neuron]


def _key(result: Result) -> _Key:
    return _Key(result.study, result.cell, result.measure)


def _values(result: Result, backends: Sequence[str]) -> dict[str, float]:
    return {name: value for name, value in result.values.items() if name in backends and value is not None}


def _unmeasured(evidence: Evidence, backends: Sequence[str]) -> Iterator[tuple[Run, dict[str, Traces]]]:
    """Give each run that has no measures, with its traces on these backends."""
    for run in evidence.study.runs.values():
        traces = {name: found for name, found in evidence.traces[run.name].items() if name in backends}
        if traces and not is_measured(evidence.study, run):
            yield run, traces


def _summaries(report: CheckReport, backends: Sequence[str]) -> Iterator[tuple[Result, float | None]]:
    """Give a few numbers for each trace of the runs without measures, each with the change that is rounding."""
    for evidence in report.evidence:
        for run, traces in _unmeasured(evidence, backends):
            by_backend = {backend: list(_statistics(run, found)) for backend, found in traces.items()}
            of_first_backend = next(iter(by_backend.values()))
            for index, statistic in enumerate(of_first_backend):
                values = {backend: statistics[index].value for backend, statistics in by_backend.items()}
                name = result_name(run, statistic.name)
                yield Result(evidence.study.name, run.cell, name, statistic.unit, values), statistic.allowed


def _statistics(run: Run, traces: Traces) -> Iterator[_Statistic]:
    trains: dict[str, Samples] = {f"{name} event": train for name, train in traces.spikes.items()}
    for probe in run.model.probes:
        column = traces[probe.name]
        scale, unit = shown_unit(probe)
        allowed = allowed_difference(probe, column) * scale
        for name, reduce in (("minimum", np.min), ("mean", np.mean), ("maximum", np.max)):
            yield _Statistic(f"{probe.name} {name}", unit, float(reduce(column)) * scale, allowed)
        if probe.dimension == VOLTAGE:
            trains[f"{probe.name} spike"] = crossings(traces.time, column, THRESHOLD)
    for name, train in trains.items():
        yield _Statistic(f"{name} count", "", float(len(train)), 0.0)
        yield _Statistic(f"{name} times, summed", "ms", float(train.sum()) * 1e3, None)


def _fixed_where_free(runs: Mapping[str, Run]) -> dict[str, Run]:
    return {name: run.with_tolerance(None) if may_be_fixed(run.model) else run for name, run in runs.items()}
