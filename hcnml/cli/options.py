"""Options and loading that several commands share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hcnml.backends.base import Backend
from hcnml.backends.choice import choose_backend
from hcnml.diagnostics import did_you_mean
from hcnml.limits import Limits
from hcnml.loading import load_path
from hcnml.study.changes import Change
from hcnml.study.loading import find_file, find_files
from hcnml.study.study import Study

Command = Callable[..., None]


def assignments(texts: Sequence[str]) -> list[tuple[str, str]]:
    """NAME=VALUE. NAME+=VALUE, NAME-=VALUE and NAME*=VALUE keep their operator in the value."""
    pairs = []
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise click.BadParameter(f'"{text}" is not NAME=VALUE')
        if name[-1] in "+-*" and name[-2:] != ".*":
            name, value = name[:-1].rstrip(), f"x{value}" if name[-1] == "*" else f"{name[-1]}={value}"
        pairs.append((name, value))
    return pairs


def _limits(context: click.Context, parameter: click.Parameter, texts: Sequence[str]) -> Limits:
    names = [field.name for field in fields(Limits)]
    chosen = {}
    for name, value in assignments(texts):
        if name not in names:
            raise click.BadParameter(
                f'no limit is named "{name}"; there are {", ".join(names)}. {did_you_mean(name, names)}'
            )
        try:
            chosen[name] = int(float(value))
        except (ValueError, OverflowError):
            raise click.BadParameter(f'"{value}" is no number') from None
    return Limits(**chosen)


limit_option = click.option(
    "--limit", "limits", multiple=True, metavar="NAME=N", callback=_limits, help="Raise a limit on a model's size."
)


def output_option(default: str | None, help: str) -> Callable[[Command], Command]:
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

    def one(self, name: str) -> Study:
        return self._load(find_file(name))

    def all(self, names: Sequence[str]) -> list[Study]:
        return [self._load(path) for path in dict.fromkeys(path for name in names for path in find_files(name))]

    def _load(self, path: Path) -> Study:
        study = load_path(path, self.changes, self.limits, self.cells, self.protocols)
        for found in study.warnings:
            click.echo(f"{found}\n", err=True)
        return study


def loads_studies(command: Command) -> Command:
    """Adds --set, --cell, --protocol and --limit, and passes them on as `loader`."""

    @click.option(
        "--set",
        "changes",
        multiple=True,
        metavar="NAME=VALUE",
        callback=lambda context, parameter, texts: tuple(Change(*pair) for pair in assignments(texts)),
        help='Change a parameter: "kv1.condDensity=50 mS/cm2", or scale it: kv1.condDensity=x0.5.',
    )
    @click.option("--cell", "cells", multiple=True, metavar="ID", help="Only this cell of a study.")
    @click.option("--protocol", "protocols", multiple=True, metavar="ID", help="Only this protocol of a study.")
    @limit_option
    @wraps(command)
    def with_loader(
        changes: tuple[Change, ...], cells: tuple[str, ...], protocols: tuple[str, ...], limits: Limits, **rest: Any
    ) -> None:
        command(loader=Loader(changes, cells, protocols, limits), **rest)

    return with_loader


threads_option = click.option("--threads", type=click.IntRange(1, 4096), metavar="N", help="Default: one a core.")
format_option = click.option(
    "--format", "file_format", type=click.Choice(["png", "svg", "pdf"]), default="png", help="Default: png."
)
backend_option = click.option("--backend", metavar="NAME", help="Default: c or, with no C compiler, numpy.")


def chosen_backend(name: str | None) -> Backend:
    return choose_backend(name, lambda note: click.echo(f"note: {note}", err=True))
