"""Reading the [figures] of a study file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import hcnml.figures.panels  # noqa: F401  (it fills PANELS)
from hcnml.diagnostics import Location, did_you_mean
from hcnml.figures.panel import PANELS, Draw, Request, numbers
from hcnml.names import file_stems
from hcnml.study.file.table import Table
from hcnml.study.signals import Signal
from hcnml.study.study import Study
from hcnml.symbolic.dimensions import LENGTH

SIZES = (0.02, 1.0)
"""The least and the greatest width or height of a figure, in metres."""
FONT_SIZES = (4.0, 40.0)
_LABELS = "labels"
_KINDS_WITH_SCALE_BARS = ("traces", "shape")


@dataclass(frozen=True)
class Panel:
    """One pair of axes: what draws it, and the signals that it needs from each run."""

    draw: Draw
    needs: Mapping[str, Sequence[Signal]] = field(default_factory=dict)
    title: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Properties of Matplotlib's axes, set after drawing."""
    legend: bool = True
    legend_title: str = ""
    kind: str = ""
    scale_bars: Mapping[str, float] | None = None
    """If not None, bars stand in place of the axes. It may give the length of "x" and of "y"."""

    @property
    def can_have_scale_bars(self) -> bool:
        """Whether a length means the same everywhere on the panel."""
        return self.kind in _KINDS_WITH_SCALE_BARS and "log" not in self.settings.values()


@dataclass(frozen=True)
class Style:
    """A figure's size and font."""

    width: float | None = None
    height: float | None = None
    """Both in metres. By default they follow from the number of panels."""
    font: str = ""
    font_size: float = 8.0
    """In points."""
    font_stated_at: Location | None = None


@dataclass(frozen=True)
class Figure:
    """Panels in a grid, under a title."""

    title: str
    panels: Sequence[Panel]
    columns: int = 3
    file_stem: str = ""
    """By default, the figure's name."""
    style: Style = field(default_factory=Style)
    labels: Mapping[str, str] = field(default_factory=dict)
    """The words for ids."""

    def with_scale_bars(self) -> "Figure":
        """Give the figure with scale bars on each panel that can have them."""
        panels = []
        for panel in self.panels:
            panels.append(replace(panel, scale_bars=panel.scale_bars or {}) if panel.can_have_scale_bars else panel)
        return replace(self, panels=panels)


def read_figures(figures: Table, study: Study) -> dict[str, Figure]:
    """Read each figure, by its name. A mistake in one is collected, and the others are still read."""
    found = {}
    names = list(figures)
    labels: dict[str, str] = {}
    # A figure may be called "labels" too.
    if isinstance(figures.data.get(_LABELS), dict) and "panels" not in figures.data[_LABELS]:
        names.remove(_LABELS)
        with figures.file.collecting():
            labels = _labels(figures.table(_LABELS), study, [figures.data[name] for name in names])
    for name, stem in zip(names, file_stems(names), strict=True):
        with figures.file.collecting():
            if not re.fullmatch(r"[\w-]+", name):
                raise figures.mistake(name, f'"{name}" is no name: use letters, digits, "_" and "-"', "bad-id")
            found[name] = replace(_figure(figures.table(name), study), file_stem=stem, labels=labels)
    return found


def _labels(table: Table, study: Study, figures: list[Any]) -> dict[str, str]:
    """Read the words for ids. Each id must be one of the study or its model, or stand in one of its figures."""
    known = {*study.sites, *_texts_in(figures)}
    for run in (*study.runs.values(), *study.on_demand.values()):
        known.update([run.cell, *_parts(run.protocol)])
    for measure in study.measures:
        known.update(_parts(measure))
    for document in study.documents:
        for root in document.roots:
            known.update(element.id for element in root.descendants())
    for name in table:
        if name not in known:
            message = f'"{name}" is no cell, protocol, measure, site, variable or gate that a figure could show'
            raise table.mistake(name, message, "unknown-key", did_you_mean(name, known))
    return {name: table.get(name, str) for name in table}


def _parts(name: str) -> list[str]:
    """Split the name of a series' member: `grid[x1, b7]` into `grid`, `x1` and `b7`."""
    return re.split(r"\[|, ", name.removesuffix("]"))


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(item)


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
    figure = replace(figure, style=_style(table))
    table.finish()
    return figure


def _style(table: Table) -> Style:
    sizes = {key: table.optional_quantity(key, LENGTH) for key in ("width", "height")}
    for key, size in sizes.items():
        if size is not None and not SIZES[0] <= size <= SIZES[1]:
            message = f"a figure's {key} is from {SIZES[0] * 1e3:g} to {SIZES[1] * 1e3:g} mm"
            raise table.mistake(key, message, "impossible-value")
    font_size = table.get("font_size", float, Style.font_size)
    if not FONT_SIZES[0] <= font_size <= FONT_SIZES[1]:
        message = f"a font's size is from {FONT_SIZES[0]:g} to {FONT_SIZES[1]:g} points"
        raise table.mistake("font_size", message, "impossible-value")
    return Style(sizes["width"], sizes["height"], table.get("font", str, ""), font_size, table.at("font"))


def _panel(table: Table, study: Study) -> Panel:
    request = Request(table, study)
    kind = table.choice("kind", PANELS, "panel kind")
    draw = PANELS[kind](request)
    settings = _axis_settings(table, "x") | _axis_settings(table, "y")
    panel = Panel(draw, request.needs, table.get("title", str, ""), settings, table.get("legend", bool, True))
    panel = replace(panel, legend_title=table.get("legend_title", str, ""), kind=kind, scale_bars=_scale_bars(table))
    if panel.scale_bars is not None and not panel.can_have_scale_bars:
        raise table.mistake("scale_bars", "only a panel of traces or of a shape, on linear axes, can have scale bars")
    table.finish()
    return panel


def _scale_bars(table: Table) -> dict[str, float] | None:
    """Read `scale_bars`: true, false, or a table with the length of "x", of "y" or of both."""
    if not isinstance(table.data.get("scale_bars"), dict):
        return {} if table.get("scale_bars", bool, False) else None
    stated = table.table("scale_bars")
    lengths = {side: stated.get(side, float) for side in "xy" if side in stated}
    for side, length in lengths.items():
        if length <= 0:
            raise stated.mistake(side, "a scale bar's length must be positive", "impossible-value")
    stated.finish()
    return lengths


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
