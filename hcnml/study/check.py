"""Holding backends to each other and to a study's expected values."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError
from hcnml.lems.dimensions import VOLTAGE
from hcnml.model.circuit import Probe
from hcnml.model.traces import Traces
from hcnml.study.measure import Measure
from hcnml.study.results import CheckReport, Result
from hcnml.study.running import Outcome, Progress, no_progress, run_all, take_measures
from hcnml.study.signals import Recorded
from hcnml.study.study import Run, Study

RELATIVE_AGREEMENT = 1e-5
POTENTIAL_AGREEMENT = 1e-6
"""V, at every sample."""
_ROUNDING = 1e-8
"""In a measure's own unit: a value that is 0 but for rounding has no relative difference."""


def check_studies(
    studies: Sequence[Study], backends: Sequence[Backend], progress: Progress = no_progress
) -> CheckReport:
    versions = {backend.name: backend.version() for backend in backends}
    return CheckReport(tuple(result for study in studies for result in _check(study, backends, progress)), versions)


def _check(study: Study, backends: Sequence[Backend], progress: Progress) -> Iterator[Result]:
    models = study.models()
    plan = {b: [run for run in study.runs.values() if run.backends is None or b.name in run.backends] for b in backends}
    traces = run_all(plan, progress)
    outcomes = {
        backend: take_measures(
            study, {n: t if isinstance(t, RunError) else Recorded(models[n], t) for n, t in runs.items()}
        )
        for backend, runs in traces.items()
    }
    for cell in study.cells:
        for measure in study.measures.values():
            if found := {
                backend: taken[cell, measure.id] for backend, taken in outcomes.items() if (cell, measure.id) in taken
            }:
                yield _judge(study, cell, measure, found)
    for run in study.runs.values():
        yield from _compare_traces(
            study, run, {backend: runs[run.name] for backend, runs in traces.items() if run.name in runs}
        )


def _judge(study: Study, cell: str, measure: Measure, outcomes: Mapping[str, Outcome]) -> Result:
    values = {backend: outcome for backend, outcome in outcomes.items() if not isinstance(outcome, str)}
    failures = [
        f"undefined on {backend}: {outcome}" for backend, outcome in outcomes.items() if isinstance(outcome, str)
    ]
    difference = max(values.values()) - min(values.values()) if len(values) > 1 else None
    if difference and difference > RELATIVE_AGREEMENT * max(map(abs, values.values())) + _ROUNDING:
        failures.append(f"the backends differ by {difference:.3g}, more than {RELATIVE_AGREEMENT:g} of the value")
    expected = measure.expected.get(cell)
    if expected is not None and measure.tolerance:
        allowed = measure.tolerance.around(expected)
        if missing := [backend for backend, value in values.items() if abs(value - expected) > allowed]:
            failures.append(f"not within {measure.tolerance.text} of {expected:g} on {', '.join(missing)}")
    return Result(
        study.name,
        cell,
        measure.id,
        measure.unit_name,
        {backend: values.get(backend) for backend in outcomes},
        tuple(failures),
        difference=difference,
        expected=expected,
        tolerance=measure.tolerance.text if measure.tolerance and expected is not None else "",
        paper=measure.paper.get(cell, ""),
    )


def _compare_traces(study: Study, run: Run, outcomes: Mapping[str, Traces | RunError]) -> Iterator[Result]:
    prefix = f"{run.protocol}: " if run.protocol else ""
    traces = {backend: outcome for backend, outcome in outcomes.items() if isinstance(outcome, Traces)}
    if failures := tuple(str(outcome) for outcome in outcomes.values() if isinstance(outcome, RunError)):
        yield Result(study.name, run.cell, f"{prefix}run", "", dict.fromkeys(outcomes), failures, "trace")
    if len(traces) < (2 if study.measures else 1):
        return
    for probe in run.model.probes:
        yield _compare_column(study, run, prefix, probe, traces)
    for name in run.model.recorded_spikes:
        trains = [found.spikes[name] for found in traces.values()]
        same = all(np.array_equal(train, trains[0]) for train in trains)
        counts = {backend: float(len(train)) for backend, train in zip(traces, trains, strict=True)}
        spread = max(counts.values()) - min(counts.values())
        yield Result(
            study.name,
            run.cell,
            f"{prefix}{name} spikes",
            "",
            counts,
            () if same else ("the spike times differ",),
            "trace",
            spread,
        )


def _compare_column(study: Study, run: Run, prefix: str, probe: Probe, traces: Mapping[str, Traces]) -> Result:
    columns = np.array([found[probe.name] for found in traces.values()])
    spread = np.ptp(columns, axis=0)
    worst = int(spread.argmax())
    is_potential = probe.dimension == VOLTAGE
    allowed = POTENTIAL_AGREEMENT if is_potential else RELATIVE_AGREEMENT * float(np.abs(columns).max())
    scale, unit = (1e3, "mV") if is_potential else (1.0, "SI")
    failures: tuple[str, ...] = ()
    if spread[worst] > allowed:
        when = next(iter(traces.values())).time[int((spread > allowed).argmax())] * 1e3
        failures = (f"the backends part at t = {when:.6g} ms, and differ by up to {spread[worst] * scale:.3g} {unit}",)
    values = dict(zip(traces, (columns[:, worst] * scale).tolist(), strict=True))
    tolerance = f"{allowed * scale:.3g} {unit}"
    return Result(
        study.name,
        run.cell,
        prefix + probe.name,
        unit,
        values,
        failures,
        "trace",
        float(spread[worst] * scale),
        tolerance=tolerance,
    )
