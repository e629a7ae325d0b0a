"""Slips that jLEMS tolerates, put right as it reads them. Each draws a warning that says how it was read."""

import re
from itertools import accumulate

from hcnml.diagnostics import Diagnostic, ModelError, nearest, warning
from hcnml.lems.grammar import GRAMMAR, ONLY_IN_JLEMS
from hcnml.lems.types import METADATA, TypeTable
from hcnml.lems.units import QUANTITY
from hcnml.read.core_types import is_core
from hcnml.read.element import Element

_EXPRESSION_ATTRIBUTES = ("value", "test", "condition")
_HOLDS_EXPRESSION = ("DerivedParameter", "DerivedVariable", "TimeDerivative", "StateAssignment", "Case", "OnCondition")


def read_as_jlems(top: Element, types: TypeTable, readings: list[Diagnostic]) -> Element:
    """Give a top-level element without its slips, and add a warning for each to `readings`.

    One that has a slip is copied, since documents share the elements of their files.
    """
    if is_core(top):
        return top
    if top.tag not in GRAMMAR:
        return _without_properties(top, types, readings)
    mended = top.copy(top.parent)
    found: list[Diagnostic] = []
    _drop_strays(mended, found)
    for element in mended.descendants():
        if element.tag in _HOLDS_EXPRESSION:
            _open_brackets(element, found)
        elif element.tag == "Dynamics":
            _drop_shadowed_states(element, found)
    readings += found
    return mended if found else top


def _drop_strays(parent: Element, found: list[Diagnostic]) -> None:
    """Remove the elements that mean nothing where they stand. A near miss of one that would is left, as an error."""
    allowed = GRAMMAR[parent.tag].children.split()
    for child in list(parent.children):
        if child.tag in allowed and child.tag in GRAMMAR:
            _drop_strays(child, found)
        elif child.tag in (*allowed, *METADATA, *ONLY_IN_JLEMS.get(parent.tag, ())):
            continue
        elif child.tag in GRAMMAR:
            places = [f"<{tag}>" for tag, syntax in GRAMMAR.items() if child.tag in syntax.children.split()]
            message = f"<{parent.tag}> cannot hold a <{child.tag}>, so it is passed over, as in jLEMS"
            hint = f"it belongs in {' or '.join(places)}" if places else ""
            found.append(warning("misplaced-element", message, child.at(), hint))
            parent.children.remove(child)
        elif not nearest(child.tag, allowed, 0.75):
            message = f"<{parent.tag}> has no <{child.tag}>, so it is passed over, as in jLEMS"
            found.append(warning("unknown-element", message, child.at()))
            parent.children.remove(child)


def _open_brackets(element: Element, found: list[Diagnostic]) -> None:
    """Open each bracket that is only closed. In jLEMS it takes in all that comes before it."""
    for attribute in _EXPRESSION_ATTRIBUTES:
        text = element.get(attribute)
        depths = list(accumulate((1 if mark == "(" else -1 for mark in re.findall("[()]", text)), initial=0))
        unopened = -min(depths)
        if unopened and depths[-1] == -unopened:
            mended = "(" * unopened + text
            message = f'a ")" has no "(", so this is read as "{mended}", as in jLEMS'
            found.append(warning("stray-bracket", message, element.at(attribute)))
            element.attributes[attribute] = mended


def _drop_shadowed_states(dynamics: Element, found: list[Diagnostic]) -> None:
    """Remove each state that has a derived variable's name, if only the derived value can ever be seen."""
    derived = {one.get("name"): one for one in dynamics.tagged("DerivedVariable", "ConditionalDerivedVariable")}
    for state in dynamics.tagged("StateVariable"):
        name = state.get("name")
        if not name or name not in derived or _is_moved(name, dynamics):
            continue
        variable = derived[name]
        exposures = {state.get("exposure"), variable.get("exposure")} - {""}
        if len(exposures) > 1:
            continue
        message = f'"{name}" is both a state and a derived variable; as in jLEMS, the derived value stands'
        found.append(warning("duplicate-id", message, variable.at("name"), f"remove the state at {state.at()}"))
        if exposures:
            variable.attributes["exposure"] = exposures.pop()
        dynamics.children.remove(state)
        for start in dynamics.tagged("OnStart"):
            start.children = [child for child in start.children if child.get("variable") != name]


def _is_moved(name: str, dynamics: Element) -> bool:
    """Tell whether a state has a derivative, is set by a handler, or has a start value that another one may read."""
    at_start = []
    for start in dynamics.tagged("OnStart"):
        at_start += start.children
    setters = [element for element in dynamics.descendants() if element.get("variable") == name]
    if any(setter not in at_start for setter in setters):
        return True
    return bool(setters) and any(name in re.findall(r"\w+", element.get("value")) for element in at_start)


def _without_properties(top: Element, types: TypeTable, readings: list[Diagnostic]) -> Element:
    """Remove each attribute that names a Property. Only a connection or an input sets one, as it does `weight`."""
    if not any(_stated_properties(element, types) for element in top.descendants()):
        return top
    mended = top.copy(top.parent)
    for element in mended.descendants():
        for declaration in _stated_properties(element, types):
            name, default = declaration.get("name"), declaration.get("defaultValue")
            if not _is_same_number(element.get(name), default):
                message = f'{name}="{element.get(name)}" on {element.title} is ignored, as in jNeuroML'
                hint = f'"{name}" is a Property: it is {default} unless a connection or an input sets it'
                readings.append(warning("no-effect", message, element.at_name(name), hint))
            del element.attributes[name]
    return mended


def _stated_properties(element: Element, types: TypeTable) -> list[Element]:
    """Give the declarations of the Properties that have a default and that the element has an attribute for."""
    if types.property_names.isdisjoint(element.attributes) or types.name_of(element) not in types.definitions:
        return []
    try:
        values = types.of(element).values
    except ModelError:
        return []
    stated = [values[name] for name in element.attributes if name in values]
    return [value for value in stated if value.tag == "Property" and "defaultValue" in value.attributes]


def _is_same_number(first: str, second: str) -> bool:
    a, b = QUANTITY.fullmatch(first), QUANTITY.fullmatch(second)
    return bool(a and b and float(a[1]) == float(b[1]) and a[2] == b[2])
