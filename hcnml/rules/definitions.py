"""The grammar of LEMS itself: which elements and attributes a ComponentType, a Unit and their like may have."""

from collections.abc import Collection
from typing import NamedTuple

from hcnml.diagnostics import did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.types import METADATA, VALUE_TAGS, VARIABLE_TAGS
from hcnml.lems.units import UnitTable, plain_number
from hcnml.read.element import Element
from hcnml.rules.attributes import check_text, report_missing, report_unknown
from hcnml.rules.findings import Findings
from hcnml.symbolic.dimensions import BASES, NONE, TIME, VOLTAGE, Dimension


class _Shape(NamedTuple):
    required: str = ""
    optional: str = ""
    children: str = ""


_DECLARATIONS = (
    "Parameter DerivedParameter IndexParameter Constant Property Fixed Exposure Requirement InstanceRequirement "
    "ComponentRequirement ComponentReference ComponentTypeReference Child Children Attachments Link Path Text EventPort"
)
_HANDLER = "StateAssignment EventOut Transition"
_GRAMMAR = {
    "Target": _Shape("component", "reportFile timesFile"),
    "Dimension": _Shape("name", " ".join(BASES)),
    "Unit": _Shape("symbol dimension", "name power scale offset"),
    "ComponentType": _Shape(
        "name", "extends", f"{_DECLARATIONS} Dynamics Structure Simulation Collection PairCollection Geometry About"
    ),
    **dict.fromkeys(("Parameter", "IndexParameter", "Exposure", "Requirement"), _Shape("name", "dimension")),
    **dict.fromkeys(("Path", "Text", "ComponentRequirement", "ComponentTypeReference"), _Shape("name")),
    **dict.fromkeys(
        ("Child", "Children", "Attachments", "Link", "InstanceRequirement"), _Shape("name", "type min max")
    ),
    "ComponentReference": _Shape("name", "type local required"),
    "DerivedParameter": _Shape("name", "dimension value select"),
    "Constant": _Shape("name value", "dimension symbol"),
    "Property": _Shape("name", "dimension defaultValue"),
    "Fixed": _Shape("parameter value"),
    "EventPort": _Shape("name direction"),
    "Dynamics": _Shape(
        "", "simultaneous", f"{' '.join(VARIABLE_TAGS)} TimeDerivative OnStart OnEvent OnCondition Regime KineticScheme"
    ),
    "StateVariable": _Shape("name", "dimension exposure"),
    "DerivedVariable": _Shape("name", "dimension exposure value select reduce required"),
    "ConditionalDerivedVariable": _Shape("name", "dimension exposure", "Case"),
    "Case": _Shape("value", "condition"),
    "TimeDerivative": _Shape("variable value"),
    "StateAssignment": _Shape("variable value"),
    "OnStart": _Shape("", "", _HANDLER),
    "OnEntry": _Shape("", "", _HANDLER),
    "OnEvent": _Shape("port", "", _HANDLER),
    "OnCondition": _Shape("test", "", _HANDLER),
    "EventOut": _Shape("port"),
    "Transition": _Shape("regime"),
    "Regime": _Shape("name", "initial", f"{' '.join(VARIABLE_TAGS)} TimeDerivative OnEntry OnEvent OnCondition"),
    "KineticScheme": _Shape(
        "nodes edges stateVariable edgeSource edgeTarget forwardRate reverseRate", "name dependency step"
    ),
}
_CHOICES = {
    "direction": ("in", "out"),
    "reduce": ("add", "multiply"),
    **dict.fromkeys(("initial", "required"), ("true", "false")),
}
DEFINITIONS = ("ComponentType", "Dimension", "Unit", "Constant", "Target")


def check_definition(found: Findings, document: Document, definition: Element) -> None:
    pending = [definition]
    while pending:
        element = pending.pop()
        shape = _GRAMMAR[element.tag]
        _check_attributes(found, element, shape)
        with found.collecting(element, "dimension"):
            _check_values(found, document, element)
        allowed = shape.children.split()
        for child in reversed(element.children):
            if child.tag in allowed and child.tag in _GRAMMAR:
                pending.append(child)
            elif child.tag not in allowed and child.tag not in METADATA:
                _report_child(found, element, child, allowed)
    if definition.tag == "ComponentType":
        _check_names(found, definition)


def _check_attributes(found: Findings, element: Element, shape: _Shape) -> None:
    required = shape.required.split()
    allowed = [*required, *shape.optional.split(), "description"]
    for name, text in element.attributes.items():
        if name not in allowed:
            # Without its one optional attribute a Case is the default, and a Unit or a Dimension another one.
            matters = element.tag in ("Case", "Unit", "Dimension", "StateVariable") and name not in ("name", "id")
            report_unknown(found, element, name, element.tag, allowed, required, matters)
        elif name in _CHOICES and text not in _CHOICES[name]:
            found.error("bad-value", f'{name} must be {" or ".join(_CHOICES[name])}, not "{text}"', element.at(name))
    is_computed = element.tag in ("DerivedVariable", "DerivedParameter") and "select" not in element.attributes
    report_missing(found, element, [*required, "value"] if is_computed else required)
    if element.tag == "ConditionalDerivedVariable" and not element.children:
        found.missing(element, "missing-element", f"{element.title} needs a <Case>")
    check_text(found, element)


def _check_values(found: Findings, document: Document, element: Element) -> None:
    units = document.units
    dimension = units.declared(element)
    if element.tag == "Unit":
        for name in ("power", "scale", "offset"):
            plain_number(element, name, 0)
        if plain_number(element, "scale", 1) <= 0 or abs(plain_number(element, "power", 0)) > 100:
            found.error("impossible-value", "a unit needs a scale above 0 and a power within ±100", element.at())
    elif element.tag == "Constant":
        _check_constant(found, units, element, dimension)
    elif "defaultValue" in element.attributes:
        units.read(element, "defaultValue", dimension)


def _check_constant(found: Findings, units: UnitTable, constant: Element, dimension: Dimension | None) -> None:
    """jLEMS takes a unit on a "none", and a bare number as SI. A whole second or volt is a forgotten ms or mV."""
    quantity = units.read(constant, "value")
    if dimension is None or dimension in (NONE, quantity.dimension) or quantity.si == 0:
        return
    if quantity.dimension == NONE and not (dimension in (TIME, VOLTAGE) and abs(quantity.si) >= 1):
        message = f"{constant.title} has no unit, so it is read as {units.describe(dimension)} in SI units"
        found.warn("missing-unit", message, constant.at("value"))
    else:
        units.read(constant, "value", dimension)


def _report_child(found: Findings, parent: Element, child: Element, allowed: Collection[str]) -> None:
    found.misspelt.add(parent)
    if child.tag in _GRAMMAR:
        places = [f"<{tag}>" for tag, shape in _GRAMMAR.items() if child.tag in shape.children.split()]
        hint = f"it belongs in {' or '.join(places)}" if places else ""
        found.error("misplaced-element", f"<{parent.tag}> cannot hold a <{child.tag}>", child.at(), hint)
    else:
        hint = did_you_mean(child.tag, allowed)
        found.error("unknown-element", f"<{parent.tag}> has no <{child.tag}>", child.at(), hint)


def _check_names(found: Findings, definition: Element) -> None:
    blocks = definition.tagged("Dynamics")
    for extra in blocks[1:]:
        found.error("duplicate-element", f"{definition.title} has more than one <Dynamics>", extra.at())
    seen: dict[str, Element] = {}
    for element in [*definition.tagged(*VALUE_TAGS), *(blocks[0].tagged(*VARIABLE_TAGS) if blocks else ())]:
        first = seen.setdefault(element.get("name"), element)
        if first is not element and element.get("name"):
            report = found.warn if (first.tag, first.attributes) == (element.tag, element.attributes) else found.error
            message = f'the name "{element.get("name")}" is used twice in {definition.get("name")}'
            report("duplicate-id", message, element.at("name"), f"it is first used at {first.at()}")
