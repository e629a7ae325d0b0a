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
from hcnml.fitting.result import FitResult, Residual
from hcnml.report.terminal import aligned

Given = TypeVar("Given")


@click.command("fit")
@click.argument("path")
@click.option("--free", multiple=True, metavar="NAME=LOW..HIGH", help='A parameter to fit: "leak.erev=-90..-50 mV".')
@click.option("--target", "targets", multiple=True, metavar="MEASURE=VALUE", help='"control.rest=-58 +- 1 mV".')
@click.option("--trace", "traces", multiple=True, metavar="[RUN=]FILE", help="A recorded potential to fit a run to.")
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
    backend: str | None,
    threads: int | None,
    output: Path,
    as_json: bool,
    loader: Loader,
    **numbers: int | None,
) -> None:
    """Fit parameters to target measures or recorded traces. Flags replace what a study's [fit] says."""
    from hcnml.fitting.running import fit_request, run_fit

    recorded = [_run_and_file(text) for text in traces]
    study = loader.one(path, [name for name, _ in assignments(free)])
    request = fit_request(study, _once(assignments(free)), _once(assignments(targets)), _once(recorded), **numbers)
    with shown_progress() as progress:
        result = run_fit(study, request, chosen_backend(backend), output, threads, progress)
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
    remarks = []
    if parameter in result.at_bounds:
        remarks.append("at a bound")
    if parameter in result.unwritten:
        remarks.append("in no NeuroML file: give it with --set")
    return "; ".join(remarks)


def _text(result: FitResult, output: Path) -> str:
    """Lay out the fitted parameters and the targets as two tables."""
    values = [[name, value, _remarks(result, name)] for name, value in result.values.items()]
    heading = ["measure", "unit", "target", "value", "residual", "tolerance", ""]
    met = sum(residual.met for residual in result.residuals)
    return "\n".join(
        [
            *aligned([["parameter", "fitted", ""], *values], 3),
            "",
            *aligned([heading, *map(_row, result.residuals)], 2),
            *(f"{found.name} is undefined: {found.note}" for found in result.residuals if found.residual is None),
            "",
            f"{met} of {len(result.residuals)} targets are met.",
            f"The fitted model is {output / result.provenance['model']}",
        ]
    )
