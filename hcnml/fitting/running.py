"""A fit from its request to its result."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import scipy

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError, UsageError
from hcnml.fitting.result import FitResult
from hcnml.fitting.rewriting import Rewriter
from hcnml.fitting.search import Search, Target
from hcnml.fitting.section import FitRequest, read_bounds
from hcnml.fitting.targets import MeasureTarget, expected_targets, read_targets
from hcnml.fitting.trace_targets import TraceRequest, TraceTarget, read_trace_target
from hcnml.output_folder import write_export
from hcnml.read.text import read_text
from hcnml.study.running import Progress, no_progress
from hcnml.study.sources import Sources, digest
from hcnml.study.study import Study
from hcnml.study.waveforms import record_waveforms
from hcnml.variants.evaluator import Evaluation, Evaluator
from hcnml.variants.parameters import Axis
from hcnml.variants.selection import measurable, narrowed, run_key
from hcnml.variants.tuned_run import played_samples

REPORT = "fit.json"
_POPULATION_PER_PARAMETER = 8


def fit_request(
    study: Study, free: Mapping[str, str], targets: Mapping[str, str], traces: Mapping[str, Path], **numbers: int | None
) -> FitRequest:
    """Give the study's [fit], with each part that is given in its place. Targets or traces replace both."""
    given: dict[str, Any] = {name: number for name, number in numbers.items() if number is not None}
    if free:
        given["free"] = free
    if targets or traces:
        given |= {"targets": targets, "traces": tuple(TraceRequest(file, run) for run, file in traces.items())}
    return replace(study.sections.get("fit", FitRequest()), **given)


def _targets(study: Study, request: FitRequest) -> list[Target]:
    """Give the targets and traces that are asked for or, without any, the study's expected values."""
    targets: list[Target] = []
    for name, text in request.targets.items():
        targets += read_targets(study, name, text)
    targets += [read_trace_target(study, trace) for trace in request.traces]
    if not targets:
        targets += expected_targets(study)
    if not targets:
        raise UsageError("a fit needs a target, a trace, or a study with expected values")
    return targets


def _for_targets(study: Study, targets: Sequence[Target]) -> Study:
    """Give the study with only the measures and runs that the targets need."""
    keys = [(target.cell, target.measure.id) for target in targets if isinstance(target, MeasureTarget)]
    return narrowed(study, keys, [target.run.name for target in targets if isinstance(target, TraceTarget)])


def run_fit(
    study: Study,
    request: FitRequest,
    backend: Backend,
    folder: Path | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> FitResult:
    """Search for the values of the free parameters that best meet the targets.

    `folder` gets a copy of the model's files with the fitted values in them, and the report.
    """
    axes = [read_bounds(*pair) for pair in request.free.items()]
    if not axes:
        raise UsageError("a fit needs a free parameter with bounds, from --free or the study's [fit.free]")
    sources = Sources.of(study)
    study = measurable(study, on_demand=True)
    provenance = sources.provenance(backend)
    targets = _targets(study, request)
    rewriter = Rewriter(study, [axis.parameter for axis in axes])
    evaluator = Evaluator(_for_targets(study, targets), axes, backend, rewriter.file_values)

    search = Search(evaluator, targets, threads)
    population = request.population or _POPULATION_PER_PARAMETER * max(len(axes), 4)
    best = search.best(request.seed, request.generations, population, progress)
    (evaluation,) = evaluator([best])
    fitted = rewriter.rewritten(sources, best)

    provenance |= {
        "free": [axis.as_json() for axis in axes],
        "traces": {trace.file.name: digest(read_text(trace.file, sources.limits)) for trace in request.traces},
        "optimiser": f"SciPy {scipy.__version__}: differential_evolution, then least_squares",
        "seed": request.seed,
        "generations": request.generations,
        "population": population,
        "evaluations": search.evaluations,
    }
    values, at_bounds = {}, []
    for axis, value in zip(axes, best, strict=True):
        values[axis.parameter.pattern] = axis.parameter.change(value).value
        if _at_bound(axis, value):
            at_bounds.append(axis.parameter.pattern)
    finished = [run for run in evaluation.runs.values() if not isinstance(run, RunError)]
    result = FitResult(
        values=values,
        residuals=tuple(target.report(evaluation) for target in targets),
        at_bounds=tuple(at_bounds),
        unwritten=tuple(axes[position].parameter.pattern for position in rewriter.unwritten),
        provenance=provenance,
        warnings=tuple(found for run in finished for found in run.traces.warnings),
    )
    if folder is not None:
        _write(folder, fitted, result, lambda: _confirm(fitted, evaluation, targets, backend))
    return result


def _write(folder: Path, fitted: Sources, result: FitResult, confirm: Callable[[], None]) -> None:
    """Confirm the fitted files, and write them with the report. If either fails, the error gives the values."""
    try:
        confirm()
        write_export(folder, fitted.in_utf8() | {REPORT: json.dumps(result.as_json(), indent=1) + "\n"})
    except RunError as problem:
        # The search may have taken hours.
        values = "".join(f"\n  {name}={value}" for name, value in result.values.items())
        raise RunError(f"{problem}\nThe fitted values were:{values}") from None


def _at_bound(axis: Axis, value: float) -> bool:
    assert axis.span is not None
    inner = axis.span.at(np.array([0.001, 0.999]))
    return not inner.min() < value < inner.max()


def _confirm(fitted: Sources, evaluation: Evaluation, targets: Sequence[Target], backend: Backend) -> None:
    """Raise RunError unless the rewritten files, read afresh, hold the very model that was fitted."""
    with TemporaryDirectory(prefix="hcnml-") as folder:
        reloaded = measurable(fitted.load_in(Path(folder)), on_demand=True)
        again = _for_targets(reloaded, targets)
        models = {run_key(run): record_waveforms(run.model, backend) for run in again.runs.values()}
    for name, run in evaluation.runs.items():
        if isinstance(run, RunError):
            continue
        if played_samples(models[name]) != played_samples(run.model):
            raise RunError(f"{name} plays a waveform from a run that the fitted values change; play it from a file")
        for address, value in run.model.values.items():
            if not np.isclose(models[name].values.get(address, value), value, rtol=1e-9, atol=0):
                raise RunError(f"the fitted {address} cannot be written: name it by one free parameter only")
