"""hcnml export"""

from pathlib import Path

import click

from hcnml.backends import get_backend
from hcnml.cli.options import Loader, loads_studies, output_option
from hcnml.diagnostics import Diagnostic
from hcnml.output_folder import write_export


@click.command("export")
@click.argument("path")
@click.option("--to", required=True, metavar="TARGET", help="neuron, numpy, c, arbor or neuroml.")
@output_option(None, "The folder to write into.")
@loads_studies
def command(path: str, to: str, output: Path, loader: Loader) -> None:
    """Write a model or study as code that runs without hcnml."""
    backend = get_backend(to)
    models = loader.one(path).models()
    files = backend.render(models)
    omissions: list[Diagnostic] = []
    for model in models.values():
        omissions += backend.omissions(model)
    for omission in dict.fromkeys(omissions):
        click.echo(f"{omission}\n", err=True)
    for written in write_export(output, files):
        click.echo(written)
