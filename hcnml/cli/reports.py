"""The options and output that `check` and `measure` share."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hcnml.backends.base import Backend
from hcnml.backends.choice import CHECKED_BY_DEFAULT, choose_backends
from hcnml.checking.results import CheckReport, Result
from hcnml.cli.options import Command, show_warnings
from hcnml.diagnostics import HcnmlError, UsageError
from hcnml.output_folder import write_whole
from hcnml.report.brief import brief_text
from hcnml.report.terminal import check_text

FILE = click.Path(dir_okay=False, path_type=Path)
_FORMATS = {
    "junit": "Also write the results as JUnit XML.",
    "markdown": "Also write a summary in Markdown.",
    "html": "Also write one page with the table, the traces and the morphology.",
}
_SIGNATURE = b"hcnml check"
"""Near the start of every report."""


def _report_text(file_format: str, report: CheckReport, choices: Sequence[str]) -> str:
    from hcnml.report.html import html_text
    from hcnml.report.junit import junit_text
    from hcnml.report.markdown import markdown_text

    if file_format != "html":
        return {"junit": junit_text, "markdown": markdown_text}[file_format](report)
    # Only a generated study's figures are known to need nothing but what its check has recorded.
    if not choices or not any("figures" in evidence.study.sections for evidence in report.evidence):
        return html_text(report, choices)
    from hcnml.figures.of_check import svg_figures

    return html_text(report, choices, list(svg_figures(report, next(iter(report.versions)))))


def _is_report(path: Path) -> bool:
    """Tell whether a file is empty or an earlier report, and so may be replaced."""
    try:
        with path.open("rb") as file:
            start = file.read(200)
    except OSError:
        return False
    return not path.is_symlink() and (not start or _SIGNATURE in start)


def write_file(path: Path, text: str, may_replace: Callable[[Path], bool] = _is_report) -> None:
    """Write a file whole. By default, one that exists is replaced only if it is a report."""
    write_whole(path.parent, {path.name: [text.encode(errors="replace")]}, lambda name: may_replace(path))


@dataclass(frozen=True)
class Reporter:
    """The backends that a check was asked to run on, and where its results go."""

    backend_names: str | None
    as_json: bool
    is_brief: bool
    files: Mapping[str, Path]

    def backends(self) -> tuple[list[Backend], dict[str, str]]:
        """Give the backends to check on and, by name, why any default one is missing. Note each of those."""
        chosen, missing = choose_backends((self.backend_names or "").replace(",", " ").split())
        for name, why in missing.items():
            click.echo(f"note: going on without {name}: {why}", err=True)
        return chosen, missing

    def _write(self, report: CheckReport, choices: Sequence[str] = ()) -> None:
        for file_format, path in self.files.items():
            write_file(path, _report_text(file_format, report, choices))

    @contextmanager
    def recording_errors(self) -> Iterator[None]:
        """Write an error that stops the check into the report files, or an earlier pass would stay in them."""
        if len({path.resolve() for path in self.files.values()}) < len(self.files):
            raise UsageError("each report needs a file of its own")
        for path in self.files.values():
            if os.path.lexists(path) and not (path.is_file() and _is_report(path)):
                raise UsageError(f"{path} exists, and is no report of hcnml's. Move it, or choose another name")
        try:
            yield
        except HcnmlError as problem:
            self._write(CheckReport((Result("hcnml", "all", "check", "", {}, (str(problem),), "run"),)))
            raise

    def show(self, report: CheckReport, choices: Sequence[str] = ()) -> None:
        """Print the results and write the report files. `choices` say how the study was generated, if it was."""
        show_warnings(report.warnings)
        if self.as_json:
            click.echo(json.dumps(report.as_json() | ({"choices": choices} if choices else {}), indent=1))
        else:
            click.echo(brief_text(report) if self.is_brief else check_text(report))
        self._write(report, choices)


def reports(command: Command) -> Command:
    """Add --backends, --json, --brief and the report files to a command, passed on as `reporter`, and --converge."""

    @wraps(command)
    def with_reporter(backends: str | None, as_json: bool, brief: bool, **rest: Any) -> None:
        if brief and (as_json or rest["converge"]):
            raise UsageError("--brief goes with neither --json nor --converge")
        files = {}
        for file_format in _FORMATS:
            if path := rest.pop(file_format):
                files[file_format] = path
        command(reporter=Reporter(backends, as_json, brief, files), **rest)

    options = [
        click.option("--backends", metavar="NAME,NAME", help=f"Default: {','.join(CHECKED_BY_DEFAULT)}."),
        click.option("--converge", is_flag=True, help="Also estimate each measure's error from step and compartments."),
        click.option("--json", "as_json", is_flag=True, help="Print the results as one JSON object."),
        click.option("--brief", is_flag=True, help="Print a narrow table, measure by measure."),
        *(
            click.option(f"--{file_format}", type=FILE, metavar="FILE", help=text)
            for file_format, text in _FORMATS.items()
        ),
    ]
    decorated: Command = with_reporter
    for option in reversed(options):
        decorated = option(decorated)
    return decorated
