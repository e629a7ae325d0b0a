"""hcnml report"""

from pathlib import Path

import click

from hcnml.cli.options import (
    Loader,
    backend_option,
    chosen_backend,
    format_option,
    loads_studies,
    output_option,
    show_warnings,
)
from hcnml.cli.progress import shown_progress
from hcnml.diagnostics import UsageError, suggestion
from hcnml.figures.automatic import recording_figures
from hcnml.figures.results import results_for


@click.command("report")
@click.argument("path")
@output_option("figures", "The folder for the figures. Default: figures.")
@click.option("--figure", "names", multiple=True, metavar="ID", help="Only this figure.")
@format_option
@click.option("--dpi", type=click.IntRange(30, 600), default=150, help="Dots an inch of a PNG. Default: 150.")
@backend_option
@loads_studies
def command(
    path: str, output: Path, names: tuple[str, ...], file_format: str, dpi: int, backend: str | None, loader: Loader
) -> None:
    """Draw a study's figures from fresh runs.

    With --cell or --protocol, or if the study declares no figures, draw what each run records.
    """
    from hcnml.figures.drawing import write_figures

    chosen = chosen_backend(backend)
    study = loader.one(path)
    declared = None if loader.cells or loader.protocols else study.sections.get("figures")
    figures = declared or recording_figures(study)
    if not figures:
        raise UsageError(f"{path} records nothing, so there is nothing to draw")
    for name in names:
        if name not in figures:
            raise UsageError(f'{study.name} has no figure "{name}"; {suggestion(name, figures)}')
    figures = {name: figures[name] for name in names or figures}
    with shown_progress() as progress:
        results = results_for(study, figures.values(), chosen, progress)
    show_warnings(found for run in results.runs.values() for found in run.traces.warnings)
    for written in write_figures(output, figures, results, file_format, dpi):
        click.echo(written)
    for gap in dict.fromkeys(results.gaps):
        click.echo(f"note: not drawn: {gap}", err=True)
