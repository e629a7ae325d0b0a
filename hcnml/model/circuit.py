"""Model: everything that one simulation needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

from hcnml.diagnostics import Location
from hcnml.model.cable import Morphology, Site
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic.dimensions import Dimension


class Value(NamedTuple):
    """A number that a sweep may change: `Model.values[address] * scale + offset`. Without an address, just `scale`.

    On a membrane, `scale` may hold one number for each compartment.
    """

    scale: float | tuple[float, ...]
    address: str | None = None
    offset: float = 0.0


@dataclass(frozen=True)
class Placement:
    """A channel or pool on part of a cell. No section has the same mechanism twice."""

    id: str
    mechanism: Mechanism
    sections: tuple[int, ...]
    parameters: Mapping[str, Value]

    @cached_property
    def section_set(self) -> frozenset[int]:
        return frozenset(self.sections)


@dataclass(frozen=True, eq=False)
class CellType:
    """The tuples have one entry a section. A point cell is one compartment with a point mechanism on it."""

    name: str
    source: str
    morphology: Morphology
    capacitance: tuple[Value, ...]
    """µF/cm²"""
    resistivity: tuple[Value, ...]
    """Ω·cm"""
    start_potential: tuple[Value, ...]
    """mV"""
    placements: tuple[Placement, ...] = ()


class Cell(NamedTuple):
    name: str
    type: CellType


class Place(NamedTuple):
    """A node of one of the model's cells; see `Morphology.node`."""

    cell: int
    site: Site


@dataclass(frozen=True)
class PointProcess:
    id: str
    mechanism: Mechanism
    place: Place
    parameters: Mapping[str, Value]
    peer: Place | None = None
    """Where `vpeer` is read."""
    event_times: tuple[float, ...] = ()
    """When it receives an event from no source, in ms."""
    waveforms: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """Parameters that change with time: one value for each sample. A step uses the value at its end."""


@dataclass(frozen=True)
class SpikeSource:
    """The events of a point process or, if `point` is None, upward crossings of `threshold` (mV) at `place`."""

    place: Place
    point: int | None = None
    threshold: Value = Value(0.0)  # noqa: RUF009  (it is immutable)


class Connection(NamedTuple):
    source: int
    target: int
    """An index into `Model.points`."""
    delay: float
    """ms; a whole number of steps"""


class Tap(NamedTuple):
    """One term of a probe: the potential at `place`, or an exposure of a mechanism there or of a point process."""

    weight: float
    place: Place
    mechanism: Mechanism | None = None
    exposure: str = ""
    point: int | None = None


@dataclass(frozen=True)
class Probe:
    """A recorded column: `offset` plus the weighted sum of its taps, in SI units."""

    name: str
    dimension: Dimension
    taps: tuple[Tap, ...]
    offset: float = 0.0


class Phase(NamedTuple):
    """A stretch of equal steps, in ms. Step k begins at `start + k * step`."""

    start: float
    step: float
    steps: int


@dataclass(frozen=True)
class OutputFile:
    path: str
    columns: tuple[str, ...]
    """Names of probes, or of recorded spike trains."""
    event_format: str | None = None
    """ID_TIME or TIME_ID for a file of events."""
    event_ids: tuple[str, ...] = ()


class PendingWaveform(NamedTuple):
    """A waveform that another run has yet to record. Its entry in `PointProcess.waveforms` is empty until then."""

    point: int
    parameter: str
    per_si: float
    source: object


class Origin(Protocol):
    """What a model was lowered from. Simulators only ask it for the places that their refusals name.

    The targets that write NeuroML again open it as the `lower.experiment.Experiment` that it is.
    """

    def place_of_component(self, name: str) -> Location: ...

    def place_of_wiring(self, *types: str) -> Location: ...


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    source: str
    cells: tuple[Cell, ...]
    points: tuple[PointProcess, ...]
    sources: tuple[SpikeSource, ...]
    connections: tuple[Connection, ...]
    phases: tuple[Phase, ...]
    """Only the last is recorded, from its start: `steps + 1` samples. Those before it let the model settle."""
    probes: tuple[Probe, ...]
    recorded_spikes: Mapping[str, int]
    """Names for sources whose event times are kept."""
    files: tuple[OutputFile, ...]
    celsius: Value
    values: Mapping[str, float]
    """In SI units, by address."""
    tunable: frozenset[str]
    """The addresses that act through `values` alone, so that `with_values` is all it takes to change them."""
    gate_potential: Value | None = None
    """If given, states start as they would at this potential (mV) instead of the cell's own."""
    origin: Origin | None = None
    pending_waveforms: tuple[PendingWaveform, ...] = ()
    """While there are any, the model cannot run; `study.waveforms.record_waveforms` supplies them."""

    def number(self, value: Value) -> float:
        assert not isinstance(value.scale, tuple)
        return (self.values[value.address] if value.address else 1.0) * value.scale + value.offset

    def with_values(self, values: Mapping[str, float]) -> Model:
        return replace(self, values={**self.values, **values})

    @property
    def cell_types(self) -> list[CellType]:
        return list(dict.fromkeys(cell.type for cell in self.cells))

    @property
    def mechanisms(self) -> list[Mechanism]:
        """In the order in which their states advance: pools, channels, then point processes with point cells last."""
        placed = [placement.mechanism for kind in self.cell_types for placement in kind.placements]
        found = dict.fromkeys([*placed, *(point.mechanism for point in self.points)])
        return sorted(found, key=stepping_order)

    def describe(self, place: Place) -> str:
        name, kind = self.cells[place.cell]
        return f"{name}, {kind.morphology.sections[place.site.section].name}({place.site.x:.3g})"


def stepping_order(mechanism: Mechanism) -> tuple[int, bool]:
    return ("pool", "channel", "point").index(mechanism.role), mechanism.is_point_cell
