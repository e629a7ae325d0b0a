"""Two things with one name, and two elements in a place for one."""

from collections.abc import Iterable

from hcnml.lems.document import Document
from hcnml.lower.membrane import CHANNEL_PLACEMENTS
from hcnml.lower.point_processes import POINT_CURRENTS
from hcnml.read.core_types import core_definitions, core_files, is_core
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings
from hcnml.rules.schema import REPEATABLE

_NAMED_IN_PATHS = (
    *("segmentGroup", "baseGate", "subGate", "KSState", "basePopulation", "instance"),
    *CHANNEL_PLACEMENTS,
)
_FAMILIES = ("baseIonChannel", "baseCell", *POINT_CURRENTS, "concentrationModel", "network")
_DEFINED_BY = {"ComponentType": "name", "Constant": "name", "Dimension": "name", "Unit": "symbol"}


def _content(element: Element) -> list[tuple[str, dict[str, str]]]:
    """Give what two copies of an element have in common: all but notes, descriptions and white space."""
    content = []
    for part in element.descendants():
        if part.tag != "notes":
            attributes = {key: "".join(text.split()) for key, text in part.attributes.items() if key != "description"}
            content.append((part.tag, attributes))
    return content


def _report(findings: Findings, first: Element, second: Element, attribute: str, is_error: bool) -> None:
    report = findings.error if is_error else findings.warn
    message = f'the {attribute} "{second.get(attribute)}" is used twice'
    report("duplicate-id", message, second.at(attribute), f"it is first used at {first.at()}")


def check_children(findings: Findings, part: Part) -> None:
    """Report two children in a slot for one, and two with one id in the same slot."""
    by_id: dict[tuple[str, str], Element] = {}
    single = part.type.declared("Child")
    filled = set()
    for child in part.children:
        element = child.element
        if child.slot in single and child.slot in filled and child.slot not in REPEATABLE:
            findings.error("duplicate-element", f"{part.element.title} has more than one {child.slot}", element.at())
        elif element.id and child.type.name not in ("segment", "species"):
            first = by_id.setdefault((child.slot, element.id), element)
            if first is not element:
                is_repeated_group = element.tag == "segmentGroup" and _content(first) == _content(element)
                is_error = child.type.is_a(*_NAMED_IN_PATHS) and not is_repeated_group
                _report(findings, first, element, "id", is_error)
        filled.add(child.slot)


def check_components(findings: Findings, components: Iterable[Part]) -> None:
    """Report top-level components that share an id.

    A reference tells a cell from a channel of the same id, so only a clash within a family is an error.
    """
    in_family: dict[tuple[str, str], Element] = {}
    anywhere: dict[str, Element] = {}
    for part in components:
        element = part.element
        if element.id:
            family = next((base for base in _FAMILIES if part.type.is_a(base)), part.type.lineage[-1])
            first_in_family = in_family.setdefault((family, element.id), element)
            first_anywhere = anywhere.setdefault(element.id, element)
            if first_in_family is not element:
                is_elsewhere = first_in_family.source is not element.source
                is_copy = is_elsewhere and _content(first_in_family) == _content(element)
                _report(findings, first_in_family, element, "id", is_error=not is_copy)
            elif first_anywhere is not element:
                _report(findings, first_anywhere, element, "id", is_error=False)


def check_definitions(findings: Findings, document: Document) -> None:
    """Report a name that is defined twice.

    The later definition would silently replace the earlier for every user of it.
    """
    core = {(element.tag, element.get("name")) for element in core_definitions() if element.tag == "ComponentType"}
    # Files that jNeuroML writes bring their own copies of these, which hold no equations.
    core -= {(element.tag, element.get("name")) for element in core_files()["Simulation.xml"].children}
    seen: dict[tuple[str, str], Element] = {}
    for element in document.top_level:
        attribute = _DEFINED_BY.get(element.tag, "")
        if attribute not in element.attributes or is_core(element):
            continue
        key = (element.tag, element.get(attribute))
        first = seen.setdefault(key, element)
        if first is not element:
            is_copy = _content(first) == _content(element)
            if not is_copy or first.source is element.source:
                _report(findings, first, element, attribute, element.tag == "ComponentType" or not is_copy)
        elif key in core:
            findings.warn("duplicate-id", f'this replaces the core type "{key[1]}"', element.at(attribute))
