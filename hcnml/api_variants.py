"""The public functions that run many variants. docs/sweeps.md and docs/fitting.md describe them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from hcnml.api import Changes, Source, load
from hcnml.backends import default_backend, get_backend
from hcnml.backends.base import Backend
from hcnml.diagnostics import UsageError
from hcnml.study.fit.result import FitResult

if TYPE_CHECKING:
    import pandas

Names = str | Sequence[str]
FilePath = str | os.PathLike[str]


def _listed(names: Names) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _backend(name: str | None, threads: int | None) -> Backend:
    if threads is not None and threads < 1:
        raise UsageError("threads must be at least 1")
    backend = get_backend(name) if name else default_backend()
    if name is None and backend.name != "c":
        import warnings

        warnings.warn(f"no C compiler was found, so this runs on the slower {backend.name} backend", stacklevel=3)
    return backend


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
    backend: str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    output: FilePath | None = None,
    restart: bool = False,
) -> pandas.DataFrame:
    """One row for each variant and cell; `attrs` has the units and the provenance. With `output`, it can be resumed."""
    from hcnml.study.sweep.design import Design
    from hcnml.study.sweep.job import Job
    from hcnml.study.sweep.parameters import read_axis
    from hcnml.study.sweep.running import run_sweep

    design = Design(tuple(read_axis(*pair) for pair in vary.items()), samples, seed, paired)
    study = load(source, set=set).only(_listed(cell), _listed(protocol))
    job = Job(study, design, _backend(backend, threads), _listed(measure))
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
    backend: str | None = None,
    threads: int | None = None,
    output: FilePath | None = None,
) -> FitResult:
    """What is not given comes from the study's [fit]. `traces` is a file, or files by run. `output` gets the model."""
    from hcnml.study.fit.running import requested, run_fit

    study = load(source, set=set).only(_listed(cell), _listed(protocol))
    files = {"": traces} if isinstance(traces, str | os.PathLike) else traces or {}
    request = requested(
        study,
        free or {},
        {name: str(value) for name, value in (targets or {}).items()},
        {run: Path(file) for run, file in files.items()},
        seed=seed,
        generations=generations,
        population=population,
    )
    return run_fit(study, request, _backend(backend, threads), None if output is None else Path(output), threads)
