"""Two things with one name, and two elements in a place for one."""

from collections.abc import Iterable

from hcnml.lems.document import Document
from hcnml.read.core_types import core_definitions, is_core
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings
from hcnml.rules.schema import REPEATABLE

_NAMED_IN_PATHS = (
    *("segmentGroup", "baseGate", "subGate", "KSState", "basePopulation", "instance"),
    *("baseChannelDensity", "baseChannelPopulation"),
)
_FAMILIES = ("baseIonChannel", "baseCell", "basePointCurrent", "basePointCurrentDL", "concentrationModel", "network")
_DEFINED_BY = {"ComponentType": "name", "Constant": "name", "Dimension": "name", "Unit": "symbol"}


def _content(element: Element) -> list[tuple[str, dict[str, str]]]:
    return [
        (part.tag, {key: "".join(text.split()) for key, text in part.attributes.items() if key != "description"})
        for part in element.descendants()
        if part.tag != "notes"
    ]


def _report(found: Findings, first: Element, second: Element, attribute: str, is_error: bool) -> None:
    report = found.error if is_error else found.warn
    message = f'the {attribute} "{second.get(attribute)}" is used twice'
    report("duplicate-id", message, second.at(attribute), f"it is first used at {first.at()}")


def check_children(found: Findings, part: Part) -> None:
    by_id: dict[tuple[str, str], Element] = {}
    single = part.kind.declared("Child")
    filled = set()
    for child in part.children:
        element = child.element
        if child.slot in single and child.slot in filled and child.slot not in REPEATABLE:
            found.error("duplicate-element", f"{part.element.title} has more than one {child.slot}", element.at())
        elif element.id and child.kind.name not in ("segment", "species"):
            first = by_id.setdefault((child.slot, element.id), element)
            if first is not element:
                is_repeated_group = element.tag == "segmentGroup" and _content(first) == _content(element)
                _report(found, first, element, "id", child.kind.is_a(*_NAMED_IN_PATHS) and not is_repeated_group)
        filled.add(child.slot)


def check_components(found: Findings, components: Iterable[Part]) -> None:
    """A reference tells a cell from a channel of the same id, so only a clash within a family is an error."""
    in_family: dict[tuple[str, str], Element] = {}
    anywhere: dict[str, Element] = {}
    for part in components:
        element = part.element
        if element.id:
            family = next((base for base in _FAMILIES if part.kind.is_a(base)), part.kind.lineage[-1])
            rival, namesake = (
                in_family.setdefault((family, element.id), element),
                anywhere.setdefault(element.id, element),
            )
            if rival is not element:
                is_copy = rival.source is not element.source and _content(rival) == _content(element)
                _report(found, rival, element, "id", not is_copy)
            elif namesake is not element:
                _report(found, namesake, element, "id", False)


def check_definitions(found: Findings, document: Document) -> None:
    """The later definition would silently replace the earlier for every user of it."""
    core = {(e.tag, e.get(_DEFINED_BY[e.tag])): e for e in core_definitions() if e.tag == "ComponentType"}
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
                _report(found, first, element, attribute, element.tag == "ComponentType" or not is_copy)
        elif key in core:
            found.warn("duplicate-id", f'this replaces the core type "{key[1]}"', element.at(attribute))
