"""Measures: by cell, and along a series."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain, cycle, product
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, numbers, panel, series_label, series_name
from hcnml.figures.series import last_label, positions, rows_of
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.decays import decay_constant
from hcnml.study.file.table import Table
from hcnml.study.measures.definition import Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PUBLISHED = re.compile(r"\s*([-+]?[0-9]+\.?[0-9]*)\s*(?:±\s*([0-9]+\.?[0-9]*))?\s*")
_MARKERS = "os^vP<>X"


def _mark_published(axes: Axes, position: float | str, text: str, label: str) -> None:
    """Mark a paper's "794" or "794 ± 48" on the axes. Words such as "about 3" are not drawn."""
    if found := _PUBLISHED.fullmatch(text.replace("−", "-")):
        is_named = label in axes.get_legend_handles_labels()[1]
        spread = float(found[2]) if found[2] else None
        style: dict[str, Any] = {"fmt": "D", "color": "0.25", "mfc": "white", "capsize": 2, "zorder": 3}
        axes.errorbar([position], [float(found[1])], spread, label=None if is_named else label, **style)


def _read_measures(request: Request, key: str) -> list[list[Measure]]:
    """Give the members of each measure that `key` lists."""
    names = request.table.texts(key) or [request.table.get(key, str)]
    found = [request.measures(key, name) for name in names]
    if len({members[0].unit for members in found}) > 1:
        raise request.table.mistake(key, "measures on one axis must have the same unit", "wrong-unit")
    return found


def _label(groups: Sequence[Sequence[Measure]], results: Results) -> str:
    return results.axis_label(groups[0][0]) if len(groups) == 1 else groups[0][0].unit_name


def _stated_positions(table: Table, count: int) -> list[float]:
    stated = numbers(table, "x_values")
    if stated and len(stated) != count:
        raise table.mistake("x_values", f"this lists {len(stated)} values for a series of {count}")
    return stated


def _write_value(axes: Axes, place: float, value: float, base: float) -> None:
    """Write a bar's value beyond its end."""
    if not isfinite(value):
        return
    direction = 1 if value >= base else -1
    # Three significant digits, but every digit before the point.
    text = f"{value:.0f}" if 100 <= abs(value) < 1e6 or value == round(value) < 1e6 else f"{value:#.3g}"
    alignment: dict[str, Any] = {"ha": "center", "va": "bottom" if direction > 0 else "top"}
    offset = (0, 3 * direction)
    axes.annotate(text.replace("-", "−"), (place, value), offset, textcoords="offset points", size="small", **alignment)


@panel("bars")
def bars(request: Request) -> Draw:
    """Read a panel of bars: one for each cell, in a cluster for each measure if there are several."""
    groups = _read_measures(request, "measure")
    measures = list(chain.from_iterable(groups))
    cells = request.take(measures)
    base = request.table.get("base", float, 0.0)
    paper_label = request.table.get("paper_label", str, "paper")

    def draw(axes: Axes, results: Results) -> None:
        by_cell = len(measures) == 1
        width = 0.7 / (1 if by_cell else len(cells))
        for index, cell in enumerate(cells):
            from_middle = index - (len(cells) - 1) / 2
            offset = index if by_cell else from_middle * 1.2 * width
            places = np.arange(len(measures)) + offset
            values = np.array([results.value(cell, measure) for measure in measures])
            label = None if by_cell or len(cells) == 1 else results.words(cell)
            axes.bar(places, values - base, width, base, color=results.colour(cell), alpha=0.55, label=label)
            for place, value, measure in zip(places, values, measures, strict=True):
                _write_value(axes, place, value, base)
                # Beside the bar, so that the bar's number is not read as the mark's.
                _mark_published(axes, place + 0.6 * width, measure.paper.get(cell, ""), paper_label)
        names = [results.words(cell) for cell in cells]
        if not by_cell:
            names = [results.words(series_name(m.id) if len(groups) > 1 else "", series_label(m.id)) for m in measures]
        axes.set_xticks(range(len(names)), names)
        axes.set_ylabel(_label(groups, results))
        # One or two bars are drawn no wider than three would be.
        margin = 0.6 + max(3 - len(cells) * len(measures), 0) / 2
        axes.set_xlim(-margin, len(names) - 1 + margin)
        axes.margins(y=0.12)
        low, high = axes.get_ylim()
        if low < base < high:
            axes.hlines(base, *axes.get_xlim(), color="0.25", linewidth=0.6)

    return draw


def _draw_exponential(axes: Axes, x: Sequence[float], y: Sequence[float], unit: str, colour: Any) -> None:
    """Draw the least-squares fit of A·exp(−x/λ), as the measure `length_constant` makes it."""
    places, values = np.array(x), np.array(y)
    constant = decay_constant(places, values, with_offset=False)
    shape = np.exp(-(places - places.min()) / constant)
    amplitude = np.sum(shape * values) / np.sum(shape**2)
    along = np.linspace(places.min(), places.max(), 200)
    label = f"exponential, 1/e in {constant:.3g} {unit}".strip()
    axes.plot(along, amplitude * np.exp(-(along - places.min()) / constant), "--", color=colour, label=label)


def _x_unit(table: Table, x_measures: Sequence[Measure], series_unit: str) -> str:
    """Give the unit along x. That of bare `x_values` is what `x_label` has in brackets."""
    if x_measures:
        return x_measures[0].unit_name
    bracketed = re.search(r"\((.*)\)", table.get("x_label", str, ""))
    return series_unit or (bracketed[1] if bracketed else "")


def _fitted(table: Table, groups: Sequence[Sequence[Measure]], has_numbers: bool) -> set[str]:
    """Give the ids of the measures through which `exponential` asks for a fit."""
    by_name = dict(zip(table.texts("y"), groups, strict=True))
    fitted: set[str] = set()
    for name in table.texts("exponential"):
        if name not in by_name:
            raise table.mistake("exponential", f'"{name}" is not among the measures of `y`', "unknown-measure")
        if not has_numbers and isinstance(positions([last_label(y) for y in by_name[name]])[0][0], str):
            raise table.mistake("exponential", "a fit needs numbers along x; give them with `x` or `x_values`")
        fitted.update(measure.id for measure in by_name[name])
    return fitted


@panel("curve")
def curve(request: Request) -> Draw:
    """Read a panel of measures along their series, or against another measure of it."""
    table = request.table
    groups = _read_measures(request, "y")
    x_measures = request.measures("x", table.get("x", str)) if "x" in table else []
    if x_measures and any(len(members) != len(x_measures) for members in groups):
        raise table.mistake("x", "x and y must be taken over series of the same length")
    if not x_measures and not all(series_label(members[0].id) for members in groups):
        raise table.mistake("y", "without `x`, y must be a measure of a series")
    cells = request.take(chain(x_measures, *groups))
    x_of: dict[str, Measure] = {}
    rows: list[tuple[str, list[Measure]]] = []
    for members in groups:
        x_of |= {y.id: x for x, y in zip(x_measures, members, strict=False)}
        rows += rows_of(members).items()
    stated = [_stated_positions(table, len(row)) for _, row in rows]
    fitted = _fitted(table, groups, bool(x_measures or stated[0]))
    paper_label = table.get("paper_label", str, "paper")

    def places_of(cell: str, row: list[Measure], given: list[float], results: Results) -> tuple[Sequence[Any], str]:
        """Give where a row's points lie along x, and that axis's label."""
        if x_measures:
            return [results.value(cell, x_of[y.id]) for y in row], results.axis_label(x_measures[0])
        if given:
            return given, ""
        places, unit = positions([last_label(y) for y in row])
        return [results.words(place) if isinstance(place, str) else place for place in places], unit

    def draw(axes: Axes, results: Results) -> None:
        # Open markers of different shapes all show where curves share a point.
        markers = cycle(_MARKERS)
        is_coloured_by_cell = len(rows) == 1 or (len(cells) > 1 and len(rows) == len(groups))
        for cell, ((name, row), given) in product(cells, zip(rows, stated, strict=True)):
            places, x_label = places_of(cell, row, given, results)
            axes.set_xlabel(x_label)
            values = [results.value(cell, y) for y in row]
            label = results.words(
                cell if len(cells) > 1 else "", series_name(row[0].id) if len(groups) > 1 else "", name
            )
            is_fitted = row[0].id in fitted
            style: dict[str, Any] = {"marker": next(markers), "mfc": "none", "ms": 4.5, "ls": "" if is_fitted else "-"}
            (line,) = axes.plot(
                places, values, label=label, color=results.colour(cell) if is_coloured_by_cell else None, **style
            )
            for place, measure in zip(places, row, strict=True):
                _mark_published(axes, place, measure.paper.get(cell, ""), paper_label)
            if is_fitted:
                try:
                    _draw_exponential(axes, places, values, _x_unit(table, x_measures, x_label), line.get_color())
                except UndefinedMeasureError as reason:
                    results.gaps.append(f"{series_name(row[0].id)} of {cell} has no exponential: {reason}")
        axes.set_ylabel(_label(groups, results))

    return draw
