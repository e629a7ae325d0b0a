"""hcnml backends"""

import json
from typing import Any

import click

from hcnml.backends import backend_names, get_backend
from hcnml.diagnostics import HcnmlError

_FORMAT = 1


def _describe(name: str) -> dict[str, Any]:
    """Give a backend's entry in the JSON. What cannot be learned of a missing one keeps its default."""
    entry: dict[str, Any] = {"name": name, "usable": False, "version": None, "problem": None}
    entry |= {"summary": "", "simulates": None, "independent": None}
    try:
        backend = get_backend(name)
        independent = backend.simulates and not backend.follows_neuron
        entry |= {"summary": backend.summary, "simulates": backend.simulates, "independent": independent}
        return entry | {"usable": True, "version": backend.version()}
    except HcnmlError as problem:
        return entry | {"problem": str(problem)}


def _status(entry: dict[str, Any]) -> str:
    if not entry["usable"]:
        return "missing"
    return "usable" if entry["simulates"] else "export only"


@click.command("backends")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(as_json: bool) -> None:
    """List the backends: which are usable here, and how to get the rest."""
    entries = [_describe(name) for name in backend_names()]
    if as_json:
        click.echo(json.dumps({"format": _FORMAT, "backends": entries}, indent=2))
        return
    width = max(len(entry["name"]) for entry in entries)
    for entry in entries:
        click.echo(f"{entry['name']:{width}}  {_status(entry):11}  {entry['summary']}".rstrip())
        click.echo(f"{'':{width + 15}}{entry['version'] or entry['problem']}")
