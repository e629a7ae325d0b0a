"""Options and loading that several commands share."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import wraps
from math import inf
from pathlib import Path
from typing import Any

import click

from hcnml.backends.base import Backend
from hcnml.backends.choice import choose_backend
from hcnml.diagnostics import Diagnostic, suggestion
from hcnml.lems.quantities import parse_quantity, parse_unit
from hcnml.limits import ALLOWABLE, Limits
from hcnml.loading import load_path
from hcnml.lower.experiment import DEFAULT_TOLERANCE
from hcnml.study.changes import Change
from hcnml.study.loading import find_file, find_files
from hcnml.study.method import METHODS, method_changes
from hcnml.study.study import Study

Command = Callable[..., None]

_OPERATORS = {"+": "+=", "-": "-=", "*": "x"}
"""The sign before an "=", and how a change's value spells it."""


class QuantityType(click.ParamType):
    """An option's value that is a number with a unit. The command gets it as a number in SI units.

    It must have the dimension of `unit`, and be greater than `above` in SI units. `too_low` is the message if it is
    not greater, with {value} for the text given.
    """

    name = "quantity"

    def __init__(self, unit: str, above: float = -inf, too_low: str = '"{value}" is impossibly low') -> None:
        self.unit = unit
        self.above = above
        self.too_low = too_low

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = parse_quantity(value, parse_unit(self.unit).dimension).si
        except ValueError as problem:
            self.fail(str(problem), param, ctx)
        if number <= self.above:
            self.fail(self.too_low.format(value=value), param, ctx)
        return number


def assignments(texts: Sequence[str]) -> list[tuple[str, str]]:
    """Split each NAME=VALUE in two. NAME+=VALUE, NAME-=VALUE and NAME*=VALUE keep their operator in the value."""
    pairs = []
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise click.BadParameter(f'"{text}" is not NAME=VALUE')
        # The star of "leak.*=…" is a wildcard, and no operator.
        if name[-1] in _OPERATORS and not name.endswith(".*"):
            value = _OPERATORS[name[-1]] + value
            name = name[:-1].rstrip()
        pairs.append((name, value))
    return pairs


def _changes(context: click.Context, parameter: click.Parameter, texts: Sequence[str]) -> tuple[Change, ...]:
    return tuple(Change(name, value) for name, value in assignments(texts))


def _limits(context: click.Context, parameter: click.Parameter, texts: Sequence[str]) -> Limits:
    names = [field.name for field in fields(Limits) if field.name != "allowed"]
    chosen: dict[str, Any] = {}
    for name, value in assignments(texts):
        if name not in names:
            raise click.BadParameter(f'no limit is named "{name}"; {suggestion(name, names)}')
        try:
            chosen[name] = int(float(value))
        except (ValueError, OverflowError):
            raise click.BadParameter(f'"{value}" is no number') from None
    return Limits(**chosen)


def limit_option(command: Command) -> Command:
    """Add --limit and --allow to a command, and pass them on as `limits`."""

    @click.option(
        "--limit", "limits", multiple=True, metavar="NAME=N", callback=_limits, help="Raise a limit on a model's size."
    )
    @click.option(
        "--allow",
        multiple=True,
        metavar="CODE",
        help=f"Run in spite of this error, as jLEMS does, in SI: {', '.join(ALLOWABLE)}.",
    )
    @wraps(command)
    def with_limits(limits: Limits, allow: tuple[str, ...], **rest: Any) -> None:
        command(limits=limits.allowing(allow), **rest)

    return with_limits


def output_option(default: str | None, help: str) -> Callable[[Command], Command]:
    """Give the -o option for a folder. It is required if it has no default."""
    settings: dict[str, Any] = {"required": True} if default is None else {"default": default}
    return click.option(
        "-o", "--output", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help=help, **settings
    )


@dataclass(frozen=True)
class Loader:
    """Opens a path the way the command's options say, and shows its warnings."""

    changes: tuple[Change, ...]
    cells: tuple[str, ...]
    protocols: tuple[str, ...]
    limits: Limits

    def one(self, name: str, varied: Collection[str] = ()) -> Study:
        """Load the one study or model that a path or a shipped study's name stands for, in order to run it."""
        return self._load(find_file(name), varied)

    def without_running(self, name: str) -> Study:
        """Load as `one` does, but say nothing of how it would be run."""
        study = load_path(find_file(name), self.changes, self.limits, self.cells, self.protocols)
        show_warnings(study.warnings)
        return study

    def all(self, names: Sequence[str]) -> list[Study]:
        """Load every study or model that the names stand for, each once."""
        paths: list[Path] = []
        for name in names:
            paths += find_files(name)
        return [self._load(path) for path in dict.fromkeys(paths)]

    def _load(self, path: Path, varied: Collection[str] = ()) -> Study:
        study = load_path(path, self.changes, self.limits, self.cells, self.protocols)
        show_warnings(study.run_warnings(varied))
        return study


def show_warnings(warnings: Iterable[Diagnostic]) -> None:
    """Print each warning once, on standard error."""
    for found in dict.fromkeys(warnings):
        click.echo(f"{found}\n", err=True)


def loads_studies(command: Command) -> Command:
    """Add --set, --cell, --protocol, the method's flags, --limit and --allow to a command, as `loader`."""

    @click.option(
        "--set",
        "changes",
        multiple=True,
        metavar="NAME=VALUE",
        callback=_changes,
        help='Change a parameter: "kv1.condDensity=50 mS/cm2", or scale it: kv1.condDensity=x0.5.',
    )
    @click.option("--cell", "cells", multiple=True, metavar="ID", help="Only this cell of a study.")
    @click.option("--protocol", "protocols", multiple=True, metavar="ID", help="Only this protocol of a study.")
    @click.option("--method", type=click.Choice(METHODS), help="How to integrate. Default: as the file says, or fixed.")
    @click.option(
        "--tolerance",
        type=float,
        metavar="MV",
        help=f"The adaptive method's error a step. Default: {DEFAULT_TOLERANCE:g}.",
    )
    @limit_option
    @wraps(command)
    def with_loader(
        changes: tuple[Change, ...], cells: tuple[str, ...], protocols: tuple[str, ...], limits: Limits, **rest: Any
    ) -> None:
        changes += tuple(method_changes(rest.pop("method"), rest.pop("tolerance")))
        command(loader=Loader(changes, cells, protocols, limits), **rest)

    return with_loader


threads_option = click.option("--threads", type=click.IntRange(1, 4096), metavar="N", help="Default: one a core.")
format_option = click.option(
    "--format", "file_format", type=click.Choice(["png", "svg", "pdf"]), default="png", help="Default: png."
)
backend_option = click.option("--backend", metavar="NAME", help="Default: c or, with no C compiler, numpy.")


def chosen_backend(name: str | None) -> Backend:
    """Give the backend that --backend names or the default one, with a note if that is a slower stand-in."""
    return choose_backend(name, lambda note: click.echo(f"note: {note}", err=True))
