"""Recorded variables against time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from hcnml.figures.panel import Draw, Request, Results, axis_label, panel, series_label
from hcnml.lems.quantities import core_units, parse_unit
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.spikes import first_peak
from hcnml.model.traces import Samples
from hcnml.study.file.table import Table
from hcnml.study.signals import Recorded, Signal
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.dimensions import Dimension

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAPACITIVE = "capacitive"
USUAL_UNITS = {
    dim.VOLTAGE: ("V", "mV"),
    dim.CURRENT: ("I", "pA"),
    dim.CURRENT_DENSITY: ("I", "mA/cm²"),
    dim.CONDUCTANCE: ("g", "nS"),
    dim.CONDUCTANCE / dim.AREA: ("g", "mS/cm²"),
    dim.CONCENTRATION: ("concentration", "µM"),
    dim.NONE: ("", ""),
}
_SOURCE_KEYS = ("cell", "protocol", "site", "variable", "over")
_STYLES = ("solid", "dashed", "dotted")


@dataclass(frozen=True)
class _Term:
    run: str
    signal: Signal
    is_capacitive: bool
    sign: int = 1

    def dimension(self, results: Results) -> Dimension:
        return dim.CURRENT_DENSITY if self.is_capacitive else results.runs[self.run].dimension(self.signal)

    def values(self, results: Results) -> Samples:
        run = results.runs[self.run]
        return self.sign * (capacitive_current(run, self.signal) if self.is_capacitive else run[self.signal])


def capacitive_current(run: Recorded, potential: Signal) -> Samples:
    """−Cm dV/dt over the step that ends at each sample: inward positive, like the ionic currents."""
    change = np.diff(run[potential], prepend=run[potential][0])
    return np.asarray(-run.specific_capacitance(potential) * change / (run.time[1] - run.time[0]))


@dataclass(frozen=True)
class _Line:
    terms: tuple[_Term, ...]
    names: tuple[str, ...]
    """Its cell, protocol, place in a series, site and variable, and the label that it was given."""
    table: Table
    colour: str = ""
    style: str = "solid"

    def samples(self, results: Results) -> tuple[Samples, Samples]:
        time = results.runs[self.terms[0].run].time
        if not all(np.array_equal(results.runs[term.run].time, time) for term in self.terms):
            raise self.table.mistake(None, "runs that are added or subtracted need the same duration and step")
        return time, np.sum([term.values(results) for term in self.terms], axis=0)


def _inheriting(table: Table, outer: Table) -> Table:
    return table.with_values({key: outer.data[key] for key in _SOURCE_KEYS if key in outer and key not in table.data})


def _sources(request: Request, table: Table) -> Iterator[tuple[_Term, tuple[str, ...]]]:
    group = table.get("over", str, "") or None
    for run, site, name in product(request.runs(table), table.texts("site") or [""], table.texts("variable") or ["v"]):
        if name == CAPACITIVE and group:
            raise table.mistake("over", "the capacitive current is taken at a site, not over a group")
        signal = Signal(request.site(site, table), "v" if name == CAPACITIVE else name, group, table.at("variable"))
        request.record(run, signal)
        yield _Term(run.name, signal, name == CAPACITIVE), (*run.scopes, series_label(run.protocol), site, name)


def _lines(request: Request, table: Table) -> Iterator[_Line]:
    firsts = list(_sources(request, table))
    others = []
    for key, sign in (("plus", 1), ("minus", -1)):
        for own in table.tables(key):
            source = _inheriting(own, table)
            terms = [replace(term, sign=sign) for term, _ in _sources(request, source)]
            if len(terms) not in (1, len(firsts)):
                raise own.mistake(None, f"this names {len(terms)} traces, to go with {len(firsts)}")
            others.append(terms * (len(firsts) // len(terms)))
            own.finish()
    label, colour = table.get("label", str, ""), table.get("colour", str, "")
    style = table.choice("style", _STYLES, "style", "solid")
    for (first, names), *rest in zip(firsts, *others, strict=True):
        yield _Line((first, *rest), (*names, label), table, colour, style)


def _labels(lines: list[_Line]) -> list[str]:
    """A line's own label with what sets it apart from those that share it; or what sets it apart from all."""
    labels = []
    for line in lines:
        peers = [other.names for other in lines if other.names[-1] == line.names[-1] or not line.names[-1]]
        apart = [name for index, name in enumerate(line.names[:-1]) if len({names[index] for names in peers}) > 1]
        labels.append(", ".join(filter(None, [line.names[-1], *apart])))
    return labels


def _has_few_lines_a_cell(lines: list[_Line]) -> bool:
    counts = Counter(line.names[0] for line in lines)
    return len(counts) > 1 and max(counts.values()) <= len(_STYLES) and not any(line.names[-1] for line in lines)


def _styled(lines: list[_Line]) -> list[_Line]:
    """Where the colour tells the cell, the style tells its lines apart."""
    if not _has_few_lines_a_cell(lines) or any("style" in line.table.data for line in lines):
        return lines
    cells = [line.names[0] for line in lines]
    return [replace(line, style=_STYLES[cells[:index].count(cells[index])]) for index, line in enumerate(lines)]


def _colours(lines: list[_Line], results: Results) -> list[Any]:
    """By cell if each has few lines; along a gradient for a family of one kind."""
    from matplotlib import colormaps
    from matplotlib.colors import is_color_like

    for line in lines:
        if line.colour and not is_color_like(line.colour):
            raise line.table.mistake("colour", f'"{line.colour}" is no colour; use a name or "#rrggbb"')
    cells = [line.names[0] for line in lines]
    usual: list[Any] = [f"C{index}" for index in range(len(lines))]
    if len(set(cells)) == len(cells) or _has_few_lines_a_cell(lines):
        usual = [results.colour(cell) for cell in cells]
    elif len(lines) > 5 and len({line.names[-1] for line in lines}) == 1:
        usual = list(map(tuple, colormaps["viridis"](np.linspace(0, 0.9, len(lines)))))
    return [line.colour or colour for line, colour in zip(lines, usual, strict=True)]


def _vertical_axis(table: Table, unit_name: str | None, dimensions: set[Dimension]) -> tuple[str, float]:
    """Its label, and the SI value of its unit."""
    if len(dimensions) > 1:
        raise table.mistake(None, "the traces of a panel must have one dimension", "wrong-unit")
    (dimension,) = dimensions
    symbol, usual = USUAL_UNITS.get(dimension, ("", None))
    if (name := usual if unit_name is None else unit_name) is None:
        return "SI", 1.0
    if parse_unit(name).dimension != dimension:
        raise table.mistake("unit", f'these traces are {core_units().describe(dimension)}, not "{name}"', "wrong-unit")
    return axis_label(symbol, name), parse_unit(name).scale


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
    table = request.table
    listed = table.tables("lines")
    lines = [line for own in [_inheriting(own, table) for own in listed] or [table] for line in _lines(request, own)]
    lines = _styled(lines)
    for own in listed:
        own.finish()
    unit_name = _unit_name(table)
    start, end = table.quantity("start", dim.TIME, -np.inf), table.quantity("end", dim.TIME, np.inf)
    from_rest, from_peak, outward = (table.get(key, bool, False) for key in ("from_rest", "from_peak", "outward"))

    def draw(axes: Axes, results: Results) -> None:
        dimensions = {term.dimension(results) for line in lines for term in line.terms}
        name, scale = _vertical_axis(table, unit_name, dimensions)
        for line, label, colour in zip(lines, _labels(lines), _colours(lines, results), strict=True):
            time, values = line.samples(results)
            try:
                time = time - first_peak(time, values).time if from_peak else time
            except UndefinedMeasureError as reason:
                results.gaps.append(f"{line.terms[0].run} has no peak to align: {reason}")
                continue
            values = (values - values[0] * from_rest) * (-1 if outward else 1)
            shown = (time >= start) & (time <= end)
            if not shown.any():
                raise table.mistake("start", f"{line.terms[0].run} has no samples between `start` and `end`")
            axes.plot(time[shown] * 1e3, values[shown] / scale, label=label, color=colour, linestyle=line.style)
        axes.set_xlabel("time from the peak (ms)" if from_peak else "time (ms)")
        axes.set_ylabel("Δ" * from_rest + name + ", outward" * outward)

    return draw
