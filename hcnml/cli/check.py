"""hcnml check"""

import json
from dataclasses import replace

import click

from hcnml.cli.options import Loader, loads_studies
from hcnml.cli.progress import shown_progress
from hcnml.report.terminal import check_text
from hcnml.study.check import DEFAULT_BACKENDS, check_studies, choose_backends


@click.command("check")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--backends", metavar="NAME,NAME", help=f"Default: {','.join(DEFAULT_BACKENDS)}.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as one JSON object.")
@loads_studies
def command(paths: tuple[str, ...], backends: str | None, as_json: bool, loader: Loader) -> None:
    """Run on several backends, and hold them to each other and to the expected values."""
    chosen, missing = choose_backends(backends.replace(",", " ").split() if backends else None)
    for name, why in missing.items():
        click.echo(f"note: going on without {name}: {why}", err=True)
    studies = loader.all(paths)
    with shown_progress() as progress:
        report = replace(check_studies(studies, chosen, progress), missing=missing)
    click.echo(json.dumps(report.as_json(), indent=1) if as_json else check_text(report))
    raise SystemExit(0 if report.passed else 1)
