"""From a path to a validated Study."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hcnml.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, warning
from hcnml.lems.document import Document, read_document
from hcnml.limits import Limits
from hcnml.lower.simulation import simulation_of
from hcnml.read.element import Element
from hcnml.resources import shipped
from hcnml.rules import validate_changes, validate_document, validate_documents
from hcnml.rules.assembly import check_assembly
from hcnml.rules.previews import check_temperature
from hcnml.study.changes import Change, overridden
from hcnml.study.plain_files import bare_morphologies, plain_study
from hcnml.study.study import STUDY_FILE, Run, SectionReaders, Study

if TYPE_CHECKING:
    from hcnml.study.file.reader import StudyReader


def _studies_in(folder: Path) -> list[Path]:
    return [folder / STUDY_FILE] if (folder / STUDY_FILE).exists() else sorted(folder.glob(f"*/{STUDY_FILE}"))


def _outermost(paths: list[Path]) -> list[Path]:
    """Leave out each file that another includes: by itself it may lack what its siblings define."""
    parsed: dict[Path, Element] = {}
    included: set[str] = set()
    for path in paths:
        if os.path.abspath(path) not in included:
            with suppress(ModelError):
                _, *includes = read_document(path, None, parsed).roots
                included |= {os.path.abspath(root.source.name) for root in includes}
    return [path for path in paths if os.path.abspath(path) not in included]


def shipped_studies() -> dict[str, Path]:
    return {path.parent.name: path for path in _studies_in(shipped("specs"))}


def find_files(name: str | os.PathLike[str]) -> list[Path]:
    """List the files that a path stands for: a file, a study's folder, a folder of either, or a shipped study."""
    path = Path(name)
    if os.path.isdir(path):
        found = _studies_in(path) or _outermost(sorted([*path.glob("*.nml"), *path.glob("LEMS*.xml")]))
        if not found:
            raise UsageError(f"{path} holds no {STUDY_FILE}, no folder with one, and no NeuroML or LEMS file")
        return found
    if os.path.exists(path):
        return [path]
    known = shipped_studies()
    if str(path) == "specs":
        return list(known.values())
    if str(path) in known:
        return [known[str(path)]]
    beside = [str(other) for other in path.parent.glob("*")] if os.path.isdir(path.parent) else []
    hint = did_you_mean(str(path), [*known, *beside]) or f"the shipped studies are {', '.join(known)}"
    raise UsageError(f"{path} does not exist; {hint}")


def find_file(name: str | os.PathLike[str]) -> Path:
    paths = find_files(name)
    if len(paths) > 1:
        raise UsageError(f"{name} holds {len(paths)} studies or models; name one, such as {paths[0]}")
    return paths[0]


def distinct(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Keep each finding once, at its most severe: models that share files share their findings too."""
    kept: dict[tuple[str, int, int, str, str], Diagnostic] = {}
    for found in diagnostics:
        key = (os.path.abspath(found.file), found.line, found.location.column, found.code, found.message)
        if key not in kept or found.severity == "error":
            kept[key] = found
    return list(kept.values())


def _errors(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [found for found in diagnostics if found.severity == "error"]


def _stop_at_errors(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    ordered = tuple(sorted(distinct(diagnostics), key=lambda found: (found.file, found.line, found.location.column)))
    if _errors(ordered):
        raise ModelError(ordered)
    return ordered


@contextmanager
def _with_assembly_errors(targets: Iterable[tuple[Document, Iterable[Element]]]) -> Iterator[None]:
    """Add to a failure what lowering would refuse next.

    `targets` has what is run of each document. It is read only after a failure, when a study's cells are known.
    """
    try:
        yield
    except ModelError as problem:
        found, errors = list(problem.diagnostics), _errors(problem.diagnostics)
        if not any(error.code in ("too-many-errors", "limit-exceeded") for error in errors):
            for document, elements in targets:
                found += check_assembly(document, elements, errors)
        _stop_at_errors(found)
        raise


def _study_targets(reader: "StudyReader") -> Iterator[tuple[Document, list[Element]]]:
    for document, name in dict.fromkeys((cell.document, cell.component) for cell in reader.cells.values()):
        yield document, [one for one in document.of_type("network", "baseCell") if one.id == name]


def _plain_targets(document: Document) -> Iterator[Element]:
    """Give what `plain_study` would run."""
    with suppress(ModelError):
        if simulation := simulation_of(document):
            yield simulation
            return
        targets = document.of_type("network") or document.of_type("baseCell")
        yield from [target for target in targets if target.source is document.roots[0].source] or targets


def load_study(
    path: Path,
    changes: Sequence[Change] = (),
    limits: Limits | None = None,
    cells: Collection[str] = (),
    protocols: Collection[str] = (),
    section_readers: SectionReaders | None = None,
) -> Study:
    """Read, validate and lower a file. If there is an error, raise ModelError with all findings, warnings too.

    `cells` and `protocols` are as for `Study.only`. Runs that they leave out are not lowered, which saves time.
    """
    if path.suffix.lower() != ".toml":
        return load_document(read_document(path, limits), path, changes, cells, protocols)
    from hcnml.study.file.reader import StudyReader

    reader = StudyReader(path, limits or Limits(), section_readers or {})
    with _with_assembly_errors(_study_targets(reader)):
        try:
            study = reader.read()
        except ModelError as problem:
            _stop_at_errors(_all_mistakes(reader, problem))
            raise
        # A cell that is named is not left unused.
        own = [] if cells else study.warnings
        warnings = _stop_at_errors([*validate_documents(study.documents), *own])
        return _lowered(study.changed(changes).only(cells, protocols), warnings)


def _all_mistakes(reader: "StudyReader", problem: ModelError) -> list[Diagnostic]:
    """Gather the findings of a study file that could not be read, with those of the models that it names."""
    in_models = validate_documents(reader.documents.values())
    in_study = [*problem.diagnostics, *reader.file.problems]
    if _errors(in_models):
        # A mistake in a model file may be the cause of what the study file seems to get wrong.
        consequences = ("unknown-cell", "unknown-parameter", "unknown-type")
        return in_models + [found for found in in_study if found.code not in consequences]
    return in_models + in_study + _errors(_check_runs(reader.documents.values(), reader.runs.values()))


def load_document(
    document: Document,
    path: Path,
    changes: Sequence[Change] = (),
    cells: Collection[str] = (),
    protocols: Collection[str] = (),
) -> Study:
    """Load a LEMS or NeuroML document that has no study file."""
    found = validate_document(document)
    if _errors(found):
        found += check_temperature(document)
    for cell in bare_morphologies(document):
        found.append(
            warning("missing-element", f"{cell.title} has no <biophysicalProperties>, so it cannot run", cell.at())
        )
    with _with_assembly_errors([(document, _plain_targets(document))]):
        warnings = _stop_at_errors(found)
        study = _lowered(plain_study(document, path).changed(changes).only(cells, protocols), warnings)
    if document.of_type("baseCell"):
        return study
    # Channels by themselves are lowered in a made-up cell, whose lack of a pool or a temperature is no fault of theirs.
    return replace(
        study, warnings=tuple(found for found in study.warnings if found.code not in ("no-pool", "no-temperature"))
    )


def _lowered(study: Study, warnings: Sequence[Diagnostic]) -> Study:
    found = validate_changes(study.documents, [run.document for run in study.on_demand.values()])
    found += _check_runs(study.documents, study.runs.values())
    for run in study.runs.values():
        for earlier, later in overridden(run.document, run.changes, run.scopes):
            assert earlier.where is not None
            message = f'the value that the study gives "{earlier.pattern}" is replaced by {later.pattern}={later.value}'
            found.append(warning("no-effect", message, earlier.where, "a factor or a shift would keep variants apart"))
    return replace(study, warnings=_stop_at_errors([*warnings, *found]))


def _check_runs(originals: Iterable[Document], runs: Collection[Run]) -> list[Diagnostic]:
    """Lower each run as the last check: that refuses whatever the rules let through and no backend could do right."""
    found = validate_changes(originals, [run.document for run in runs])
    known = {(earlier.file, earlier.line) for earlier in _errors(found)}
    for run in runs:
        try:
            found += run.lowered[1]
        except ModelError as problem:
            found += [
                later
                for later in problem.diagnostics
                if later.code == "unknown-site" or (later.file, later.line) not in known
            ]
    return found
