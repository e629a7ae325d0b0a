"""The surroundings in which each kind of component is flattened."""

from dataclasses import replace

from hcnml.diagnostics import refusal
from hcnml.lems import dimensions as dim
from hcnml.lems.algebra import linear_slope
from hcnml.lems.expression import ZERO, Expr, build, substitute, symbol, symbols
from hcnml.lems.flatten import Flattened, flatten
from hcnml.lems.instances import instantiate
from hcnml.lems.scope import Setting, Term
from hcnml.lems.types import ComponentType
from hcnml.model.mechanism import Exposure
from hcnml.read.document import Document
from hcnml.read.element import Element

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
_AT_POINT = {**_EVERYWHERE, "vpeer": Term(symbol("vpeer"), dim.VOLTAGE)}
SURROUNDINGS = {name: term.dimension for name, term in (_ON_MEMBRANE | _IN_POOL | _AT_POINT).items()}
"""Every name that some kind of component is given from outside."""


def flatten_density(document: Document, density: Element, kind: ComponentType, ion: str | None) -> Flattened:
    """A channel as its density or population uses it. A population's `number` becomes channels per cm²."""
    root = instantiate(document, density, kind)
    channel = next((child.element for child in root.children if child.is_reference), density)
    flat = flatten(document, root, Setting(dim.DENSITY_UNITS, _ON_MEMBRANE, 1), "channel", channel, ("iDensity", "i"))
    exposures = {**flat.mechanism.exposures, "iDensity": Exposure(flat.mechanism.current, dim.CURRENT_DENSITY)}
    return replace(flat, mechanism=replace(flat.mechanism, ion=ion, exposures=exposures))


def flatten_pool(document: Document, species: Element, ion: str) -> Flattened:
    root = instantiate(document, species, document.types.named("species", species))
    model = root.children[0].element
    flat = flatten(document, root, Setting(dim.DENSITY_UNITS, _IN_POOL, 2), "pool", model)
    return replace(flat, mechanism=replace(flat.mechanism, ion=ion))


def scheduled_spikes(document: Document, component: Element) -> list[Element]:
    """The <spike> children that only hand their time to the parent's event port. A list does that without equations."""
    spikes = [child for child in component.children if document.types.name_of(child) == "spike"]
    return spikes if document.types.of(component).ports("in") else []


def flatten_point(document: Document, component: Element) -> Flattened:
    """A synapse, an input or a spike source."""
    root = instantiate(document, component)
    listed = set(scheduled_spikes(document, component))
    root.children = [child for child in root.children if child.element not in listed]
    flat = flatten(document, root, Setting(dim.POINT_UNITS, _AT_POINT, 1), "point", component, ("i", "I"))
    if root.children or document.live & {constant.address("value") for constant in root.type.values.values()}:
        return flat
    # All components of this type share these equations, so they share one mechanism.
    return replace(flat, mechanism=replace(flat.mechanism, name=root.type.name))


def has_potential(kind: ComponentType) -> bool:
    return any(state.get("name") == "v" for state in kind.in_dynamics("StateVariable"))


def flatten_point_cell(document: Document, component: Element) -> tuple[Flattened, Expr, Expr]:
    """A cell whose dv/dt is written out, as a current into one compartment; with its capacitance and first potential.

    A dimensionless input current counts as that many nA, which cancels in the capacitance.
    """
    root = instantiate(document, component)
    flat = flatten(document, root, Setting(dim.POINT_UNITS, _EVERYWHERE, 1, owns_voltage=True), "point", component)
    mechanism = flat.mechanism
    derivatives, start = dict(mechanism.derivatives), dict(mechanism.start)
    rate, first = derivatives.pop("v", ZERO), start.pop("v", ZERO)
    mechanism = replace(mechanism, derivatives=derivatives, start=start, is_point_cell=True)
    slope = linear_slope(rate, "attached")
    while slope is not None and slope.op == "choice" and ZERO in slope.args[1:]:
        slope = slope.args[1] + slope.args[2]
    constants = {parameter.name for parameter in mechanism.parameters}
    if slope is None or not symbols(slope, first) <= constants or "attached" in symbols(*mechanism.expressions()):
        message = f"{component.title} is not supported: its input must enter dv/dt alone, over a constant capacitance"
        raise refusal("unsupported", message, component.at())
    if "v" in mechanism.on_event:
        raise refusal("unsupported", f"{component.title} sets v in an OnEvent, which is not supported", component.at())
    capacitance = build("/", 1, slope if slope != ZERO else 1)
    exposures: dict[str, Exposure] = {
        path: exposure for path, exposure in mechanism.exposures.items() if "attached" not in symbols(exposure.value)
    }
    current = capacitance * substitute(rate, {"attached": ZERO})
    mechanism = replace(mechanism, current=current, exposures=exposures)
    return Flattened(mechanism, flat.bindings), capacitance, first
