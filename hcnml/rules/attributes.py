"""Attributes that are misspelt, unknown or missing. Lowering reads only those that it knows."""

from collections.abc import Collection, Iterable

from hcnml.diagnostics import did_you_mean, nearest
from hcnml.lems.types import ComponentType
from hcnml.lems.units import QUANTITY
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.rules.findings import Findings
from hcnml.rules.schema import PLACEHOLDER_ATTRIBUTES, SPARE_ATTRIBUTES, form_of

NEAR_MISS = 0.75


def check_component_attributes(found: Findings, element: Element, kind: ComponentType) -> None:
    form = form_of(kind)
    unknown = [name for name in element.attributes if name not in form.allowed]
    for name in unknown:
        if name == "extends":
            found.error("unsupported", "a component that extends another is not supported", element.at_name(name))
            found.misspelt.add(element)
        elif name in SPARE_ATTRIBUTES.get(element.tag, ()):
            found.warn("no-effect", f'a {kind.name} does not use "{name}"', element.at_name(name))
        elif name not in PLACEHOLDER_ATTRIBUTES.get(element.tag, ()):
            # A custom type's equations are there to be read, and its users often keep parameters that it has dropped.
            matters = is_core(kind.element) and _could_matter(element, name, form.allowed)
            report_unknown(found, element, name, kind.name, form.allowed, form.required, matters)
    report_missing(found, element, form.required)
    for name, fixed in kind.declared("Fixed").items():
        if element.get(name, fixed.get("value")) != fixed.get("value"):
            found.warn("no-effect", f"a {kind.name} always has {name} = {fixed.get('value')}", element.at(name))


def _could_matter(element: Element, name: str, allowed: Collection[str]) -> bool:
    """A number is meant to do something, and so is a word on an element that is otherwise placed everywhere."""
    is_unplaced = "segmentGroup" in allowed and not {"segment", "segmentGroup"} & element.attributes.keys()
    return is_unplaced or QUANTITY.fullmatch(element.get(name)) is not None


def report_unknown(
    found: Findings,
    element: Element,
    name: str,
    owner: str,
    allowed: Collection[str],
    required: Collection[str],
    matters: bool = False,
) -> None:
    prefix, _, local = name.rpartition(":")
    if "xmlns" in (prefix, name) or (prefix and local not in allowed):
        return
    absent = sorted(set(allowed) - element.attributes.keys())
    meant = local if local in absent else nearest(name, set(absent) & set(required), 0.5)
    meant = meant or nearest(name, absent, NEAR_MISS) or _with_swapped_letters(name, absent)
    message = f'{owner} has no attribute "{name}"'
    if meant in ("description", "metaid"):
        found.warn("unknown-attribute", message, element.at_name(name), f'did you mean "{meant}"?')
    elif meant:
        found.error("unknown-attribute", message, element.at_name(name), f'did you mean "{meant}"?')
        found.misspelt.add(element)
        if meant in ("id", "name"):
            found.lost_names.add(element.get(name))
    elif matters:
        hint = did_you_mean(name, absent) or f"it takes {', '.join(sorted(allowed))}"
        found.error("unknown-attribute", message, element.at_name(name), hint)
    else:
        found.warn("unknown-attribute", f"{message}, so it is ignored", element.at_name(name))


def _with_swapped_letters(name: str, candidates: Iterable[str]) -> str | None:
    """In a word as short as "ion", one swap leaves too little in common to count as similar."""
    return next((candidate for candidate in candidates if sorted(candidate) == sorted(name)), None)


def report_missing(found: Findings, element: Element, required: Iterable[str]) -> None:
    stated = {name for name, text in element.attributes.items() if text or name not in ("id", "name")}
    absent = [name for name in required if name not in stated]
    if absent:
        names = ", ".join(f'"{name}"' for name in absent)
        plural = "s" if len(absent) > 1 else ""
        found.missing(element, "missing-attribute", f"{element.title} needs the attribute{plural} {names}")
        found.misspelt.add(element)


def check_text(found: Findings, element: Element) -> None:
    if any(map(str.isalnum, element.text)):
        words = " ".join(element.text.split())[:40]
        hint = "put remarks in <notes> or a comment"
        found.warn("stray-text", f'the text "{words}" in {element.title} is ignored', element.at(), hint)
