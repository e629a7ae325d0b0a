"""Measures: by cell, along a series, and over a grid."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, axis_label, numbers, panel, series_label
from hcnml.lems.quantities import parse_unit, split_quantity
from hcnml.study.file.table import Table
from hcnml.study.measures.definition import Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PUBLISHED = re.compile(r"\s*([-+]?[0-9]+\.?[0-9]*)\s*(?:±\s*([0-9]+\.?[0-9]*))?\s*")


def _mark_published(axes: Axes, position: float | str, text: str) -> None:
    """A paper's "794" or "794 ± 48". Words such as "about 3" are not drawn."""
    if found := _PUBLISHED.fullmatch(text.replace("−", "-")):
        label = None if "paper" in axes.get_legend_handles_labels()[1] else "paper"
        spread = float(found[2]) if found[2] else None
        axes.errorbar(
            [position], [float(found[1])], spread, fmt="D", color="0.3", mfc="white", capsize=3, label=label, zorder=3
        )


def _named(request: Request, key: str) -> list[list[Measure]]:
    """The members of each measure that `key` lists."""
    found = [request.measures(key, name) for name in request.table.texts(key) or [request.table.get(key, str)]]
    if len({members[0].unit for members in found}) > 1:
        raise request.table.mistake(key, "measures on one axis must have the same unit", "wrong-unit")
    return found


def _label(groups: Sequence[Sequence[Measure]]) -> str:
    return axis_label(groups[0][0].id if len(groups) == 1 else "", groups[0][0].unit_name)


def _positions(labels: Sequence[str]) -> tuple[list[float] | list[str], str]:
    """Labels as numbers in the unit of the first, with that unit; or as they are, if they are not all such."""
    try:
        pairs = [split_quantity(re.sub(r"^\s*(?:[x*×]|\+=)", "", label).replace("-=", "-")) for label in labels]
        units = [parse_unit(symbol) for _, symbol in pairs]
    except ValueError:
        return list(labels), ""
    if len({(unit.dimension, unit.offset) for unit in units}) > 1 or len({label[0] in "x*×" for label in labels}) > 1:
        return list(labels), ""
    values = [value * unit.scale / units[0].scale for (value, _), unit in zip(pairs, units, strict=True)]
    return values, "factor" if labels[0][0] in "x*×" else pairs[0][1]


def _stated_positions(table: Table, count: int) -> list[float]:
    stated = numbers(table, "x_values")
    if stated and len(stated) != count:
        raise table.mistake("x_values", f"this lists {len(stated)} values for a series of {count}")
    return stated


@panel("bars")
def bars(request: Request) -> Draw:
    groups = _named(request, "measure")
    measures = [measure for members in groups for measure in members]
    cells = request.take(measures)
    base = request.table.get("base", float, 0.0)

    def draw(axes: Axes, results: Results) -> None:
        names = [measure.id.replace("_", " ") if len(groups) > 1 else series_label(measure.id) for measure in measures]
        by_cell = len(measures) == 1
        width = 0.7 if by_cell else 0.8 / len(cells)
        for index, cell in enumerate(cells):
            places = np.arange(len(measures)) + (index if by_cell else (index - (len(cells) - 1) / 2) * width)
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
    """A grid as rows along its last axis, by the labels on the others."""
    rows: dict[str, list[Measure]] = {}
    for measure in members:
        rows.setdefault(series_label(measure.id).rpartition(", ")[0], []).append(measure)
    return rows


@panel("curve")
def curve(request: Request) -> Draw:
    table, groups = request.table, _named(request, "y")
    across = request.measures("x", table.get("x", str)) if "x" in table else []
    if across and any(len(members) != len(across) for members in groups):
        raise table.mistake("x", "x and y must be taken over series of the same length")
    if not across and not all(series_label(members[0].id) for members in groups):
        raise table.mistake("y", "without `x`, y must be a measure of a series")
    partner = {y.id: x for members in groups for x, y in zip(across, members, strict=False)}
    cells = request.take([*across, *(measure for members in groups for measure in members)])
    rows = [(name, row) for members in groups for name, row in _rows(members).items()]
    stated = [_stated_positions(table, len(row)) for _, row in rows]

    def draw(axes: Axes, results: Results) -> None:
        for cell in cells:
            for (name, row), given in zip(rows, stated, strict=True):
                if across:
                    places: Sequence[float | str] = [results.value(cell, partner[y.id]) for y in row]
                    axes.set_xlabel(_label([across]))
                else:
                    places, unit = (
                        (given, "") if given else _positions([series_label(y.id).split(", ")[-1] for y in row])
                    )
                    axes.set_xlabel(unit)
                parts = (cell * (len(cells) > 1), axis_label(row[0].id, "") * (len(groups) > 1), name)
                colour = results.colour(cell) if len(rows) == 1 else None
                values = [results.value(cell, y) for y in row]
                axes.plot(places, values, "o-", label=", ".join(filter(None, parts)), color=colour)
                for place, measure in zip(places, row, strict=True):
                    _mark_published(axes, place, measure.paper.get(cell, ""))
        axes.set_ylabel(_label(groups))

    return draw


@panel("contour")
def contour(request: Request) -> Draw:
    table = request.table
    members = request.measures("measure", table.get("measure", str))
    rows = _rows(members)
    first_row = [series_label(measure.id).split(", ")[-1] for measure in next(iter(rows.values()))]
    (ys, y_unit), (xs, x_unit) = _positions(list(rows)), _positions(first_row)
    if min(len(xs), len(ys)) < 2 or isinstance(xs[0], str) or isinstance(ys[0], str):
        raise table.mistake("measure", "a contour needs a measure over two axes, each with two or more numbers")
    cell, *others = request.take(members)
    if others:
        raise table.mistake("cell", "a contour shows one cell; name it with `cell`", "missing-key")
    levels = sorted(set(numbers(table, "levels")))
    if len(levels) == 1:
        raise table.mistake("levels", "a contour needs two or more levels")

    def draw(axes: Axes, results: Results) -> None:
        grid = np.array([[results.value(cell, measure) for measure in row] for row in rows.values()])
        arguments = (np.sort(xs), np.sort(ys), grid[np.ix_(np.argsort(ys), np.argsort(xs))])
        if np.isfinite(grid).any():
            filled = axes.contourf(
                *arguments, levels=levels or 10, cmap="viridis", extend="both" if levels else "neither"
            )
            axes.contour(*arguments, levels=filled.levels, colors="white", linewidths=0.4)
            axes.figure.colorbar(filled, ax=axes, label=_label([members]))
        axes.set(xlabel=x_unit, ylabel=y_unit)

    return draw
