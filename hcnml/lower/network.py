"""Populations, inputs and projections to cells, point processes and connections."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.lems.flatten import Flattened
from hcnml.lems.units import whole_number
from hcnml.lower.cells import LoweredCell, lower_cell
from hcnml.lower.context import Context, preferring
from hcnml.lower.experiment import Experiment
from hcnml.lower.mechanisms import flatten_point, scheduled_spikes
from hcnml.lower.segments import fraction_of
from hcnml.model.cable import Site
from hcnml.model.circuit import Cell, Connection, PendingWaveform, Place, PointProcess, SpikeSource, Value
from hcnml.model.mechanism import RANDOM_STREAMS, RESTING_CONCENTRATIONS, SPIKE_COUNT
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import ZERO, symbols

CELL_PATH = re.compile(r"(?:\.\.?/)*([^/\[\]]+)(?:\[([0-9]+)\]|/([0-9]+))(?:/(.*))?")
_COUPLINGS = {
    "electricalProjection": ("electricalConnection", "electricalConnectionInstance"),
    "continuousProjection": ("continuousConnection", "continuousConnectionInstance"),
}
_INPUTS = ("basePointCurrent", "basePointCurrentDL")
_OF_MEMBRANE = {"area", *RESTING_CONCENTRATIONS}


@dataclass
class Member:
    """One cell of a population."""

    index: int
    name: str
    lowered: LoweredCell
    own_point: int | None = None
    attached: dict[str, list[int]] = field(default_factory=dict)
    """Point processes by component id, in the order they were attached."""
    segment_of: dict[int, int] = field(default_factory=dict)
    """The segment of each attached point process."""

    def end(self, segment: int | None, fraction: float, where: Location) -> "End":
        """By default on segment 0 or, if there is none, on the root."""
        segments = self.lowered.type.morphology.segments
        if segment is None:
            segment = 0 if 0 in segments else next(iter(segments))
        if segment not in segments:
            raise refusal("unknown-segment", f"{self.lowered.element.title} has no segment {segment}", where)
        return End(self, segment, segments[segment].site(0.5 if self.lowered.own_dynamics else fraction))


class End(NamedTuple):
    """Where an input, a connection or a probe meets a cell."""

    member: Member
    segment: int
    site: Site

    @property
    def place(self) -> Place:
        return Place(self.member.index, self.member.lowered.type.morphology.node(self.site))


class Network:
    def __init__(self, context: Context, experiment: Experiment) -> None:
        self.context = context
        self.experiment = experiment
        self.cells: list[Cell] = []
        self.points: list[PointProcess] = []
        self.sources: dict[SpikeSource, int] = {}
        self.connections: list[Connection] = []
        self.pending_waveforms: list[PendingWaveform] = []
        self.populations: dict[str, dict[int, Member]] = {}
        self._lowered: dict[Element, LoweredCell] = {}
        self._flattened: dict[Element, Flattened] = {}
        self._reads: dict[Element, set[str]] = {}
        self._compartments = 0
        element = experiment.network
        given = "startPotential" in element.attributes
        self._start = context.bind(element, "startPotential", dim.VOLTAGE, 1e3) if given else None
        if context.types.is_a(element, "network"):
            self._wire(element)
        else:
            self.populations[element.id] = {0: self._member(element.id, element, element)}

    def _wire(self, network: Element) -> None:
        types = self.context.types
        wiring = ("projection", "synapticConnection", *_COUPLINGS, "explicitInput", "inputList")
        self.context.only(network, "basePopulation", "region", "space", *wiring)
        for population in types.children(network, "basePopulation"):
            self._population(population)
        for element in types.children(network, *wiring):
            if types.is_a(element, "explicitInput"):
                self._input(element, element, "input")
            elif types.is_a(element, "inputList"):
                self.context.only(element, "input")
                for item in types.children(element, "input"):
                    self._input(item, element, "component")
            elif types.is_a(element, "synapticConnection"):
                self._synapse(element, element, *(self._end(element, side) for side in ("from", "to")))
            elif types.is_a(element, "projection"):
                self.context.only(element, "connection")
                for item in types.children(element, "connection"):
                    self._synapse(item, element, *self._ends(item, element, "Id"))
            else:
                kinds = next(kinds for name, kinds in _COUPLINGS.items() if types.is_a(element, name))
                self.context.only(element, *kinds)
                for item in types.children(element, *kinds):
                    self._coupling(item, element)

    def _population(self, population: Element) -> None:
        self.context.only(population, "instance", "layout")
        component = preferring(self.context.document, population, "component", "baseCell", "baseSpikeSource")
        if self.context.types.is_a(component, "network", "baseIonChannel", "morphology", "baseSynapse"):
            raise refusal("unsupported", f"{component.title} cannot be a population's cell", population.at("component"))
        instances = population.tagged("instance")
        size = len(instances) or whole_number(population, "size", 0 if population.get("type") else None)
        self.context.document.limits.require("compartments", size, "cells", population.at("size"))
        numbers = [whole_number(instance, "id", index) for index, instance in enumerate(instances)] or range(size)
        if population.id in self.populations or len(set(numbers)) < size:
            raise refusal(
                "duplicate-id", f"{population.title} or one of its instances is defined twice", population.at()
            )
        if size:
            # Refuse before the cells are made, which would take most of the memory that the limit is there to save.
            total = self._compartments + size * self._lower(component).type.morphology.compartment_count
            self.context.document.limits.require("compartments", total, "compartments", population.at())
        self.populations[population.id] = {
            number: self._member(f"{population.id}[{number}]", component, population) for number in numbers
        }

    def _lower(self, component: Element) -> LoweredCell:
        if component not in self._lowered:
            self._lowered[component] = lower_cell(self.context, component, self._start)
        return self._lowered[component]

    def _member(self, name: str, component: Element, population: Element) -> Member:
        member = Member(len(self.cells), name, self._lower(component))
        self._compartments += member.lowered.type.morphology.compartment_count
        self.context.document.limits.require("compartments", self._compartments, "compartments", population.at())
        self.cells.append(Cell(name, member.lowered.type))
        if member.lowered.own_dynamics:
            member.own_point = self._add(component, member.lowered.own_dynamics, End(member, 0, Site(0, 0.5)))
        return member

    def find(self, path: str, where: Location) -> tuple[Member, list[str]]:
        """The cell that a path starts with, as `pop[0]` or `pop/0/component`, and the steps after it."""
        if not self.context.types.is_a(self.experiment.network, "network"):
            return self.populations[self.experiment.network.id][0], path.split("/")
        match = CELL_PATH.fullmatch(path)
        if match is None:
            message = f'"{path}" does not start with a cell, as population[0] or population/0/component does'
            raise refusal("unknown-path", message, where)
        member = self._numbered(match[1], int(match[2] or match[3]), where)
        steps = [step for step in (match[4] or "").split("/") if step]
        component = member.lowered.element.id
        if steps[:1] == [component] and (match[3] or len(steps) > 1):
            return member, steps[1:]
        if match[3] and steps and steps[0] in (other.id for other in self.context.document.components):
            self.context.warn("wrong-component", f'{member.name} is a "{component}", not a "{steps[0]}"', where)
            return member, steps[1:]
        return member, steps

    def _numbered(self, population: str, number: int, where: Location) -> Member:
        if population not in self.populations:
            hint = did_you_mean(population, self.populations)
            raise refusal("unknown-population", f'no population is named "{population}"', where, hint)
        if number not in self.populations[population]:
            raise refusal("unknown-path", f'the population "{population}" has no cell {number}', where)
        return self.populations[population][number]

    def _end(self, element: Element, cell: str, segment: str = "", fraction: str = "", population: str = "") -> End:
        path, where = element.require(cell), element.at(cell)
        if path.isascii() and path.isdigit():
            member = self._numbered(population, int(path), where)
        else:
            member, rest = self.find(path, where)
            if len(rest) > ("[" not in path):
                raise refusal("unknown-path", f'"{path}" leads past a cell', where)
        number = whole_number(element, segment) if segment in element.attributes else None
        return member.end(number, fraction_of(element, fraction, 0.5), element.at(segment))

    def _ends(self, item: Element, projection: Element, suffix: str) -> Iterator[End]:
        for side in ("pre", "post"):
            population = projection.get(f"{side}synapticPopulation")
            yield self._end(item, f"{side}Cell{suffix}", f"{side}Segment{suffix}", f"{side}FractionAlong", population)

    def _on_step(self, seconds: float) -> float:
        """In ms, on the nearest step, so that no backend has to break a tie."""
        step = self.experiment.phases[-1].step
        return int(seconds * 1e3 / step + 0.5 + 1e-6) * step

    def _add(
        self,
        component: Element,
        flat: Flattened,
        end: End,
        given: dict[str, Value] | None = None,
        peer: Place | None = None,
    ) -> int:
        context, mechanism, member = self.context, flat.mechanism, end.member
        if peer is None and "vpeer" in symbols(*mechanism.expressions()):
            message = f"{component.title} reads a peer, so it needs an electrical or continuous connection"
            raise refusal("unmet-requirement", message, component.at())
        # A stream belongs to a cell and a component, so adding an input elsewhere changes no other's spikes.
        stream = f"{self.experiment.seed}/{member.name}/{component.id}/{len(member.attached.get(component.id, ()))}"
        seeds = {
            name: Value(1.0 + int.from_bytes(blake2b(f"{stream}/{name}".encode()).digest()) % (modulus - 1))
            for name, (_, modulus) in RANDOM_STREAMS.items()
        }
        spikes = scheduled_spikes(context.document, component)
        times = sorted(self._on_step(max(context.read_untunable(spike, "time", dim.TIME), 0)) for spike in spikes)
        waveforms = self._waveforms(component, flat)
        parameters = context.parameters(flat, component, seeds | (given or {}))
        self.points.append(PointProcess(component.id, mechanism, end.place, parameters, peer, tuple(times), waveforms))
        return len(self.points) - 1

    def _waveforms(self, component: Element, flat: Flattened) -> dict[str, tuple[float, ...]]:
        """Give the waveforms of the point process that is about to be added, in its mechanism's units."""
        played = {w.parameter: w for w in self.experiment.waveforms if w.component == component.id}
        waveforms: dict[str, tuple[float, ...]] = {}
        for name, binding in flat.bindings.items():
            if binding.element is not None or binding.attribute not in played:
                continue
            waveform, per_si = played[binding.attribute], flat.mechanism.units.per_si(binding.dimension)
            if waveform.values is None:
                waveforms[name] = ()
                self.pending_waveforms.append(PendingWaveform(len(self.points), name, per_si, waveform.source))
            else:
                waveforms[name] = tuple((waveform.values * per_si).tolist())
        return waveforms

    def _attach(self, holder: Element, attribute: str, item: Element, end: End, peer: Place | None = None) -> int:
        """Put the component that `holder` names on a cell, with `item`'s weight."""
        context, member = self.context, end.member
        kind = "input" if attribute in ("input", "component") else "synapse"
        component = context.document.referenced(holder, attribute, *_INPUTS, kind=kind)
        if component not in self._flattened:
            self._flattened[component] = flatten_point(context.document, component)
            self._reads[component] = symbols(*self._flattened[component].mechanism.expressions()) & _OF_MEMBRANE
        flat = self._flattened[component]
        if not member.lowered.takes_input and flat.mechanism.current != ZERO:
            raise refusal("unsupported", f"{member.lowered.element.title} takes no synapses or inputs", item.at())
        if self._reads[component]:
            end = self._on_membrane(component, end)
        wanted = context.types.of(member.lowered.element).declared("Attachments")
        slots = {slot.get("type").endswith("DL") for slot in wanted.values()}
        if slots and context.types.is_a(component, "basePointCurrentDL") not in slots:
            message = f"{component.title} and {member.lowered.element.title} differ in whether a current has units"
            raise refusal("dimension-mismatch", message, holder.at(attribute))
        given = {}
        if "weight" in item.attributes and "weight" in context.types.of(component).values:
            given["weight"] = context.bind(item, "weight", dim.NONE, 1)
        elif (
            "weight" in item.attributes
            and flat.mechanism.current != ZERO
            and context.read_untunable(item, "weight", dim.NONE) != 1
        ):
            raise refusal("unsupported", f'{component.title} has no Property "weight" to set', item.at("weight"))
        point = self._add(component, flat, end, given, peer)
        member.segment_of[point] = end.segment
        member.attached.setdefault(component.id, []).append(point)
        return point

    def _on_membrane(self, component: Element, end: End) -> End:
        """A section's end has no area and no pool, so what reads them sits in the compartment beside it."""
        lowered = end.member.lowered
        if lowered.own_dynamics:
            message = f"{component.title} reads a concentration or an area, which only a cell with a morphology gives"
            raise refusal("unmet-requirement", message, component.at())
        site = lowered.type.morphology.centre(end.site)
        pooled = {
            p.mechanism.ion
            for p in lowered.type.placements
            if p.mechanism.role == "pool" and site.section in p.section_set
        }
        for ion in sorted({name[:-1] for name in self._reads[component] - {"area"}} - pooled):
            message = f'{component.title} reads the concentration of "{ion}" where no species sets it'
            self.context.warn("no-pool", message, component.at(), "NEURON's defaults apply there")
        return end._replace(site=site)

    def _input(self, item: Element, holder: Element, attribute: str) -> None:
        end = self._end(item, "target", "segmentId", "fractionAlong", holder.get("population"))
        self._attach(holder, attribute, item, end)

    def _synapse(self, item: Element, holder: Element, pre: End, post: End) -> None:
        delay = self.context.read_untunable(item, "delay", dim.TIME) if "delay" in item.attributes else 0
        if delay < 0:
            raise refusal("impossible-value", "a delay cannot be negative", item.at("delay"))
        target = self._attach(holder, "synapse", item, post)
        if not self.points[target].mechanism.on_event:
            raise refusal("unsupported", f'"{holder.get("synapse")}" does not respond to events', holder.at("synapse"))
        self.connections.append(Connection(self.source(pre, item.at()), target, self._on_step(delay)))

    def _coupling(self, item: Element, projection: Element) -> None:
        pre, post = self._ends(item, projection, "")
        for side, own, peer in (("pre", pre, post), ("post", post, pre)):
            attribute = "synapse" if "synapse" in item.attributes else f"{side}Component"
            point = self._attach(item, attribute, item, own, peer.place)
            other = peer.member
            silent = other.lowered.own_dynamics and not other.lowered.own_dynamics.mechanism.is_point_cell
            if silent and "vpeer" in symbols(*self.points[point].mechanism.expressions()):
                raise refusal("unsupported", f"{other.lowered.element.title} has no state v to couple to", item.at())

    def source(self, end: End, where: Location) -> int:
        member = end.member
        if member.own_point is not None:
            mechanism = self.points[member.own_point].mechanism
            if SPIKE_COUNT not in (state.name for state in mechanism.states):
                raise refusal("unknown-port", f"{member.lowered.element.title} emits no spikes", where)
            source = SpikeSource(end.place, member.own_point)
        else:
            threshold = member.lowered.thresholds[end.site.section]
            if threshold is None:
                cell = member.lowered.element
                message = f"{cell.title} has no spikeThresh where its spikes are detected; 0 mV is used"
                self.context.warn("no-threshold", message, cell.at())
            source = SpikeSource(end.place, None, threshold or Value(0.0))
        return self.sources.setdefault(source, len(self.sources))
