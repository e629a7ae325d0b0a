"""Settings of a run that hold unless they are stated, and that a change can name all the same."""

from collections.abc import Sequence
from dataclasses import replace

from hcnml.diagnostics import Diagnostic, warning
from hcnml.lems.document import Document
from hcnml.lower.model import DEFAULT_CELSIUS
from hcnml.read.element import Element
from hcnml.study.parameter_names import Attribute, is_protocol, matches, short_name

_NAMES_IN_LEMS = {"duration": "length"}
"""What a <Simulation> calls a setting of a protocol, where that differs."""


def with_defaults_stated(document: Document, pattern: str, scopes: Sequence[str]) -> Document:
    """Give the document with the default of a setting written out, if the pattern names that and nothing else."""
    setting = pattern.rpartition(".")[2]
    if setting not in ("temperature", "settle") or matches(document, pattern, scopes):
        return document
    top_level = tuple(_with_default(element, setting) for element in document.top_level)
    stated = replace(document, top_level=top_level)
    named = {element for element, _ in matches(stated, pattern, scopes)}
    # Only what the change then sets is written out, so that any other default is still warned of.
    kept = tuple(new if new in named else old for old, new in zip(document.top_level, top_level, strict=True))
    return replace(document, top_level=kept) if named else document


def _with_default(element: Element, setting: str) -> Element:
    if element.tag != "network" or setting in element.attributes:
        return element
    if setting == "settle" and not is_protocol(element):
        return element
    stated = element.copy(element.parent)
    if setting == "settle":
        stated.attributes["settle"] = "0 s"
    else:
        stated.attributes |= {"type": "networkWithTemperature", "temperature": f"{DEFAULT_CELSIUS} degC"}
    return stated


def ambiguity_warning(document: Document, pattern: str, scopes: Sequence[str]) -> Diagnostic | None:
    """Say which was taken where a bare name, such as `duration`, could mean the run or an input."""
    if "." in pattern:
        return None
    taken = matches(document, pattern, scopes)
    others = [found for found in matches(document, f"*.{pattern}", scopes) if found[0].tag != "network"]
    if not taken or not others:
        return None
    if taken[0] not in others:
        return _taken_instead(pattern, "the run's", others[0], f"that of {others[0][0].title}")
    in_lems = _NAMES_IN_LEMS.get(pattern, pattern)
    for simulation in document.of_type("Simulation"):
        if in_lems in simulation.attributes and (simulation, in_lems) not in taken:
            return _taken_instead(pattern, f"that of {taken[0][0].title}", (simulation, in_lems), "the run's")
    return None


def _taken_instead(pattern: str, taken: str, other: Attribute, others: str) -> Diagnostic:
    element, attribute = other
    hint = f'{others} is called "{short_name(element, attribute)}"'
    return warning("ambiguous-name", f'"{pattern}" is taken to be {taken}', element.at(attribute), hint)
