"""hcnml measure"""

from dataclasses import replace
from pathlib import Path

import click

from hcnml.checking.running import check_studies
from hcnml.cli.options import Loader, loads_studies, show_warnings
from hcnml.cli.progress import shown_progress
from hcnml.cli.recordings import RecordingOptions, is_recording, measure_recording, recording_options
from hcnml.cli.reports import Reporter, reports
from hcnml.diagnostics import UsageError
from hcnml.experiments.automatic import generate_study
from hcnml.loading import SECTION_READERS


@click.command("measure")
@click.argument("path", type=click.Path(exists=True, dir_okay=False, path_type=Path), metavar="CELL.nml|RECORDING")
@click.option("--temperature", metavar="VALUE", help='Such as "34 degC". Default: that of a network in the file.')
@click.option("--all", "every_experiment", is_flag=True, help="Also f–I, I–V, resonance and the other experiments.")
@recording_options
@reports
@loads_studies
def command(
    path: Path,
    temperature: str | None,
    every_experiment: bool,
    converge: bool,
    recording: RecordingOptions,
    reporter: Reporter,
    loader: Loader,
) -> None:
    """Measure a cell that has no study, on each backend: velocity, sag and entry ratio or, with --all, much more.

    Given a recording, such as an ABF, NWB or CSV file, measure each of its sweeps.
    """
    if is_recording(path):
        for_models = [temperature, converge, reporter.backend_names, reporter.files, loader.changes, loader.cells]
        if any(for_models) or loader.protocols or reporter.is_brief:
            raise UsageError(f"{path} is a recording, which takes only --json and the flags that say how to read it")
        measure_recording(path, recording, reporter.as_json, loader.limits)
        return
    if recording.are_given:
        raise UsageError(f"{path} is a model, and --sweeps, --column, --start and their like are for a recording")
    with reporter.recording_errors():
        if path.suffix == ".toml":
            raise UsageError(f"{path} is a study, which has its own measures: hcnml check {path}")
        if len(loader.cells) > 1:
            raise UsageError("measure takes one --cell")
        backends, missing = reporter.backends()
        click.echo("trying stimuli", err=True)
        cell = next(iter(loader.cells), None)
        generated = generate_study(path, cell, temperature, None, loader.changes, loader.limits, every_experiment)
        study = generated.load(loader.changes, loader.limits, SECTION_READERS, loader.protocols)
        show_warnings(study.run_warnings())
        click.echo("\n".join([*generated.choices, ""]), err=reporter.as_json)
        with shown_progress() as progress:
            report = check_studies([study], backends, progress, converge=converge, must_compare=len(backends) > 1)
    reporter.show(replace(report, missing=missing), choices=generated.choices)
    raise SystemExit(0 if report.passed else 1)
