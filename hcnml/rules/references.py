"""Attributes that name another component."""

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lems.instances import REFERENCE_NOUNS
from hcnml.lems.types import ComponentType
from hcnml.lower.context import referenced_preferring
from hcnml.lower.point_processes import POINT_CURRENTS
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings
from hcnml.rules.schema import PROJECTION_POPULATIONS


def _wanted(component_type: ComponentType, attribute: str, base: str) -> tuple[tuple[str, ...], str]:
    """Give the types that will do, which are wider than the core types declare, and what to call them."""
    if base == "basePointCurrent":
        return POINT_CURRENTS, "input"
    if base in ("baseSynapse", "gapJunction", "baseGradedSynapse"):
        return POINT_CURRENTS, "synapse"
    if base in REFERENCE_NOUNS:
        return (base,), REFERENCE_NOUNS[base]
    if component_type.is_a("Simulation") and attribute == "target":
        return (), "network"
    return (), "component"


def check_references(findings: Findings, document: Document, part: Part) -> list[Element]:
    """Check each attribute that names a component or a state, and give the top-level components named."""
    element, targets = part.element, []
    for attribute, declaration in part.type.declared("ComponentReference").items():
        is_optional = declaration.get("required") == "false" and attribute not in element.attributes
        if attribute not in PROJECTION_POPULATIONS and not is_optional and declaration.get("local") != "true":
            bases, word = _wanted(part.type, attribute, declaration.get("type"))
            with findings.collecting(element, attribute):
                if bases:
                    targets.append(document.referenced(element, attribute, *bases, noun=word))
                else:
                    targets.append(
                        referenced_preferring(document, element, attribute, declaration.get("type"), noun=word)
                    )
    if part.parent and part.type.is_a("KSTransition"):
        states = [state.element.id for state in part.parent.children_of_type("KSState")]
        for attribute in ("from", "to"):
            with findings.collecting(element, attribute):
                name = element.require(attribute)
                if name not in states:
                    message = f'no kinetic state is named "{name}"'
                    raise refusal("unknown-state", message, element.at(attribute), did_you_mean(name, states))
        if "from" in element.attributes and element.get("from") == element.get("to"):
            findings.warn("no-effect", f'{element.title} leads from "{element.get("to")}" to itself', element.at("to"))
    return targets
