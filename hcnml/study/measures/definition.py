"""A study's measures: what each records, how it is computed, and what it is held to."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite

from hcnml.diagnostics import Location, nearest, refusal
from hcnml.lems.quantities import core_units
from hcnml.lems.units import Quantity, Unit
from hcnml.measures import UndefinedMeasureError
from hcnml.study.file.table import Table
from hcnml.study.protocol import Protocol
from hcnml.study.signals import Recorded, Signal, SiteName, read_site
from hcnml.symbolic.dimensions import Dimension

Compute = Callable[[Recorded], float | Quantity]
"""Gives an SI value; a Quantity where the dimension depends on what was recorded."""
ComputeSeries = Callable[[Sequence[Recorded]], float | Quantity]
"""The same for a measure that is taken from all the runs of a series together."""
ORIGINS = ("paper", "authors' model", "closed form", "fit target", "own output")
"""Where an expected value can come from."""


class Arguments:
    """A measure's table, as its kind reads it. The signals that the kind asks for get recorded."""

    def __init__(self, table: Table, protocol: Protocol, sites: Mapping[str, SiteName]) -> None:
        self.table = table
        self.protocol = protocol
        self.sites = sites
        self.signals: list[Signal] = []
        self.is_simulated = True
        """For a kind to clear if it reads the model's equations, and not what a backend made of them."""
        self.is_on_grid = False
        """For a kind to set if it searches among fixed values."""

    def signal(self, variable: str = "v", key: str = "site", group: str | None = None) -> Signal:
        return self.signal_at(read_site(self.table, key, self.sites), variable, group)

    def signal_at(self, site: SiteName, variable: str = "v", group: str | None = None) -> Signal:
        self.signals.append(Signal(site, variable, group, self.table.at()))
        return self.signals[-1]

    def stimulus(self) -> str:
        """Give the stimulus that `stimulus` names, or the protocol's only one besides any holding current."""
        names = [stimulus.id for stimulus in self.protocol.stimuli]
        likely = [stimulus.id for stimulus in self.protocol.stimuli if not stimulus.begins_before_the_run] or names
        if len(likely) > 1 and "stimulus" not in self.table and not nearest("stimulus", self.table.rest()):
            hint = f"there are: {', '.join(names)}"
            raise self.table.mistake(None, 'the measure needs "stimulus", since there are several', "missing-key", hint)
        return self.table.choice("stimulus", names, "stimulus", likely[0] if len(likely) == 1 else None)

    def stimulus_current(self) -> Signal:
        """Record the current that the stimulus injects."""
        name = self.stimulus()
        site = next(stimulus.site for stimulus in self.protocol.stimuli if stimulus.id == name)
        return self.signal_at(site, f"{name}/i")


Reader = Callable[[Arguments], Compute]
SeriesReader = Callable[[Arguments], ComputeSeries]


@dataclass(frozen=True)
class Kind:
    """What the key `kind` of a measure can name."""

    unit: str | None
    """Its usual unit; None if that depends on the arguments, so that the study must state one."""
    read: Reader


@dataclass(frozen=True)
class SeriesKind:
    """A kind that gives one value for a whole series, such as the midpoint of an activation curve."""

    unit: str | None
    read: SeriesReader


KINDS: dict[str, Kind] = {}
SERIES_KINDS: dict[str, SeriesKind] = {}


def kind(name: str, unit: str | None) -> Callable[[Reader], Reader]:
    """Register the decorated function as the reader of a kind of measure, with its usual unit."""

    def register(read: Reader) -> Reader:
        KINDS[name] = Kind(unit, read)
        return read

    return register


def series_kind(name: str, unit: str | None) -> Callable[[SeriesReader], SeriesReader]:
    """Register the decorated function as the reader of a kind of measure over a series, with its usual unit."""

    def register(read: SeriesReader) -> SeriesReader:
        SERIES_KINDS[name] = SeriesKind(unit, read)
        return read

    return register


@dataclass(frozen=True)
class Tolerance:
    amount: float
    """In the measure's unit or, if relative, as a fraction."""
    relative: bool
    text: str

    def around(self, value: float) -> float:
        return self.amount * abs(value) if self.relative else self.amount


@dataclass(frozen=True)
class Formula:
    """A value computed from other measures. Each input is (cell or None for the same one, measure)."""

    inputs: Mapping[str, tuple[str | None, str]]
    compute: Callable[[Mapping[str, float]], float]


@dataclass(frozen=True)
class OverSeries:
    """A value computed from one run of each of these protocols."""

    protocols: tuple[str, ...]
    compute: ComputeSeries


@dataclass(frozen=True)
class Measure:
    """One measure of a study. Values, expected ones and tolerances are all in `unit`."""

    id: str
    where: Location
    unit_name: str
    unit: Unit
    cells: tuple[str, ...]
    protocol: str = ""
    signals: tuple[Signal, ...] = ()
    compute: Compute | None = None
    formula: Formula | None = None
    expected: Mapping[str, float] = field(default_factory=dict)
    tolerance: Tolerance | None = None
    independent_tolerance: Tolerance | None = None
    """For simulators with a discretisation of their own."""
    paper: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    origins: Mapping[str, str] = field(default_factory=dict)
    """By cell: where its expected value comes from, as one of ORIGINS."""
    over_series: OverSeries | None = None
    is_simulated: bool = True
    """If not, every backend has the very same value, and their agreement shows nothing."""
    is_on_grid: bool = False
    """Whether it is the result of a search, and so changes in small jumps."""

    @property
    def protocols(self) -> tuple[str, ...]:
        """The protocols whose runs it reads. A formula reads none itself."""
        if self.formula:
            return ()
        return self.over_series.protocols if self.over_series else (self.protocol,)

    def in_unit(self, si: float) -> float:
        if not isfinite(si):
            raise UndefinedMeasureError("its value is not finite")
        return (si - self.unit.offset) / self.unit.scale

    def of(self, *runs: Recorded) -> float:
        """Take the measure from its runs. Raises UndefinedMeasureError rather than give 0 or NaN for what is absent."""
        if self.over_series:
            value = self.over_series.compute(runs)
        else:
            assert self.compute is not None
            value = self.compute(*runs)
        if isinstance(value, Quantity):
            self._require(value.dimension)
        return self.in_unit(float(value.si if isinstance(value, Quantity) else value))

    def _require(self, dimension: Dimension) -> None:
        if dimension != self.unit.dimension:
            message = f'"{self.id}" is {core_units().describe(dimension)}, so its unit cannot be "{self.unit_name}"'
            raise refusal("wrong-unit", message, self.where)


def sources_of(cell: str, measure: Measure, measures: Mapping[str, Measure]) -> list[tuple[str, str]]:
    """List the (cell, protocol) of each run that a cell's value of the measure comes from."""
    if measure.formula is None:
        return [(cell, protocol) for protocol in measure.protocols]
    inputs = measure.formula.inputs.values()
    return [source for other, name in inputs for source in sources_of(other or cell, measures[name], measures)]
