"""Running a study's runs on backends, and taking its measures from them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from hcnml.backends.base import Backend, Program
from hcnml.backends.divergence import run_checked
from hcnml.backends.processes import in_parallel
from hcnml.diagnostics import RunError
from hcnml.measures import UndefinedMeasureError
from hcnml.model.circuit import Model
from hcnml.model.traces import Traces
from hcnml.settling.errors import SettlingError
from hcnml.settling.refinement import checked_for_settling, require_initial_state
from hcnml.study.measures.definition import Measure
from hcnml.study.method import steps_in_interval
from hcnml.study.preparation import prepare, with_method_of, with_steady_state
from hcnml.study.signals import Recorded
from hcnml.study.study import Run, Study

Progress = Callable[[int, int, str], None]
"""Told the jobs done, the jobs in all, and what has just been finished."""

Outcome = float | str
"""A measure's value, or why it has none."""


def no_progress(done: int, total: int, what: str) -> None:
    """Show nothing."""


def _work(run: Run) -> float:
    size = sum(cell.type.morphology.compartment_count for cell in run.model.cells) + 100
    return size * sum(phase.steps for phase in run.model.phases)


def run_all(
    plan: Mapping[Backend, Sequence[Run]], progress: Progress = no_progress, sample_every: Mapping[str, int] = {}
) -> dict[str, dict[str, Traces | RunError]]:
    """Make the runs, with one build a backend. The result is by backend, then by run; a failure spoils no other.

    `sample_every` has the steps between samples, by run, for the backends that can leave the others out.
    """
    plan = {backend: runs for backend, runs in plan.items() if runs}
    jobs = [(backend, run) for backend, runs in plan.items() for run in runs]
    # The longest go first, so that the cores finish together.
    jobs.sort(key=lambda job: -_work(job[1]))
    finished: list[str] = []
    models: dict[Backend, dict[str, Model]] = {backend: {} for backend in plan}
    failures: dict[tuple[Backend, Run], RunError] = {}

    def note(what: str) -> None:
        finished.append(what)
        progress(len(finished), len(plan) + len(jobs), what)

    def build(backend: Backend) -> Program | None:
        for run in plan[backend]:
            try:
                model = with_method_of(backend, prepared[run]) if run in prepared else prepare(run.model, backend)
                steps = sample_every.get(run.name, 1) if backend.thins else 1
                models[backend][run.name] = model if steps == 1 else replace(model, sample_every=steps)
            except SettlingError as failure:
                failures[backend, run] = failure
        backend.require_links(models[backend].values())
        program = backend.build(models[backend]) if models[backend] else None
        note(f"built for {backend.name}")
        return program

    def simulate(job: tuple[Backend, Run]) -> Traces | RunError:
        backend, run = job
        program = programs[backend]
        try:
            if program is None or job in failures:
                return failures[job]
            return _run_settled(backend, program, run.name, models[backend][run.name])
        except RunError as failure:
            return failure
        finally:
            note(f"ran {run.name} on {backend.name}")

    for backend in plan:
        backend.version()
    prepared = _prepared_for_all([run for _, run in jobs])
    programs = dict(zip(plan, in_parallel(build, plan), strict=True))
    outcomes = dict(zip(jobs, in_parallel(simulate, jobs), strict=True))
    return {backend.name: {run.name: outcomes[backend, run] for run in runs} for backend, runs in plan.items()}


def _prepared_for_all(runs: Sequence[Run]) -> dict[Run, Model]:
    """Prepare once each run that is the same for every backend. One that fails is left for each to report."""
    prepared = {}
    for run in dict.fromkeys(runs):
        if not run.model.pending_waveforms:
            with suppress(SettlingError):
                prepared[run] = with_steady_state(run.model)
    return prepared


def _run_settled(backend: Backend, program: Program, name: str, model: Model) -> Traces:
    """Make one run, and check that it began as its protocol means it to."""

    def run_again(finer: Model) -> Traces:
        return run_checked(backend, backend.build({name: finer}), name, finer)

    traces = run_checked(backend, program, name, model)
    require_initial_state(backend, model, traces)
    return checked_for_settling(model, traces, run_again)


def simulate_study(
    study: Study, backend: Backend, progress: Progress = no_progress, output_interval: str | None = None
) -> dict[str, Traces]:
    """Give the traces of every run, with a sample each step or each `output_interval`. Raises the first failure."""
    study.require_runs()
    sample_every = {name: steps_in_interval(run.model, output_interval) for name, run in study.runs.items()}
    traces = {}
    for name, outcome in run_all({backend: list(study.runs.values())}, progress, sample_every)[backend.name].items():
        if isinstance(outcome, RunError):
            raise outcome
        outcome = replace(outcome, dimensions=study.runs[name].model.dimensions)
        traces[name] = outcome if backend.thins else thinned(outcome, sample_every[name])
    return traces


def thinned(traces: Traces, sample_every: int) -> Traces:
    """Keep the first sample, and every so many after it."""
    columns = {name: column[::sample_every] for name, column in traces.columns.items()}
    return replace(traces, time=traces.time[::sample_every], columns=columns)


def take_measures(study: Study, runs: Mapping[str, Recorded | RunError]) -> dict[tuple[str, str], Outcome]:
    """Take each measure whose runs are all among `runs`. The result is by (cell, measure)."""
    outcomes: dict[tuple[str, str], Outcome] = {}
    for measure in study.measures.values():
        for cell in measure.cells:
            if measure.formula:
                outcome = _from_formula(study, measure, cell, outcomes)
            else:
                outcome = _from_runs(measure, [runs.get(f"{cell}.{protocol}") for protocol in measure.protocols])
            if outcome is not None:
                outcomes[cell, measure.id] = outcome
    return outcomes


def _from_runs(measure: Measure, runs: Sequence[Recorded | RunError | None]) -> Outcome | None:
    if any(run is None for run in runs):
        return None
    if failures := [run for run in runs if isinstance(run, RunError)]:
        return str(failures[0])
    try:
        return measure.of(*(run for run in runs if isinstance(run, Recorded)))
    except UndefinedMeasureError as reason:
        return str(reason)


def _from_formula(
    study: Study, measure: Measure, cell: str, known: Mapping[tuple[str, str], Outcome]
) -> Outcome | None:
    assert measure.formula is not None
    values = {}
    for name, (other, source) in measure.formula.inputs.items():
        outcome = known.get((other or cell, source))
        if outcome is None:
            return None
        if isinstance(outcome, str):
            return f"{source}: {outcome}"
        unit = study.measures[source].unit
        values[name] = outcome * unit.scale + unit.offset
    try:
        return measure.in_unit(measure.formula.compute(values))
    except UndefinedMeasureError as reason:
        return str(reason)
