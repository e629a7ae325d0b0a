"""The public functions. docs/python.md describes them."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from hcnml.backends import default_backend, get_backend
from hcnml.diagnostics import Diagnostic, ModelError, UsageError
from hcnml.model.traces import Traces
from hcnml.read.document import document_from_text
from hcnml.report.output_folder import write_export
from hcnml.study.baseline import Baseline
from hcnml.study.changes import Change
from hcnml.study.check import check_studies, choose_backends
from hcnml.study.loading import find_file, find_files, load_document, load_study
from hcnml.study.results import CheckReport
from hcnml.study.running import simulate_study
from hcnml.study.study import Study

if TYPE_CHECKING:
    import networkx


class NeuroMLDocument(Protocol):
    """libNeuroML's class of that name."""

    def export(self, outfile: Any, level: int, *args: Any, **kwargs: Any) -> Any: ...


Source = str | os.PathLike[str] | NeuroMLDocument | Study
"""A file, a study's folder, the name of a shipped study, a libNeuroML document, or what `load` gave."""
Changes = Mapping[str, str | float]


def load(source: Source, *, set: Changes | None = None) -> Study:
    """Read and validate, with parameters changed as by `--set`. Raises ModelError if there is an error."""
    if not isinstance(set, Mapping | None):
        raise UsageError('`set` maps names to values, as in {"nav.condDensity": "x2"}')
    changes = [Change(pattern, str(value)) for pattern, value in (set or {}).items()]
    if isinstance(source, Study):
        return source.changed(changes) if changes else source
    if isinstance(source, str | os.PathLike):
        return load_study(find_file(source), changes)
    text = io.StringIO()
    source.export(text, 0, name_="neuroml", namespacedef_='xmlns="http://www.neuroml.org/schema/neuroml2"')
    path = Path(f"{getattr(source, 'id', None) or 'document'}.nml")
    return load_document(document_from_text(text.getvalue(), path), path, changes)


def _each(source: Source) -> Sequence[Source]:
    return find_files(source) if isinstance(source, str | os.PathLike) else [source]


def validate(source: Source) -> list[Diagnostic]:
    """All errors and warnings. An invalid model is an answer here, not an exception."""
    found: list[Diagnostic] = []
    for one in _each(source):
        try:
            found += load(one).warnings
        except ModelError as problem:
            found += problem.diagnostics
    return list(dict.fromkeys(found))


def _select(source: Source, cell: str | None, protocol: str | None, changes: Changes | None) -> Study:
    return load(source, set=changes).only([cell] if cell else (), [protocol] if protocol else ())


def export(
    source: Source,
    to: str,
    output: str | os.PathLike[str],
    *,
    cell: str | None = None,
    protocol: str | None = None,
    set: Changes | None = None,
) -> list[Path]:
    """Write standalone code for a target into a folder, and give the files' paths."""
    return write_export(Path(output), get_backend(to).render(_select(source, cell, protocol, set).models()))


def simulate(
    source: Source,
    backend: str | None = None,
    *,
    cell: str | None = None,
    protocol: str | None = None,
    set: Changes | None = None,
) -> Traces:
    """Run one simulation; in a study, `cell` and `protocol` say which. By default on C or, with no compiler, NumPy."""
    study = _select(source, cell, protocol, set)
    if len(study.runs) > 1:
        raise UsageError(f"choose one run with cell= and protocol=, of {', '.join(study.runs)}")
    (traces,) = simulate_study(study, get_backend(backend) if backend else default_backend()).values()
    return traces


def check(
    source: Source,
    backends: Sequence[str] | None = None,
    *,
    set: Changes | None = None,
    baseline: str | os.PathLike[str] | None = None,
    converge: bool = False,
) -> CheckReport:
    """Run on each backend, and hold them to each other, to the study's expected values and to a baseline."""
    held = Baseline.read(Path(baseline)) if baseline else None
    chosen, missing = choose_backends(backends)
    studies = [load(one, set=set) for one in _each(source)]
    return replace(check_studies(studies, chosen, baseline=held, converge=converge), missing=missing)


def morphology_graph(source: Source, cell: str | None = None) -> networkx.DiGraph:
    """A cell's segments by id, with edges from parent to child. `cell` is a study's name for it, or its id."""
    from hcnml.model.graph import segment_graph

    study = load(source)
    kinds = {kind.name: kind for model in study.models().values() for kind in model.cell_types}
    kinds |= {run.cell: run.model.cells[0].type for run in study.runs.values() if run.protocol}
    if cell not in kinds and (cell or len({tuple(kind.morphology.segments.values()) for kind in kinds.values()}) > 1):
        raise UsageError(f"choose a cell with cell=, of {', '.join(kinds)}")
    return segment_graph(kinds[cell or next(iter(kinds))].morphology)
