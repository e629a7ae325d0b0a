"""Holding backends to each other and to a study's expected values."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from hcnml.backends.base import Backend
from hcnml.checking.agreement import is_measured, judge
from hcnml.checking.baseline import Baseline
from hcnml.checking.convergence import estimate_errors
from hcnml.checking.disagreement import locate
from hcnml.checking.results import CheckReport, Evidence, NotRun, Result
from hcnml.checking.trace_agreement import TraceComparison
from hcnml.diagnostics import RunError
from hcnml.model.traces import Traces
from hcnml.study.running import Progress, no_progress, run_all, take_measures
from hcnml.study.signals import Recorded
from hcnml.study.study import Run, Study

_Outcomes = Mapping[str, Mapping[str, Traces | RunError]]
"""By backend, then by run."""


def check_studies(
    studies: Sequence[Study],
    backends: Sequence[Backend],
    progress: Progress = no_progress,
    *,
    baseline: Baseline | None = None,
    converge: bool = False,
    must_compare: bool = True,
) -> CheckReport:
    """Without `must_compare`, a backend passes if it only gives values."""
    if baseline:
        baseline.require_usable(studies, backends)
    report = CheckReport((), {backend.name: backend.version() for backend in backends})
    for study in studies:
        report = _with_study(report, study, backends, progress)
    disagreements = [found for evidence in report.evidence for found in locate(evidence, report.results, backends)]
    estimates = [found for study in studies if converge for found in estimate_errors(study, backends, progress)]
    report = replace(report, disagreements=tuple(disagreements), convergence=tuple(estimates))
    report = baseline.holding(report, backends) if baseline else report
    return replace(report, results=(*report.results, *_idle_backends(report, must_compare)))


def _obstacle(run: Run, backend: Backend) -> str:
    if run.backends is not None and backend.name not in run.backends:
        return f"the protocol is only for {', '.join(run.backends)}"
    refusals = [f"{found.message}, {found.location}" for found in backend.refusals(run.model)]
    return f"refused: {'; '.join(dict.fromkeys(refusals))}" if refusals else ""


def _with_study(report: CheckReport, study: Study, backends: Sequence[Backend], progress: Progress) -> CheckReport:
    study.require_runs()
    runs = list(study.runs.values())
    obstacles = {(backend, run): _obstacle(run, backend) for backend in backends for run in runs}
    not_run = [NotRun(study.name, run.name, backend.name, why) for (backend, run), why in obstacles.items() if why]
    not_run += [
        NotRun(study.name, f"{cell} {measure.id}", backend.name, f'it needs the cell "{other}" as well')
        for measure in study.measures.values()
        for other in dict.fromkeys(name for name, _ in (measure.formula.inputs.values() if measure.formula else ()))
        for cell in measure.cells
        if cell in study.cells and other not in (None, *study.cells)
        for backend in backends
    ]
    outcomes = run_all(
        {backend: [run for run in runs if not obstacles[backend, run]] for backend in backends}, progress
    )
    independent = {backend.name for backend in backends if not backend.follows_neuron}
    results = list(_measure_results(study, outcomes, independent))
    traces = {}
    for run in runs:
        found = {backend: own[run.name] for backend, own in outcomes.items() if run.name in own}
        traces[run.name] = {backend: outcome for backend, outcome in found.items() if isinstance(outcome, Traces)}
        if failed := {backend: str(outcome) for backend, outcome in found.items() if isinstance(outcome, RunError)}:
            name = f"{run.protocol}: run" if run.protocol else "run"
            results.append(Result(study.name, run.cell, name, "", dict.fromkeys(failed), (*failed.values(),), "run"))
        results += _trace_results(study, run, traces[run.name], independent)
    return replace(
        report,
        results=(*report.results, *results),
        not_run=(*report.not_run, *not_run),
        evidence=(*report.evidence, Evidence(study, traces)),
    )


def _measure_results(study: Study, outcomes: _Outcomes, independent: Collection[str]) -> Iterator[Result]:
    measured = {
        backend: take_measures(
            study, {n: t if isinstance(t, RunError) else Recorded(study.runs[n].model, t) for n, t in runs.items()}
        )
        for backend, runs in outcomes.items()
    }
    for cell in study.cells:
        for measure in study.measures.values():
            key = cell, measure.id
            if found := {backend: taken[key] for backend, taken in measured.items() if key in taken}:
                yield judge(study.name, cell, measure, found, independent)


def _trace_results(
    study: Study, run: Run, traces: Mapping[str, Traces], independent: Collection[str]
) -> Iterator[Result]:
    alike = {backend: found for backend, found in traces.items() if backend not in independent}
    if len(alike) > 1:
        yield from TraceComparison(study.name, run, alike).to_rounding()
    unlike = dict(list(alike.items())[:1]) | {name: found for name, found in traces.items() if name in independent}
    if len(unlike) > 1 and not is_measured(study, run):
        yield from TraceComparison(study.name, run, unlike).independently()


def _idle_backends(report: CheckReport, must_compare: bool) -> Iterator[Result]:
    """A pass must say something of every backend that was asked for."""
    for backend in report.versions:
        if any(backend in r.compared or (backend in r.values and r.failures) for r in report.results):
            continue
        ran = any(backend in found for evidence in report.evidence for found in evidence.traces.values())
        if ran and not must_compare:
            continue
        why = "ran, but none of its values was compared with anything" if ran else "ran nothing"
        name = report.evidence[-1].study.name if report.evidence else ""
        yield Result(name, "all", f"{backend} backend", "", {}, (f"{backend} {why}",), "run")
