"""The public functions that load, export, run and check a model."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hcnml.api.documents import LemsModel, NeuroMLDocument, document_of
from hcnml.backends.base import Backend
from hcnml.backends.choice import choose_backend, choose_backends, export_target
from hcnml.checking.baseline import Baseline
from hcnml.checking.paths import check_paths
from hcnml.checking.results import CheckReport
from hcnml.checking.running import check_studies
from hcnml.diagnostics import Diagnostic, ModelError, ModelWarning, UsageError
from hcnml.limits import Limits
from hcnml.loading import load_path, validate_paths
from hcnml.model.circuit import CellType
from hcnml.model.traces import Traces
from hcnml.output_folder import write_export
from hcnml.study.changes import Change
from hcnml.study.loading import find_file, find_files, load_document
from hcnml.study.method import method_changes
from hcnml.study.running import simulate_study
from hcnml.study.study import Study

if TYPE_CHECKING:
    import networkx


Source = str | os.PathLike[str] | NeuroMLDocument | LemsModel | Study
"""A file, a study's folder, the name of a shipped study, a libNeuroML document, a PyLEMS model, or what `load` gave."""
Changes = Mapping[str, str | float]
Names = str | Sequence[str]


def load(source: Source, *, set: Changes | None = None, allow: Names = ()) -> Study:
    """Read and validate, with parameters changed as by `--set`. Raises ModelError if there is an error.

    `allow` has the codes of errors that are only to be warned of, as by `--allow`.
    """
    return load_runs(source, set, allow=allow)


def load_runs(
    source: Source,
    values: Changes | None,
    cells: Names | None = (),
    protocols: Names | None = (),
    allow: Names = (),
    method: str | None = None,
    tolerance: float | None = None,
) -> Study:
    """Load only the runs of these cells and protocols; the others are not lowered."""
    if not isinstance(values, Mapping | None):
        raise UsageError('`set` maps names to values, as in {"nav.condDensity": "x2"}')
    changes = [Change(pattern, str(value)) for pattern, value in (values or {}).items()]
    changes += method_changes(method, tolerance)
    cells, protocols = listed(cells), listed(protocols)
    limits = Limits().allowing(listed(allow))
    if isinstance(source, Study):
        study = source.changed(changes) if changes else source
        return study.only(cells, protocols) if cells or protocols else study
    if isinstance(source, str | os.PathLike):
        return load_path(find_file(source), changes, limits, cells, protocols)
    return load_document(*document_of(source, limits), changes, cells, protocols)


def listed(names: Names | None) -> Sequence[str]:
    if names is None or isinstance(names, str):
        return [names] if names else ()
    if isinstance(names, Mapping) or not isinstance(names, Iterable):
        raise UsageError(f"{names!r} is no name, nor a list of names. To apply a stimulus from Python, use hcnml.Cell")
    return [str(name) for name in names]


def backend_for_call(name: str | None) -> Backend:
    return choose_backend(name, lambda note: warnings.warn(note, stacklevel=5))


def warn_of(diagnostics: Iterable[Diagnostic]) -> None:
    """Issue each as a ModelWarning, at the line that called the public function."""
    for found in dict.fromkeys(diagnostics):
        warnings.warn(ModelWarning(found), stacklevel=3)


def validate(source: Source, *, allow: Names = ()) -> list[Diagnostic]:
    """Give all errors and warnings. An invalid model is an answer here, not an exception."""
    if isinstance(source, str | os.PathLike):
        return validate_paths(find_files(source), Limits().allowing(listed(allow)))
    try:
        return list(load(source, allow=allow).warnings)
    except ModelError as problem:
        return list(problem.diagnostics)


def export(
    source: Source,
    to: str,
    output: str | os.PathLike[str],
    *,
    cell: str | None = None,
    protocol: str | None = None,
    set: Changes | None = None,
    allow: Names = (),
    method: str | None = None,
    tolerance: float | None = None,
    prefix: str | None = None,
) -> list[Path]:
    """Write standalone code for a target into a folder, and give the files' paths."""
    backend, study = export_target(to, prefix), load_runs(source, set, cell, protocol, allow, method, tolerance)
    warn_of(study.run_warnings())
    models = study.models(backend)
    files = backend.render(models)
    warn_of([found for model in models.values() for found in backend.omissions(model)])
    return write_export(Path(output), files)


def simulate(
    source: Source,
    backend: str | None = None,
    *,
    cell: str | None = None,
    protocol: str | None = None,
    set: Changes | None = None,
    allow: Names = (),
    method: str | None = None,
    tolerance: float | None = None,
    output_interval: str | None = None,
) -> Traces:
    """Run one simulation; in a study, `cell` and `protocol` say which. By default on C or, with no compiler, NumPy."""
    study = load_runs(source, set, cell, protocol, allow, method, tolerance)
    if len(study.runs) > 1:
        raise UsageError(f"choose one run with cell= and protocol=, of {', '.join(study.runs)}")
    warn_of(study.run_warnings())
    (traces,) = simulate_study(study, backend_for_call(backend), output_interval=output_interval).values()
    warn_of(traces.warnings)
    return traces


def check(
    source: Source,
    backends: Sequence[str] | None = None,
    *,
    set: Changes | None = None,
    allow: Names = (),
    baseline: str | os.PathLike[str] | None = None,
    converge: bool = False,
    method: str | None = None,
    tolerance: float | None = None,
) -> CheckReport:
    """Run on each backend, and hold them to each other, to the study's expected values and to a baseline.

    `source` may also be an OMV test (.omt), or a folder that holds such tests at any depth.
    """

    def loaded(one: Source) -> Study:
        return load_runs(one, set, allow=allow, method=method, tolerance=tolerance)

    held = Baseline.read(Path(baseline)) if baseline else None
    chosen, missing = choose_backends(backends)
    if isinstance(source, str | os.PathLike):
        report, of_tests = check_paths([source], loaded, chosen, baseline=held, converge=converge)
        report = report.joined(of_tests)
    else:
        report = check_studies([loaded(source)], chosen, baseline=held, converge=converge)
    warn_of([found for evidence in report.evidence for found in evidence.study.run_warnings()])
    warn_of(report.warnings)
    return replace(report, missing=missing)


def morphology_graph(source: Source, cell: str | None = None) -> networkx.DiGraph:
    """Give a cell's segments by id, with edges from parent to child. `cell` is a study's name for it, or its id."""
    from hcnml.model.graph import segment_graph

    study = load(source)
    study.require_runs()
    cell_types: dict[str, CellType] = {}
    for run in study.runs.values():
        cell_types |= {cell_type.name: cell_type for cell_type in run.model.cell_types}
    cell_types |= {run.cell: run.model.cells[0].type for run in study.runs.values() if run.protocol}
    shapes = {tuple(cell_type.morphology.segments.values()) for cell_type in cell_types.values()}
    if not cell and len(shapes) == 1:
        cell = next(iter(cell_types))
    if cell not in cell_types:
        raise UsageError(f"choose a cell with cell=, of {', '.join(cell_types)}")
    return segment_graph(cell_types[cell].morphology)
