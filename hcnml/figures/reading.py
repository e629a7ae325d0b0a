"""Reading the [figures] of a study file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import hcnml.figures.panels  # noqa: F401  (it fills PANELS)
from hcnml.figures.panel import PANELS, Draw, Request, numbers
from hcnml.names import file_stems
from hcnml.study.file.table import Table
from hcnml.study.signals import Signal
from hcnml.study.study import Study


@dataclass(frozen=True)
class Panel:
    """One pair of axes: what draws it, and the signals that it needs from each run."""

    draw: Draw
    needs: Mapping[str, Sequence[Signal]] = field(default_factory=dict)
    title: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Properties of Matplotlib's axes, set after drawing."""
    legend: bool = True


@dataclass(frozen=True)
class Figure:
    """Panels in a grid, under a title."""

    title: str
    panels: Sequence[Panel]
    columns: int = 3
    file_stem: str = ""
    """By default, the figure's name."""


def read_figures(figures: Table, study: Study) -> dict[str, Figure]:
    """Read each figure, by its name. A mistake in one is collected, and the others are still read."""
    found = {}
    names = list(figures)
    for name, stem in zip(names, file_stems(names), strict=True):
        with figures.file.collecting():
            if not re.fullmatch(r"[\w-]+", name):
                raise figures.mistake(name, f'"{name}" is no name: use letters, digits, "_" and "-"', "bad-id")
            found[name] = replace(_figure(figures.table(name), study), file_stem=stem)
    return found


def _figure(table: Table, study: Study) -> Figure:
    if not table.tables("panels"):
        raise table.mistake(None, "a figure needs `panels`", "missing-key")
    panels = []
    for panel_table in table.tables("panels"):
        with table.file.collecting():
            panels.append(_panel(panel_table, study))
    usual_columns = 2 if len(panels) == 4 else 3
    figure = Figure(table.get("title", str, ""), panels, table.get("columns", int, usual_columns))
    if figure.columns < 1:
        raise table.mistake("columns", "a figure has at least one column", "impossible-value")
    table.finish()
    return figure


def _panel(table: Table, study: Study) -> Panel:
    request = Request(table, study)
    read_kind = PANELS[table.choice("kind", PANELS, "panel kind")]
    draw = read_kind(request)
    settings = _axis_settings(table, "x") | _axis_settings(table, "y")
    panel = Panel(draw, request.needs, table.get("title", str, ""), settings, table.get("legend", bool, True))
    table.finish()
    return panel


def _axis_settings(table: Table, axis: str) -> dict[str, Any]:
    """Read the label, scale and range of the axis "x" or "y", as Matplotlib names them."""
    settings: dict[str, Any] = {}
    if f"{axis}_label" in table:
        settings[f"{axis}label"] = table.get(f"{axis}_label", str)
    if table.get(f"{axis}_log", bool, False):
        settings[f"{axis}scale"] = "log"
    if f"{axis}_range" in table:
        ends = numbers(table, f"{axis}_range")
        if len(ends) != 2 or ends[0] == ends[1]:
            raise table.mistake(f"{axis}_range", "a range is two different numbers, in the axis's unit")
        settings[f"{axis}lim"] = ends
    return settings
