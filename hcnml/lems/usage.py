"""Which of a document's top-level elements something needs."""

from collections.abc import Iterator

from hcnml.lems.document import Document
from hcnml.read.core_types import core_definitions
from hcnml.read.element import Element

DEFINITIONS = ("Dimension", "Unit", "Constant")
_NOT_REFERENCES = ("id", "name", "description", "segmentGroup", "ion", "species")


def names_in(top: Element) -> Iterator[str]:
    """Give every word in an element that may name a component or a component type."""
    for element in top.descendants():
        yield element.tag
        yield from (value for name, value in element.attributes.items() if name not in _NOT_REFERENCES)


def needed_by(document: Document, component: Element) -> tuple[Element, ...]:
    """Give a component with all that it names, directly or not, and with the units. They keep the document's order."""
    candidates: dict[str, list[Element]] = {}
    for element in document.top_level:
        if element.tag == "ComponentType":
            candidates.setdefault(element.get("name"), []).append(element)
        elif element.id and not document.types.is_a(element, "network", "Simulation"):
            candidates.setdefault(element.id, []).append(element)
    needed, pending = {component}, [component]
    while pending:
        for name in set(names_in(pending.pop())):
            found = candidates.pop(name, [])
            needed.update(found)
            pending += found
    return tuple(element for element in document.top_level if element in needed or element.tag in DEFINITIONS)


def _outline(top: Element) -> list[tuple[str, dict[str, str]]]:
    """Give the tags and attributes of a definition, without its descriptions."""
    outline = []
    for element in top.descendants():
        attributes = dict(element.attributes)
        attributes.pop("description", None)
        outline.append((element.tag, attributes))
    return outline


def repeats_the_standard(element: Element) -> bool:
    """Say whether it repeats a core definition, as a model with its own copy of the core files does."""
    if element.tag not in ("ComponentType", *DEFINITIONS):
        return False
    for core in core_definitions():
        is_namesake = core.tag == element.tag and core.get("name") == element.get("name")
        if is_namesake and _outline(core) == _outline(element):
            return True
    return False
