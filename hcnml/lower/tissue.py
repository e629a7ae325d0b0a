"""A network inside another component, a tissue, which may give it a temperature that changes in time.

A tissue reads nothing of its network. So each mechanism that depends on the temperature gets a copy of the tissue's
equations, and a backend sees nothing new.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lower.experiment import Experiment, Recording
from hcnml.lower.mechanisms import flatten_point
from hcnml.lower.network import Network
from hcnml.lower.populations import End, Member
from hcnml.model.cable import Site
from hcnml.model.circuit import Model, Probe, Tap, Value
from hcnml.model.mechanism import ENVIRONMENT, SPIKE_COUNT, Mechanism, Variable
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import Expr, evaluate, number, substitute, symbol, symbols

_OF_TISSUE = "../"
"""Begins a path that leads from the network to a variable of its tissue."""


def network_inside(document: Document, target: Element) -> Element | None:
    """Give the network of a tissue, or None if the target is no tissue."""
    if document.types.is_a(target, "network", "baseCell"):
        return None
    owner = document.types.of(target)
    networks = document.types.children(target, "network")
    slots = {name for name, slot in owner.declared("Child").items() if slot.get("type").startswith("network")}
    networks += [child for child in target.children if child.tag in slots and child not in networks]
    if len(networks) > 1:
        raise refusal("unsupported", f"{target.title} holds more than one network", networks[1].at())
    return networks[0] if networks else None


def entering_tissue(experiment: Experiment) -> Experiment:
    """Give the experiment on the network that its target holds, if it holds one, with paths that start from there."""
    network = network_inside(experiment.document, experiment.network)
    if network is None:
        return experiment

    def from_network(recording: Recording) -> Recording:
        head, _, rest = recording.path.partition("/")
        is_inside = rest and head in (network.id, network.tag)
        return replace(recording, path=rest if is_inside else _OF_TISSUE + recording.path)

    return replace(
        experiment,
        network=network,
        tissue=experiment.network,
        recordings=tuple(map(from_network, experiment.recordings)),
        spike_recordings=tuple(map(from_network, experiment.spike_recordings)),
    )


class Tissue:
    """The tissue around a network. Its equations are a point process without a current on the first cell."""

    def __init__(self, network: Network, element: Element) -> None:
        self.network = network
        inner, document = network.experiment.network, network.context.document
        slot, _ = document.types.slot_of(inner, document.types.of(element))
        for variable in document.types.of(element).in_dynamics("DerivedVariable"):
            if variable.get("select").partition("/")[0].partition("[")[0] in (slot, inner.id):
                message = f"{element.title} reads from its network, which is not supported"
                raise refusal("unsupported", message, variable.at("select"))
        alone = replace(element, children=[child for child in element.children if child is not inner])
        flat = flatten_point(document, alone, attached=False)
        host = Member(0, element.id, next(iter(network.lowered.values())))
        self._index = network.builder.add(alone, flat, End(host, 0, Site(0, 0.5)))
        self._point = network.points[self._index]
        self._mechanism = flat.mechanism
        self.gives_temperature = "temperature" in flat.mechanism.exposures and "temperature" not in inner.attributes
        if flat.mechanism.schemes or "celsius" in symbols(*flat.mechanism.expressions()):
            message = f"{element.title} has a kinetic scheme or needs a temperature, which a tissue cannot"
            raise refusal("unsupported", message, element.at())

    def probe(self, recording: Recording) -> Probe | None:
        """Give the probe of a path that leads to a variable of the tissue itself, and None for any other."""
        if not recording.path.startswith(_OF_TISSUE):
            return None
        path, mechanism = recording.path.removeprefix(_OF_TISSUE), self._mechanism
        if path not in mechanism.exposures:
            hint = did_you_mean(path, mechanism.exposures)
            raise refusal("unknown-path", f'"{path}" leads to nothing that can be recorded', recording.where, hint)
        dimension = mechanism.exposures[path].dimension
        tap = Tap(1 / mechanism.units.per_si(dimension), self._point.place, mechanism, path, self._index)
        return Probe(recording.name, dimension, (tap,))

    def with_temperature(self, model: Model) -> Model:
        """Give the model at the tissue's temperature. Its `celsius` is the temperature at the start."""
        context = self.network.context
        numbers = {name: number(value) for name, value in context.make_untunable(self._point.parameters).items()}
        tissue = self._mechanism.mapped(lambda expr: substitute(expr, numbers))
        exposure = tissue.exposures["temperature"]
        kelvin = exposure.value / tissue.units.per_si(exposure.dimension)
        at_start = float(evaluate(substitute(kelvin, tissue.start), {"t": 0.0}))
        model = replace(model, celsius=Value(dim.tidy(at_start - dim.ZERO_CELSIUS)), tunable=context.tunable)
        if not symbols(kelvin) & {"t", *tissue.derivatives, *tissue.after_step}:
            return model
        changed = {}
        for mechanism in model.mechanisms:
            exposed = [exposure.value for exposure in mechanism.exposures.values()]
            if "celsius" in symbols(*mechanism.expressions(), *exposed):
                changed[mechanism] = mechanism.revised(partial(_merged, tissue=tissue, kelvin=kelvin))
        return _with_mechanisms(model, changed)


def _merged(mechanism: Mechanism, tissue: Mechanism, kelvin: Expr) -> Mechanism:
    """Give the mechanism with the tissue's states beside its own, and their temperature in place of `celsius`."""
    namer = Namer([*ENVIRONMENT, *(variable.name for variable in (*mechanism.parameters, *mechanism.states))])
    states = [state for state in tissue.states if state.name != SPIKE_COUNT]
    names = {state.name: namer.fresh(f"tissue_{state.name}") for state in states}
    renaming = {old: symbol(new) for old, new in names.items()}

    def renamed(table: Mapping[str, Expr]) -> dict[str, Expr]:
        return {names[name]: substitute(value, renaming) for name, value in table.items() if name in names}

    celsius = substitute(kelvin, renaming) - dim.ZERO_CELSIUS
    own = mechanism.mapped(lambda expr: substitute(expr, {"celsius": celsius}))
    start = renamed(tissue.start)
    copies = []
    for state in states:
        # A copy stays in the tissue's units.
        is_alike = mechanism.units.per_si(state.dimension) == tissue.units.per_si(state.dimension)
        copies.append(Variable(names[state.name], state.dimension if is_alike else dim.NONE))
    return replace(
        own,
        states=(*own.states, *copies),
        start={name: substitute(value, start) for name, value in own.start.items()} | start,
        derivatives={**own.derivatives, **renamed(tissue.derivatives)},
        after_step={**own.after_step, **renamed(tissue.after_step)},
    )


def _with_mechanisms(model: Model, changed: Mapping[Mechanism, Mechanism]) -> Model:
    """Give the model with some mechanisms replaced wherever it names them."""

    def new(mechanism: Mechanism) -> Mechanism:
        return changed.get(mechanism, mechanism)

    def retapped(taps: tuple[Tap, ...]) -> tuple[Tap, ...]:
        return tuple(tap._replace(mechanism=new(tap.mechanism)) if tap.mechanism else tap for tap in taps)

    cell_types = {}
    for cell_type in model.cell_types:
        placements = tuple(replace(one, mechanism=new(one.mechanism)) for one in cell_type.placements)
        cell_types[cell_type] = replace(cell_type, placements=placements)
    points = []
    for point in model.points:
        links = {name: retapped(taps) for name, taps in point.links.items()}
        points.append(replace(point, mechanism=new(point.mechanism), links=links))
    return replace(
        model,
        cells=tuple(cell._replace(type=cell_types[cell.type]) for cell in model.cells),
        points=tuple(points),
        probes=tuple(replace(probe, taps=retapped(probe.taps)) for probe in model.probes),
    )
