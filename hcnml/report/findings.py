"""Diagnostics for programs: as JSON, and as GitHub Actions annotations."""

import json
import os
from collections.abc import Sequence

from hcnml.diagnostics import Diagnostic, printable
from hcnml.report.wording import counted


def as_json(diagnostics: Sequence[Diagnostic]) -> str:
    """Write diagnostics as the object that `validate --json` prints."""
    return json.dumps({"diagnostics": [found.as_json() for found in diagnostics]}, indent=1)


def summary(diagnostics: Sequence[Diagnostic]) -> str:
    """Count the errors and warnings, as in "1 error, 2 warnings"."""
    severities = [found.severity for found in diagnostics]
    return f"{counted(severities.count('error'), 'error')}, {counted(severities.count('warning'), 'warning')}"


def annotation(found: Diagnostic) -> str:
    """Write a diagnostic as the command by which GitHub Actions marks a line of a file."""
    place = found.location
    properties: dict[str, object] = {"file": _repository_path(place.file)}
    if place.line:
        properties["line"] = place.line
    if place.width:
        properties |= {"col": place.column + 1, "endColumn": place.column + place.width}
    properties["title"] = found.code
    listed = ",".join(f"{key}={_escaped_property(str(value))}" for key, value in properties.items())
    message = "%0A".join(_escaped(line) for line in (found.message, found.hint) if line)
    return f"::{found.severity} {listed}::{message}"


def _repository_path(file: str) -> str:
    """Give a path as GitHub needs it: from the top of the repository, which is where a job starts."""
    if os.path.abspath(file).startswith(os.path.join(os.getcwd(), "")):
        file = os.path.relpath(file)
    return file.replace(os.sep, "/")


def _escaped_property(text: str) -> str:
    return _escaped(text).replace(":", "%3A").replace(",", "%2C")


def _escaped(text: str) -> str:
    return printable(text).replace("%", "%25")
