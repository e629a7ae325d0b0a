"""Holding backends to each other and to a study's expected values."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from hcnml.backends.base import Backend
from hcnml.checking.adaptive_agreement import (
    allowed_gap,
    compare_traces,
    is_in_doubt,
    reconsidered,
    tightened,
    tolerance_of,
)
from hcnml.checking.agreement import is_measured, is_of_run, judge, result_name
from hcnml.checking.baseline import Baseline
from hcnml.checking.convergence import estimate_errors
from hcnml.checking.disagreement import locate
from hcnml.checking.results import CheckReport, Convergence, Disagreement, Evidence, NotRun, Result
from hcnml.checking.trace_agreement import TraceComparison
from hcnml.diagnostics import RunError
from hcnml.model.traces import Traces
from hcnml.study.measures.definition import sources_of
from hcnml.study.preparation import method_refusals
from hcnml.study.running import Outcome, Progress, no_progress, run_all, take_measures
from hcnml.study.signals import Recorded
from hcnml.study.study import Run, Study

_Outcomes = Mapping[str, Mapping[str, Traces | RunError]]
"""By backend, then by run."""
_Measured = Mapping[tuple[str, str], Outcome]
"""By (cell, measure)."""


def check_studies(
    studies: Sequence[Study],
    backends: Sequence[Backend],
    progress: Progress = no_progress,
    *,
    baseline: Baseline | None = None,
    converge: bool = False,
    must_compare: bool = True,
) -> CheckReport:
    """Run the studies on the backends, compare what they give, and explain any disagreement.

    `converge` adds an estimate of each measure's numerical error. Without `must_compare`, a backend passes if it only
    gives values.
    """
    if baseline:
        studies = baseline.usable(studies, backends)
    report = CheckReport((), {backend.name: backend.version() for backend in backends})
    for study in studies:
        report = _with_study(report, study, backends, progress)

    disagreements: list[Disagreement] = []
    for evidence in report.evidence:
        disagreements += locate(evidence, report.results, backends)
    estimates: list[Convergence] = []
    if converge:
        for study in studies:
            estimates += estimate_errors(study, backends, progress)
    report = replace(report, disagreements=tuple(disagreements), convergence=tuple(estimates))

    if baseline:
        report = baseline.check_against(report, backends)
    return replace(report, results=(*report.results, *_idle_backends(report, must_compare)))


def _why_not_run(run: Run, backend: Backend) -> str:
    """Give the reason why the backend does not get this run, or an empty string if it does."""
    if run.backends is not None and backend.name not in run.backends:
        return f"the protocol is only for {', '.join(run.backends)}"
    errors = method_refusals(backend, run.model) or backend.link_refusals(run.model) + backend.refusals(run.model)
    refusals = [f"{found.message}, {found.location}" for found in errors]
    return f"refused: {'; '.join(dict.fromkeys(refusals))}" if refusals else ""


def _with_study(report: CheckReport, study: Study, backends: Sequence[Backend], progress: Progress) -> CheckReport:
    """Check one study, and give the report with its findings added."""
    study.require_runs()
    not_run = []
    runs_by_backend: dict[Backend, list[Run]] = {backend: [] for backend in backends}
    for backend, runs in runs_by_backend.items():
        for run in study.runs.values():
            if reason := _why_not_run(run, backend):
                not_run.append(NotRun(study.name, run.name, backend.name, reason))
            else:
                runs.append(run)
    not_run += _measures_lacking_a_cell(study, backends)

    outcomes = run_all(runs_by_backend, progress)
    results = list(_results(study, outcomes, backends))
    if doubted := [result for result in results if is_in_doubt(result)]:
        tighter = replace(study, runs={name: tightened(study.runs[name]) for name in _runs_behind(study, doubted)})
        again = {
            backend: [tighter.runs[run.name] for run in runs if run.name in tighter.runs]
            for backend, runs in runs_by_backend.items()
            if backend.adapts
        }
        results = list(reconsidered(results, list(_results(tighter, run_all(again, progress), backends))))
    traces = {name: _traces_and_errors(run, outcomes)[0] for name, run in study.runs.items()}
    return replace(
        report,
        results=(*report.results, *results),
        not_run=(*report.not_run, *not_run),
        evidence=(*report.evidence, Evidence(study, traces)),
    )


def _results(study: Study, outcomes: _Outcomes, backends: Sequence[Backend]) -> Iterator[Result]:
    """Judge the measures, then each run's failures and traces."""
    independent = {backend.name for backend in backends if not backend.follows_neuron}
    measured = {backend.name: _measured(study, backend, outcomes) for backend in backends if backend.name in outcomes}
    yield from _measure_results(study, measured, independent)
    for run in study.runs.values():
        traces, errors = _traces_and_errors(run, outcomes)
        if errors:
            name = result_name(run, "run")
            yield Result(study.name, run.cell, name, "", dict.fromkeys(errors), tuple(errors.values()), "run")
        yield from _trace_results(study, run, traces, independent)


def _runs_behind(study: Study, results: Sequence[Result]) -> list[str]:
    """Name the runs that these results come from."""
    names = set()
    for result in results:
        if result.kind == "measure":
            sources = sources_of(result.cell, study.measures[result.measure], study.measures)
            names |= {f"{cell}.{protocol}" for cell, protocol in sources}
        else:
            names |= {run.name for run in study.runs.values() if is_of_run(result, study, run)}
    return [name for name in study.runs if name in names]


def _measures_lacking_a_cell(study: Study, backends: Sequence[Backend]) -> Iterator[NotRun]:
    """Name the measures whose formula needs a cell that was left out of this check."""
    for measure in study.measures.values():
        if not measure.formula:
            continue
        cells = [cell for cell in measure.cells if cell in study.cells]
        needed = dict.fromkeys(cell for cell, _ in measure.formula.inputs.values())
        absent = [cell for cell in needed if cell is not None and cell not in study.cells]
        for other, cell, backend in product(absent, cells, backends):
            yield NotRun(study.name, f"{cell} {measure.id}", backend.name, f'it needs the cell "{other}" as well')


def _traces_and_errors(run: Run, outcomes: _Outcomes) -> tuple[dict[str, Traces], dict[str, str]]:
    """Give one run's traces and its errors' messages, both by backend."""
    traces, errors = {}, {}
    for backend, by_run in outcomes.items():
        outcome = by_run.get(run.name)
        if isinstance(outcome, Traces):
            traces[backend] = outcome
        elif isinstance(outcome, RunError):
            errors[backend] = str(outcome)
    return traces, errors


def _measured(study: Study, backend: Backend, outcomes: _Outcomes) -> _Measured:
    """Take the measures from one backend's runs."""
    recorded: dict[str, Recorded | RunError] = {}
    for name, outcome in outcomes[backend.name].items():
        recorded[name] = (
            outcome if isinstance(outcome, RunError) else Recorded(study.runs[name].model, outcome, backend)
        )
    return take_measures(study, recorded)


def _measure_results(study: Study, measured: Mapping[str, _Measured], independent: Collection[str]) -> Iterator[Result]:
    """Judge each measure of each cell. `measured` is by backend."""
    for cell in study.cells:
        for measure in study.measures.values():
            key = cell, measure.id
            if found := {backend: taken[key] for backend, taken in measured.items() if key in taken}:
                tolerance = tolerance_of(study, cell, measure)
                gap = partial(allowed_gap, measure, tolerance=tolerance) if tolerance else None
                yield judge(study.name, cell, measure, found, independent, gap)


def _trace_results(
    study: Study, run: Run, traces: Mapping[str, Traces], independent: Collection[str]
) -> Iterator[Result]:
    """Compare one run's traces: to rounding within NEURON's scheme and, if it has no measures, loosely beyond it."""
    same_scheme = {backend: found for backend, found in traces.items() if backend not in independent}
    if len(same_scheme) > 1 and run.model.is_adaptive:
        yield from compare_traces(study.name, run, same_scheme)
    elif len(same_scheme) > 1:
        yield from TraceComparison(study.name, run, same_scheme).to_rounding()
    # The first backend stands for its scheme, as the reference.
    one_per_scheme = dict(list(same_scheme.items())[:1])
    one_per_scheme |= {backend: found for backend, found in traces.items() if backend in independent}
    if len(one_per_scheme) > 1 and not is_measured(study, run):
        yield from TraceComparison(study.name, run, one_per_scheme).independently()


def _idle_backends(report: CheckReport, must_compare: bool) -> Iterator[Result]:
    """Give a failure for each backend of which the report says nothing: a pass must cover all that were asked for."""
    judged: set[str] = set()
    for result in report.results:
        judged.update(result.compared)
        if result.failures:
            judged.update(result.values)
    have_run: set[str] = set()
    for evidence in report.evidence:
        for by_backend in evidence.traces.values():
            have_run.update(by_backend)

    for backend in report.versions:
        if backend in judged:
            continue
        ran = backend in have_run
        if ran and not must_compare:
            continue
        why = "ran, but none of its values was compared with anything" if ran else "ran nothing"
        name = report.evidence[-1].study.name if report.evidence else ""
        yield Result(name, "all", f"{backend} backend", "", {}, (f"{backend} {why}",), "run")
