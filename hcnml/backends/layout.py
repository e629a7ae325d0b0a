"""A Model as flat arrays of nodes and instances, for the solvers that hcnml writes itself. In µm², nF, µS and mV."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from hcnml.backends.order import in_stepping_order
from hcnml.model.cable import Site
from hcnml.model.circuit import CellType, Model, Place, Probe, Tap, Value
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Samples

_NO_RESISTANCE = Value(0.0)


def _times(value: Value, factor: float) -> Value:
    assert not isinstance(value.scale, tuple)
    return Value(value.scale * factor, value.address)


class Column:
    """Many Values, to be turned into numbers at once."""

    def __init__(self, values: Iterable[Value], addresses: Mapping[str | None, int]) -> None:
        rows = [(addresses[value.address], value.scale, value.offset) for value in values]
        index, self._scale, self._offset = np.array(rows, dtype=float).reshape(-1, 3).T
        self._index = index.astype(int)

    def numbers(self, table: Samples) -> Samples:
        """Compute the numbers for one row of `Layout.table`, or for all of them, with one row a variant."""
        return table[..., self._index] * self._scale + self._offset


@dataclass
class Group:
    """The instances of one mechanism."""

    nodes: list[int] = field(default_factory=list)
    parameters: dict[str, list[Value]] = field(default_factory=dict)
    peers: list[int] = field(default_factory=list)

    def add(self, node: int, parameters: Mapping[str, Value], peer: int) -> int:
        """Add an instance, and give its number."""
        self.nodes.append(node)
        self.peers.append(peer)
        for name, value in parameters.items():
            self.parameters.setdefault(name, []).append(value)
        return len(self.nodes) - 1

    def add_compartments(self, nodes: list[int], parameters: Mapping[str, Value]) -> None:
        """Add an instance on each node. A parameter that varies over the membrane has a number for each."""
        self.nodes += nodes
        self.peers += nodes
        for name, value in parameters.items():
            own = map(Value, value.scale) if isinstance(value.scale, tuple) else [value] * len(nodes)
            self.parameters.setdefault(name, []).extend(own)


def _used_places(model: Model) -> set[Place]:
    """Find the places that a spike source, a probe, a link or a point process refers to."""
    used = {source.place for source in model.sources}
    used.update(tap.place for tap in model.taps())
    for point in model.points:
        used.add(point.place)
        if point.peer:
            used.add(point.peer)
    return used


class Layout:
    """The nodes of all a Model's cells, and the instances of its mechanisms, numbered.

    Parents come before children. A section's end is a node only where a branch, an input or a probe needs it.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.node: dict[Place, int] = {}
        self.parent: list[int] = []
        self.area: list[float] = []
        self.capacitance: list[Value] = []
        self.start_potential: list[Value] = []
        self.resistance: tuple[list[Value], list[Value]] = ([], [])
        """MΩ to the parent, in the node's own section and in the parent's."""
        self.groups = {mechanism: Group() for mechanism in in_stepping_order(model.mechanisms)}
        self.instance: dict[Mechanism, dict[int, int]] = {mechanism: {} for mechanism in self.groups}
        """The number of a channel's or pool's instance, by node."""
        self._addresses: dict[str | None, int] = {address: row for row, address in enumerate([None, *model.values])}
        used = _used_places(model)
        for index, cell in enumerate(model.cells):
            self._add_tree(index, cell.type, used)
            self._add_membrane(index, cell.type)
        self.point_instance: list[int] = []
        """The number of each point process among the instances of its mechanism."""
        for point in model.points:
            node, peer = self.node[point.place], self.node[point.peer or point.place]
            self.point_instance.append(self.groups[point.mechanism].add(node, point.parameters, peer))

    def _add_tree(self, cell: int, cell_type: CellType, used: set[Place]) -> None:
        """Add a node for each compartment of a cell, and for each section's end that needs one."""
        morphology = cell_type.morphology
        root = Site(0, 0)
        children_at = Counter(morphology.node(section.parent) for section in morphology.sections if section.parent)
        if children_at[root] or Place(cell, root) in used:
            self._add_node(Place(cell, root), cell_type, -1, 0, _NO_RESISTANCE, _NO_RESISTANCE)
        # For an end without a node: the section's last node, and the resistance from there to the end.
        skipped_ends: dict[Site, tuple[int, Value]] = {}
        for index, section in enumerate(morphology.sections):
            joint = morphology.node(section.parent) if section.parent else root
            if joint in skipped_ends:
                parent, beyond = skipped_ends[joint]
            else:
                parent, beyond = self.node.get(Place(cell, joint), -1), _NO_RESISTANCE
            halves = [_times(cell_type.resistivity[index], half) for half in section.halves[1]]
            for compartment, area in enumerate(section.areas):
                place = Place(cell, Site(index, section.centre(compartment)))
                parent = self._add_node(place, cell_type, parent, area, halves[2 * compartment], beyond)
                beyond = halves[2 * compartment + 1]
            end = Site(index, 1)
            if children_at[end] > 1 or Place(cell, end) in used:
                self._add_node(Place(cell, end), cell_type, parent, 0, _NO_RESISTANCE, beyond)
            else:
                skipped_ends[end] = parent, beyond

    def _add_node(self, place: Place, cell_type: CellType, parent: int, area: float, own: Value, beyond: Value) -> int:
        """Add a node, and give its number. The resistances `own` and `beyond` lie in series towards the parent."""
        self.node[place] = len(self.parent)
        self.parent.append(parent)
        self.area.append(area)
        self.capacitance.append(_times(cell_type.capacitance[place.site.section], area * 1e-5))
        self.start_potential.append(cell_type.start_potential[place.site.section])
        self.resistance[0].append(own)
        self.resistance[1].append(beyond)
        return self.node[place]

    def _add_membrane(self, cell: int, cell_type: CellType) -> None:
        """Add an instance of each channel and pool to each compartment that it is placed on."""
        nodes_of_section = [
            [self.node[Place(cell, Site(index, section.centre(part)))] for part in range(section.divisions)]
            for index, section in enumerate(cell_type.morphology.sections)
        ]
        for placement in cell_type.placements:
            group = self.groups[placement.mechanism]
            nodes = [node for section in placement.sections for node in nodes_of_section[section]]
            self.instance[placement.mechanism].update(zip(nodes, count(len(group.nodes))))
            group.add_compartments(nodes, placement.parameters)

    def column(self, values: Iterable[Value]) -> Column:
        """Prepare Values for being computed from the rows of `table`."""
        return Column(values, self._addresses)

    def table(self, variants: Iterable[Mapping[str, float]]) -> Samples:
        """Tabulate the model's values in SI, after a 1 for constants, with one row for each variant's changes."""
        variants = list(variants)
        table = np.tile([1.0, *self.model.values.values()], (len(variants), 1))
        for row, changes in zip(table, variants, strict=True):
            for address, value in changes.items():
                row[self._addresses[address]] = value
        return table

    def numbers(self, values: Iterable[Value]) -> Samples:
        """Compute Values for the model as it is."""
        return self.column(values).numbers(self.table([{}])[0])

    def taps(self, probe: Probe) -> list[tuple[Mechanism | None, str, int, float]]:
        """List a probe's terms as (mechanism, exposure, instance, weight), or (None, "", node, weight) for V."""
        return self.terms(probe.taps)

    def terms(self, taps: Iterable[Tap]) -> list[tuple[Mechanism | None, str, int, float]]:
        """List the terms of a probe or a link, as `taps` does."""
        found = []
        for tap in taps:
            if tap.mechanism is None:
                index = self.node[tap.place]
            elif tap.point is None:
                index = self.instance[tap.mechanism][self.node[tap.place]]
            else:
                index = self.point_instance[tap.point]
            found.append((tap.mechanism, tap.exposure, index, tap.weight))
        return found
