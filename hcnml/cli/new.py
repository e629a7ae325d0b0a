"""hcnml new"""

from pathlib import Path

import click

from hcnml.cli.options import limit_option, output_option
from hcnml.diagnostics import UsageError
from hcnml.experiments.automatic import generate_study
from hcnml.limits import Limits
from hcnml.loading import load_path
from hcnml.output_folder import write_whole
from hcnml.study.copying import standalone_files
from hcnml.study.loading import find_file
from hcnml.study.study import STUDY_FILE


@click.command("new")
@click.argument("source")
@output_option(None, "The folder of the new study. It must be new or empty.")
@click.option("--cell", metavar="ID", help="For a file with several cells: the one to study.")
@click.option("--temperature", metavar="QUANTITY", help='For a cell: such as "34 degC". Default: its network\'s.')
@click.option("--all", "every_experiment", is_flag=True, help="For a cell: with all the experiments that apply to it.")
@limit_option
def command(
    source: str, output: Path, cell: str | None, temperature: str | None, every_experiment: bool, limits: Limits
) -> None:
    """Start a study of your own.

    SOURCE is a study to copy, such as byczkowicz2019, or a NeuroML file with a cell to build a study around.
    Every file that it includes is copied too.
    """
    path = find_file(source)
    if output.is_dir() and any(output.glob("[!.]*")):
        raise UsageError(f"{output} is not empty; choose a new folder")
    if path.suffix.lower() == ".toml":
        if cell or temperature or every_experiment:
            raise UsageError("--cell, --temperature and --all are for a cell's file; a study is copied whole")
        files = standalone_files(load_path(path, limits=limits))
    else:
        generated = generate_study(path, cell, temperature, limits=limits, every_experiment=every_experiment)
        files = standalone_files(generated.load(limits=limits)) | {STUDY_FILE: generated.text(path.name)}
        for choice in generated.choices:
            click.echo(choice, err=True)
    contents = {name: [text.encode()] for name, text in sorted(files.items())}
    for written in write_whole(output, contents, may_replace=lambda name: False):
        click.echo(written)
    click.echo(f"next: hcnml check {output}", err=True)
