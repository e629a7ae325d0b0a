"""A Model as the two lists of numbers that templates/c/solver.c.j2 reads: its structure, and one variant's values."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hcnml.backends.c.elimination import elimination_order
from hcnml.backends.c.kernels import Kernel
from hcnml.backends.layout import Layout
from hcnml.model.circuit import Model, Value
from hcnml.model.mechanism import RESTING_CONCENTRATIONS, Mechanism
from hcnml.model.traces import Samples

Signature = tuple[Mechanism, ...]


def regions(layout: Layout, order: Sequence[Mechanism]) -> dict[Signature, list[int]]:
    """Nodes by the channels and pools on them, then instances by point mechanism."""
    present = [mechanism for mechanism in order if mechanism in layout.groups]
    on_node: list[list[Mechanism]] = [[] for _ in layout.parent]
    for mechanism in present:
        for node in layout.groups[mechanism].nodes if mechanism.role != "point" else ():
            on_node[node].append(mechanism)
    found: dict[Signature, list[int]] = {}
    for node, mechanisms in enumerate(on_node):
        found.setdefault(tuple(mechanisms), []).append(node)
    return found | {(mechanism,): layout.groups[mechanism].nodes for mechanism in present if mechanism.role == "point"}


class Problem:
    def __init__(
        self, layout: Layout, groups: Mapping[Signature, list[int]], kernels: Mapping[Signature, Kernel]
    ) -> None:
        self.layout, self.model = layout, layout.model
        self._groups = groups
        self._kernels = kernels
        self._group_number = {signature: number for number, signature in enumerate(groups)}
        self._home = {
            node: (signature, index)
            for signature, nodes in groups.items()
            if not kernels[signature].is_point
            for index, node in enumerate(nodes)
        }
        self._edges, self._middles = elimination_order(layout.parent)
        children = [max(edge) for edge in self._edges]
        self.structure = np.fromiter(self._structure(), dtype=float)
        self._resistance = [layout.column(part[node] for node in children) for part in layout.resistance]
        self._rest = layout.column(self._values())

    def values(self, variants: Sequence[Mapping[str, float]]) -> Samples:
        """One row a variant: the coupling of each edge, then what `_values` lists."""
        table = self.layout.table(variants)
        with np.errstate(divide="ignore"):
            coupling = 1 / (self._resistance[0].numbers(table) + self._resistance[1].numbers(table))
        return np.ascontiguousarray(np.hstack([coupling, self._rest.numbers(table)]))

    def _values(self) -> Iterator[Value]:
        layout, model = self.layout, self.model
        yield from (model.celsius, model.gate_potential or Value(0.0), *layout.capacitance, *layout.start_potential)
        for signature, nodes in self._groups.items():
            kernel = self._kernels[signature]
            if "area" in kernel.units:
                yield from (Value(layout.area[node]) for node in nodes)
            yield from (Value(RESTING_CONCENTRATIONS[name]) for name in kernel.borrowed for _ in nodes)
            for mechanism, name in kernel.parameters:
                values = layout.groups[mechanism].parameters[name]
                yield from values if kernel.is_point else (values[layout.instance[mechanism, node]] for node in nodes)
        yield from (source.threshold for source in model.sources)

    def _point(self, index: int) -> tuple[int, int]:
        return self._group_number[(self.model.points[index].mechanism,)], self.layout.point_instance[index]

    def _structure(self) -> Iterator[float]:
        layout, model = self.layout, self.model
        yield from (len(model.phases), *(number for phase in model.phases for number in phase))
        yield from (model.gate_potential is not None, len(layout.parent), len(self._groups))
        kernel_number = {signature: number for number, signature in enumerate(self._kernels)}
        for signature, nodes in self._groups.items():
            yield from (kernel_number[signature], len(nodes), *nodes)
            if self._kernels[signature].is_point:
                yield from layout.groups[signature[0]].peers
                copies = list(self._copies(self._kernels[signature], nodes))
                yield from (len(copies), *(number for copy in copies for number in copy))
        yield from (len(self._edges), *(node for edge in self._edges for node in edge), *self._middles)
        yield from self._events(model)
        yield len(model.probes)
        for probe in model.probes:
            yield from (probe.offset, len(probe.taps))
            for mechanism, exposure, instance, weight in layout.taps(probe):
                yield from (*self._tap(mechanism, exposure, instance), weight)

    def _copies(self, kernel: Kernel, nodes: list[int]) -> Iterator[tuple[int, ...]]:
        """(instance, field), then the (group, instance, field) of the pool that it reads."""
        for name in kernel.borrowed:
            for instance, node in enumerate(nodes):
                home, index = self._home[node]
                if name in (fields := list(self._kernels[home].units)):
                    yield instance, list(kernel.units).index(name), self._group_number[home], index, fields.index(name)

    def _events(self, model: Model) -> Iterator[float]:
        targets: list[list[float]] = [[] for _ in model.sources]
        for source, target, delay in model.connections:
            targets[source] += [delay, *self._point(target)]
        yield len(model.sources)
        for index, (spiker, own) in enumerate(zip(model.sources, targets, strict=True)):
            where = (-1, self.layout.node[spiker.place]) if spiker.point is None else self._point(spiker.point)
            yield from (*where, index in model.recorded_spikes.values(), len(own) // 3, *own)
        events = [(time, *self._point(index)) for index, point in enumerate(model.points) for time in point.event_times]
        yield from (len(events), *(number for event in events for number in event))
        yield sum(len(point.waveforms) for point in model.points)
        for index, point in enumerate(model.points):
            for name, samples in point.waveforms.items():
                field = self._kernels[(point.mechanism,)].field_number(point.mechanism, name)
                yield from (*self._point(index), field, len(samples), *samples)

    def _tap(self, mechanism: Mechanism | None, exposure: str, instance: int) -> tuple[int, int, int]:
        """(group, instance, field), or (−1, node, 0) for a potential."""
        if mechanism is None:
            return -1, instance, 0
        signature: Signature = (mechanism,)
        if mechanism.role != "point":
            signature, instance = self._home[self.layout.groups[mechanism].nodes[instance]]
        return self._group_number[signature], instance, self._kernels[signature].observed_field(mechanism, exposure)
