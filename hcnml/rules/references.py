"""Attributes that name another component."""

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lems.instances import REFERENCE_KINDS
from hcnml.lems.types import ComponentType
from hcnml.lower.context import preferring
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings

_CURRENTS = ("basePointCurrent", "basePointCurrentDL")
_POPULATIONS = ("presynapticPopulation", "postsynapticPopulation")


def _wanted(kind: ComponentType, attribute: str, base: str) -> tuple[tuple[str, ...], str]:
    """The types that will do, which are wider than the core types declare, and what to call them."""
    if base == "basePointCurrent":
        return _CURRENTS, "input"
    if base in ("baseSynapse", "gapJunction", "baseGradedSynapse"):
        return _CURRENTS, "synapse"
    if base in REFERENCE_KINDS:
        return (base,), REFERENCE_KINDS[base]
    return (), "network" if kind.is_a("Simulation") and attribute == "target" else "component"


def check_references(found: Findings, document: Document, part: Part) -> list[Element]:
    """Gives the top-level components that the part refers to."""
    element, targets = part.element, []
    for attribute, declaration in part.kind.declared("ComponentReference").items():
        is_optional = declaration.get("required") == "false" and attribute not in element.attributes
        if attribute not in _POPULATIONS and not is_optional and declaration.get("local") != "true":
            bases, word = _wanted(part.kind, attribute, declaration.get("type"))
            with found.collecting(element, attribute):
                if bases:
                    targets.append(document.referenced(element, attribute, *bases, kind=word))
                else:
                    targets.append(preferring(document, element, attribute, declaration.get("type"), kind=word))
    if part.parent and part.kind.is_a("KSTransition"):
        states = [state.element.id for state in part.parent.having("KSState")]
        for attribute in ("from", "to"):
            with found.collecting(element, attribute):
                if (name := element.require(attribute)) not in states:
                    message = f'no kinetic state is named "{name}"'
                    raise refusal("unknown-state", message, element.at(attribute), did_you_mean(name, states))
        if "from" in element.attributes and element.get("from") == element.get("to"):
            found.warn("no-effect", f'{element.title} leads from "{element.get("to")}" to itself', element.at("to"))
    return targets
