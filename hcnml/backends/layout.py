"""A Model as flat arrays of nodes and instances, for the solvers that hcnml writes itself. In µm², nF, µS and mV."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from hcnml.model.cable import Site
from hcnml.model.circuit import CellType, Model, Place, Probe, Value
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Samples

_NOTHING = Value(0.0)


def _times(value: Value, factor: float) -> Value:
    assert not isinstance(value.scale, tuple)
    return Value(value.scale * factor, value.address)


class Column:
    """Many Values, to be turned into numbers at once."""

    def __init__(self, values: Iterable[Value], addresses: Mapping[str | None, int]) -> None:
        rows = [(addresses[value.address], value.scale, value.offset) for value in values]
        rows_by_part = np.array(rows, dtype=float).reshape(-1, 3).T
        self._index, self._scale, self._offset = rows_by_part[0].astype(int), rows_by_part[1], rows_by_part[2]

    def numbers(self, table: Samples) -> Samples:
        """For a table of SI values, or a stack of tables with one row a variant."""
        return table[..., self._index] * self._scale + self._offset


@dataclass
class Group:
    """The instances of one mechanism."""

    nodes: list[int] = field(default_factory=list)
    parameters: dict[str, list[Value]] = field(default_factory=dict)
    peers: list[int] = field(default_factory=list)

    def add(self, node: int, parameters: Mapping[str, Value], peer: int) -> int:
        self.nodes.append(node)
        self.peers.append(peer)
        for name, value in parameters.items():
            self.parameters.setdefault(name, []).append(value)
        return len(self.nodes) - 1


class Layout:
    """Parents come before children. A section's end is a node only where a branch, an input or a probe needs it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.node: dict[Place, int] = {}
        self.parent: list[int] = []
        self.area: list[float] = []
        self.capacitance: list[Value] = []
        self.start_potential: list[Value] = []
        self.resistance: tuple[list[Value], list[Value]] = ([], [])
        """MΩ to the parent, in the node's own section and in the parent's."""
        self.groups = {mechanism: Group() for mechanism in model.mechanisms}
        self.instance: dict[tuple[Mechanism, int], int] = {}
        """Of a channel or pool, by node."""
        self._addresses: dict[str | None, int] = {address: row for row, address in enumerate([None, *model.values])}
        used = {source.place for source in model.sources} | {tap.place for p in model.probes for tap in p.taps}
        used |= {place for point in model.points for place in (point.place, point.peer) if place}
        for index, cell in enumerate(model.cells):
            self._add_tree(index, cell.type, used)
            self._add_membrane(index, cell.type)
        self.point_instance = [
            self.groups[point.mechanism].add(
                self.node[point.place], point.parameters, self.node[point.peer or point.place]
            )
            for point in model.points
        ]

    def _add_tree(self, cell: int, kind: CellType, used: set[Place]) -> None:
        morphology = kind.morphology
        joints = Counter(morphology.node(section.parent) for section in morphology.sections if section.parent)
        if joints[Site(0, 0)] or Place(cell, Site(0, 0)) in used:
            self._add_node(Place(cell, Site(0, 0)), kind, -1, 0, _NOTHING, _NOTHING)
        skipped: dict[Site, tuple[int, Value]] = {}
        for index, section in enumerate(morphology.sections):
            joint = morphology.node(section.parent) if section.parent else Site(0, 0)
            parent, beyond = skipped.get(joint) or (self.node.get(Place(cell, joint), -1), _NOTHING)
            halves = [_times(kind.resistivity[index], half) for half in section.halves[1]]
            for compartment, area in enumerate(section.areas):
                place = Place(cell, Site(index, section.centre(compartment)))
                parent = self._add_node(place, kind, parent, area, halves[2 * compartment], beyond)
                beyond = halves[2 * compartment + 1]
            end = Site(index, 1)
            if joints[end] > 1 or Place(cell, end) in used:
                self._add_node(Place(cell, end), kind, parent, 0, _NOTHING, beyond)
            else:
                skipped[end] = parent, beyond

    def _add_node(self, place: Place, kind: CellType, parent: int, area: float, own: Value, beyond: Value) -> int:
        self.node[place] = len(self.parent)
        self.parent.append(parent)
        self.area.append(area)
        self.capacitance.append(_times(kind.capacitance[place.site.section], area * 1e-5))
        self.start_potential.append(kind.start_potential[place.site.section])
        self.resistance[0].append(own)
        self.resistance[1].append(beyond)
        return self.node[place]

    def _add_membrane(self, cell: int, kind: CellType) -> None:
        for placement in kind.placements:
            group = self.groups[placement.mechanism]
            for index, (site, _) in enumerate(kind.morphology.compartments(placement.sections)):
                node = self.node[Place(cell, site)]
                parameters = {
                    name: Value(value.scale[index]) if isinstance(value.scale, tuple) else value
                    for name, value in placement.parameters.items()
                }
                self.instance[placement.mechanism, node] = group.add(node, parameters, node)

    def column(self, values: Iterable[Value]) -> Column:
        return Column(values, self._addresses)

    def table(self, variants: Iterable[Mapping[str, float]]) -> Samples:
        """The model's values, one row for each variant's changes to them."""
        variants = list(variants)
        table = np.tile([1.0, *self.model.values.values()], (len(variants), 1))
        for row, changes in zip(table, variants, strict=True):
            for address, value in changes.items():
                row[self._addresses[address]] = value
        return table

    def numbers(self, values: Iterable[Value]) -> Samples:
        return self.column(values).numbers(self.table([{}])[0])

    def taps(self, probe: Probe) -> list[tuple[Mechanism | None, str, int, float]]:
        """(mechanism, exposure, instance, weight); for a potential, (None, "", node, weight)."""
        found = []
        for tap in probe.taps:
            index = self.node[tap.place]
            if tap.mechanism is not None:
                index = self.instance[tap.mechanism, index] if tap.point is None else self.point_instance[tap.point]
            found.append((tap.mechanism, tap.exposure, index, tap.weight))
        return found
