"""A Model as the two lists of numbers that the C solver reads. sections.py describes their layout."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from hcnml.backends.c.elimination import elimination_order
from hcnml.backends.c.kernels import Kernel
from hcnml.backends.c.sections import Section
from hcnml.backends.layout import Layout
from hcnml.model.circuit import InitialState, Value
from hcnml.model.ions import defaults_of
from hcnml.model.links import Link, link_stages
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Samples

Signature = tuple[Mechanism, ...]
"""The mechanisms of a group: the channels and pools of a region, or one point mechanism."""

_POTENTIAL = -1
"""In place of a group's number, where the potential of a node is meant."""


def group_nodes(layout: Layout, order: Sequence[Mechanism]) -> dict[Signature, list[int]]:
    """Group the nodes by the channels and pools on them, then the point processes by their mechanism."""
    on_node: list[list[Mechanism]] = [[] for _ in layout.parent]
    points: dict[Signature, list[int]] = {}
    for mechanism in order:
        if mechanism not in layout.groups:
            continue
        nodes = layout.groups[mechanism].nodes
        if mechanism.role == "point":
            points[(mechanism,)] = nodes
        else:
            for node in nodes:
                on_node[node].append(mechanism)
    regions: dict[Signature, list[int]] = {}
    for node, mechanisms in enumerate(on_node):
        regions.setdefault(tuple(mechanisms), []).append(node)
    return regions | points


def _counted(entries: Sequence[Iterable[float]]) -> list[float]:
    """Give the number of entries, then the numbers of each."""
    return [len(entries), *chain.from_iterable(entries)]


class _InitialField(NamedTuple):
    """A field that the initial state sets, with the mechanism's instance that each of the group's is."""

    group: int
    number: int
    mechanism: Mechanism
    name: str
    instances: list[int]


class Problem:
    """One Model as the solver's input: `structure`, which all its variants share, and the `values` of each."""

    def __init__(
        self,
        layout: Layout,
        groups: Mapping[Signature, list[int]],
        kernels: Mapping[Signature, Kernel],
        first_kernel: int,
    ) -> None:
        self.layout, self.model = layout, layout.model
        self._groups = groups
        self._kernels = kernels
        self._first_kernel = first_kernel
        self._group_number = {signature: number for number, signature in enumerate(groups)}
        self._region_of: dict[int, tuple[Signature, int]] = {}
        """The region of each node, and its instance there."""
        for signature, nodes in groups.items():
            if not kernels[signature].is_point:
                self._region_of |= {node: (signature, instance) for instance, node in enumerate(nodes)}
        self._edges, self._middles = elimination_order(layout.parent)
        self._initial_fields = list(self._find_initial_fields())
        self.structure = np.array(self._structure(), dtype=float)

        # Parents come before children, and a child holds the resistance to its parent.
        children = [max(edge) for edge in self._edges]
        own, in_parent = layout.resistance
        self._own_resistance = layout.column(own[node] for node in children)
        self._resistance_in_parent = layout.column(in_parent[node] for node in children)
        self._columns = {section: layout.column(values) for section, values in self._linear_values().items()}

    def values(self, variants: Sequence[Mapping[str, float]], initial_states: Sequence[InitialState] = ()) -> Samples:
        """Compute the values, one row a variant. By default all variants have the model's initial state."""
        table = self.layout.table(variants)
        resistance = self._own_resistance.numbers(table) + self._resistance_in_parent.numbers(table)
        with np.errstate(divide="ignore"):
            sections = {Section.COUPLING: 1 / resistance}
        sections |= {section: column.numbers(table) for section, column in self._columns.items()}
        states: Sequence[InitialState | None] = initial_states or [self.model.initial_state] * len(table)
        sections[Section.INITIAL_STATE] = np.array([self._initial_values(state) for state in states])
        blocks = []
        for section, numbers in sections.items():
            header = np.tile([float(section), numbers.shape[1]], (len(table), 1))
            blocks += [header, numbers]
        return np.ascontiguousarray(np.hstack(blocks))

    def _find_initial_fields(self) -> Iterator[_InitialField]:
        states = self.model.initial_state.states if self.model.initial_state else {}
        for signature, nodes in self._groups.items():
            kernel = self._kernels[signature]
            for mechanism in signature:
                instances = list(range(len(nodes)))
                if not kernel.is_point:
                    instances = [self.layout.instance[mechanism][node] for node in nodes]
                for name in states.get(mechanism, ()):
                    if (field := kernel.state_field(mechanism, name)) is not None:
                        yield _InitialField(self._group_number[signature], field, mechanism, name, instances)

    def _initial_values(self, state: InitialState | None) -> Samples:
        if state is None:
            return np.empty(0)
        potentials = [state.potential_at(self.model, place) for place in self.layout.node]
        fields = [state.states[field.mechanism][field.name][field.instances] for field in self._initial_fields]
        return np.concatenate([potentials, *fields])

    def _linear_values(self) -> dict[Section, Iterable[Value]]:
        """List the sections after the coupling, in which each number is linear in one value of the model."""
        return {
            Section.CONDITIONS: [self.model.celsius, self.model.gate_potential or Value(0.0)],
            Section.CAPACITANCE: self.layout.capacitance,
            Section.START_POTENTIAL: self.layout.start_potential,
            Section.INPUTS: self._inputs(),
            Section.THRESHOLDS: [source.threshold for source in self.model.sources],
        }

    def _inputs(self) -> Iterator[Value]:
        layout = self.layout
        for signature, nodes in self._groups.items():
            kernel = self._kernels[signature]
            if "area" in kernel.fields:
                yield from (Value(layout.area[node]) for node in nodes)
            for default in defaults_of(kernel.copied_concentrations).values():
                yield from [Value(default)] * len(nodes)
            for mechanism, name in kernel.parameters:
                values = layout.groups[mechanism].parameters[name]
                if kernel.is_point:
                    yield from values
                else:
                    yield from (values[layout.instance[mechanism][node]] for node in nodes)

    def _structure(self) -> list[float]:
        model = self.model
        has_gate_potential = model.gate_potential is not None
        sections = {
            Section.PHASES: [
                *_counted(model.phases),
                int(has_gate_potential),
                model.tolerance or 0,
                model.sample_every,
            ],
            Section.GROUPS: [len(self.layout.parent), *_counted(self._group_entries())],
            Section.TREE: [*_counted(self._edges), *self._middles],
            Section.SOURCES: _counted(self._source_entries()),
            Section.EVENTS: _counted(self._event_entries()),
            Section.WAVEFORMS: _counted(self._waveform_entries()),
            Section.LINKS: _counted([_counted(self._link_entries(stage)) for stage in link_stages(self.model.points)]),
            Section.PROBES: _counted(self._probe_entries()),
            Section.SETTLING: _counted([[step] for step in self.model.sampled_settling_steps()]),
            Section.INITIAL_FIELDS: [
                int(self.model.initial_state is not None),
                *_counted([(field.group, field.number) for field in self._initial_fields]),
            ],
        }
        structure: list[float] = []
        for section, numbers in sections.items():
            structure += [section, len(numbers), *numbers]
        return structure

    def _group_entries(self) -> list[list[float]]:
        kernel_number = {signature: number for number, signature in enumerate(self._kernels, self._first_kernel)}
        entries = []
        for signature, nodes in self._groups.items():
            kernel = self._kernels[signature]
            entry: list[float] = [kernel_number[signature], len(nodes), *nodes]
            if kernel.is_point:
                entry += self.layout.groups[signature[0]].peers
                entry += _counted(self._copy_entries(kernel, nodes))
            entries.append(entry)
        return entries

    def _copy_entries(self, kernel: Kernel, nodes: list[int]) -> list[list[float]]:
        """List where each instance of a point process keeps a concentration, and the pool that it comes from."""
        entries: list[list[float]] = []
        for name in kernel.copied_concentrations:
            field = list(kernel.fields).index(name)
            for instance, node in enumerate(nodes):
                region, in_region = self._region_of[node]
                region_fields = list(self._kernels[region].fields)
                if name in region_fields:
                    entries.append([instance, field, self._group_number[region], in_region, region_fields.index(name)])
        return entries

    def _source_entries(self) -> list[list[float]]:
        model = self.model
        targets: list[list[list[float]]] = [[] for _ in model.sources]
        for connection in model.connections:
            targets[connection.source].append([connection.delay, *self._locate_point(connection.target)])
        recorded = set(model.recorded_spikes.values())
        entries = []
        for index, source in enumerate(model.sources):
            if source.point is None:
                group, instance = _POTENTIAL, self.layout.node[source.place]
            else:
                group, instance = self._locate_point(source.point)
            entries.append([group, instance, int(index in recorded), *_counted(targets[index])])
        return entries

    def _event_entries(self) -> list[list[float]]:
        entries = []
        for index, point in enumerate(self.model.points):
            entries += [[time, *self._locate_point(index)] for time in point.event_times]
        return entries

    def _waveform_entries(self) -> list[list[float]]:
        entries = []
        for index, point in enumerate(self.model.points):
            for name, samples in point.waveforms.items():
                field = self._kernels[(point.mechanism,)].field_number(point.mechanism, name)
                entries.append([*self._locate_point(index), field, len(samples), *samples])
        return entries

    def _link_entries(self, stage: list[Link]) -> list[list[float]]:
        entries = []
        for index, name in stage:
            point = self.model.points[index]
            field = self._kernels[(point.mechanism,)].field_number(point.mechanism, name)
            taps = [
                [*self._locate_tap(mechanism, exposure, instance), weight]
                for mechanism, exposure, instance, weight in self.layout.terms(point.links[name])
            ]
            entries.append([*self._locate_point(index), field, *_counted(taps)])
        return entries

    def _probe_entries(self) -> list[list[float]]:
        entries = []
        for probe in self.model.probes:
            taps = [
                [*self._locate_tap(mechanism, exposure, instance), weight]
                for mechanism, exposure, instance, weight in self.layout.taps(probe)
            ]
            entries.append([probe.offset, *_counted(taps)])
        return entries

    def _locate_point(self, index: int) -> tuple[int, int]:
        """Find the group and the instance of one of `Model.points`."""
        mechanism = self.model.points[index].mechanism
        return self._group_number[(mechanism,)], self.layout.point_instance[index]

    def _locate_tap(self, mechanism: Mechanism | None, exposure: str, instance: int) -> tuple[int, int, int]:
        """Find the group, the instance and the field that a tap reads."""
        if mechanism is None:
            return _POTENTIAL, instance, 0
        signature: Signature = (mechanism,)
        if mechanism.role != "point":
            node = self.layout.groups[mechanism].nodes[instance]
            signature, instance = self._region_of[node]
        return self._group_number[signature], instance, self._kernels[signature].observed_field(mechanism, exposure)
