"""hcnml validate"""

import click

from hcnml.cli.options import limit_option
from hcnml.limits import Limits
from hcnml.loading import validate_paths
from hcnml.report import findings
from hcnml.study.loading import find_files


@click.command("validate")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "github"]),
    help="Default: text. github writes annotations for GitHub Actions.",
)
@click.option("--json", "as_json", is_flag=True, help="The same as --format json.")
@limit_option
def command(paths: tuple[str, ...], strict: bool, form: str | None, as_json: bool, limits: Limits) -> None:
    """Report every mistake in models or studies, with file and line."""
    if as_json and form not in (None, "json"):
        raise click.UsageError(f"--json and --format {form} exclude each other")
    files = []
    for name in paths:
        files += find_files(name)
    found = validate_paths(files, limits)
    if as_json or form == "json":
        click.echo(findings.as_json(found))
    else:
        for diagnostic in found:
            if form == "github":
                click.echo(findings.annotation(diagnostic))
            else:
                click.echo(f"{diagnostic}\n", err=True)
        click.echo(findings.summary(found))
    raise SystemExit(1 if any(strict or diagnostic.severity == "error" for diagnostic in found) else 0)
