"""Components that extend another, their prototype. As in jLEMS, they take its type and its parameters only."""

from collections.abc import Iterator, Mapping, Sequence

from hcnml.diagnostics import Diagnostic, ModelError, error, warning
from hcnml.lems.grammar import GRAMMAR
from hcnml.lems.types import METADATA, TypeTable
from hcnml.read.element import Element

_SETTINGS = ("Text", "Path", "Link", "ComponentReference")


def with_prototypes(top_level: Sequence[Element], types: TypeTable, readings: list[Diagnostic]) -> list[Element]:
    """Give the top-level elements with each `extends` of a component written out.

    One that cannot be followed is left as it is, for the rules to report.
    """
    components = {top.id: top for top in top_level if top.id and top.tag not in GRAMMAR}
    written_out = []
    for top in top_level:
        if top.tag not in GRAMMAR and any("extends" in element.attributes for element in top.descendants()):
            top = top.copy(top.parent)
            for element in top.descendants():
                if "extends" in element.attributes:
                    _inherit(element, components, types, readings)
        written_out.append(top)
    return written_out


def unresolved_prototype(element: Element) -> Diagnostic:
    """Give the error for an `extends` that could not be written out."""
    message = f'{element.title} cannot extend "{element.get("extends")}"'
    hint = "it must name a top-level component of the same type, and must not lead back to this one"
    return error("unknown-component", message, element.at("extends"), hint)


def _ancestors(element: Element, components: Mapping[str, Element]) -> list[Element]:
    """Give the prototype, its prototype and so on; none if one is missing or the chain is a loop."""
    chain: dict[Element, None] = {}
    while "extends" in element.attributes:
        prototype = components.get(element.get("extends"))
        if prototype is None or prototype in chain:
            return []
        chain[prototype] = None
        element = prototype
    return list(chain)


def _inherit(element: Element, components: Mapping[str, Element], types: TypeTable, readings: list[Diagnostic]) -> None:
    ancestors = _ancestors(element, components)
    if not ancestors:
        return
    try:
        component_type = types.of(ancestors[-1])
    except ModelError:
        return
    if element.get("type", "Component") not in ("Component", component_type.name):
        return
    for prototype in ancestors:
        for name in prototype.attributes.keys() & component_type.declared("Parameter").keys():
            element.attributes.setdefault(name, prototype.get(name))
    if left_behind := list(dict.fromkeys(_not_inherited(element, ancestors, types))):
        message = f'as in jLEMS, {element.title} takes only the parameters of "{element.get("extends")}"'
        readings.append(warning("not-inherited", f"{message}, not {', '.join(left_behind)}", element.at("extends")))
    del element.attributes["extends"]
    if element.tag != component_type.name:
        element.attributes["type"] = component_type.name


def _not_inherited(element: Element, ancestors: list[Element], types: TypeTable) -> Iterator[str]:
    """Name the prototypes' children, texts and references of which the element has none of its own."""
    component_type = types.of(ancestors[-1])
    own_tags = {child.tag for child in element.children}
    for prototype in ancestors:
        for tag in _SETTINGS:
            for name in component_type.declared(tag):
                if name in prototype.attributes and name not in element.attributes:
                    yield f'"{name}"'
        for child in prototype.children:
            if child.tag not in METADATA and child.tag not in own_tags:
                yield f"<{child.tag}>"
