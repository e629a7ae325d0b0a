"""The public functions that load, export, run and check a model."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hcnml.api.documents import LemsModel, LoadedCell, NeuroMLDocument, document_of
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


Source = str | os.PathLike[str] | NeuroMLDocument | LemsModel | LoadedCell | Study
"""A file, a study's folder, a shipped study's name, a libNeuroML document, a PyLEMS model, a Cell or a Study."""
Changes = Mapping[str, str | float]
Names = str | Sequence[str]


def load(source: Source, *, set: Changes | None = None, allow: Names = ()) -> Study:
    """Read and validate a model or a study.

    Args:
        source: A NeuroML, LEMS or study file, a study's folder, the name of a shipped study, a libNeuroML document,
            a PyLEMS model, a Cell, or a Study.
        set: New values by name, as for `--set`: a quantity, a factor such as "x0.5", or a shift such as "+=5 mV".
        allow: The codes of errors that are only to be warned of, as by `--allow`.

    Returns:
        The Study, with any warnings in its `warnings`. A file without a study is one without measures.

    Raises:
        ModelError: If the model is invalid or unsupported.
        UsageError: If the source or a parameter does not exist.

    Examples:
        >>> hcnml.load("kamiya2019", set={"temperature": "30 degC"}).cells
        ['control', 'rest_90', 'rest_100']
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
    if isinstance(source, LoadedCell) and (temperature := source._as_file()[2]):
        changes.insert(0, Change("temperature", temperature))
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
    """Find every mistake in a model or a study. An invalid model is an answer here, and not an exception.

    Args:
        source: As for `load`, or a folder of files.
        allow: The codes of errors that are only to be warned of.

    Returns:
        The errors and warnings, each with its file and line.

    Raises:
        UsageError: If the source does not exist.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("slip.nml").write_text('<neuroml id="slip"><ionChannelHH id="k" conductance="1mV"/></neuroml>')
        >>> [(found.code, found.line) for found in hcnml.validate("slip.nml") if found.severity == "error"]
        [('wrong-unit', 1)]
    """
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
    """Write code that runs without hcnml.

    Args:
        source: As for `load`.
        to: "neuron", "numpy", "c", "arbor", "neuroml", or another backend's name.
        output: The folder. Only files that an earlier export wrote, and that are unedited, are replaced.
        cell: Only the runs of this cell of a study.
        protocol: Only the runs of this protocol.
        set: Parameters to change first, as for `load`.
        allow: The codes of errors that are only to be warned of.
        method: "fixed" or "adaptive". By default, what the source states, or else "fixed".
        tolerance: The adaptive method's error a step, as a number of mV.
        prefix: For NEURON: a prefix for all names, so that several exports can share a process.

    Returns:
        The paths of the files.

    Raises:
        ModelError: If the model is invalid, or the target cannot express it.
        UsageError: If the source, the target, a cell, a protocol or a parameter does not exist.
        RunError: If the folder cannot be written.

    Examples:
        >>> files = hcnml.export("kamiya2019", "neuron", "export", cell="control", protocol="spike")
        >>> "Cell_control.hoc" in [path.name for path in files]
        True
    """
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
    """Make one run that a file or a study describes. To choose the stimuli in Python, use `Cell`.

    Args:
        source: As for `load`.
        backend: By default "c" or, with no compiler, "numpy".
        cell: Which cell of a study, if it has several.
        protocol: Which of its protocols, if it has several.
        set: Parameters to change first, as for `load`.
        allow: The codes of errors that are only to be warned of.
        method: "fixed" or "adaptive". By default, what the source states, or else "fixed".
        tolerance: The adaptive method's error a step, as a number of mV.
        output_interval: The time between samples, such as "1 ms". By default, each step gives one.

    Returns:
        What was recorded, in SI units.

    Raises:
        ModelError: If the model is invalid, or the backend cannot run it.
        UsageError: If a name does not exist, or the arguments leave more than one run.
        RunError: If the run diverges, or is to start from a rest that the model does not have.
        MissingToolError: If the backend is not installed.

    Examples:
        >>> traces = hcnml.simulate("byczkowicz2019", cell="control", protocol="spike")
        >>> bool(traces["bouton_7/v"].max() > 0)
        True
    """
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

    Args:
        source: As for `load`; or a folder of studies, an OMV test (.omt), or a folder with such tests at any depth.
        backends: Their names. By default, those of "numpy", "neuron" and "c" that are installed.
        set: Parameters to change first, as for `load`.
        allow: The codes of errors that are only to be warned of.
        baseline: A file of earlier results that the measures must still have.
        converge: Whether also to estimate each measure's error from the time step and the compartments.
        method: "fixed" or "adaptive". By default, what the source states, or else "fixed".
        tolerance: The adaptive method's error a step, as a number of mV.

    Returns:
        The report. A check that fails raises nothing: see its `passed`.

    Raises:
        ModelError: If the model is invalid.
        UsageError: If a name does not exist.
        MissingToolError: If a backend that was named is not installed, or fewer than two of the usual ones are.

    Examples:
        >>> study = hcnml.load("byczkowicz2019").only("control", "spike")
        >>> hcnml.check(study, ["c", "neuron"]).passed
        True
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
    """Give a cell's shape as a NetworkX graph.

    Args:
        source: As for `load`.
        cell: A study's name for the cell, or its id. It is needed if there are several shapes.

    Returns:
        The segments by id, with edges from parent to child. Each node has `name`, `proximal`, `distal` and `length`,
        in µm.

    Raises:
        ModelError: If the model is invalid.
        UsageError: If the cell does not exist, or must be named.

    Examples:
        >>> graph = hcnml.morphology_graph("byczkowicz2019", "control")
        >>> graph.nodes[15]["name"], graph.nodes[15]["length"]
        ('bouton_7', 8.0)
    """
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
