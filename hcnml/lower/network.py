"""Populations, inputs and projections to cells, point processes and connections."""

from dataclasses import replace

from hcnml.diagnostics import Location, refusal
from hcnml.lems.units import whole_number
from hcnml.lower.cells import LoweredCell, lower_cell
from hcnml.lower.context import Context, referenced_preferring
from hcnml.lower.experiment import Experiment
from hcnml.lower.point_processes import PointProcessBuilder, event_time
from hcnml.lower.populations import End, Member, Populations
from hcnml.model.cable import Site
from hcnml.model.circuit import Cell, Connection, SpikeSource, Value
from hcnml.model.mechanism import SPIKE_COUNT
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim

_COUPLINGS = {
    "electricalProjection": ("electricalConnection", "electricalConnectionInstance"),
    "continuousProjection": ("continuousConnection", "continuousConnectionInstance"),
}
_WIRING = ("projection", "synapticConnection", *_COUPLINGS, "explicitInput", "inputList")
_CHILDREN = ("basePopulation", "region", "space", *_WIRING)


class Network:
    """The cells, point processes and connections of an experiment's network or lone cell, lowered on construction."""

    NOT_CELLS = ("network", "baseIonChannel", "morphology", "baseSynapse")

    def __init__(self, context: Context, experiment: Experiment) -> None:
        self.context = context
        self.experiment = experiment
        self.cells: list[Cell] = []
        self.sources: dict[SpikeSource, int] = {}
        self.connections: list[Connection] = []
        self.populations = Populations(context, experiment.network)
        self.builder = PointProcessBuilder(context, experiment)
        self.points = self.builder.points
        self.pending_waveforms = self.builder.pending_waveforms
        self.lowered: dict[Element, LoweredCell] = {}
        self._compartments = 0
        element = experiment.network
        self._start_potential = None
        if "startPotential" in element.attributes:
            self._start_potential = context.bind(element, "startPotential", dim.VOLTAGE, 1e3)
        if context.types.is_a(element, "network"):
            self._add_network(element)
        else:
            self._count_compartments(element, 1, element.at())
            self.populations.members[element.id] = {0: self._add_cell(element.id, element)}

    def _add_network(self, network: Element) -> None:
        self.context.only(network, *_CHILDREN)
        for type_names in (("basePopulation",), _WIRING):
            for element in self.context.types.children(network, *type_names):
                self.add(element)

    def add(self, element: Element) -> None:
        """Add a child of the network: a population or, after those that it names, an input or a projection."""
        types = self.context.types
        if types.is_a(element, "basePopulation"):
            self._add_population(element)
        elif types.is_a(element, "explicitInput"):
            self._add_input(element, element, "input")
        elif types.is_a(element, "inputList"):
            for item in self._items(element, "input"):
                self._add_input(item, element, "component")
        elif types.is_a(element, "synapticConnection"):
            pre, post = self.populations.end(element, "from"), self.populations.end(element, "to")
            self._add_synapse(element, element, pre, post)
        elif types.is_a(element, "projection"):
            for item in self._items(element, "connection"):
                pre, post = self.populations.ends(item, element, "Id")
                self._add_synapse(item, element, pre, post)
        elif types.is_a(element, *_COUPLINGS):
            projection_type = next(name for name in _COUPLINGS if types.is_a(element, name))
            for item in self._items(element, *_COUPLINGS[projection_type]):
                self._add_coupling(item, element)
        else:
            self.context.only(replace(self.experiment.network, children=[element]), *_CHILDREN)

    def _items(self, holder: Element, *type_names: str) -> list[Element]:
        """Give the inputs of a list or the connections of a projection, refusing any other child."""
        self.context.only(holder, *type_names)
        return self.context.types.children(holder, *type_names)

    def _add_population(self, population: Element) -> None:
        self.context.only(population, "instance", "layout")
        component = referenced_preferring(self.context.document, population, "component", "baseCell", "baseSpikeSource")
        if self.context.types.is_a(component, *self.NOT_CELLS):
            raise refusal("unsupported", f"{component.title} cannot be a population's cell", population.at("component"))
        instances = population.tagged("instance")
        default_size = 0 if population.get("type") else None
        size = len(instances) or whole_number(population, "size", default_size)
        self.context.document.limits.require("compartments", size, "cells", population.at("size"))
        numbers = [whole_number(instance, "id", index) for index, instance in enumerate(instances)] or range(size)
        if population.id in self.populations.members or len(set(numbers)) < size:
            message = f"{population.title} or one of its instances is defined twice"
            raise refusal("duplicate-id", message, population.at())
        if size:
            self._count_compartments(component, size, population.at())
        members = {number: self._add_cell(f"{population.id}[{number}]", component) for number in numbers}
        self.populations.members[population.id] = members

    def _count_compartments(self, component: Element, cell_count: int, where: Location) -> None:
        """Refuse too many compartments before the cells are made, which takes the memory that the limit saves."""
        self._compartments += cell_count * self._lower(component).type.morphology.compartment_count
        self.context.document.limits.require("compartments", self._compartments, "compartments", where)

    def _lower(self, component: Element) -> LoweredCell:
        if component not in self.lowered:
            self.lowered[component] = lower_cell(self.context, component, self._start_potential)
        return self.lowered[component]

    def _add_cell(self, name: str, component: Element) -> Member:
        lowered = self._lower(component)
        member = Member(len(self.cells), name, lowered)
        self.cells.append(Cell(name, lowered.type))
        if lowered.own_dynamics:
            member.own_point = self.builder.add(component, lowered.own_dynamics, End(member, 0, Site(0, 0.5)))
        return member

    def _add_input(self, item: Element, holder: Element, attribute: str) -> None:
        end = self.populations.end(item, "target", "segmentId", "fractionAlong", holder.get("population"))
        self.builder.attach(holder, attribute, item, end)

    def _add_synapse(self, item: Element, holder: Element, pre: End, post: End) -> None:
        delay = self.context.read_untunable(item, "delay", dim.TIME) if "delay" in item.attributes else 0
        if delay < 0:
            raise refusal("impossible-value", "a delay cannot be negative", item.at("delay"))
        target = self.builder.attach(holder, "synapse", item, post)
        if not self.points[target].mechanism.on_event:
            raise refusal("unsupported", f'"{holder.get("synapse")}" does not respond to events', holder.at("synapse"))
        source = self.source(pre, item.at())
        self.connections.append(Connection(source, target, event_time(delay, self.experiment)))

    def _add_coupling(self, item: Element, projection: Element) -> None:
        """Add a gap junction or a graded synapse: a point process at each end, which may read the other end."""
        pre, post = self.populations.ends(item, projection, "")
        points = []
        for side, own, peer in (("pre", pre, post), ("post", post, pre)):
            attribute = "synapse" if "synapse" in item.attributes else f"{side}Component"
            points.append(self.builder.attach(item, attribute, item, own, peer))
        self.builder.peers |= dict(zip(points, reversed(points), strict=True))

    def source(self, end: End, where: Location, attached: int | None = None) -> int:
        """Give the index of the spike source at `end`, or of a point process `attached` there, adding it if new."""
        member = end.member
        emitter = member.own_point if attached is None else attached
        if emitter is not None:
            point = self.points[emitter]
            if SPIKE_COUNT not in (state.name for state in point.mechanism.states):
                raise refusal("unknown-port", f"{self.builder.uses[emitter].component.title} emits no spikes", where)
            source = SpikeSource(point.place, emitter)
        else:
            threshold = member.lowered.thresholds[end.site.section]
            if threshold is None:
                cell = member.lowered.element
                message = f"{cell.title} has no spikeThresh where its spikes are detected; 0 mV is used"
                self.context.warn("no-threshold", message, cell.at())
            source = SpikeSource(end.place, None, threshold or Value(0.0))
        return self.sources.setdefault(source, len(self.sources))
