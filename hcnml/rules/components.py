"""Giving each element its type, and checking that it belongs where it stands."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from hcnml.diagnostics import ModelError, did_you_mean, nearest, refusal
from hcnml.lems.document import Document
from hcnml.lems.types import METADATA, VARIABLE_TAGS, ComponentType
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
_DIVISIONS = "numberInternalDivisions"


@dataclass(eq=False, slots=True)
class Part:
    """An element whose type is known."""

    element: Element
    kind: ComponentType
    slot: str = ""
    parent: Part | None = None
    children: list[Part] = field(default_factory=list)

    def descendants(self) -> Iterator[Part]:
        """This part and all below it, in document order."""
        pending = [self]
        while pending:
            part = pending.pop()
            yield part
            pending += reversed(part.children)

    def having(self, *bases: str) -> list[Part]:
        return [child for child in self.children if child.kind.is_a(*bases)]


def read_component(found: Findings, document: Document, element: Element) -> Part | None:
    """A top-level component with all the parts of it that have a type and a place."""
    if element.tag in schema.UNTYPED_ELEMENTS:
        return None
    with found.collecting(element, "type"):
        top = Part(element, _refined(document, element, _top_level_type(document, element)))
        if top.kind.is_a(*schema.NESTED_ONLY):
            raise refusal("misplaced-element", f"{element.title} does nothing at the top of a file", element.at())
        for part in top.descendants():
            if not part.kind.is_a(*schema.UNCHECKED_TYPES):
                _read_part(found, document, part)
        return top
    found.lose(element)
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
        raise refusal("unsupported", "a component that extends another is not supported", element.at_name("extends"))
    raise refusal("missing-attribute", f'{element.title} needs the attribute "type"', element.at())


def _refined(document: Document, element: Element, kind: ComponentType) -> ComponentType:
    """The schema lets these two go without the `type` that LEMS would need."""
    if kind.name == "population" and element.first("instance"):
        return document.types.named("populationList", element)
    if kind.name == "network" and "temperature" in element.attributes:
        return document.types.named("networkWithTemperature", element)
    return kind


def _read_part(found: Findings, document: Document, part: Part) -> None:
    element = part.element
    if part.kind.name in found.unreadable_types:
        found.misspelt.add(element)
        found.lose(element)
        return
    check_component_attributes(found, element, part.kind)
    check_text(found, element)
    for child in element.children:
        if child.tag == "property":
            _check_property(found, child)
        elif child.tag not in METADATA and child.tag not in schema.UNTYPED_ELEMENTS:
            try:
                slot, kind = _slot_of(document, child, part.kind)
            except ModelError as problem:
                with found.collecting(child, "type" if "type" in child.attributes else ""):
                    if child.tag not in found.lost_names:
                        raise problem
                found.misspelt.add(element)
                found.lose(child)
            else:
                part.children.append(Part(child, _refined(document, child, kind), slot, part))
    if part.kind.dynamics and not part.kind.is_a(*_ASSEMBLED_BY_LOWERING):
        _check_needed_children(found, part)


def _slot_of(document: Document, child: Element, owner: ComponentType) -> tuple[str, ComponentType]:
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
    slot, kind = types.slot_of(child, owner)
    if kind.name == "gate" or (kind.name.startswith("base") and kind.dynamics is None):
        _require_type(child)
    return slot, kind


def _refuse_near_miss(element: Element, tags: Iterable[str], owner: str, likeness: float) -> None:
    if meant := nearest(element.tag, tags, likeness):
        raise refusal("unknown-element", f"{owner} has no <{element.tag}>", element.at(), f'did you mean "{meant}"?')


def _check_needed_children(found: Findings, part: Part) -> None:
    """What the type's equations select from a child must be there."""
    for variable in part.kind.in_dynamics("DerivedVariable"):
        step, _, wanted = variable.get("select").partition("/")
        slot = step.removesuffix("[*]")
        if not wanted.isidentifier():
            continue
        children = [child for child in part.children if child.slot == slot]
        is_optional = "reduce" in variable.attributes or variable.get("required") == "false"
        if not children and not is_optional and slot in part.kind.declared("Child"):
            found.missing(part.element, "missing-element", f"{part.element.title} needs a <{slot}>")
        for child in children:
            if not _gives(child.kind, wanted) and child.kind.name not in found.unreadable_types:
                message = f'a {child.kind.name} does not give the "{wanted}" that {part.element.title} needs from it'
                declared = part.kind.declared("Child").get(slot) or part.kind.declared("Children").get(slot)
                hint = f'use a {declared.get("type")} with exposure="{wanted}"' if declared else ""
                found.error("wrong-type", message, child.element.at("type"), hint)


def _gives(kind: ComponentType, name: str) -> bool:
    variables = kind.in_dynamics(*VARIABLE_TAGS)
    return name in kind.values or any(name in (own.get("exposure"), own.get("name")) for own in variables)


def _check_property(found: Findings, element: Element) -> None:
    """One property shapes the model, and a slip in it would leave a cable in one compartment."""
    if nearest(element.get("tag"), [_DIVISIONS], 0.85):
        message = f'no property is named "{element.get("tag")}"'
        found.error("unknown-attribute", message, element.at("tag"), f'did you mean "{_DIVISIONS}"?')
    for name in sorted(element.attributes.keys() - {"tag", "value", "id"}):
        report_unknown(found, element, name, "property", ("tag", "value"), ("tag", "value"))
