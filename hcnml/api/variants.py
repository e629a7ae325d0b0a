"""The public functions that run many variants. docs/sweeps.md and docs/fitting.md describe them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from hcnml.api.documents import LoadedCell
from hcnml.api.models import Changes, Names, Source, backend_for_call, listed, load_runs, warn_of
from hcnml.diagnostics import Diagnostic, ModelWarning, UsageError
from hcnml.fitting.result import FitResult
from hcnml.model.traces import Traces
from hcnml.symbolic.dimensions import TIME

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

    from hcnml.api.recordings import Recording
    from hcnml.fitting.trace_targets import TraceRequest

    Data = str | os.PathLike[str] | Recording | Traces | tuple[ArrayLike, ArrayLike]

FilePath = str | os.PathLike[str]


def _require_threads(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise UsageError("threads must be at least 1")


def sweep(
    source: Source,
    vary: Mapping[str, str | Sequence[str | float]],
    *,
    samples: int = 0,
    seed: int = 0,
    paired: bool = False,
    measure: Names = (),
    cell: Names = (),
    protocol: Names = (),
    set: Changes | None = None,
    allow: Names = (),
    method: str | None = None,
    tolerance: float | None = None,
    backend: str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    output: FilePath | None = None,
    restart: bool = False,
) -> pandas.DataFrame:
    """Take a study's measures for many values of its parameters.

    Args:
        source: A file, a study's folder, a shipped study's name, a libNeuroML document, or what `load` gave.
        vary: By parameter: a list of values, a grid such as "-90..-70 mV:21" or "x0.1..10:21:log", or a range.
        samples: How many variants to draw from the ranges.
        seed: That of the draws.
        paired: Whether the lists advance together, instead of making a grid.
        measure: The measure or measures to take; by default, all.
        cell: The cell or cells of a study to use; by default, all.
        protocol: Likewise its protocols.
        set: Parameters to change first, as for `hcnml.load`.
        allow: The codes of errors that are only to be warned of.
        method: "fixed" or "adaptive".
        tolerance: The adaptive method's error a step, in mV.
        backend: By default "c" or, with no compiler, "numpy".
        threads: By default, one a core.
        scheduler: The address of a Dask scheduler to run on.
        output: A folder for the results. With one, a sweep that was stopped is resumed.
        restart: Whether to discard what that folder holds of an earlier sweep.

    Returns:
        A table with a row for each variant and cell. Its `attrs` has the units and the provenance.

    Raises:
        ModelError: The model is invalid.
        UsageError: A parameter, a measure or a range is wrong.
        MissingToolError: The backend is not installed.

    Examples:
        >>> table = hcnml.sweep("byczkowicz2019", {"hcn_*.condDensity": "x0.5,1,2"}, cell="control", measure="rest")
        >>> len(table), table["rest"].is_monotonic_increasing
        (3, True)
    """
    from hcnml.sweeps.design import Design
    from hcnml.sweeps.job import Job
    from hcnml.sweeps.running import run_sweep
    from hcnml.variants.parameters import read_axis

    design = Design(tuple(read_axis(*pair) for pair in vary.items()), samples, seed, paired)
    _require_threads(threads)
    study = load_runs(source, set, cell, protocol, allow, method, tolerance)
    warn_of(study.run_warnings(vary))
    job = Job(study, design, backend_for_call(backend), listed(measure))
    with TemporaryDirectory(prefix="hcnml-") if output is None else nullcontext(os.fspath(output)) as folder:
        return run_sweep(job, Path(folder), threads, scheduler, restart).frame()


def fit(
    source: Source,
    free: Mapping[str, str] | None = None,
    *,
    targets: Mapping[str, str | float] | None = None,
    traces: Data | Mapping[str, Data] | None = None,
    measures: Names = (),
    start: str | None = None,
    end: str | None = None,
    site: str | None = None,
    seed: int | None = None,
    generations: int | None = None,
    population: int | None = None,
    cell: Names = (),
    protocol: Names = (),
    set: Changes | None = None,
    allow: Names = (),
    method: str | None = None,
    tolerance: float | None = None,
    backend: str | None = None,
    threads: int | None = None,
    output: FilePath | None = None,
) -> FitResult:
    """Find the values of some parameters with which a model best meets target measures or follows a recording.

    What is not given comes from the study's [fit]. docs/fitting.md has the details.

    Args:
        source: A file, a study's folder, a shipped study's name, a libNeuroML document, or what `load` gave.
        free: By parameter, its bounds: "-90..-60 mV", or factors such as "x0.2..5:log".
        targets: By measure, a value such as "-58 ± 1 mV" or a range such as "2..3 ms".
        traces: What to follow: a file, a Recording, a Traces, or a pair of arrays (s, and V or another SI unit).
            A dictionary gives one for each run. A recording with commands brings its own runs, one for each sweep.
        measures: The study's measures to take from `traces` as targets, in place of the samples.
        start: Where the part of `traces` to fit begins, such as "100 ms".
        end: Where it ends.
        site: The site or segment of the electrode, for a recording with commands; by default, the soma.
        seed: That of the search; by default 0.
        generations: The most that the search may take; by default 100.
        population: The variants in a generation; by default 8 for each parameter, and at least 32.
        cell: The cell or cells of a study to use; by default, all.
        protocol: Likewise its protocols.
        set: Parameters to change first, as for `hcnml.load`.
        allow: The codes of errors that are only to be warned of.
        method: "fixed" or "adaptive".
        tolerance: The adaptive method's error a step, in mV.
        backend: By default "c" or, with no compiler, "numpy".
        threads: By default, one a core.
        output: A folder for the fitted model, the report fit.json and the figure fit.svg.

    Returns:
        A FitResult, with the values and their standard errors. A target that is missed raises nothing: see `met`.

    Raises:
        ModelError: The model is invalid, or a recording cannot be read.
        UsageError: A parameter, its bounds or a target is wrong, or there is nothing to fit to.
        RunError: The result cannot be written. The message then gives the values.
        MissingToolError: The backend, or the library for a recording's format, is not installed.

    Examples:
        >>> free = {"hcn_*.condDensity": "x0.5..2"}
        >>> result = hcnml.fit("byczkowicz2019", free, targets={"control.rest": "-79 ± 0.5 mV"}, generations=0,
        ...                    population=5)
        >>> round(result.residuals[0].value, 2)
        -79.0
    """
    from hcnml.fitting.running import fit_request, run_fit
    from hcnml.importers.recordings.sweeps import typed_quantity

    _require_threads(threads)
    for name, given in (("free", free), ("targets", targets)):
        if not isinstance(given, Mapping | None):
            raise UsageError(f'`{name}` maps names to texts, as in {{"leak.erev": "-90..-60 mV"}}')
    if traces is None and (measures or start is not None or end is not None):
        raise UsageError("`measures`, `start` and `end` are for `traces`")
    if isinstance(source, LoadedCell) and (traces is None or isinstance(traces, Traces | tuple)):
        advice = "fit it to a Recording with commands, or write its protocols with hcnml.save_study and fit that"
        raise UsageError(f"a Cell has no stimulus of its own; {advice}")
    study = load_runs(source, set, cell, protocol, allow, method, tolerance)
    first, last = typed_quantity("start", start, TIME), typed_quantity("end", end, TIME)
    recorded = []
    for run, data in _by_run(traces).items():
        recorded.append(replace(_trace_request(run, data), start=first, end=last, measures=tuple(listed(measures))))
    stated = {name: str(value) for name, value in (targets or {}).items()}
    request = fit_request(
        study, free or {}, stated, recorded, seed=seed, generations=generations, population=population
    )
    folder = None if output is None else Path(output)
    result = run_fit(study, request, backend_for_call(backend), folder, threads, site=site, warn=_warn_in_fit)
    warn_of(result.warnings)
    return result


def _warn_in_fit(diagnostics: Sequence[Diagnostic]) -> None:
    """Issue each as a ModelWarning, at the line that called `fit`."""
    for found in diagnostics:
        warnings.warn(ModelWarning(found), stacklevel=4)


def _by_run(traces: Any) -> Mapping[str, Data]:
    if traces is None:
        return {}
    # A Traces is a mapping too, but of columns.
    return traces if isinstance(traces, Mapping) and not isinstance(traces, Traces) else {"": traces}


def _trace_request(run: str, data: Data) -> TraceRequest:
    from hcnml.fitting.trace_targets import TraceRequest
    from hcnml.importers.recordings.sweeps import RecordingData

    if isinstance(data, str | os.PathLike):
        return TraceRequest(Path(data), run)
    if isinstance(data, RecordingData):
        return TraceRequest(Path(data.name), run, data=data)
    if not isinstance(data, Traces):
        try:
            time, values = np.array(data, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise UsageError(
                "`traces` takes a file, a Recording, a Traces, or a pair of equally long arrays: times and values"
            ) from None
        data = Traces(time, {"values": values})
    return TraceRequest(Path(f"the traces for {run}" if run else "the traces"), run, data=data)
