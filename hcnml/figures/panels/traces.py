"""Recorded variables against time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, axis_label, panel, series_label
from hcnml.lems.quantities import core_units, parse_unit
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.spikes import first_peak
from hcnml.model.shown_units import usual_unit
from hcnml.model.traces import Samples
from hcnml.study.file.table import Table
from hcnml.study.signals import Recorded, Signal
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.dimensions import Dimension

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAPACITIVE = "capacitive"
_SOURCE_KEYS = ("cell", "protocol", "site", "variable", "over")
_STYLES = ("solid", "dashed", "dotted")


@dataclass(frozen=True)
class _Term:
    """One recorded trace, which a line adds or subtracts."""

    run: str
    signal: Signal
    is_capacitive: bool
    sign: int = 1

    def dimension(self, results: Results) -> Dimension:
        return dim.CURRENT_DENSITY if self.is_capacitive else results.runs[self.run].dimension(self.signal)

    def values(self, results: Results) -> Samples:
        """Give the trace in SI units, with its sign."""
        run = results.runs[self.run]
        return self.sign * (capacitive_current(run, self.signal) if self.is_capacitive else run[self.signal])


def capacitive_current(run: Recorded, potential: Signal) -> Samples:
    """Give −Cm dV/dt over the step that ends at each sample: inward positive, like the ionic currents."""
    change = np.diff(run[potential], prepend=run[potential][0])
    return np.asarray(-run.specific_capacitance(potential) * change / (run.time[1] - run.time[0]))


class _Origin(NamedTuple):
    """Where a trace comes from, in the words that a legend may use."""

    cell: str
    protocol: str
    place_in_series: str
    site: str
    variable: str


@dataclass(frozen=True)
class _Line:
    """One line of the panel: the sum of its terms."""

    terms: tuple[_Term, ...]
    origin: _Origin
    """That of the first term."""
    table: Table
    label: str = ""
    colour: str = ""
    style: str = "solid"

    def samples(self, results: Results) -> tuple[Samples, Samples]:
        """Give the times and the values, in SI units."""
        time = results.runs[self.terms[0].run].time
        if not all(np.array_equal(results.runs[term.run].time, time) for term in self.terms):
            raise self.table.mistake(None, "runs that are added or subtracted need the same duration and step")
        return time, np.sum([term.values(results) for term in self.terms], axis=0)


def _inheriting(table: Table, outer: Table) -> Table:
    """Give a table that takes from the outer one whichever keys of a trace's source it lacks."""
    return table.with_values({key: outer.data[key] for key in _SOURCE_KEYS if key in outer and key not in table.data})


def _sources(request: Request, table: Table) -> Iterator[tuple[_Term, _Origin]]:
    """Give a term for each run, site and variable that a table names, and have it recorded."""
    group = table.get("over", str, "") or None
    runs = request.runs(table)
    sites = table.texts("site") or [""]
    variables = table.texts("variable") or ["v"]
    for run, site, variable in product(runs, sites, variables):
        is_capacitive = variable == CAPACITIVE
        if is_capacitive and group:
            raise table.mistake("over", "the capacitive current is taken at a site, not over a group")
        signal = Signal(request.site(site, table), "v" if is_capacitive else variable, group, table.at("variable"))
        request.record(run, signal)
        cell, protocol = run.scopes
        yield (
            _Term(run.name, signal, is_capacitive),
            _Origin(cell, protocol, series_label(run.protocol), site, variable),
        )


def _lines(request: Request, table: Table) -> Iterator[_Line]:
    """Give a line for each trace that a table names, with the traces of its `plus` and `minus` as further terms."""
    firsts = list(_sources(request, table))
    further: list[list[_Term]] = []
    for key, sign in (("plus", 1), ("minus", -1)):
        for operand in table.tables(key):
            terms = [replace(term, sign=sign) for term, _ in _sources(request, _inheriting(operand, table))]
            if len(terms) == 1:
                terms *= len(firsts)
            elif len(terms) != len(firsts):
                raise operand.mistake(None, f"this names {len(terms)} traces, to go with {len(firsts)}")
            further.append(terms)
            operand.finish()
    label, colour = table.get("label", str, ""), table.get("colour", str, "")
    style = table.choice("style", _STYLES, "style", "solid")
    for index, (first, origin) in enumerate(firsts):
        others = [terms[index] for terms in further]
        yield _Line((first, *others), origin, table, label, colour, style)


def _labels(lines: list[_Line], results: Results) -> list[str]:
    """Give each line's label with what sets it apart from those that share it; without one, from all the others."""
    labels = []
    for line in lines:
        peers = [other.origin for other in lines if other.label == line.label or not line.label]
        differs = [len(set(parts)) > 1 for parts in zip(*peers, strict=True)]
        words = [line.label, results.words(*compress(line.origin, differs))]
        labels.append(", ".join(filter(None, words)))
    return labels


def _has_few_lines_a_cell(lines: list[_Line]) -> bool:
    counts = Counter(line.origin.cell for line in lines)
    return len(counts) > 1 and max(counts.values()) <= len(_STYLES) and not any(line.label for line in lines)


def _styled(lines: list[_Line]) -> list[_Line]:
    """Give a cell's lines different styles, where the colour tells the cell and no style is stated."""
    if not _has_few_lines_a_cell(lines) or any("style" in line.table.data for line in lines):
        return lines
    styled = []
    earlier: Counter[str] = Counter()
    for line in lines:
        styled.append(replace(line, style=_STYLES[earlier[line.origin.cell]]))
        earlier[line.origin.cell] += 1
    return styled


def _colours(lines: list[_Line], results: Results) -> list[Any]:
    """Give each line's colour: by cell if each cell has few lines; along a gradient for a large family."""
    from matplotlib import colormaps
    from matplotlib.colors import is_color_like

    for line in lines:
        if line.colour and not is_color_like(line.colour):
            raise line.table.mistake("colour", f'"{line.colour}" is no colour; use a name or "#rrggbb"')
    cells = [line.origin.cell for line in lines]
    usual: list[Any] = [f"C{index}" for index in range(len(lines))]
    if len(set(cells)) == len(cells) or _has_few_lines_a_cell(lines):
        usual = [results.colour(cell) for cell in cells]
    elif len(lines) > 5 and len({line.label for line in lines}) == 1:
        usual = list(map(tuple, colormaps["viridis"](np.linspace(0, 0.9, len(lines)))))
    return [line.colour or colour for line, colour in zip(lines, usual, strict=True)]


def _vertical_axis(table: Table, unit_name: str | None, dimensions: set[Dimension]) -> tuple[str, float]:
    """Give the vertical axis's label, and the SI value of its unit."""
    if len(dimensions) > 1:
        raise table.mistake(None, "the traces of a panel must have one dimension", "wrong-unit")
    (dimension,) = dimensions
    usual = usual_unit(dimension)
    if unit_name is None:
        return axis_label(usual.symbol, usual.name), 1 / usual.per_si
    if parse_unit(unit_name).dimension != dimension:
        raise table.mistake(
            "unit", f'these traces are {core_units().describe(dimension)}, not "{unit_name}"', "wrong-unit"
        )
    return axis_label(usual.symbol, unit_name), parse_unit(unit_name).scale


def _unit_name(table: Table) -> str | None:
    if "unit" not in table:
        return None
    try:
        parse_unit(table.get("unit", str))
    except ValueError as problem:
        raise table.mistake("unit", str(problem), "unknown-unit") from None
    return table.get("unit", str)


@panel("traces")
def traces(request: Request) -> Draw:
    """Read a panel of recorded variables against time."""
    table = request.table
    listed = table.tables("lines")
    line_tables = [_inheriting(entry, table) for entry in listed] or [table]
    lines: list[_Line] = []
    for line_table in line_tables:
        lines += _lines(request, line_table)
    lines = _styled(lines)
    for entry in listed:
        entry.finish()
    unit_name = _unit_name(table)
    start, end = table.quantity("start", dim.TIME, -np.inf), table.quantity("end", dim.TIME, np.inf)
    from_rest = table.get("from_rest", bool, False)
    from_peak = table.get("from_peak", bool, False)
    outward = table.get("outward", bool, False)

    def draw(axes: Axes, results: Results) -> None:
        dimensions: set[Dimension] = set()
        for line in lines:
            dimensions.update(term.dimension(results) for term in line.terms)
        name, scale = _vertical_axis(table, unit_name, dimensions)
        for line, label, colour in zip(lines, _labels(lines, results), _colours(lines, results), strict=True):
            time, values = line.samples(results)
            if from_peak:
                try:
                    time = time - first_peak(time, values).time
                except UndefinedMeasureError as reason:
                    results.gaps.append(f"{line.terms[0].run} has no peak to align: {reason}")
                    continue
            if from_rest:
                values = values - values[0]
            if outward:
                values = -values
            shown = (time >= start) & (time <= end)
            if not shown.any():
                raise table.mistake("start", f"{line.terms[0].run} has no samples between `start` and `end`")
            axes.plot(time[shown] * 1e3, values[shown] / scale, label=label, color=colour, linestyle=line.style)
        axes.set_xlabel("time from the peak (ms)" if from_peak else "time (ms)")
        prefix = "Δ" if from_rest else ""
        suffix = ", outward positive" if outward else ""
        axes.set_ylabel(prefix + name + suffix)

    return draw
