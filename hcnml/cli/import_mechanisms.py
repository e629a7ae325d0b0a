"""hcnml import, for mod files."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from hcnml.cli.progress import shown_progress
from hcnml.conversion.verification import Outcome, translate_and_verify
from hcnml.diagnostics import UsageError, printable
from hcnml.limits import Limits
from hcnml.names import file_stems
from hcnml.output_folder import is_unedited, with_checksum, write_whole

REPORT_FORMAT = 1
"""That of `import --json`, for mod files and for whole models."""


def import_mechanisms(
    files: Sequence[Path], output: Path, as_json: bool, limits: Limits | None = None, verify: bool = True
) -> int:
    """Write a NeuroML file into the folder `output` for each mod file that is not refused, and print the report.

    The result is the exit status: 1 if any file was refused.
    """
    if output.suffix.lower() in (".nml", ".xml") or output.is_file():
        raise UsageError(f"mod files are imported into a folder, and {output} names a file")
    with shown_progress() as progress:
        outcomes = translate_and_verify(list(dict.fromkeys(files)), verify, limits, progress)
    written = _write(outcomes, output)
    for outcome in outcomes:
        if outcome.refusal:
            click.echo(f"{outcome.refusal}\n", err=True)
    if as_json:
        entries = [_entry(outcome, written.get(outcome.path)) for outcome in outcomes]
        click.echo(json.dumps({"format": REPORT_FORMAT, "mechanisms": entries}, indent=1))
    else:
        for outcome in outcomes:
            click.echo("\n".join([*map(printable, _report(outcome, written.get(outcome.path))), ""]))
        counts = Counter(outcome.status for outcome in outcomes)
        click.echo(", ".join(f"{counts[status]} {status}" for status in ("verified", "translated", "refused")))
    return int(any(outcome.refusal for outcome in outcomes))


def _write(outcomes: list[Outcome], folder: Path) -> dict[Path, Path]:
    """Write all translations or none, and give the path of each by that of its mod file."""
    translations = [outcome.translation for outcome in outcomes if outcome.translation]
    parts = [translation.file_name.partition(".") for translation in translations]
    stems = file_stems([stem for stem, _, _ in parts])
    names = [f"{stem}.{ending}" for stem, (_, _, ending) in zip(stems, parts, strict=True)]
    contents = {name: [with_checksum(one.text.encode())] for name, one in zip(names, translations, strict=True)}
    if contents:
        write_whole(folder, contents, lambda name: is_unedited((folder / name).read_bytes()))
    return {translation.path: folder / name for translation, name in zip(translations, names, strict=True)}


def _entry(outcome: Outcome, written: Path | None) -> dict[str, object]:
    translation, refusal = outcome.translation, outcome.refusal
    return {
        "file": str(outcome.path),
        "status": outcome.status,
        "reason": _reason(outcome),
        "line": refusal.line if refusal else None,
        "name": translation.name if translation else None,
        "kind": translation.kind if translation else None,
        "output": str(written) if written else None,
        "elements": [str(element) for element in translation.elements] if translation else [],
        "notes": outcome.notes,
    }


def _reason(outcome: Outcome) -> str:
    """Give the reason, with the file that the line belongs to if that is an included one."""
    refusal = outcome.refusal
    return f"{outcome.reason} (in {refusal.file})" if refusal and refusal.file != str(outcome.path) else outcome.reason


def _report(outcome: Outcome, written: Path | None) -> Iterator[str]:
    where = f" at line {outcome.refusal.line}" if outcome.refusal and outcome.refusal.line else ""
    yield f"{outcome.path}: {outcome.status}{where}" + (f", written to {written}" if written else "")
    reason = _reason(outcome)
    for sentence in (f"{reason[:1].upper() if outcome.translation else reason[:1]}{reason[1:]}.", *outcome.notes):
        yield from textwrap.wrap(sentence, 116, initial_indent="  ", subsequent_indent="  ")
    if outcome.translation and outcome.translation.kind in ("channel", "pool"):
        yield from (f"  {element}" for element in outcome.translation.elements)
