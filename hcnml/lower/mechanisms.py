"""The surroundings in which each kind of component is flattened."""

from dataclasses import replace

from hcnml.diagnostics import refusal, warning
from hcnml.lems.document import Document
from hcnml.lems.flatten import Flattened, flatten
from hcnml.lems.instances import Instance, instantiate
from hcnml.lems.scope import Setting, Term
from hcnml.lems.types import ComponentType
from hcnml.lower.reuse import reused
from hcnml.model.mechanism import POOL_IONS, Exposure, Mechanism
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ZERO, Expr, build, substitute, symbol, symbols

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
    flat = flatten(document, root, Setting(dim.POINT_UNITS, environment, 1), "point", component, outputs)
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

    Its capacitance and its initial potential are given too. A dimensionless input current counts as that many nA,
    which cancels in the capacitance.
    """
    root = instantiate(document, component)
    flat = flatten(document, root, Setting(dim.POINT_UNITS, _EVERYWHERE, 1, owns_voltage=True), "point", component)
    mechanism = flat.mechanism
    derivatives, start = dict(mechanism.derivatives), dict(mechanism.start)
    rate, initial_potential = derivatives.pop("v", ZERO), start.pop("v", ZERO)
    mechanism = replace(mechanism, derivatives=derivatives, start=start, is_point_cell=True)
    slope = linear_slope(rate, "attached")
    # Where dv/dt is 0 for a while, as in a refractory period, the other branch holds the slope.
    while slope is not None and slope.op == "choice" and ZERO in slope.args[1:]:
        slope = slope.args[1] + slope.args[2]
    constants = {parameter.name for parameter in mechanism.parameters}
    if (
        slope is None
        or not symbols(slope, initial_potential) <= constants
        or "attached" in symbols(*mechanism.expressions())
    ):
        message = f"{component.title} is not supported: its input must enter dv/dt alone, over a constant capacitance"
        raise refusal("unsupported", message, component.at())
    if "v" in mechanism.on_event:
        raise refusal("unsupported", f"{component.title} sets v in an OnEvent, which is not supported", component.at())
    capacitance = build("/", 1, slope if slope != ZERO else 1)
    rate = substitute(rate, {"attached": ZERO})
    if "v" in mechanism.after_step and linear_slope(rate, "v") is None:
        fastest = build("/", _STEEPEST_STEP, symbol("dt"))
        rate = build("choice", build(">", rate, fastest), fastest, rate)
    flat = _without_input(replace(flat, mechanism=replace(mechanism, current=capacitance * rate)))
    return flat, capacitance, initial_potential


def _without_input(flat: Flattened) -> Flattened:
    """Split each exposure, such as iMemb, into its own part and a share of the attached currents."""
    exposures, shares = {}, {}
    for path, exposure in flat.mechanism.exposures.items():
        share = linear_slope(exposure.value, "attached")
        if share is not None and share.is_number:
            exposures[path] = replace(exposure, value=substitute(exposure.value, {"attached": ZERO}))
            shares[path] = share.value
    return replace(flat, mechanism=replace(flat.mechanism, exposures=exposures), input_shares=shares)
