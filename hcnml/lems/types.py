"""ComponentTypes with their inheritance resolved, and which type an element has."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.read.element import Element

METADATA = ("notes", "annotation", "property")
"""Elements that never affect a result."""

VALUE_TAGS = ("Parameter", "DerivedParameter", "Constant", "Property")
VARIABLE_TAGS = ("StateVariable", "DerivedVariable", "ConditionalDerivedVariable")


@dataclass(frozen=True, eq=False)
class ComponentType:
    """A LEMS ComponentType together with all that it inherits."""

    name: str
    element: Element
    lineage: tuple[str, ...]
    """Its own name, then its ancestors'."""
    declarations: dict[str, dict[str, Element]]
    """By tag, then by name; inherited ones included."""
    values: dict[str, Element]
    """Parameters, constants and properties by name. A type's own hides an inherited one with any tag."""
    dynamics: Element | None
    """As in jLEMS, a type's own Dynamics replaces the inherited one whole. The same goes for Structure."""
    structure: Element | None

    def declared(self, tag: str) -> dict[str, Element]:
        """Give the declarations with `tag`, by name."""
        return self.declarations.get(tag, {})

    def in_dynamics(self, *tags: str) -> list[Element]:
        """Give the elements with one of `tags` that stand directly in the Dynamics."""
        return self.dynamics.tagged(*tags) if self.dynamics else []

    def is_a(self, *bases: str) -> bool:
        """Tell whether this type is or extends one of `bases`."""
        for base in bases:  # noqa: SIM110  (a generator would triple the cost, and this runs for every element)
            if base in self.lineage:
                return True
        return False

    @property
    def potential(self) -> Element | None:
        """A point cell's state that stands for the membrane potential: v or, if it takes inputs, a unitless V."""
        states = self.in_dynamics("StateVariable")
        names = ("v", "V") if self.declared("Attachments") else ("v",)
        for name in names:
            for state in states:
                if state.get("name") == name:
                    return state
            for state in states:
                if state.get("exposure") == name:
                    return state
        return None

    def ports(self, direction: str) -> list[str]:
        """Give the names of the event ports with the direction "in" or "out"."""
        return [name for name, port in self.declared("EventPort").items() if port.get("direction") == direction]


class TypeTable:
    """The component types among some definitions, each resolved when it is first asked for."""

    def __init__(self, definitions: Iterable[Element]) -> None:
        self.definitions = {element.get("name"): element for element in definitions if element.tag == "ComponentType"}
        self._resolved: dict[str, ComponentType] = {}

    @cached_property
    def property_names(self) -> set[str]:
        """The names that are a Property in some type."""
        names: set[str] = set()
        for definition in self.definitions.values():
            names.update(element.get("name") for element in definition.tagged("Property"))
        return names

    def named(self, name: str, user: Element, attribute: str | None = None) -> ComponentType:
        """Give the type called `name`; `user` is the element to blame if there is none."""
        chain: list[str] = []
        wanted = name
        while wanted and wanted not in self._resolved:
            if wanted in chain:
                raise refusal("inheritance-cycle", f'the type "{wanted}" extends itself', user.at(attribute))
            if wanted not in self.definitions:
                hint = did_you_mean(wanted, self.definitions)
                raise refusal("unknown-type", f'no component type is named "{wanted}"', user.at(attribute), hint)
            chain.append(wanted)
            user, attribute = self.definitions[wanted], "extends"
            wanted = user.get("extends")
        if not name:
            raise refusal("unknown-type", f"{user.title} names no type", user.at(attribute))
        for link in reversed(chain):
            element = self.definitions[link]
            self._resolved[link] = _derive(element, self._resolved.get(element.get("extends")))
        return self._resolved[name]

    @staticmethod
    def name_of(element: Element) -> str:
        """Give the name of an element's type, however it is spelled.

        <gateHHrates>, <gate type="gateHHrates"> and <Component type="gateHHrates"> all have the same.
        """
        return element.get("type") or element.tag

    def of(self, element: Element) -> ComponentType:
        """Give the element's type, or refuse it if that is unknown."""
        return self.named(self.name_of(element), element, "type")

    def is_a(self, element: Element, *bases: str) -> bool:
        """Tell whether the element's type is or extends one of `bases`. An unknown type is only itself."""
        name = self.name_of(element)
        if name in self._resolved:
            return self._resolved[name].is_a(*bases)
        seen = set()
        while name and name not in seen and name not in bases:
            seen.add(name)
            name = self.definitions[name].get("extends") if name in self.definitions else ""
        return name in bases

    def children(self, parent: Element, *bases: str) -> list[Element]:
        """Give the children whose type is or extends one of `bases`."""
        return [child for child in parent.children if self.is_a(child, *bases)]

    def slot_of(self, child: Element, owner: ComponentType) -> tuple[str, ComponentType]:
        """Give the name of the Child or Children of `owner` that the element fills, and the element's type."""
        single, many = owner.declared("Child"), owner.declared("Children")
        if child.tag in single or child.tag in many:
            slot = single.get(child.tag) or many[child.tag]
            type_name = child.get("type") or slot.get("type") or child.tag
            return child.tag, self.named(type_name, child, "type")
        if "type" not in child.attributes and child.tag not in self.definitions:
            hint = did_you_mean(child.tag, [*single, *many, *self.definitions])
            raise refusal("unknown-element", f"a {owner.name} has no <{child.tag}>", child.at(), hint)
        child_type = self.of(child)
        if child.id in single:
            return child.id, child_type
        for name, slot in (many | single).items():
            # The schema lets a channel mix gate types that the core types keep apart.
            if child_type.is_a(slot.get("type")) or (name == "gates" and child_type.is_a("baseGate")):
                return name, child_type
        raise refusal("misplaced-element", f"a {owner.name} cannot hold a {child_type.name}", child.at())


def _derive(element: Element, base: ComponentType | None) -> ComponentType:
    """Build the type that `element` defines, on top of the one that it extends."""
    declarations = {tag: dict(named) for tag, named in base.declarations.items()} if base else {}
    values = dict(base.values) if base else {}
    for child in element.children:
        name = child.get("parameter" if child.tag == "Fixed" else "name")
        declarations.setdefault(child.tag, {})[name] = child
        if child.tag in VALUE_TAGS:
            values[name] = child
    name = element.get("name")
    return ComponentType(
        name,
        element,
        (name, *(base.lineage if base else ())),
        declarations,
        values,
        element.first("Dynamics") or (base.dynamics if base else None),
        element.first("Structure") or (base.structure if base else None),
    )
