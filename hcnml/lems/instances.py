"""A component with its children and referenced components in place: the tree that LEMS paths and scopes refer to."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from hcnml.diagnostics import ModelError, refusal
from hcnml.lems.document import Document
from hcnml.lems.prototypes import unresolved_prototype
from hcnml.lems.types import METADATA, VARIABLE_TAGS, ComponentType
from hcnml.read.element import Element

_STEP = re.compile(r"""(\w+)(?:\[\s*(?:\*|(\w+)\s*=\s*['"]([^'"]*)['"])\s*\])?""")
REFERENCE_NOUNS = {"baseIonChannel": "ion channel", "baseSynapse": "synapse", "concentrationModel": "pool"}
_UNDERSTOOD = {
    "Dynamics": {*VARIABLE_TAGS, "TimeDerivative", "OnStart", "OnCondition", "OnEvent", "Regime", "KineticScheme"},
    "Regime": {"TimeDerivative", "OnEntry", "OnCondition", "OnEvent"},
    "Structure": {"ChildInstance", "With", "EventConnection"},
    "ConditionalDerivedVariable": {"Case"},
    "EventConnection": set(),
}
_MOST_INSTANCES = 100_000


@dataclass(eq=False)
class Instance:
    """A component in its place in the tree. `slot` names the Child, Children or reference that it fills."""

    element: Element
    type: ComponentType
    parent: Instance | None = None
    slot: str = ""
    is_reference: bool = False
    children: list[Instance] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The step to this instance in an output path."""
        return self.element.id or self.slot

    @cached_property
    def variables(self) -> dict[str, Element]:
        """The declarations of its state variables and derived variables, by name."""
        return {element.require("name"): element for element in self.type.in_dynamics(*VARIABLE_TAGS)}

    def own_name(self, name: str) -> str | None:
        """Give the name of the variable or value that `name` means from outside: exposures first."""
        exposing = [own for own, element in self.variables.items() if element.get("exposure") == name]
        if exposing:
            return name if name in exposing else exposing[0]
        return name if name in self.variables or name in self.type.values else None

    def descendants(self) -> Iterator[Instance]:
        """Give this instance, then all below it."""
        yield self
        for child in self.children:
            yield from child.descendants()

    def select(self, steps: list[str], asker: Element) -> list[Instance]:
        """Find the instances that a path such as `gates[*]` or `populations[ion='ca']` leads to."""
        found = [self]
        for step in steps:
            if step in (".", "this"):
                continue
            if step in ("..", "parent"):
                found = [instance.parent for instance in found if instance.parent]
                continue
            match = _STEP.fullmatch(step)
            if match is None:
                raise refusal("unsupported", f'the path step "{step}" is not supported', asker.at("select"))
            name, attribute, value = match.groups()
            children = []
            for instance in found:
                children += instance._children_called(name, or_by_id="[" not in step)
            found = [child for child in children if attribute is None or child.element.get(attribute) == value]
        return found

    def _children_called(self, name: str, or_by_id: bool) -> list[Instance]:
        """Give the children in the slot `name` or, if there are none and `or_by_id`, those with that id."""
        in_slot = [child for child in self.children if child.slot == name]
        if in_slot or not or_by_id:
            return in_slot
        return [child for child in self.children if child.name == name]


def instantiate(document: Document, element: Element, component_type: ComponentType | None = None) -> Instance:
    """Build the tree of instances under `element`, which has its own type unless another is given."""
    root = Instance(element, component_type or document.types.of(element))
    pending = [(root, 1)]
    count = 0
    while pending:
        instance, depth = pending.pop()
        count += 1
        if depth > document.limits.nesting or count > _MOST_INSTANCES:
            raise refusal("reference-cycle", f"{element.title} contains itself, or far too much", element.at())
        if "extends" in instance.element.attributes:
            raise ModelError([unresolved_prototype(instance.element)])
        _refuse_unknown_constructs(instance.type)
        instance.children = [*_nested(document, instance), *_referenced(document, instance)]
        pending += [(child, depth + 1) for child in instance.children]
    return root


def _refuse_unknown_constructs(component_type: ComponentType) -> None:
    for block in (component_type.dynamics, component_type.structure):
        if block is None:
            continue
        for holder in block.descendants():
            if holder.tag not in _UNDERSTOOD:
                continue
            for child in holder.children:
                if child.tag not in _UNDERSTOOD[holder.tag]:
                    raise refusal("unsupported", f"<{child.tag}> in <{holder.tag}> is not supported", child.at())


def _nested(document: Document, owner: Instance) -> Iterator[Instance]:
    """Give the children that are written inside the owner."""
    filled = set()
    for element in owner.element.children:
        if element.tag in METADATA or element.tag == "variableParameter":
            continue
        slot, component_type = document.types.slot_of(element, owner.type)
        if slot in filled and slot not in owner.type.declared("Children"):
            raise refusal("duplicate-element", f"{owner.element.title} has more than one {slot}", element.at())
        filled.add(slot)
        yield Instance(element, component_type, owner, slot)


def _referenced(document: Document, owner: Instance) -> Iterator[Instance]:
    """Give the children that the owner names by id and its Structure asks an instance of."""
    if owner.type.structure is None:
        return
    for request in owner.type.structure.tagged("ChildInstance"):
        slot = request.require("component")
        reference = owner.type.declared("ComponentReference").get(slot)
        if reference is None:
            raise refusal("unsupported", f'"{slot}" is no ComponentReference of {owner.type.name}', request.at())
        base = reference.get("type")
        bases = [base] if base in document.types.definitions else []
        element = document.referenced(owner.element, slot, *bases, noun=REFERENCE_NOUNS.get(base, "component"))
        yield Instance(element, document.types.of(element), owner, slot, is_reference=True)
