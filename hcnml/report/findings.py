"""Diagnostics for programs: as JSON, and as GitHub Actions annotations."""

import json
import os
from collections.abc import Sequence

from hcnml.diagnostics import Diagnostic, printable

_KEYS = ("severity", "code", "file", "line", "message", "hint")


def as_json(diagnostics: Sequence[Diagnostic]) -> str:
    return json.dumps({"diagnostics": [{key: getattr(found, key) for key in _KEYS} for found in diagnostics]}, indent=1)


def summary(diagnostics: Sequence[Diagnostic]) -> str:
    counts = {kind: sum(found.severity == kind for found in diagnostics) for kind in ("error", "warning")}
    return ", ".join(f"{count} {kind}{'' if count == 1 else 's'}" for kind, count in counts.items())


def annotation(found: Diagnostic) -> str:
    """GitHub places an annotation by its path from the top of the repository, which is where a job starts."""
    place = found.location
    inside = os.path.abspath(place.file).startswith(os.path.join(os.getcwd(), ""))
    properties: dict[str, object] = {
        "file": (os.path.relpath(place.file) if inside else place.file).replace(os.sep, "/")
    }
    if place.line:
        properties["line"] = place.line
    if place.width:
        properties |= {"col": place.column + 1, "endColumn": place.column + place.width}
    properties["title"] = found.code
    listed = ",".join(
        f"{key}={_escaped(str(value)).replace(':', '%3A').replace(',', '%2C')}" for key, value in properties.items()
    )
    return f"::{found.severity} {listed}::{'%0A'.join(_escaped(line) for line in (found.message, found.hint) if line)}"


def _escaped(text: str) -> str:
    return printable(text).replace("%", "%25")
