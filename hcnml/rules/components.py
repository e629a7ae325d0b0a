"""Giving each element its type, and checking that it belongs where it stands."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from hcnml.diagnostics import ModelError, did_you_mean, nearest, refusal
from hcnml.lems.document import Document
from hcnml.lems.prototypes import unresolved_prototype
from hcnml.lems.types import METADATA, VARIABLE_TAGS, ComponentType
from hcnml.lower.sections import DIVISIONS
from hcnml.read.element import Element
from hcnml.rules import schema
from hcnml.rules.attributes import check_component_attributes, check_text, report_unknown
from hcnml.rules.findings import Findings

_TOP_LEVEL_TAGS = ("ComponentType", "Component", "Include", "Target", "Constant", "Unit", "Dimension")
_ASSEMBLED_BY_LOWERING = (
    "cell",
    "segment",
    "biophysicalProperties",
    "biophysicalProperties2CaPools",
    "membraneProperties",
)


@dataclass(eq=False, slots=True)
class Part:
    """An element whose type is known."""

    element: Element
    type: ComponentType
    slot: str = ""
    """The name of the Child or Children of the parent's type that it fills."""
    parent: Part | None = None
    children: list[Part] = field(default_factory=list)

    def descendants(self) -> Iterator[Part]:
        """Give this part and all below it, in document order."""
        pending = [self]
        while pending:
            part = pending.pop()
            yield part
            pending += reversed(part.children)

    def children_of_type(self, *bases: str) -> list[Part]:
        """Give the children whose type is or extends one of `bases`."""
        return [child for child in self.children if child.type.is_a(*bases)]


def read_component(findings: Findings, document: Document, element: Element) -> Part | None:
    """Read a top-level component with all the parts of it that have a type and a place."""
    if element.tag in schema.UNTYPED_ELEMENTS:
        return None
    with findings.collecting(element, "type"):
        top = Part(element, _refined(document, element, _top_level_type(document, element)))
        if top.type.is_a(*schema.NESTED_ONLY):
            message = f"{element.title} does nothing at the top of a file, so it is passed over, as in jNeuroML"
            findings.warn("misplaced-element", message, element.at())
            return None
        for part in top.descendants():
            if not part.type.is_a(*schema.UNCHECKED_TYPES):
                _read_part(findings, document, part)
        return top
    findings.lose(element)
    return None


def _top_level_type(document: Document, element: Element) -> ComponentType:
    if element.tag == "Component":
        _require_type(element)
    elif "type" not in element.attributes and element.tag not in document.types.definitions:
        hint = did_you_mean(element.tag, [*_TOP_LEVEL_TAGS, *document.types.definitions])
        message = f'no element or component type is named "{element.tag}"'
        raise refusal("unknown-element", message, element.at(), hint)
    if element.tag not in document.types.definitions and element.tag != "Component":
        _refuse_near_miss(element, document.types.definitions, "a file", 0.85)
    return document.types.of(element)


def _require_type(element: Element) -> None:
    if "type" in element.attributes:
        return
    for name in element.attributes:
        if nearest(name, ["type"]):
            message = f'{element.tag} has no attribute "{name}"'
            raise refusal("unknown-attribute", message, element.at_name(name), 'did you mean "type"?')
    if "extends" in element.attributes:
        raise ModelError([unresolved_prototype(element)])
    raise refusal("missing-attribute", f'{element.title} needs the attribute "type"', element.at())


def _refined(document: Document, element: Element, component_type: ComponentType) -> ComponentType:
    """Give a population with instances, or a network with a temperature, the type that has them.

    The schema lets these two go without the `type` that LEMS would need.
    """
    if component_type.name == "population" and element.first("instance"):
        return document.types.named("populationList", element)
    if component_type.name == "network" and "temperature" in element.attributes:
        return document.types.named("networkWithTemperature", element)
    return component_type


def _read_part(findings: Findings, document: Document, part: Part) -> None:
    """Check a part's attributes, and add those of its children that have a type and a place."""
    element = part.element
    if part.type.name in findings.unreadable_types:
        findings.misspelt.add(element)
        findings.lose(element)
        return
    check_component_attributes(findings, element, part.type)
    check_text(findings, element)
    for child in element.children:
        if child.tag == "property":
            _check_property(findings, child)
        elif child.tag not in METADATA and child.tag not in schema.UNTYPED_ELEMENTS:
            try:
                slot, component_type = _slot_of(document, child, part.type)
            except ModelError as problem:
                with findings.collecting(child, "type" if "type" in child.attributes else ""):
                    if child.tag not in findings.lost_names:
                        raise problem
                findings.misspelt.add(element)
                findings.lose(child)
            else:
                part.children.append(Part(child, _refined(document, child, component_type), slot, part))
    if part.type.dynamics and not part.type.is_a(*_ASSEMBLED_BY_LOWERING):
        _check_needed_children(findings, part)


def _slot_of(document: Document, child: Element, owner: ComponentType) -> tuple[str, ComponentType]:
    """Find the slot of `owner` that a child fills, and the child's type."""
    types = document.types
    if child.tag in schema.for_type(schema.SCHEMA_CHILDREN, owner):
        return child.tag, types.named(child.tag, child)
    slots = [*owner.declared("Child"), *owner.declared("Children")]
    if child.tag == "Component":
        _require_type(child)
    elif (
        "type" in child.attributes
        and child.tag not in (*slots, *schema.TYPED_TAGS)
        and child.tag not in types.definitions
    ):
        # Such an element goes to the first slot that fits its type: a misspelt reverseRate would be a forwardRate.
        _refuse_near_miss(child, owner.declared("Child"), f"a {owner.name}", 0.6)
        _refuse_near_miss(child, [*slots, *schema.TYPED_TAGS, *types.definitions], f"a {owner.name}", 0.85)
    slot, component_type = types.slot_of(child, owner)
    if component_type.name == "gate" or (component_type.name.startswith("base") and component_type.dynamics is None):
        _require_type(child)
    return slot, component_type


def _refuse_near_miss(element: Element, tags: Iterable[str], owner: str, likeness: float) -> None:
    if meant := nearest(element.tag, tags, likeness):
        raise refusal("unknown-element", f"{owner} has no <{element.tag}>", element.at(), f'did you mean "{meant}"?')


def _check_needed_children(findings: Findings, part: Part) -> None:
    """Check that the children give what the type's equations select from them."""
    for variable in part.type.in_dynamics("DerivedVariable"):
        step, _, wanted = variable.get("select").partition("/")
        slot = step.removesuffix("[*]")
        if not wanted.isidentifier():
            continue
        children = [child for child in part.children if child.slot == slot]
        is_optional = "reduce" in variable.attributes or variable.get("required") == "false"
        if not children and not is_optional and slot in part.type.declared("Child"):
            findings.missing(part.element, "missing-element", f"{part.element.title} needs a <{slot}>")
        for child in children:
            if not _gives(child.type, wanted) and child.type.name not in findings.unreadable_types:
                message = f'a {child.type.name} does not give the "{wanted}" that {part.element.title} needs from it'
                declared = part.type.declared("Child").get(slot) or part.type.declared("Children").get(slot)
                hint = f'use a {declared.get("type")} with exposure="{wanted}"' if declared else ""
                findings.error("wrong-type", message, child.element.at("type"), hint)


def _gives(component_type: ComponentType, name: str) -> bool:
    variables = component_type.in_dynamics(*VARIABLE_TAGS)
    return name in component_type.values or any(name in (own.get("exposure"), own.get("name")) for own in variables)


def _check_property(findings: Findings, element: Element) -> None:
    """Check a <property> for misspellings: one in numberInternalDivisions would leave a cable undivided."""
    if nearest(element.get("tag"), [DIVISIONS], 0.85):
        message = f'no property is named "{element.get("tag")}"'
        findings.error("unknown-attribute", message, element.at("tag"), f'did you mean "{DIVISIONS}"?')
    for name in sorted(element.attributes.keys() - {"tag", "value", "id"}):
        report_unknown(findings, element, name, "property", ("tag", "value"), ("tag", "value"))
