"""hcnml validate"""

import json

import click

from hcnml.cli.options import limit_option
from hcnml.diagnostics import Diagnostic, ModelError
from hcnml.limits import Limits
from hcnml.study.loading import find_files, load_study


@click.command("validate")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
@limit_option
def command(paths: tuple[str, ...], as_json: bool, limits: Limits) -> None:
    """Report every mistake in models or studies, with file and line."""
    found: list[Diagnostic] = []
    for path in [path for name in paths for path in find_files(name)]:
        try:
            found += load_study(path, limits=limits).warnings
        except ModelError as problem:
            found += problem.diagnostics
    found = list(dict.fromkeys(found))
    errors = sum(diagnostic.severity == "error" for diagnostic in found)
    if as_json:
        keys = ("severity", "code", "file", "line", "message", "hint")
        click.echo(
            json.dumps(
                {"diagnostics": [{key: getattr(diagnostic, key) for key in keys} for diagnostic in found]}, indent=1
            )
        )
    else:
        for diagnostic in found:
            click.echo(f"{diagnostic}\n", err=True)
        click.echo(f"{errors} errors, {len(found) - errors} warnings")
    raise SystemExit(1 if errors else 0)
