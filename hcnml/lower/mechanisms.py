"""The surroundings in which each kind of component is flattened."""

from dataclasses import replace
from functools import partial

from hcnml.diagnostics import refusal, warning
from hcnml.lems.document import Document
from hcnml.lems.flatten import Flattened, flatten
from hcnml.lems.instances import Instance, instantiate
from hcnml.lems.scope import Binding, Setting, Term
from hcnml.lems.types import ComponentType
from hcnml.lower.ion_requirements import (
    STANDARD_REQUIREMENTS,
    further_requirements,
    is_only_a_label,
    named_ions,
    required_variable,
    requirement_name,
    with_ion_as_spelt,
)
from hcnml.lower.reuse import reused
from hcnml.model.ions import IonVariable, currents_among, variables_of
from hcnml.model.mechanism import Exposure, Mechanism, Variable
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, substitute, symbol, symbols

CONCENTRATIONS = {name: one.symbol for name, one in STANDARD_REQUIREMENTS.items() if one.quantity != "current"}
"""The symbol of each concentration that the standard names."""

_EVERYWHERE = {
    "v": Term(symbol("v"), dim.VOLTAGE),
    "t": Term(symbol("t"), dim.TIME),
    "temperature": Term(symbol("celsius") + dim.ZERO_CELSIUS, dim.TEMPERATURE),
    # A rate that reads vShift may be placed by a density that has none.
    "vShift": Term(ZERO, dim.VOLTAGE),
}
_SURFACE = (symbol("area") * 1e-8).called("surfaceArea")


def _ion_term(variable: IonVariable) -> Term:
    """Give a concentration, or the compartment's whole inward current of an ion."""
    if variable.quantity == "current":
        return Term((-symbol(variable.symbol) * _SURFACE).called(requirement_name(variable)), dim.CURRENT)
    return Term(symbol(variable.symbol), dim.CONCENTRATION)


_ON_MEMBRANE = {
    **_EVERYWHERE,
    **{name: _ion_term(variable) for name, variable in STANDARD_REQUIREMENTS.items()},
    "surfaceArea": Term(_SURFACE, dim.AREA),
}
_AT_POINT = {
    **_EVERYWHERE,
    **{name: _ON_MEMBRANE[name] for name in CONCENTRATIONS},
    "surfaceArea": Term(symbol("area"), dim.AREA),
    "vpeer": Term(symbol("vpeer"), dim.VOLTAGE),
    "V": Term(symbol("v"), dim.NONE),
}
SURROUNDINGS = {name: term.dimension for name, term in (_ON_MEMBRANE | _AT_POINT).items()}
"""Every name that some kind of component is given from outside."""
_STEEPEST_STEP = 1000.0
"""mV. An exponential cell may pass any number in the step that ends in its reset, which must not count as diverging."""


def _required_ion(document: Document, own_ion: str | None, requirement: Element) -> Term | None:
    """Give the concentration or the current that a Requirement of a channel or a pool asks for, if it does."""
    variable = required_variable(document, requirement)
    return _ion_term(with_ion_as_spelt(document, requirement, variable, own_ion)) if variable else None


def _required_concentration(document: Document, requirement: Element) -> Term | None:
    variable = required_variable(document, requirement)
    return _ion_term(variable) if variable and variable.quantity != "current" else None


def _refuse_current_loop(mechanism: Mechanism, element: Element) -> None:
    """Refuse a membrane current that follows an ion's total without delay. NEURON would give it a partial sum."""
    for variable in currents_among(symbols(mechanism.current)).values():
        message = f"the current of {element.title} depends directly on {requirement_name(variable)}"
        raise refusal("unsupported", message, element.at(), "only the equation of a state may read an ion's current")


def flatten_density(document: Document, density: Element, density_type: ComponentType, ion: str | None) -> Flattened:
    """Flatten a channel as its density or population uses it. A population's `number` becomes channels per cm²."""
    root = instantiate(document, density, density_type)
    references = [part for part in root.descendants() if part.is_reference]
    holds_only_its_channel = len(references) == 1 and references == root.children
    if not holds_only_its_channel or "vShift" in density_type.declared("Parameter"):
        flat = _flatten_density(document, root)
    else:
        # Which ion's current a Requirement means depends on how the document spells its ions.
        spellings = named_ions(document) if further_requirements(document) else None
        use = (density_type.name, spellings, *sorted(density.attributes.keys() & density_type.values.keys()))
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
    setting = Setting(dim.DENSITY_UNITS, _ON_MEMBRANE, 1, on_request=partial(_required_ion, document, None))
    flat = flatten(document, root, setting, "channel", channel.element, ("iDensity", "i"))
    _refuse_current_loop(flat.mechanism, channel.element)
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
    is_private = is_only_a_label(document, ion)
    environment = dict(_ON_MEMBRANE)
    if not is_private:
        inside, outside, current = variables_of(ion)
        if requirement_name(current) in environment:
            # To a pool of "Ca" whose CaConc is read, iCa is its own current.
            environment[requirement_name(current)] = _ion_term(current)
        _define(root, requirement_name(inside), "concentration")
        _define(root, requirement_name(outside), "extConcentration")
    if is_pump(model.type):
        attributes = {"name": "iDensity", "dimension": "currentDensity", "select": f"{model.slot}/iDensity"}
        root.variables["iDensity"] = Element("DerivedVariable", attributes, species.source, species.line)
    setting = Setting(dim.DENSITY_UNITS, environment, 2, on_request=partial(_required_ion, document, ion))
    flat = flatten(document, root, setting, "pool", model.element, ("iDensity",))
    _refuse_current_loop(flat.mechanism, model.element)
    return replace(flat, mechanism=replace(flat.mechanism, ion=ion, is_private=is_private))


def is_pump(model_type: ComponentType) -> bool:
    """Tell whether a type of concentration model also carries a membrane current."""
    return "iDensity" in model_type.declared("Exposure")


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


def flatten_point(
    document: Document, component: Element, attached: bool = True, on_membrane: bool = False
) -> Flattened:
    """Flatten a synapse or an input; or, if not `attached` to a cell, a spike source or a cell without a potential.

    Only `on_membrane` is `naConc` an ion's concentration. Elsewhere it is a variable of the point cell.
    """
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
    if on_membrane:
        setting = replace(setting, on_request=partial(_required_concentration, document))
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
