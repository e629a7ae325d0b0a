"""The surroundings in which each kind of component is flattened."""

from dataclasses import replace

from hcnml.diagnostics import refusal, warning
from hcnml.lems.document import Document
from hcnml.lems.flatten import Flattened, flatten
from hcnml.lems.instances import Instance, instantiate
from hcnml.lems.scope import Binding, Setting, Term
from hcnml.lems.types import ComponentType
from hcnml.lower.reuse import reused
from hcnml.model.mechanism import POOL_IONS, Exposure, Mechanism, Variable
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, substitute, symbol, symbols

CONCENTRATIONS = {"caConc": "cai", "caConcExt": "cao", "caConc2": "ca2i", "caConcExt2": "ca2o"}

_EVERYWHERE = {
    "v": Term(symbol("v"), dim.VOLTAGE),
    "t": Term(symbol("t"), dim.TIME),
    "temperature": Term(symbol("celsius") + dim.ZERO_CELSIUS, dim.TEMPERATURE),
    # A rate that reads vShift may be placed by a density that has none.
    "vShift": Term(ZERO, dim.VOLTAGE),
}
_SURFACE = (symbol("area") * 1e-8).called("surfaceArea")
_ON_MEMBRANE = {
    **_EVERYWHERE,
    **{name: Term(symbol(own), dim.CONCENTRATION) for name, own in CONCENTRATIONS.items()},
    "surfaceArea": Term(_SURFACE, dim.AREA),
}
_IN_POOL = {
    **_EVERYWHERE,
    "surfaceArea": _ON_MEMBRANE["surfaceArea"],
    "iCa": Term((-symbol("ica") * _SURFACE).called("iCa"), dim.CURRENT),
    "iCa2": Term((-symbol("ica2") * _SURFACE).called("iCa2"), dim.CURRENT),
}
_AT_POINT = {
    **_ON_MEMBRANE,
    "surfaceArea": Term(symbol("area"), dim.AREA),
    "vpeer": Term(symbol("vpeer"), dim.VOLTAGE),
    "V": Term(symbol("v"), dim.NONE),
}
SURROUNDINGS = {name: term.dimension for name, term in (_ON_MEMBRANE | _IN_POOL | _AT_POINT).items()}
"""Every name that some kind of component is given from outside."""
_STEEPEST_STEP = 1000.0
"""mV. An exponential cell may pass any number in the step that ends in its reset, which must not count as diverging."""


def flatten_density(document: Document, density: Element, density_type: ComponentType, ion: str | None) -> Flattened:
    """Flatten a channel as its density or population uses it. A population's `number` becomes channels per cm²."""
    root = instantiate(document, density, density_type)
    references = [part for part in root.descendants() if part.is_reference]
    holds_only_its_channel = len(references) == 1 and references == root.children
    if not holds_only_its_channel or "vShift" in density_type.declared("Parameter"):
        flat = _flatten_density(document, root)
    else:
        use = (density_type.name, *sorted(density.attributes.keys() & density_type.values.keys()))
        flat = reused(document, references[0].element, use, lambda: _flatten_density(document, root))
    return replace(flat, mechanism=replace(flat.mechanism, ion=ion))


def _flatten_density(document: Document, root: Instance) -> Flattened:
    density, density_type = root.element, root.type
    channel = next((child for child in root.children if child.is_reference), root)
    shifted = "vShift" in density_type.declared("Parameter") and channel is not root
    if shifted and "vShift" in channel.type.values:
        # As in jNeuroML's NEURON export, a region's shift replaces the channel's own.
        others = {name: value for name, value in channel.type.values.items() if name != "vShift"}
        channel.type = replace(channel.type, values=others)
    setting = Setting(dim.DENSITY_UNITS, _ON_MEMBRANE, 1)
    flat = flatten(document, root, setting, "channel", channel.element, ("iDensity", "i"))
    if shifted and "vShift" not in symbols(*flat.mechanism.expressions()):
        message = f"vShift has no effect: nothing in {channel.element.title} reads it"
        flat = replace(flat, warnings=(*flat.warnings, warning("no-effect", message, density.at("vShift"))))
    return replace(flat, mechanism=flat.mechanism.revised(_exposing_current))


def _exposing_current(channel: Mechanism) -> Mechanism:
    exposures = {**channel.exposures, "iDensity": Exposure(channel.current, dim.CURRENT_DENSITY)}
    return replace(channel, exposures=exposures)


def flatten_pool(document: Document, species: Element, ion: str) -> Flattened:
    """Flatten a species with its concentration model, as the pool of `ion`."""
    root = instantiate(document, species, document.types.named("species", species))
    model = root.children[0]
    if not _sets(model, "extConcentration"):
        _define(root, "extConcentration", "initialExtConcentration")
    for name, own in CONCENTRATIONS.items():
        if ion in POOL_IONS and own[:-1] == ion:
            _define(root, name, "concentration" if own.endswith("i") else "extConcentration")
    flat = flatten(document, root, Setting(dim.DENSITY_UNITS, _IN_POOL, 2), "pool", model.element)
    return replace(flat, mechanism=replace(flat.mechanism, ion=ion))


def _sets(instance: Instance, exposure: str) -> bool:
    """Tell whether the instance gives the exposure a value, rather than declaring a state that stays 0."""
    name = instance.own_name(exposure)
    if name not in instance.variables or instance.variables[name].tag != "StateVariable":
        return name is not None
    assert instance.type.dynamics is not None
    return any(element.get("variable") == name for element in instance.type.dynamics.descendants())


def _define(instance: Instance, name: str, value: str) -> None:
    """Add a derived variable to an instance."""
    element = instance.element
    instance.variables[name] = Element("DerivedVariable", {"name": name, "value": value}, element.source, element.line)


def scheduled_spikes(document: Document, component: Element) -> list[Element]:
    """Give the <spike> children that only hand their time to the parent's event port.

    A list of times does that without equations.
    """
    spikes = [child for child in component.children if document.types.name_of(child) == "spike"]
    return spikes if document.types.of(component).ports("in") else []


def flatten_point(document: Document, component: Element, attached: bool = True) -> Flattened:
    """Flatten a synapse or an input; or, if not `attached` to a cell, a spike source or a cell without a potential."""
    root = instantiate(document, component)
    listed = set(scheduled_spikes(document, component))
    root.children = [child for child in root.children if child.element not in listed]
    outputs: tuple[str, ...]
    if attached:
        environment = _AT_POINT
        outputs = ("I",) if root.type.is_a("basePointCurrentDL") else ("i",)
    else:
        environment = {name: term for name, term in _EVERYWHERE.items() if name != "v"}
        outputs = ()
    setting = Setting(dim.POINT_UNITS, environment, 1, is_cell=not attached)
    flat = flatten(document, root, setting, "point", component, outputs)
    constant_addresses = {constant.address("value") for constant in root.type.values.values()}
    if root.children or document.tunable & constant_addresses:
        return flat
    # All components of this type share these equations, so they share one mechanism.
    return replace(flat, mechanism=replace(flat.mechanism, name=root.type.name))


def has_potential(component_type: ComponentType) -> bool:
    """Tell whether components of this type have a membrane potential."""
    return component_type.potential is not None


def flatten_point_cell(document: Document, component: Element) -> tuple[Flattened, Expr, Expr]:
    """Flatten a cell whose dv/dt is written out, as a current into one compartment.

    Its capacitance and its initial potential are given too. Where the input enters dv/dt over a constant capacitance,
    the attached currents charge the compartment; a dimensionless one counts as that many nA, which cancels in the
    capacitance. Wherever else the input enters, it is a linked parameter.
    """
    root = instantiate(document, component)
    setting = Setting(dim.POINT_UNITS, _EVERYWHERE, 1, owns_voltage=True, is_cell=True)
    flat = flatten(document, root, setting, "point", component)
    mechanism = flat.mechanism
    derivatives, start = dict(mechanism.derivatives), dict(mechanism.start)
    rate, initial_potential = derivatives.pop("v", ZERO), start.pop("v", ZERO)
    mechanism = replace(mechanism, derivatives=derivatives, start=start, is_point_cell=True)
    constants = flat.bindings.keys() - flat.links.keys()
    if not symbols(initial_potential) <= constants:
        message = f"{component.title} is not supported: its potential must start at a value that its parameters give"
        raise refusal("unsupported", message, component.at())
    if "v" in mechanism.on_event:
        raise refusal("unsupported", f"{component.title} sets v in an OnEvent, which is not supported", component.at())
    capacitance = _capacitance(rate, constants)
    if capacitance is not None:
        rate = substitute(rate, {"attached": ZERO})
    if "v" in mechanism.after_step and linear_slope(rate, "v") is None:
        fastest = build("/", _STEEPEST_STEP, symbol("dt"))
        rate = build("choice", build(">", rate, fastest), fastest, rate)
    if capacitance is None:
        return replace(flat, mechanism=replace(mechanism, current=rate)), ONE, initial_potential
    flat = replace(flat, mechanism=replace(mechanism, current=capacitance * rate), takes_currents=True)
    return _without_input(flat), capacitance, initial_potential


def _capacitance(rate: Expr, constants: set[str]) -> Expr | None:
    """Give the constant by which the attached current is divided in dv/dt, if that is how it enters."""
    slope = linear_slope(rate, "attached")
    # Where dv/dt is 0 for a while, as in a refractory period, the other branch holds the slope.
    while slope is not None and slope.op == "choice" and ZERO in slope.args[1:]:
        slope = slope.args[1] + slope.args[2]
    if slope is None or slope == ZERO or not symbols(slope) <= constants:
        return None
    return build("/", 1, slope)


def _without_input(flat: Flattened) -> Flattened:
    """Split each exposure that allows it, such as iMemb, into its own part and a share of the attached currents."""
    exposures, shares = dict(flat.mechanism.exposures), {}
    for path, exposure in flat.mechanism.exposures.items():
        share = linear_slope(exposure.value, "attached")
        if share is not None and share.is_number:
            exposures[path] = replace(exposure, value=substitute(exposure.value, {"attached": ZERO}))
            shares[path] = share.value
    mechanism, bindings = replace(flat.mechanism, exposures=exposures), dict(flat.bindings)
    if "attached" not in read_anywhere(mechanism):
        del bindings["attached"]
        mechanism = replace(mechanism, parameters=tuple(one for one in mechanism.parameters if one.name in bindings))
    return replace(flat, mechanism=mechanism, bindings=bindings, input_shares=shares)


def read_anywhere(mechanism: Mechanism) -> set[str]:
    """Name the symbols that a mechanism's dynamics or any of its exposures read."""
    return symbols(*mechanism.expressions(), *(exposure.value for exposure in mechanism.exposures.values()))


def without_current(flat: Flattened) -> Flattened:
    """Give a synapse or an input that charges no compartment, for a cell that reads its current through a link."""
    if flat.mechanism.current == ZERO:
        return flat
    return replace(flat, mechanism=flat.mechanism.revised(lambda mechanism: replace(mechanism, current=ZERO)))


def with_potential_linked(flat: Flattened, potential: str, binding: Binding) -> Flattened:
    """Give a synapse or an input that reads `v` or `vpeer` through a link, from a cell that only derives it."""
    mechanism = flat.mechanism
    name = Namer(variable.name for variable in (*mechanism.parameters, *mechanism.states)).fresh(f"{binding.link}_v")
    mechanism = mechanism.mapped(lambda expr: substitute(expr, {potential: symbol(name)}))
    mechanism = replace(mechanism, parameters=(*mechanism.parameters, Variable(name, binding.dimension)))
    return replace(flat, mechanism=mechanism, bindings={**flat.bindings, name: binding})
