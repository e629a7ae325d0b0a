"""A Model as an entry of the NumPy solver's runs.json."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hcnml.backends.layout import Group, Layout
from hcnml.backends.numpy.classes import MechanismClass
from hcnml.backends.rendering import common_run_data
from hcnml.model.circuit import Model, Probe
from hcnml.model.ions import currents_among
from hcnml.model.links import Link, link_stages
from hcnml.model.mechanism import Mechanism

Classes = Mapping[Mechanism, MechanismClass]


class _Instance(NamedTuple):
    """A point process in the solver: the name of its class, and its index among that class's instances."""

    mechanism: str
    instance: int


def run_data(model: Model, classes: Classes) -> dict[str, Any]:
    """Give a run's entry in runs.json."""
    layout = Layout(model)
    instances = []
    events = []
    waveforms = []
    for index, point in enumerate(model.points):
        mechanism_class = classes[point.mechanism]
        instance = _Instance(mechanism_class.name, layout.point_instance[index])
        instances.append(instance)
        events += [(time, *instance) for time in point.event_times]
        for name, values in point.waveforms.items():
            waveforms.append({**instance._asdict(), "parameter": mechanism_class.attribute(name), "values": values})
    read: set[str] = set()
    for mechanism in layout.groups:
        read |= classes[mechanism].plan.reads()
    links = [_links(layout, stage, classes) for stage in link_stages(model.points)]
    return common_run_data(model) | {
        "nodes": _nodes(layout),
        "mechanisms": [_group(layout, group, classes[mechanism]) for mechanism, group in layout.groups.items()],
        "initial_state": _initial_state(layout, classes),
        "pooled_ions": [variable.ion for variable in currents_among(read).values()],
        "sources": _sources(model, layout, instances),
        "events": events,
        "waveforms": waveforms,
        **({"links": links} if links else {}),
        "probes": [_probe(layout, probe, classes) for probe in model.probes],
    }


def _nodes(layout: Layout) -> dict[str, Any]:
    """Describe the cable: each node's parent, its membrane, and the conductance that joins the two."""
    resistance = layout.numbers(layout.resistance[0]) + layout.numbers(layout.resistance[1])
    has_parent = np.array(layout.parent) >= 0
    coupling = np.divide(1, resistance, out=np.zeros_like(resistance), where=has_parent)
    return {
        "parent": layout.parent,
        "area": layout.area,
        "capacitance": layout.numbers(layout.capacitance).tolist(),
        "coupling": coupling.tolist(),
        "start_potential": layout.numbers(layout.start_potential).tolist(),
    }


def _sources(model: Model, layout: Layout, instances: list[_Instance]) -> list[dict[str, Any]]:
    """Describe each spike source, with the delay and the target of each connection from it."""
    sources: list[dict[str, Any]] = []
    for source in model.sources:
        if source.point is None:
            threshold = model.number(source.threshold)
            sources.append({"node": layout.node[source.place], "threshold": threshold, "targets": []})
        else:
            sources.append({**instances[source.point]._asdict(), "targets": []})
    for connection in model.connections:
        sources[connection.source]["targets"].append((connection.delay, *instances[connection.target]))
    return sources


def _initial_state(layout: Layout, classes: Classes) -> dict[str, Any] | None:
    state = layout.model.initial_state
    if state is None:
        return None
    states: dict[str, dict[str, list[float]]] = {}
    for mechanism in layout.groups:
        mechanism_class = classes[mechanism]
        own = {variable.name: mechanism_class.attribute(variable.name) for variable in mechanism_class.plan.states}
        own |= {name: name for name in mechanism_class.plan.concentrations}
        values = state.states.get(mechanism, {})
        states[mechanism_class.name] = {own[name]: values[name].tolist() for name in own if name in values}
    return {"potentials": [state.potential_at(layout.model, place) for place in layout.node], "states": states}


def _group(layout: Layout, group: Group, mechanism_class: MechanismClass) -> dict[str, Any]:
    """Describe a mechanism's instances. A parameter that is the same in all is written once."""
    parameters = {}
    for parameter in mechanism_class.parameters:
        values = layout.numbers(group.parameters[parameter.name]).tolist()
        parameters[mechanism_class.attribute(parameter.name)] = values[0] if len(set(values)) == 1 else values
    peers = {"peers": group.peers} if group.peers != group.nodes else {}
    return {"type": mechanism_class.name, "nodes": group.nodes, **peers, "parameters": parameters}


def _probe(layout: Layout, probe: Probe, classes: Classes) -> dict[str, Any]:
    """Describe a probe, with the taps on one exposure gathered so that the solver reads them at once."""
    taps: dict[tuple[Mechanism | None, str], dict[str, Any]] = {}
    for mechanism, exposure, instance, weight in layout.taps(probe):
        name = classes[mechanism].name if mechanism else None
        tap = taps.setdefault(
            (mechanism, exposure), {"mechanism": name, "exposure": exposure, "instances": [], "weights": []}
        )
        tap["instances"].append(instance)
        tap["weights"].append(weight)
    return {"name": probe.name, "offset": probe.offset, "taps": list(taps.values())}


def _links(layout: Layout, stage: list[Link], classes: Classes) -> list[dict[str, Any]]:
    """Describe a stage of links, gathered by the parameter that they set and by the exposure that they tap."""
    gathered: dict[tuple[Mechanism, str], dict[tuple[Mechanism | None, str], dict[str, Any]]] = {}
    for index, parameter in stage:
        point = layout.model.points[index]
        taps = gathered.setdefault((point.mechanism, parameter), {})
        for mechanism, exposure, instance, weight in layout.terms(point.links[parameter]):
            name = classes[mechanism].name if mechanism else None
            tap = taps.setdefault(
                (mechanism, exposure),
                {"mechanism": name, "exposure": exposure, "instances": [], "weights": [], "targets": []},
            )
            tap["instances"].append(instance)
            tap["weights"].append(weight)
            tap["targets"].append(layout.point_instance[index])
    entries = []
    for (target, parameter), taps in gathered.items():
        owner = classes[target]
        entries.append({"mechanism": owner.name, "parameter": owner.attribute(parameter), "taps": list(taps.values())})
    return entries
