"""hcnml import, for the hoc or Python files of a NEURON model."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import click

from hcnml.cli.import_mechanisms import REPORT_FORMAT
from hcnml.conversion.cells.comparison import Difference
from hcnml.conversion.cells.importing import CellImport, import_cell
from hcnml.conversion.cells.mechanisms import Mechanisms
from hcnml.conversion.cells.probes import CurrentDifference
from hcnml.conversion.cells.source import ModelSource
from hcnml.conversion.cells.verdict import Comparison
from hcnml.conversion.cells.verifying import Convergence
from hcnml.diagnostics import ModelError, RunError, UsageError, printable
from hcnml.limits import Limits
from hcnml.output_folder import write_export
from hcnml.report.terminal import aligned
from hcnml.study.study import STUDY_FILE

_MANIFEST = ".hcnml-import.json"
"""Not an export's, or an export into the same folder would remove the study as its own stale files."""


def import_model(source: ModelSource, folder: Path, as_json: bool, limits: Limits, verify: bool) -> None:
    """Write a NEURON model as a study, and report how it compares. A failure still reports what was found."""
    if folder.suffix.lower() in (".nml", ".xml", ".toml") or folder.is_file():
        raise UsageError(f"a model is imported into a folder, and {folder} names a file")
    names = ", ".join(str(file) for file in source.files)
    _notify(f"note: this runs the code of {names} and of its mod files, in a copy of its folder")
    found = CellImport()
    try:
        import_cell(source, found, limits, _notify, verify)
        write_export(folder, found.files, _MANIFEST)
    except (ModelError, RunError) as failure:
        _report(found, None, as_json, str(failure))
        raise
    _report(found, folder / STUDY_FILE, as_json, "")
    for text in found.warnings:
        _notify(f"warning: {text}")


def _notify(message: str) -> None:
    click.echo(printable(message), err=True)


def _report(found: CellImport, study: Path | None, as_json: bool, failure: str) -> None:
    if as_json:
        click.echo(json.dumps(_as_json(found, study, failure), indent=1))
    elif found.comparison:
        click.echo("\n".join(map(printable, _lines(found, found.comparison, study))))


def _as_json(found: CellImport, study: Path | None, failure: str) -> dict[str, object]:
    comparison = found.comparison
    return {
        "format": REPORT_FORMAT,
        "study": str(study) if study else None,
        "error": failure or None,
        "mechanisms": _mechanism_entries(found.mechanisms),
        "sections": len(found.cell.sections) if found.cell else None,
        "compartments": found.cell.compartment_count if found.cell else None,
        "left_out": found.left_out,
        "notes": found.notes,
        "warnings": found.warnings,
        "comparison": _comparison_entry(comparison) if comparison else None,
    }


def _comparison_entry(comparison: Comparison) -> dict[str, object]:
    entry = asdict(comparison)
    own_protocol = entry.pop("own_protocol")
    return {**own_protocol, **entry, "agrees": not comparison.failure}


def _mechanism_entries(mechanisms: Mechanisms) -> list[dict[str, object]]:
    entries: dict[str, dict[str, object]] = {}
    for name, outcome in mechanisms.outcomes.items():
        entries[name] = {"file": str(outcome.path), "status": outcome.status, "reason": outcome.reason, "line": None}
    for name, refusal in mechanisms.refused.items():
        file = str(mechanisms.files.get(name, refusal.file))
        entries[name] = {"file": file, "status": "refused", "reason": refusal.message, "line": refusal.line or None}
    return [{"name": name} | entry for name, entry in entries.items()]


def _mechanism_lines(mechanisms: Mechanisms) -> Iterator[str]:
    by_verdict: dict[str, list[str]] = {}
    for outcome in mechanisms.outcomes.values():
        verdict = "verified" if outcome.status == "verified" else f"{outcome.status}, {outcome.reason}"
        by_verdict.setdefault(verdict, []).append(outcome.path.name)
    yield from (f"{', '.join(files)}: {verdict}" for verdict, files in by_verdict.items())


def _lines(found: CellImport, comparison: Comparison, study: Path | None) -> Iterator[str]:
    assert found.cell is not None
    if study:
        yield f"{study}  (sections: {len(found.cell.sections)}, compartments: {found.cell.compartment_count})"
        yield from _mechanism_lines(found.mechanisms)
        yield ""
    rows = [["compared with", "step (ms)", "for (ms)", "spikes", "shift (ms)", "potential (mV)"]]
    plain = "the original without tables" if found.cell.tables else "the original"
    rows += _rows(plain, comparison.own_protocol)
    if comparison.probe:
        rows += _rows(f"the same with a step of {comparison.probe.amplitude:g} nA", comparison.probe.convergence)
    if comparison.as_written:
        rows.append(_row("the original as written", comparison.as_written))
    if comparison.scripts_run:
        rows.append(_row("the script's own last run", comparison.scripts_run))
    yield from aligned(rows, 1)
    if not comparison.failure:
        yield f"The difference from {plain} {_verdict(comparison.own_protocol)}."
        yield _currents_line(comparison.currents)
    if found.left_out or found.notes:
        yield ""
    yield from (f"Left out: {text}." for text in found.left_out)
    yield from found.notes


def _verdict(convergence: Convergence) -> str:
    if convergence.whole_run.is_rounding:
        return "is one of rounding"
    if convergence.whole_run.is_negligible:
        return "is negligible"
    coarse, fine = convergence.refinements[-2:]
    return "shrinks with the step" if fine.size <= coarse.size / 2 else "is negligible with a shorter step"


def _currents_line(currents: list[CurrentDifference]) -> str:
    if not currents:
        return "The membrane currents could not be compared by themselves: the original cannot be started anew."
    largest = max(one.share for one in currents)
    where = f"in {len(currents)} state{'s' * (len(currents) > 1)}"
    return f"The membrane currents of all compartments agree {where}, to a share of {largest:.0e}."


def _rows(label: str, convergence: Convergence) -> list[list[str]]:
    return [_row(label, one) for one in dict.fromkeys([convergence.whole_run, *convergence.refinements])]


def _row(label: str, difference: Difference) -> list[str]:
    spikes = str(difference.imported_spikes)
    if difference.imported_spikes != difference.original_spikes:
        spikes += f" for {difference.original_spikes}"
    shift = f"{difference.spike_shift:.2g}" if difference.has_spikes else ""
    return [label, f"{difference.step:g}", f"{difference.duration:g}", spikes, shift, f"{difference.potential:.2g}"]
