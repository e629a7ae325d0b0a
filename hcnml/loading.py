"""Loading a study whole, with the sections that `figures` and `fitting` read. Commands and the API come in here."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hcnml.diagnostics import Diagnostic, ModelError
from hcnml.limits import Limits
from hcnml.study.changes import Change
from hcnml.study.loading import distinct, load_study
from hcnml.study.study import Study

if TYPE_CHECKING:
    from hcnml.study.file.table import Table


# Each is imported only for a study that has the section.
def _read_figures(table: "Table", study: Study) -> object:
    from hcnml.figures.reading import read_figures

    return read_figures(table, study)


def _read_fit(table: "Table", study: Study) -> object:
    from hcnml.fitting.section import read_fit

    return read_fit(table, study)


SECTION_READERS = {"figures": _read_figures, "fit": _read_fit}


def load_path(
    path: Path,
    changes: Sequence[Change] = (),
    limits: Limits | None = None,
    cells: Collection[str] = (),
    protocols: Collection[str] = (),
) -> Study:
    """Load a study, LEMS or NeuroML file as `study.loading.load_study` does, with its [figures] and [fit]."""
    return load_study(path, changes, limits, cells, protocols, SECTION_READERS)


def validate_paths(paths: Iterable[Path], limits: Limits | None = None) -> list[Diagnostic]:
    """Give every error and warning of the files, each once."""
    found: list[Diagnostic] = []
    for path in paths:
        try:
            found += load_path(path, limits=limits).warnings
        except ModelError as problem:
            found += problem.diagnostics
    return distinct(found)
