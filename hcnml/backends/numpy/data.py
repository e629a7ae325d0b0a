"""A Model as an entry of the NumPy solver's runs.json."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcnml.backends.layout import Group, Layout
from hcnml.backends.numpy.classes import MechanismClass
from hcnml.backends.rendering import common_run_data
from hcnml.model.circuit import Model, Probe
from hcnml.model.mechanism import POOL_IONS, Mechanism

Classes = Mapping[Mechanism, MechanismClass]


def run_data(model: Model, classes: Classes) -> dict[str, Any]:
    layout = Layout(model)
    resistance = layout.numbers(layout.resistance[0]) + layout.numbers(layout.resistance[1])
    coupling = np.divide(1, resistance, out=np.zeros_like(resistance), where=np.array(layout.parent) >= 0)
    targets = [
        (classes[point.mechanism].name, layout.point_instance[index]) for index, point in enumerate(model.points)
    ]
    sources: list[dict[str, Any]] = [
        {"node": layout.node[source.place], "threshold": model.number(source.threshold), "targets": []}
        if source.point is None
        else {"mechanism": targets[source.point][0], "instance": targets[source.point][1], "targets": []}
        for source in model.sources
    ]
    for source, target, delay in model.connections:
        sources[source]["targets"].append((delay, *targets[target]))
    read = set().union(*(classes[mechanism].plan.reads() for mechanism in layout.groups))
    return common_run_data(model) | {
        "nodes": {
            "parent": layout.parent,
            "area": layout.area,
            "capacitance": layout.numbers(layout.capacitance).tolist(),
            "coupling": coupling.tolist(),
            "start_potential": layout.numbers(layout.start_potential).tolist(),
        },
        "mechanisms": [_group(layout, group, classes[mechanism]) for mechanism, group in layout.groups.items()],
        "pooled_ions": [ion for ion in POOL_IONS if f"i{ion}" in read],
        "sources": sources,
        "events": [
            (time, *target) for point, target in zip(model.points, targets, strict=True) for time in point.event_times
        ],
        "waveforms": [
            {
                "mechanism": name,
                "instance": instance,
                "parameter": classes[point.mechanism].attribute(key),
                "values": values,
            }
            for point, (name, instance) in zip(model.points, targets, strict=True)
            for key, values in point.waveforms.items()
        ],
        "probes": [_probe(layout, probe, classes) for probe in model.probes],
    }


def _group(layout: Layout, group: Group, kind: MechanismClass) -> dict[str, Any]:
    parameters = {}
    for parameter in kind.plan.parameters:
        values = layout.numbers(group.parameters[parameter.name]).tolist()
        parameters[kind.attribute(parameter.name)] = values[0] if len(set(values)) == 1 else values
    peers = {"peers": group.peers} if group.peers != group.nodes else {}
    return {"type": kind.name, "nodes": group.nodes, **peers, "parameters": parameters}


def _probe(layout: Layout, probe: Probe, classes: Classes) -> dict[str, Any]:
    taps: dict[tuple[Mechanism | None, str], dict[str, Any]] = {}
    for mechanism, exposure, instance, weight in layout.taps(probe):
        name = classes[mechanism].name if mechanism else None
        tap = taps.setdefault(
            (mechanism, exposure), {"mechanism": name, "exposure": exposure, "instances": [], "weights": []}
        )
        tap["instances"].append(instance)
        tap["weights"].append(weight)
    return {"name": probe.name, "offset": probe.offset, "taps": list(taps.values())}
