"""hcnml fit"""

import json
from pathlib import Path
from typing import TypeVar

import click

from hcnml.cli.options import (
    Loader,
    assignments,
    backend_option,
    chosen_backend,
    loads_studies,
    output_option,
    show_warnings,
    threads_option,
)
from hcnml.cli.progress import shown_progress
from hcnml.cli.recordings import RecordingOptions, recording_options
from hcnml.fitting.result import FIGURE, FitResult, Residual
from hcnml.loading import load_path
from hcnml.report.terminal import aligned
from hcnml.study.loading import find_file

Given = TypeVar("Given")


@click.command("fit")
@click.argument("path")
@click.option("--free", multiple=True, metavar="NAME=LOW..HIGH", help='A parameter to fit: "leak.erev=-90..-50 mV".')
@click.option("--target", "targets", multiple=True, metavar="MEASURE=VALUE", help='"control.rest=-58 +- 1 mV".')
@click.option("--trace", "traces", multiple=True, metavar="[RUN=]FILE", help="A recording: ABF, NWB or text.")
@click.option(
    "--measure", "measures", multiple=True, metavar="ID", help="Fit this measure of the trace, not its samples."
)
@click.option("--site", metavar="NAME", help="The electrode's, for a recording with commands. Default: the soma.")
@recording_options
@click.option("--seed", type=int, metavar="N", help="Default: 0.")
@click.option("--generations", type=int, metavar="N", help="At most. Default: 100.")
@click.option("--population", type=int, metavar="N", help="Default: 8 for each parameter, and at least 32.")
@backend_option
@threads_option
@output_option("fit", "The folder for the fitted files and the report. Default: fit.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as one JSON object.")
@loads_studies
def command(
    path: str,
    free: tuple[str, ...],
    targets: tuple[str, ...],
    traces: tuple[str, ...],
    measures: tuple[str, ...],
    site: str | None,
    recording: RecordingOptions,
    backend: str | None,
    threads: int | None,
    output: Path,
    as_json: bool,
    loader: Loader,
    **numbers: int | None,
) -> None:
    """Fit parameters to target measures or recorded traces. Flags replace what a study's [fit] says."""
    from hcnml.fitting.running import fit_request, run_fit
    from hcnml.fitting.trace_targets import TraceRequest

    if not traces and (measures or recording.are_given):
        raise click.UsageError("the flags that say how to read a recording need a --trace")
    recorded = []
    for run, file in _once([_run_and_file(text) for text in traces]).items():
        recorded.append(TraceRequest(file, run, "", recording.selection, recording.start, recording.end, "", measures))
    study = load_path(find_file(path), loader.changes, loader.limits, loader.cells, loader.protocols)
    request = fit_request(study, _once(assignments(free)), _once(assignments(targets)), recorded, **numbers)
    with shown_progress() as progress:
        result = run_fit(study, request, chosen_backend(backend), output, threads, progress, site, show_warnings)
    show_warnings(result.warnings)
    click.echo(json.dumps(result.as_json(), indent=1) if as_json else _text(result, output))
    raise SystemExit(0 if result.met else 1)


def _run_and_file(text: str) -> tuple[str, Path]:
    """Split [RUN=]FILE. The name of a file that exists is taken whole, even if it holds an "="."""
    if Path(text).exists():
        return "", Path(text)
    run, _, file = text.rpartition("=")
    return run, Path(file)


def _once(pairs: list[tuple[str, Given]]) -> dict[str, Given]:
    """Make a dictionary of the pairs, and refuse a name that is given twice."""
    names = [name for name, _ in pairs]
    for name in names:
        if names.count(name) > 1:
            raise click.UsageError(f"{name or 'a trace without a run'} is given twice")
    return dict(pairs)


def _row(found: Residual) -> list[str]:
    value = "-" if found.value is None else f"{found.value:.6g}"
    residual = "-" if found.residual is None else f"{found.residual:.3g}"
    status = "met" if found.met else "MISSED"
    return [found.name, found.unit, found.target, value, residual, f"{found.tolerance:.3g}", status]


def _remarks(result: FitResult, parameter: str) -> str:
    if parameter in result.no_effect:
        return "no effect on any target: left as it was"
    remarks = []
    if parameter in result.undetermined:
        remarks.append("not determined by the targets")
    if parameter in result.at_bounds:
        remarks.append("at a bound")
    if parameter in result.unwritten:
        remarks.append("in no NeuroML file: give it with --set")
    return "; ".join(remarks)


def _text(result: FitResult, output: Path) -> str:
    """Lay out the fitted parameters and the targets as two tables."""
    values = []
    for name, value in result.values.items():
        error = result.standard_errors.get(name)
        shown = ["-" if name in result.no_effect else value, "-" if error is None else f"{error:.2g}"]
        values.append([name, *shown, _remarks(result, name)])
    heading = ["measure", "unit", "target", "value", "residual", "tolerance", ""]
    met = sum(residual.met for residual in result.residuals)
    return "\n".join(
        [
            *aligned([["parameter", "fitted", "standard error", ""], *values], 4),
            *(f"These trade off against each other: {', '.join(group)}" for group in result.trade_offs),
            "",
            *aligned([heading, *map(_row, result.residuals)], 2),
            *(f"{found.name} is undefined: {found.note}" for found in result.residuals if found.residual is None),
            "",
            *result.notes,
            f"{met} of {len(result.residuals)} targets are met.",
            f"The fitted model is {output / result.provenance['model']}",
            f"It is drawn over the data in {output / FIGURE}",
        ]
    )
