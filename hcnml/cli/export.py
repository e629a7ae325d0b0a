"""hcnml export"""

from pathlib import Path

import click

from hcnml.backends.choice import export_target
from hcnml.cli.options import Loader, loads_studies, output_option
from hcnml.diagnostics import Diagnostic
from hcnml.output_folder import write_export


@click.command("export")
@click.argument("path")
@click.option("--to", required=True, metavar="TARGET", help="neuron, numpy, c, arbor or neuroml.")
@click.option("--prefix", metavar="NAME", help="For neuron: start the names of mechanisms and templates with this.")
@output_option(None, "The folder to write into.")
@loads_studies
def command(path: str, to: str, prefix: str | None, output: Path, loader: Loader) -> None:
    """Write a model or study as code that runs without hcnml."""
    backend = export_target(to, prefix)
    models = loader.one(path).models(backend)
    files = backend.render(models)
    omissions: list[Diagnostic] = []
    for model in models.values():
        omissions += backend.omissions(model)
    for omission in dict.fromkeys(omissions):
        click.echo(f"{omission}\n", err=True)
    for written in write_export(output, files):
        click.echo(written)
