"""What a kind of panel works with: a Request while the study is read, and Results when it is drawn."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import TYPE_CHECKING

from hcnml.diagnostics import did_you_mean
from hcnml.study.file.table import Table
from hcnml.study.measures.definition import Measure, sources_of
from hcnml.study.signals import Recorded, Signal, SiteName, site_named
from hcnml.study.study import Run, Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_WORDS = {
    "v": "potential",
    "capacitive": "capacitive current",
    "current:all": "ionic current",
    "current:ca": "Ca current",
    "current:k": "K current",
    "current:na": "Na current",
    "current:non_specific": "non-specific current",
    "atp_at_rest": "ATP at rest",
    "atp_per_spike": "ATP per spike",
    "half_width": "half-width",
    "rest": "resting potential",
}


def in_words(name: str, labels: Mapping[str, str] = {}) -> str:
    """Write an id, or a series' value, for a reader: `bouton 3` for `bouton_3`, and `×2` for `x2`."""
    if name in labels:
        return labels[name]
    if name in _USUAL_WORDS:
        return _USUAL_WORDS[name]
    name = re.sub(r"^[x*](?=[0-9.]+$)", "×", name)
    name = re.sub(r"^\+=", "+", name)
    name = re.sub(r"^-=?(?=[0-9.])", "−", name)
    return re.sub(r"(?<=[^\W_])_(?=[^\W_])", " ", name)


def series_label(name: str) -> str:
    """Give a member's place in its series: `-90 mV` for `velocity[-90 mV]`."""
    return name.partition("[")[2][:-1]


def series_name(name: str) -> str:
    """Give the series that a member belongs to: `velocity` for `velocity[-90 mV]`."""
    return name.partition("[")[0]


class Request:
    """A panel's table, as its kind reads it. What the kind asks for here gets run and recorded."""

    def __init__(self, table: Table, study: Study) -> None:
        self.table = table
        self.study = study
        self.needs: dict[str, list[Signal]] = {}
        """The runs to simulate, each with what to record besides what it does anyway."""
        self.known_runs = {**study.runs, **study.on_demand}

    def runs(self, table: Table | None = None) -> list[Run]:
        """Give the runs of `protocol` and `cell`; by default, of the only protocol and every cell that it runs on."""
        table = table or self.table
        every = list(self.known_runs.values())
        series = list(dict.fromkeys(run.series for run in every))
        options = dict.fromkeys([*series, *(run.protocol for run in every)])
        only_protocol = series[0] if len(series) == 1 else None
        found = []
        for name in table.texts("protocol") or [table.get("protocol", str, only_protocol)]:
            table.known("protocol", name, options, "protocol")
            of_protocol = [run for run in every if name in (run.protocol, run.series)]
            possible = [run.cell for run in of_protocol]
            for cell in self.cells(possible, f'the protocol "{name}" does not run on', table):
                found += [run for run in of_protocol if run.cell == cell]
        return found

    def cells(self, possible: Sequence[str], otherwise: str, table: Table | None = None) -> list[str]:
        """Give the cells that `cell` lists, or all possible ones. `otherwise` starts the error for any other."""
        table = table or self.table
        for cell in table.texts("cell"):
            if cell not in possible:
                hint = did_you_mean(cell, possible) or "add it to `cells` there"
                raise table.mistake("cell", f'{otherwise} a cell "{cell}"', "unknown-cell", hint)
        return list(dict.fromkeys(table.texts("cell") or possible))

    def site(self, name: str, table: Table | None = None) -> SiteName:
        """Give an entry of [sites] or a segment; if `name` is empty, the cell's first segment."""
        return site_named(name, self.study.sites, (table or self.table).at("site"))

    def record(self, run: Run, *signals: Signal) -> None:
        """Have a run simulated, and these signals recorded in it."""
        self.needs.setdefault(run.name, []).extend(signals)

    def measures(self, key: str, name: str) -> list[Measure]:
        """Give the measure of this name, or all members of the series of this name. `key` is where it was written."""
        measures = self.study.measures
        options = dict.fromkeys([*map(series_name, measures), *measures])
        self.table.known(key, name, options, "measure")
        return [measure for known, measure in measures.items() if name in (known, series_name(known))]

    def take(self, measures: Iterable[Measure]) -> list[str]:
        """Have measures taken from the panel's cells, and give those cells."""
        measures = list(measures)
        common = list(measures[0].cells)
        for measure in measures[1:]:
            common = [cell for cell in common if cell in measure.cells]
        cells = self.cells(common, "the panel's measures are not all taken from")
        if not cells:
            raise self.table.mistake(None, "the panel's measures have no cell in common", "unknown-cell")
        for cell in cells:
            for measure in measures:
                for source in sources_of(cell, measure, self.study.measures):
                    self.needs.setdefault(".".join(source), [])
        return cells


@dataclass(frozen=True)
class Results:
    """The finished runs, and the measures taken from them, that panels draw."""

    study: Study
    runs: Mapping[str, Recorded]
    outcomes: Mapping[tuple[str, str], float | str]
    gaps: list[str] = field(default_factory=list)
    """What could not be drawn, and why."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """The study's own words for ids."""

    def words(self, *names: str) -> str:
        """Write ids for a legend or an axis, between commas. Each may be a place in a grid, such as `x1, 10 pA`."""
        parts = ", ".join(names).split(", ")
        return ", ".join(filter(None, (in_words(part, self.labels) for part in parts)))

    def axis_label(self, measure: Measure) -> str:
        """Label an axis with a measure's name in words, and its unit."""
        return with_unit(self.words(series_name(measure.id)), measure.unit_name)

    def value(self, cell: str, measure: Measure) -> float:
        """Give a measure's value in its unit, or NaN, which leaves a gap, if it is undefined."""
        outcome = self.outcomes[cell, measure.id]
        if isinstance(outcome, str):
            self.gaps.append(f"{measure.id} of {cell} is undefined: {outcome}")
            return nan
        return outcome

    def colour(self, cell: str) -> str:
        """Give a cell's colour, which is the same in every panel."""
        cells = dict.fromkeys([*self.study.cells, *(run.cell for run in self.study.on_demand.values())])
        return f"C{list(cells).index(cell)}"


Draw = Callable[["Axes", Results], None]
PanelKind = Callable[[Request], Draw]

PANELS: dict[str, PanelKind] = {}


def panel(name: str) -> Callable[[PanelKind], PanelKind]:
    """Register the decorated function as the reader of panels with `kind = name`."""

    def register(read: PanelKind) -> PanelKind:
        PANELS[name] = read
        return read

    return register


def axis_label(name: str, unit: str) -> str:
    """Label an axis with a name in words and its unit, or with whichever of the two there is."""
    return with_unit(in_words(series_name(name)), unit)


def with_unit(words: str, unit: str) -> str:
    """Put a unit in brackets after a text, or give whichever of the two there is."""
    if words and unit:
        return f"{words} ({unit})"
    return words or unit


def numbers(table: Table, key: str) -> list[float]:
    """Read a list of bare, finite numbers. It is empty if the key is missing."""
    values = table.get(key, list, [])
    if not all(type(value) in (int, float) and isfinite(value) for value in values):
        raise table.mistake(key, f'"{key}" must be a list of bare numbers')
    return values
