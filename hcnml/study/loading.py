"""From a path to a validated Study. Every command comes in through here."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from hcnml.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean
from hcnml.limits import Limits
from hcnml.read.document import Document, read_document
from hcnml.resources import shipped
from hcnml.rules import validate_changes, validate_document, validate_documents
from hcnml.study.changes import Change
from hcnml.study.file import STUDY_FILE, StudyReader
from hcnml.study.plain_files import plain_study
from hcnml.study.study import Study


def _studies_in(folder: Path) -> list[Path]:
    return [folder / STUDY_FILE] if (folder / STUDY_FILE).exists() else sorted(folder.glob(f"*/{STUDY_FILE}"))


def shipped_studies() -> dict[str, Path]:
    return {path.parent.name: path for path in _studies_in(shipped("specs"))}


def find_files(name: str | os.PathLike[str]) -> list[Path]:
    """A file; a study folder; a folder of studies or of model files; or the name of a shipped study."""
    path = Path(name)
    if path.is_dir():
        found = _studies_in(path) or sorted([*path.glob("*.nml"), *path.glob("LEMS*.xml")])
        if not found:
            raise UsageError(f"{path} holds no {STUDY_FILE}, no folder with one, and no NeuroML or LEMS file")
        return found
    if path.exists():
        return [path]
    known = shipped_studies()
    if str(path) == "specs":
        return list(known.values())
    if str(path) in known:
        return [known[str(path)]]
    beside = [str(other) for other in path.parent.glob("*")] if path.parent.is_dir() else []
    hint = did_you_mean(str(path), [*known, *beside]) or f"the shipped studies are {', '.join(known)}"
    raise UsageError(f"{path} does not exist; {hint}")


def find_file(name: str | os.PathLike[str]) -> Path:
    paths = find_files(name)
    if len(paths) > 1:
        raise UsageError(f"{name} holds {len(paths)} studies or models; name one, such as {paths[0]}")
    return paths[0]


def _stop_at_errors(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Cells that share files share their findings too, so each is kept once."""
    distinct = {(os.path.abspath(found.file), found.line, found.code, found.message): found for found in diagnostics}
    ordered = tuple(sorted(distinct.values(), key=lambda found: (found.file, found.line)))
    if any(found.severity == "error" for found in ordered):
        raise ModelError(ordered)
    return ordered


def load_study(path: Path, changes: Sequence[Change] = (), limits: Limits | None = None) -> Study:
    """Raises ModelError with all findings, warnings too, if there is an error among them."""
    if path.suffix.lower() != ".toml":
        return load_document(read_document(path, limits), path, changes)
    reader = StudyReader(path, limits or Limits())
    try:
        study = reader.read()
    except ModelError as problem:
        # A mistake in a model file may be the cause of what the study file seems to get wrong.
        in_models = validate_documents(reader.documents.values())
        broken = any(found.severity == "error" for found in in_models)
        hidden = ("unknown-cell", "unknown-parameter", "unknown-type") if broken else ()
        _stop_at_errors([*in_models, *(found for found in problem.diagnostics if found.code not in hidden)])
        raise
    return _lowered(study, changes, _stop_at_errors(validate_documents(study.documents)))


def load_document(document: Document, path: Path, changes: Sequence[Change] = ()) -> Study:
    warnings = _stop_at_errors(validate_document(document))
    return _lowered(plain_study(document, path), changes, warnings)


def _lowered(study: Study, changes: Sequence[Change], warnings: Sequence[Diagnostic]) -> Study:
    """Lowering is the last check: it refuses whatever the rules let through and no backend could do right."""
    study = study.changed(changes)
    edited = [run.document for run in [*study.runs.values(), *study.on_demand.values()]]
    found = list(_stop_at_errors([*warnings, *validate_changes(study.documents, edited)]))
    for run in study.runs.values():
        try:
            found += run.lowered[1]
        except ModelError as problem:
            found += problem.diagnostics
    return replace(study, warnings=_stop_at_errors(found))
