"""A fit from its request to its result."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import scipy

from hcnml.backends.base import Backend
from hcnml.diagnostics import Diagnostic, HcnmlError, Location, RunError, UsageError
from hcnml.fitting.feature_targets import read_feature_targets
from hcnml.fitting.recording_study import commanding_recording, recording_study
from hcnml.fitting.result import FIGURE, FitResult
from hcnml.fitting.rewriting import Rewriter
from hcnml.fitting.search import Search, Target
from hcnml.fitting.section import FitRequest, read_bounds
from hcnml.fitting.targets import MeasureTarget, expected_targets, read_targets
from hcnml.fitting.trace_targets import TraceRequest, TraceTarget, read_trace_target
from hcnml.fitting.uncertainty import are_alike, estimate_uncertainty, without_effect
from hcnml.output_folder import write_export
from hcnml.study.running import Progress, no_progress
from hcnml.study.sources import Sources
from hcnml.study.study import Study
from hcnml.study.waveforms import record_waveforms
from hcnml.variants.evaluator import Evaluation, Evaluator
from hcnml.variants.parameters import Axis, Variant, read_axis
from hcnml.variants.selection import measurable, narrowed, run_key
from hcnml.variants.tuned_run import played_samples

REPORT = "fit.json"
_UNCHANGED = "x1"
_UNFINISHED = "The search was still improving when it stopped; give it more generations, or narrower bounds."
_POPULATION_PER_PARAMETER = 8


def fit_request(
    study: Study,
    free: Mapping[str, str],
    targets: Mapping[str, str],
    traces: Sequence[TraceRequest],
    **numbers: int | None,
) -> FitRequest:
    """Give the study's [fit], with each part that is given in its place. Targets or traces replace both."""
    given: dict[str, Any] = {name: number for name, number in numbers.items() if number is not None}
    if free:
        given["free"] = free
    if targets or traces:
        given |= {"targets": targets, "traces": tuple(traces)}
    return replace(study.sections.get("fit", FitRequest()), **given)


def _targets(study: Study, request: FitRequest) -> list[Target]:
    """Give the targets and traces that are asked for or, without any, the study's expected values."""
    targets: list[Target] = []
    for name, text in request.targets.items():
        targets += read_targets(study, name, text)
    for trace in request.traces:
        targets += read_feature_targets(study, trace) if trace.measures else [read_trace_target(study, trace)]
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
    site: str | None = None,
    warn: Callable[[Sequence[Diagnostic]], None] = lambda warnings: None,
) -> FitResult:
    """Search for the values of the free parameters that best meet the targets.

    A recording with commands brings its own runs, with the electrode at `site`. `folder` gets a copy of the model's
    files with the fitted values in them, the report and a figure. `warn` is told of doubts before the search.
    """
    axes = [read_bounds(*pair) for pair in request.free.items()]
    if not axes:
        raise UsageError("a fit needs a free parameter with bounds, from --free or the study's [fit.free]")
    recording = commanding_recording(study, request)
    if recording is None:
        if site is not None:
            raise UsageError("a site is only for a recording with commands; a study's runs have their own")
        warn(study.run_warnings(request.free))
        return _Fit(study, request, axes, backend).run(folder, threads, progress)
    with TemporaryDirectory(prefix="hcnml-") as scratch:
        own_study, own_request, notes = recording_study(study, request, recording, site, Path(scratch))
        warn(_run_warnings(study, own_study, request))
        (trace,) = request.traces
        origin = {"recording": {trace.file.name: trace.digest(study.documents[0].limits)}}
        return _Fit(own_study, own_request, axes, backend, notes, origin).run(folder, threads, progress)


def _run_warnings(study: Study, own_study: Study, request: FitRequest) -> list[Diagnostic]:
    """Give the warnings of a recording's runs, each kind once, and with the user's file for each copy of it."""
    originals = {Path(root.source.name).name: root.source.name for one in study.documents for root in one.roots}
    found = {}
    for one in own_study.run_warnings(request.free):
        name = Path(one.file).name
        place = replace(one.location, file=originals[name]) if name in originals else Location(str(study.path))
        found[one.code, place] = replace(one, location=place)
    return list(found.values())


class _Fit:
    """One fit of a study that holds all of its runs."""

    def __init__(
        self,
        study: Study,
        request: FitRequest,
        axes: Sequence[Axis],
        backend: Backend,
        notes: Sequence[str] = (),
        origin: Mapping[str, Any] = {},
    ) -> None:
        self.request, self.axes, self.backend, self.notes = request, axes, backend, list(notes)
        self.names = [axis.parameter.pattern for axis in axes]
        self.population = request.population or _POPULATION_PER_PARAMETER * max(len(axes), 4)
        self.sources = Sources.of(study)
        self.study = measurable(study, on_demand=True)
        self.provenance = self.sources.provenance(backend) | dict(origin)
        self.targets = _targets(self.study, request)
        self.file_values = Rewriter(self.study, [axis.parameter for axis in axes]).file_values

    def _evaluator(self, axes: Sequence[Axis]) -> Evaluator:
        return Evaluator(_for_targets(self.study, self.targets), axes, self.backend, self.file_values)

    def run(self, folder: Path | None, threads: int | None, progress: Progress) -> FitResult:
        """Search, judge the best values, and write them into `folder` if there is one."""
        search = Search(self._evaluator(self.axes), self.targets, threads)
        best = search.best(self.request.seed, self.request.generations, self.population, progress)
        inert, evaluation = self._without_inert(search, best)
        effective = [position for position in range(len(best)) if position not in inert]
        uncertainty = estimate_uncertainty(search, best, effective, evaluation, self.request.seed)
        rewriter = Rewriter(self.study, [self.axes[position].parameter for position in effective])
        fitted = rewriter.rewritten(self.sources, tuple(best[position] for position in effective))

        values = dict.fromkeys(self.names, _UNCHANGED)
        for position in effective:
            values[self.names[position]] = self.axes[position].parameter.change(best[position]).value
        finished = [run for run in evaluation.runs.values() if not isinstance(run, RunError)]
        result = FitResult(
            values=values,
            residuals=tuple(target.report(evaluation) for target in self.targets),
            at_bounds=self._named(at for at in effective if _at_bound(self.axes[at], best[at])),
            unwritten=self._named(effective[index] for index in rewriter.unwritten),
            provenance=self._provenance(search),
            warnings=tuple(found for run in finished for found in run.traces.warnings),
            standard_errors={name: uncertainty.errors.get(position) for position, name in enumerate(self.names)},
            no_effect=self._named(inert),
            undetermined=self._named(uncertainty.undetermined),
            trade_offs=tuple(map(self._named, uncertainty.trade_offs)),
            notes=(*self.notes, *uncertainty.assumptions, *([] if search.has_converged else [_UNFINISHED])),
        )
        if folder is not None:
            self._write(folder, fitted, result, evaluation)
        return result

    def _named(self, positions: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.names[position] for position in positions)

    def _without_inert(self, search: Search, best: Variant) -> tuple[list[int], Evaluation]:
        """Give the positions of the parameters with no effect, and the best variant's runs with those left alone."""
        (evaluation,) = search.evaluator([best])
        inert = without_effect(search, best)
        if not inert:
            return [], evaluation
        axes, variant = list(self.axes), list(best)
        for position in inert:
            axes[position], variant[position] = read_axis(self.names[position], _UNCHANGED), 1.0
        # They may matter together, or at the files' own values, which can lie outside the bounds.
        try:
            (left_alone,) = self._evaluator(axes)([tuple(variant)])
        except HcnmlError:
            return [], evaluation
        if are_alike(search.readings_in(left_alone), search.readings_in(evaluation)):
            return inert, left_alone
        return [], evaluation

    def _provenance(self, search: Search) -> dict[str, Any]:
        return self.provenance | {
            "free": [axis.as_json() for axis in self.axes],
            "traces": {trace.file.name: trace.digest(self.sources.limits) for trace in self.request.traces},
            "optimiser": f"SciPy {scipy.__version__}: differential_evolution, then least_squares",
            "seed": self.request.seed,
            "generations": self.request.generations,
            "population": self.population,
            "evaluations": search.evaluations,
        }

    def _write(self, folder: Path, fitted: Sources, result: FitResult, evaluation: Evaluation) -> None:
        """Confirm the fitted files, and write them with the report. If either fails, the error gives the values."""
        from hcnml.fitting.figure import figure_svg  # Matplotlib is slow to import.

        report = json.dumps(result.as_json(), indent=1) + "\n"
        try:
            _confirm(fitted, evaluation, self.targets, self.backend)
            write_export(folder, fitted.in_utf8() | {REPORT: report, FIGURE: figure_svg(self.targets, evaluation)})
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
