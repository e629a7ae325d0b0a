"""Measures: by cell, along a series, and over a grid."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, axis_label, numbers, panel, series_label
from hcnml.lems.quantities import parse_unit, split_quantity
from hcnml.study.file.table import Table
from hcnml.study.measures.definition import Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PUBLISHED = re.compile(r"\s*([-+]?[0-9]+\.?[0-9]*)\s*(?:±\s*([0-9]+\.?[0-9]*))?\s*")
_TIMES_SIGNS = "x*×"


def _mark_published(axes: Axes, position: float | str, text: str) -> None:
    """Mark a paper's "794" or "794 ± 48" on the axes. Words such as "about 3" are not drawn."""
    if found := _PUBLISHED.fullmatch(text.replace("−", "-")):
        label = None if "paper" in axes.get_legend_handles_labels()[1] else "paper"
        spread = float(found[2]) if found[2] else None
        axes.errorbar(
            [position], [float(found[1])], spread, fmt="D", color="0.3", mfc="white", capsize=3, label=label, zorder=3
        )


def _read_measures(request: Request, key: str) -> list[list[Measure]]:
    """Give the members of each measure that `key` lists."""
    names = request.table.texts(key) or [request.table.get(key, str)]
    found = [request.measures(key, name) for name in names]
    if len({members[0].unit for members in found}) > 1:
        raise request.table.mistake(key, "measures on one axis must have the same unit", "wrong-unit")
    return found


def _label(groups: Sequence[Sequence[Measure]]) -> str:
    return axis_label(groups[0][0].id if len(groups) == 1 else "", groups[0][0].unit_name)


def _last_label(measure: Measure) -> str:
    """Give a measure's label on the last axis of its grid."""
    return series_label(measure.id).split(", ")[-1]


def _without_operator(label: str) -> str:
    """Turn "x2" into "2", "+=5 mV" into "5 mV" and "-=5 mV" into "-5 mV"."""
    return re.sub(rf"^\s*(?:[{_TIMES_SIGNS}]|\+=)", "", label).replace("-=", "-")


def _positions(labels: Sequence[str]) -> tuple[Sequence[float | str], str]:
    """Give labels as numbers in the unit of the first, with that unit; or as they are, if they are not all such."""
    try:
        quantities = [split_quantity(_without_operator(label)) for label in labels]
        units = [parse_unit(symbol) for _, symbol in quantities]
    except ValueError:
        return list(labels), ""
    is_factor = [label[0] in _TIMES_SIGNS for label in labels]
    if len({(unit.dimension, unit.offset) for unit in units}) > 1 or len(set(is_factor)) > 1:
        return list(labels), ""
    values = [value * unit.scale / units[0].scale for (value, _), unit in zip(quantities, units, strict=True)]
    _, first_symbol = quantities[0]
    return values, "factor" if is_factor[0] else first_symbol


def _stated_positions(table: Table, count: int) -> list[float]:
    stated = numbers(table, "x_values")
    if stated and len(stated) != count:
        raise table.mistake("x_values", f"this lists {len(stated)} values for a series of {count}")
    return stated


@panel("bars")
def bars(request: Request) -> Draw:
    """Read a panel of bars: one for each cell, in a cluster for each measure if there are several."""
    groups = _read_measures(request, "measure")
    measures = list(chain.from_iterable(groups))
    cells = request.take(measures)
    base = request.table.get("base", float, 0.0)

    def draw(axes: Axes, results: Results) -> None:
        names = [measure.id.replace("_", " ") if len(groups) > 1 else series_label(measure.id) for measure in measures]
        by_cell = len(measures) == 1
        width = 0.7 if by_cell else 0.8 / len(cells)
        for index, cell in enumerate(cells):
            from_middle = index - (len(cells) - 1) / 2
            offset = index if by_cell else from_middle * width
            places = np.arange(len(measures)) + offset
            values = np.array([results.value(cell, measure) for measure in measures])
            label = None if by_cell or len(cells) == 1 else cell
            drawn = axes.bar(places, values - base, width, base, color=results.colour(cell), alpha=0.55, label=label)
            axes.bar_label(drawn, [f"{value:.4g}" for value in values], label_type="center", fontsize=7)
            for place, measure in zip(places, measures, strict=True):
                _mark_published(axes, place, measure.paper.get(cell, ""))
        ticks = cells if by_cell else names
        axes.set_xticks(range(len(ticks)), ticks, rotation=25 if len("".join(ticks)) > 40 else 0)
        axes.set_ylabel(_label(groups))

    return draw


def _rows(members: Sequence[Measure]) -> dict[str, list[Measure]]:
    """Arrange a grid as rows along its last axis, by the labels on the other axes."""
    rows: dict[str, list[Measure]] = {}
    for measure in members:
        rows.setdefault(series_label(measure.id).rpartition(", ")[0], []).append(measure)
    return rows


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
        rows += _rows(members).items()
    stated = [_stated_positions(table, len(row)) for _, row in rows]

    def draw(axes: Axes, results: Results) -> None:
        for cell in cells:
            for (name, row), given in zip(rows, stated, strict=True):
                if x_measures:
                    places: Sequence[float | str] = [results.value(cell, x_of[y.id]) for y in row]
                    x_label = _label([x_measures])
                elif given:
                    places = given
                    x_label = ""
                else:
                    places, x_label = _positions([_last_label(y) for y in row])
                axes.set_xlabel(x_label)
                cell_name = cell if len(cells) > 1 else ""
                measure_name = axis_label(row[0].id, "") if len(groups) > 1 else ""
                label = ", ".join(filter(None, [cell_name, measure_name, name]))
                colour = results.colour(cell) if len(rows) == 1 else None
                values = [results.value(cell, y) for y in row]
                axes.plot(places, values, "o-", label=label, color=colour)
                for place, measure in zip(places, row, strict=True):
                    _mark_published(axes, place, measure.paper.get(cell, ""))
        axes.set_ylabel(_label(groups))

    return draw


@panel("contour")
def contour(request: Request) -> Draw:
    """Read a panel of one cell's measure over a grid of two axes, the second of which runs across."""
    table = request.table
    members = request.measures("measure", table.get("measure", str))
    rows = _rows(members)
    first_row, *_ = rows.values()
    xs, x_unit = _positions([_last_label(measure) for measure in first_row])
    ys, y_unit = _positions(list(rows))
    if min(len(xs), len(ys)) < 2 or isinstance(xs[0], str) or isinstance(ys[0], str):
        raise table.mistake("measure", "a contour needs a measure over two axes, each with two or more numbers")
    cell, *others = request.take(members)
    if others:
        raise table.mistake("cell", "a contour shows one cell; name it with `cell`", "missing-key")
    levels = sorted(set(numbers(table, "levels")))
    if len(levels) == 1:
        raise table.mistake("levels", "a contour needs two or more levels")

    def draw(axes: Axes, results: Results) -> None:
        values = []
        for row in rows.values():
            values.append([results.value(cell, measure) for measure in row])
        grid = np.array(values)
        arguments = (np.sort(xs), np.sort(ys), grid[np.ix_(np.argsort(ys), np.argsort(xs))])
        if np.isfinite(grid).any():
            filled = axes.contourf(
                *arguments, levels=levels or 10, cmap="viridis", extend="both" if levels else "neither"
            )
            axes.contour(*arguments, levels=filled.levels, colors="white", linewidths=0.4)
            axes.figure.colorbar(filled, ax=axes, label=_label([members]))
        axes.set(xlabel=x_unit, ylabel=y_unit)

    return draw
