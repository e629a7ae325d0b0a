"""The public functions that run many variants. docs/sweeps.md and docs/fitting.md describe them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from hcnml.api.models import Changes, Names, Source, backend_for_call, listed, load_runs, warn_of
from hcnml.diagnostics import UsageError
from hcnml.fitting.result import FitResult

if TYPE_CHECKING:
    import pandas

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
    """Take a study's measures for many values of parameters, and give a table with a row for each variant and cell.

    Its `attrs` has the units and the provenance. With `output`, the sweep can be resumed.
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
    traces: FilePath | Mapping[str, FilePath] | None = None,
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
    """Fit the `free` parameters to target measures or recorded traces.

    What is not given comes from the study's [fit]. `traces` is a file, or files by run. `output` gets the model.
    """
    from hcnml.fitting.running import fit_request, run_fit

    _require_threads(threads)
    study = load_runs(source, set, cell, protocol, allow, method, tolerance)
    files = {"": traces} if isinstance(traces, str | os.PathLike) else traces or {}
    request = fit_request(
        study,
        free or {},
        {name: str(value) for name, value in (targets or {}).items()},
        {run: Path(file) for run, file in files.items()},
        seed=seed,
        generations=generations,
        population=population,
    )
    warn_of(study.run_warnings(request.free))
    result = run_fit(study, request, backend_for_call(backend), None if output is None else Path(output), threads)
    warn_of(result.warnings)
    return result
