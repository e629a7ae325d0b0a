"""Attributes that are misspelt, unknown or missing. Lowering reads only those that it knows."""

from collections.abc import Collection, Iterable

from hcnml.diagnostics import did_you_mean, nearest
from hcnml.lems.prototypes import unresolved_prototype
from hcnml.lems.types import ComponentType
from hcnml.lems.units import QUANTITY
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.rules.findings import Findings
from hcnml.rules.schema import PLACEHOLDER_ATTRIBUTES, SPARE_ATTRIBUTES, attributes_of

NEAR_MISS = 0.75


def check_component_attributes(findings: Findings, element: Element, component_type: ComponentType) -> None:
    """Report a component's unknown and missing attributes, and any that its type fixes."""
    known = attributes_of(component_type)
    unknown = [name for name in element.attributes if name not in known.allowed]
    for name in unknown:
        if name == "extends":
            # It is only left on a component whose prototype could not be followed.
            findings.add(unresolved_prototype(element))
            findings.misspelt.add(element)
        elif name in SPARE_ATTRIBUTES.get(element.tag, ()):
            findings.warn("no-effect", f'a {component_type.name} does not use "{name}"', element.at_name(name))
        elif name not in PLACEHOLDER_ATTRIBUTES.get(element.tag, ()):
            # A custom type's equations are there to be read, and its users often keep parameters that it has dropped.
            matters = is_core(component_type.element) and _could_matter(element, name, known.allowed)
            report_unknown(findings, element, name, component_type.name, known.allowed, known.required, matters)
    # A density of the model's own type may leave a parameter to its variableParameters.
    profiles = [] if is_core(component_type.element) else element.tagged("variableParameter")
    varying = {profile.get("parameter") for profile in profiles}
    report_missing(findings, element, [name for name in known.required if name not in varying])
    for name, fixed in component_type.declared("Fixed").items():
        if element.get(name, fixed.get("value")) != fixed.get("value"):
            message = f"a {component_type.name} always has {name} = {fixed.get('value')}"
            findings.warn("no-effect", message, element.at(name))


def _could_matter(element: Element, name: str, allowed: Collection[str]) -> bool:
    """Tell whether an unknown attribute was probably meant to change the model.

    A number is meant to do something, and so is a word on an element that is otherwise placed everywhere.
    """
    is_unplaced = "segmentGroup" in allowed and not {"segment", "segmentGroup"} & element.attributes.keys()
    return is_unplaced or QUANTITY.fullmatch(element.get(name)) is not None


def report_unknown(
    findings: Findings,
    element: Element,
    name: str,
    owner: str,
    allowed: Collection[str],
    required: Collection[str],
    matters: bool = False,
) -> None:
    """Report an attribute that `owner` does not take: an error if it looks misspelt or `matters`, else a warning."""
    prefix, _, local = name.rpartition(":")
    if "xmlns" in (prefix, name) or (prefix and local not in allowed):
        return
    absent = sorted(set(allowed) - element.attributes.keys())
    meant = local if local in absent else _meant(name, absent, required)
    message = f'{owner} has no attribute "{name}"'
    if meant in ("description", "metaid"):
        findings.warn("unknown-attribute", message, element.at_name(name), f'did you mean "{meant}"?')
    elif meant:
        findings.error("unknown-attribute", message, element.at_name(name), f'did you mean "{meant}"?')
        findings.misspelt.add(element)
        if meant in ("id", "name"):
            findings.lost_names.add(element.get(name))
    elif matters:
        # Not `suggestion`: only an absent attribute can have been meant, but all are listed.
        hint = did_you_mean(name, absent) or f"it takes {', '.join(sorted(allowed))}"
        findings.error("unknown-attribute", message, element.at_name(name), hint)
    else:
        findings.warn("unknown-attribute", f"{message}, so it is ignored", element.at_name(name))


def _meant(name: str, absent: Collection[str], required: Collection[str]) -> str | None:
    """Guess which absent attribute a name is a misspelling of. A required one needs less likeness."""
    return (
        nearest(name, set(absent) & set(required), 0.5)
        or nearest(name, absent, NEAR_MISS)
        or _with_swapped_letters(name, absent)
    )


def _with_swapped_letters(name: str, candidates: Iterable[str]) -> str | None:
    """Find a candidate with the same letters.

    In a word as short as "ion", one swap leaves too little in common to count as similar.
    """
    return next((candidate for candidate in candidates if sorted(candidate) == sorted(name)), None)


def report_missing(findings: Findings, element: Element, required: Iterable[str]) -> None:
    """Report the required attributes that are absent. An empty id or name counts as absent."""
    stated = {name for name, text in element.attributes.items() if text or name not in ("id", "name")}
    absent = [name for name in required if name not in stated]
    if absent:
        names = ", ".join(f'"{name}"' for name in absent)
        plural = "s" if len(absent) > 1 else ""
        findings.missing(element, "missing-attribute", f"{element.title} needs the attribute{plural} {names}")
        findings.misspelt.add(element)


def check_text(findings: Findings, element: Element) -> None:
    """Warn of words between an element's tags, which nothing reads."""
    if any(map(str.isalnum, element.text)):
        words = " ".join(element.text.split())[:40]
        hint = "put remarks in <notes> or a comment"
        findings.warn("stray-text", f'the text "{words}" in {element.title} is ignored', element.at(), hint)
