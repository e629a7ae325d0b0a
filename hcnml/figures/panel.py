"""What a kind of panel works with: a Request while the study is read, and Results when it is drawn."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import TYPE_CHECKING

from hcnml.diagnostics import did_you_mean
from hcnml.study.file.table import Table
from hcnml.study.measures.definition import Measure, sources_of
from hcnml.study.signals import Recorded, Signal, SiteName
from hcnml.study.study import Run, Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def series_label(name: str) -> str:
    """`velocity[-90 mV]` is `-90 mV`."""
    return name.partition("[")[2][:-1]


class Request:
    """A panel's table, as its kind reads it. What the kind asks for here gets run and recorded."""

    def __init__(self, table: Table, study: Study) -> None:
        self.table = table
        self.study = study
        self.needs: dict[str, list[Signal]] = {}
        """The runs to simulate, each with what to record besides what it does anyway."""
        self.known_runs = {**study.runs, **study.on_demand}

    def runs(self, table: Table | None = None) -> list[Run]:
        """Those of `protocol` and `cell`; by default, of the only protocol and of every cell that it runs on."""
        table = table or self.table
        every = list(self.known_runs.values())
        series = list(dict.fromkeys(run.scopes[1] for run in every))
        options = dict.fromkeys([*series, *(run.protocol for run in every)])
        found = []
        for name in table.texts("protocol") or [table.get("protocol", str, series[0] if len(series) == 1 else None)]:
            table.known("protocol", name, options, "protocol")
            own = [run for run in every if name in (run.protocol, run.scopes[1])]
            cells = self.cells([run.cell for run in own], f'the protocol "{name}" does not run on', table)
            found += [run for cell in cells for run in own if run.cell == cell]
        return found

    def cells(self, possible: Sequence[str], otherwise: str, table: Table | None = None) -> list[str]:
        """Those that `cell` lists, or all the possible ones."""
        table = table or self.table
        for cell in table.texts("cell"):
            if cell not in possible:
                hint = did_you_mean(cell, possible) or "add it to `cells` there"
                raise table.mistake("cell", f'{otherwise} a cell "{cell}"', "unknown-cell", hint)
        return list(dict.fromkeys(table.texts("cell") or possible))

    def site(self, name: str, table: Table | None = None) -> SiteName:
        """An entry of [sites] or a segment; if `name` is empty, the cell's first segment."""
        return self.study.sites.get(name) or SiteName(name or "root", name, 0.5, (table or self.table).at("site"))

    def record(self, run: Run, *signals: Signal) -> None:
        self.needs.setdefault(run.name, []).extend(signals)

    def measures(self, key: str, name: str) -> list[Measure]:
        """The measure of this name, or all members of the series of this name."""
        measures = self.study.measures
        self.table.known(
            key, name, dict.fromkeys([*(known.partition("[")[0] for known in measures), *measures]), "measure"
        )
        return [measure for known, measure in measures.items() if name in (known, known.partition("[")[0])]

    def take(self, measures: Iterable[Measure]) -> list[str]:
        """Have measures taken from the panel's cells, and give those cells."""
        measures = list(measures)
        common = [cell for cell in measures[0].cells if all(cell in measure.cells for measure in measures)]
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
    study: Study
    runs: Mapping[str, Recorded]
    outcomes: Mapping[tuple[str, str], float | str]
    gaps: list[str] = field(default_factory=list)
    """What could not be drawn, and why."""

    def value(self, cell: str, measure: Measure) -> float:
        """In the measure's unit. NaN, which leaves a gap, if it is undefined."""
        outcome = self.outcomes[cell, measure.id]
        if isinstance(outcome, str):
            self.gaps.append(f"{measure.id} of {cell} is undefined: {outcome}")
            return nan
        return outcome

    def colour(self, cell: str) -> str:
        """A cell has the same one in every panel."""
        cells = dict.fromkeys([*self.study.cells, *(run.cell for run in self.study.on_demand.values())])
        return f"C{list(cells).index(cell)}"


Draw = Callable[["Axes", Results], None]
PanelKind = Callable[[Request], Draw]

PANELS: dict[str, PanelKind] = {}


def panel(name: str) -> Callable[[PanelKind], PanelKind]:
    def register(read: PanelKind) -> PanelKind:
        PANELS[name] = read
        return read

    return register


def axis_label(name: str, unit: str) -> str:
    words = name.partition("[")[0].replace("_", " ")
    return f"{words} ({unit})" if unit and words else words or unit


def numbers(table: Table, key: str) -> list[float]:
    values = table.get(key, list, [])
    if not all(type(value) in (int, float) and isfinite(value) for value in values):
        raise table.mistake(key, f'"{key}" must be a list of bare numbers')
    return values
