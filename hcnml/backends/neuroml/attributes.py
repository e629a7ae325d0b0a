"""Adding what the schema demands and dropping what it forbids, where neither changes the model."""

from collections.abc import Collection
from contextlib import suppress

from hcnml.backends.neuroml.schema import allowed_attributes, allowed_children
from hcnml.diagnostics import ModelError
from hcnml.lems.types import ComponentType, TypeTable
from hcnml.lems.units import QUANTITY
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.rules.schema import SPARE_ATTRIBUTES, attributes_of

_LABELS = ("description", "neuroLexId", "name")
_NUMBERED = (
    *("input", "spike", "connection"),
    *("electricalConnection", "electricalConnectionInstance", "continuousConnection", "continuousConnectionInstance"),
)
"""The types whose id the schema wants as a number."""


class AttributeMender:
    """Mends the elements of a NeuroML document in place. `steps` are the words by which paths lead to elements."""

    def __init__(self, types: TypeTable, steps: Collection[str]) -> None:
        self._types = types
        self._steps = steps

    def mend(self, root: Element) -> None:
        """Mend each top-level element that the schema has a place for, and all below it."""
        allowed = allowed_children("NeuroMLDocument")
        for top in root.children:
            if top.tag == "ComponentType":
                self._mend_definition(top)
            elif top.tag in allowed and top.tag != "notes" and self._types.name_of(top) in self._types.definitions:
                self._mend_component(top, self._types.of(top), allowed[top.tag])

    def _mend_component(self, element: Element, own_type: ComponentType, schema_type: str) -> None:
        allowed = allowed_children(schema_type)
        notes = element.tagged("notes")
        surplus = notes[1:] if "notes" in allowed else notes
        element.children = [child for child in element.children if child not in surplus]
        if element.tag == "instance" and not element.first("location"):
            element.add("location", dict.fromkeys("xyz", "0"))
        self._drop_unused(element, own_type, schema_type)
        self._give_ids(element, allowed)
        for child in element.children:
            if child.tag not in allowed or child.tag in ("notes", "property"):
                continue
            if child.id and "id" not in allowed_attributes(allowed[child.tag]) and self._is_idle(child, element):
                del child.attributes["id"]
            if child_type := self._type_of(child, own_type):
                self._mend_component(child, child_type, allowed[child.tag])

    def _type_of(self, child: Element, owner: ComponentType) -> ComponentType | None:
        """Give a child's type. A few elements of the schema have none, and a few types no place in their parent's."""
        with suppress(ModelError):
            return self._types.slot_of(child, owner)[1]
        with suppress(ModelError):
            return self._types.of(child)
        return None

    def _drop_unused(self, element: Element, own_type: ComponentType, schema_type: str) -> None:
        """Drop each attribute that the schema forbids and the element's type has no use for."""
        known = attributes_of(own_type)
        for name in element.attributes.keys() - allowed_attributes(schema_type).keys():
            if name == "type":
                is_unused = element.get("type") == element.tag and element.tag == own_type.name
            elif name in known.allowed:
                is_unused = name in _LABELS and name not in known.quantities
            else:
                is_number = QUANTITY.fullmatch(element.get(name)) is not None
                is_unused = name in SPARE_ATTRIBUTES.get(element.tag, ()) or not is_number
            if is_unused:
                del element.attributes[name]

    def _is_idle(self, child: Element, parent: Element) -> bool:
        """Say whether a child can do without its id: no path has it, and jNeuroML can name it after its tag."""
        return child.id not in self._steps and len(parent.tagged(child.tag)) == 1

    def _give_ids(self, parent: Element, allowed: dict[str, str]) -> None:
        """Give an id to each child that needs one, and number those that must be numbers."""
        if not parent.children:
            return
        numbered = self._types.children(parent, *_NUMBERED)
        if not all(child.id.isdigit() for child in numbered) and not any(child.id in self._steps for child in numbered):
            for number, child in enumerate(numbered):
                child.attributes["id"] = str(number)
        namer = Namer(child.id for child in parent.children)
        for child in parent.children:
            declared = allowed_attributes(allowed.get(child.tag, "")).get("id")
            if not child.id and declared and declared.is_required and child.get("type") not in self._steps:
                child.attributes["id"] = namer.fresh(child.tag)

    def _mend_definition(self, definition: Element) -> None:
        """State each variable's dimension that its exposure implies, and drop what says nothing."""
        exposures = self._types.named(definition.get("name"), definition).declared("Exposure")
        pending = [(definition, "ComponentType")]
        while pending:
            element, schema_type = pending.pop()
            attributes, children = allowed_attributes(schema_type), allowed_children(schema_type)
            if "description" not in attributes:
                element.attributes.pop("description", None)
            exposure = exposures.get(element.get("exposure"))
            if exposure and "dimension" in exposure.attributes:
                element.attributes.setdefault("dimension", exposure.get("dimension"))
            element.children = [child for child in element.children if child.tag != "OnStart" or child.children]
            pending += [(child, children[child.tag]) for child in element.children if child.tag in children]
