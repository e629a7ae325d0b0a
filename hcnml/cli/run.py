"""hcnml run"""

from pathlib import Path

import click

from hcnml.cli.options import Loader, backend_option, chosen_backend, loads_studies, output_option, show_warnings
from hcnml.cli.progress import shown_progress
from hcnml.output_folder import write_results
from hcnml.report.data_files import file_content
from hcnml.report.terminal import aligned
from hcnml.study.method import steps_in_interval
from hcnml.study.running import simulate_study, take_measures, thinned
from hcnml.study.signals import Recorded
from hcnml.study.study import Study


@click.command("run")
@click.argument("path")
@backend_option
@output_option(".", "The folder for the output files. Default: the current one.")
@click.option("--output-interval", metavar="TIME", help='Write a sample only this often: "1 ms". Default: each step.')
@click.option("--plot", is_flag=True, help="Also draw what was recorded, as PNG files in the same folder.")
@loads_studies
def command(
    path: str, backend: str | None, output: Path, output_interval: str | None, plot: bool, loader: Loader
) -> None:
    """Simulate a model or study, and write its output files."""
    chosen = chosen_backend(backend)
    study = loader.one(path)
    models = {name: run.model for name, run in study.runs.items()}
    with shown_progress() as progress:
        # Measures need every step, whatever is written.
        traces = simulate_study(study, chosen, progress, None if study.measures else output_interval)
    show_warnings(found for own in traces.values() for found in own.warnings)
    files = []
    for name, model in models.items():
        samples = thinned(traces[name], steps_in_interval(model, output_interval)) if study.measures else traces[name]
        files += [(file, samples) for file in model.files]
    written = write_results(output, {file.path: file_content(file, found) for file, found in files})
    for file_path, (file, _) in zip(written, files, strict=True):
        click.echo(f"{file_path}  (time, {', '.join(file.columns)})" if study.protocols else file_path)
    if not files:
        click.echo("note: the simulation has no OutputFile, so nothing was written", err=True)
    recorded = {name: Recorded(models[name], found, chosen) for name, found in traces.items()}
    if plot:
        _draw(study, recorded, output)
    outcomes = take_measures(study, recorded)
    rows = []
    for (cell, measure), value in outcomes.items():
        shown = f"undefined: {value}" if isinstance(value, str) else f"{value:.6g}"
        rows.append([cell, measure, study.measures[measure].unit_name, shown])
    rows.sort(key=lambda row: study.cells.index(row[0]))
    if rows:
        click.echo("\n".join(["", *aligned([["cell", "measure", "unit", chosen.name], *rows], 4)]))


def _draw(study: Study, recorded: dict[str, Recorded], output: Path) -> None:
    from hcnml.figures.automatic import recording_figures
    from hcnml.figures.drawing import write_figures
    from hcnml.figures.panel import Results

    figures = recording_figures(study)
    if not figures:
        click.echo("note: the simulation records no column, so nothing was drawn", err=True)
        return
    for path in write_figures(output, figures, Results(study, recorded, {}), "png"):
        click.echo(path)
