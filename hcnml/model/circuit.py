"""Model: everything that one simulation needs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

from hcnml.diagnostics import Location
from hcnml.model.cable import Morphology, Site
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Samples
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
        """Its sections as a set, for a quick test of membership."""
        return frozenset(self.sections)


@dataclass(frozen=True, eq=False)
class CellType:
    """A morphology with its membrane, which several cells may share.

    The tuples have one entry a section. A point cell is one compartment with a point mechanism on it.
    """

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
    """One cell of a model."""

    name: str
    type: CellType


class Place(NamedTuple):
    """A node of one of the model's cells; see `Morphology.node`."""

    cell: int
    site: Site


@dataclass(frozen=True)
class PointProcess:
    """A mechanism at one place: a synapse, an input, one side of a gap junction or a point cell's dynamics."""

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
    links: Mapping[str, tuple[Tap, ...]] = field(default_factory=dict)
    """Parameters that follow a weighted sum of potentials and of point processes' exposures; see `model.links`.

    Their values in `parameters` hold while the mechanism starts.
    """


@dataclass(frozen=True)
class SpikeSource:
    """The events of a point process or, if `point` is None, upward crossings of `threshold` (mV) at `place`."""

    place: Place
    point: int | None = None
    threshold: Value = Value(0.0)  # noqa: RUF009  (it is immutable)


class Connection(NamedTuple):
    """A path for events from `Model.sources[source]` to a point process."""

    source: int
    target: int
    """An index into `Model.points`."""
    delay: float
    """ms; under the fixed method, a whole number of steps"""


class Tap(NamedTuple):
    """A term of a probe or link: the potential at `place`, or an exposure of a mechanism there or a point process."""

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

    def on_nearest_step(self, time: float) -> float:
        """Round a time to a whole number of steps, so that no backend has to break a tie."""
        return int(time / self.step + 0.5 + 1e-6) * self.step


@dataclass(frozen=True)
class OutputFile:
    """A file that a LEMS simulation asks to have written."""

    path: str
    columns: tuple[str, ...]
    """Names of probes, or of recorded spike trains."""
    event_format: str | None = None
    """ID_TIME or TIME_ID for a file of events."""
    event_ids: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class InitialState:
    """Values that replace the start values, once every mechanism has started as it says."""

    potentials: Mapping[Place, float]
    """mV, at every compartment and at each section's end that is a node."""
    states: Mapping[Mechanism, Mapping[str, Samples]]
    """Each state that has an equation and, for a pool, the concentrations that it sets, such as `cai`.

    A channel or pool has a value for each compartment, in the order of `Model.places_of`.
    A point mechanism has one for each of its point processes.
    """

    def potential_at(self, model: Model, place: Place) -> float:
        """Give the potential at any node. An end that no current leaves has that of the compartment beside it."""
        if place in self.potentials:
            return self.potentials[place]
        morphology = model.cells[place.cell].type.morphology
        return self.potentials[Place(place.cell, morphology.centre(place.site))]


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

    def place_of_component(self, name: str) -> Location:
        """Give the place where the component with this id is defined."""

    def place_of_wiring(self, *types: str) -> Location:
        """Give the place of the network's first child that has one of these types."""


@dataclass(frozen=True, eq=False)
class Model:
    """Everything that one simulation needs: cells, what acts on them, the time steps and what is recorded."""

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
    tolerance: float | None = None
    """mV. With one, the adaptive method chooses the steps, and those of the phases only say when to record."""
    sample_every: int = 1
    """The steps from one recorded sample to the next."""
    starts_steady: bool = False
    """If true, the model cannot run until `study.preparation.prepare` has found its `initial_state`."""
    initial_state: InitialState | None = None
    origin: Origin | None = None
    pending_waveforms: tuple[PendingWaveform, ...] = ()
    """While there are any, the model cannot run; `study.waveforms.record_waveforms` supplies them."""

    def number(self, value: Value) -> float:
        """Give the present number of a value that is not spread over compartments."""
        assert not isinstance(value.scale, tuple)
        base = self.values[value.address] if value.address else 1.0
        return base * value.scale + value.offset

    def with_values(self, values: Mapping[str, float]) -> Model:
        """Give a copy in which some addresses have new values, in SI units."""
        return replace(self, values={**self.values, **values})

    def with_fixed_step(self) -> Model:
        """Give a copy for the fixed method, with each delay and each scheduled event on a step."""
        on_step = self.phases[-1].on_nearest_step
        connections = tuple(link._replace(delay=on_step(link.delay)) for link in self.connections)
        points = tuple(replace(point, event_times=tuple(map(on_step, point.event_times))) for point in self.points)
        return replace(self, tolerance=None, connections=connections, points=points)

    @property
    def dimensions(self) -> dict[str, Dimension]:
        """The dimension of each recorded column, by its name."""
        return {probe.name: probe.dimension for probe in self.probes}

    @property
    def is_adaptive(self) -> bool:
        """Whether the adaptive method runs it."""
        return self.tolerance is not None

    @property
    def sample_count(self) -> int:
        """The number of recorded samples, the one at the start included."""
        return self.phases[-1].steps // self.sample_every + 1

    def settling_steps(self) -> tuple[list[int], list[int]]:
        """Give the numbers of steps into the last settling phase after which its progress is judged.

        They are five that are evenly spaced over its last two fifths, and five in a row at its end.
        """
        steps = self.phases[-2].steps if len(self.phases) > 1 else 0
        if steps == 0:
            return [], []
        # Where there are enough, they stop short of t = 0, at which stimuli may begin.
        last = steps - 1 if steps > 5 else steps
        spacing = max(steps // 10, 1)
        return sorted(range(last, -1, -spacing)[:5]), sorted(range(last, -1, -1)[:5])

    def sampled_settling_steps(self) -> list[int]:
        """List the steps of the last settling phase before which a backend reads the probes for `Traces.settling`."""
        spaced, in_a_row = self.settling_steps()
        return sorted(step for step in {*spaced, *in_a_row} if step < self.phases[-2].steps)

    def taps(self) -> Iterator[Tap]:
        """Give the taps of all probes and links."""
        for probe in self.probes:
            yield from probe.taps
        for point in self.points:
            for taps in point.links.values():
                yield from taps

    @property
    def cell_types(self) -> list[CellType]:
        """The distinct types of its cells, in order of first use."""
        return list(dict.fromkeys(cell.type for cell in self.cells))

    @property
    def mechanisms(self) -> list[Mechanism]:
        """The distinct mechanisms, in the order in which their states advance; see `stepping_order`."""
        used = []
        for cell_type in self.cell_types:
            used += [placement.mechanism for placement in cell_type.placements]
        used += [point.mechanism for point in self.points]
        return sorted(dict.fromkeys(used), key=stepping_order)

    def places_of(self, mechanism: Mechanism) -> list[Place]:
        """List the compartments that have a channel or pool, in the order of its instances."""
        places = []
        for index, cell in enumerate(self.cells):
            for placement in cell.type.placements:
                if placement.mechanism == mechanism:
                    places += [Place(index, site) for site, _ in cell.type.morphology.compartments(placement.sections)]
        return places

    def describe(self, place: Place) -> str:
        """Name a place for a message, as "cell, section(x)"."""
        cell = self.cells[place.cell]
        section = cell.type.morphology.sections[place.site.section]
        return f"{cell.name}, {section.name}({place.site.x:.3g})"


def stepping_order(mechanism: Mechanism) -> tuple[int, bool]:
    """Give the key that sorts pools first, then channels, then point processes with point cells last."""
    return ("pool", "channel", "point").index(mechanism.role), mechanism.is_point_cell
