"""Writing elements as the NeuroML schema wants them: its tags, its order, its units and its numbers."""

import math
import re

from hcnml.backends.neuroml.schema import allowed_attributes, allowed_children, enumeration, units_of_quantities
from hcnml.lems.types import TypeTable
from hcnml.lems.units import QUANTITY, UnitTable
from hcnml.read.element import Element

_SPELT_WITH_TYPE = {
    "ionChannel": "ionChannelPassive",
    "blockMechanism": "baseBlockMechanism",
    "plasticityMechanism": "basePlasticityMechanism",
    "q10Settings": "baseQ10Settings",
    "population": "populationList",
}
"""Core types that the schema knows only as the `type` of another element."""


def conform(element: Element, types: TypeTable, type_name: str = "NeuroMLDocument") -> None:
    """Respell and reorder all below `element`, in place. What the schema does not know goes last, as it is."""
    allowed = allowed_children(type_name)
    for child in element.children:
        _choose_tag(child, allowed, types)
    gates = types.children(element, "baseGate") if "gate" in allowed else []
    if len({gate.tag for gate in gates}) > 1:
        for gate in gates:
            _respell(gate, "gate")
    for child in element.children:
        conform(child, types, allowed.get(child.tag, ""))
    # A scheme's two kinds of transition come in pairs, which sorting would part.
    ranks = {tag: rank for rank, tag in enumerate(allowed)}
    if "forwardTransition" in ranks:
        ranks["reverseTransition"] = ranks["forwardTransition"]
    element.children.sort(key=lambda child: ranks.get(child.tag, len(ranks)))


def _choose_tag(child: Element, allowed: dict[str, str], types: TypeTable) -> None:
    """Give a component the tag that the schema has for its type, or for the place that it fills."""
    if "type" in child.attributes:
        stated = allowed_attributes(allowed.get(child.tag, "")).get("type")
        is_listed = stated is not None and child.get("type") in enumeration(stated.type)
        if child.tag == "Component" or (child.get("type") in allowed and not is_listed):
            child.tag = child.attributes.pop("type")
    if child.tag in allowed:
        return
    for tag, base in _SPELT_WITH_TYPE.items():
        if tag in allowed and types.is_a(child, base):
            _respell(child, tag)
            return
    # LEMS also lets an id name the place: <HHExpRate id="forwardRate">.
    place = allowed_attributes(allowed.get(child.id, ""))
    if "type" in place and "id" not in place:
        _respell(child, child.attributes.pop("id"))


def _respell(element: Element, tag: str) -> None:
    """Turn `<a>` into `<tag type="a">`."""
    element.attributes["type"] = TypeTable.name_of(element)
    element.tag = tag


def conform_quantities(element: Element, units: UnitTable, type_name: str = "NeuroMLDocument") -> None:
    """Write each number in and below `element` in a form and a unit that the schema allows there."""
    declared = allowed_attributes(type_name)
    for name in element.attributes.keys() & declared.keys():
        text, schema_type = element.get(name), declared[name].type
        if schema_type in units_of_quantities():
            text = _in_one_of(text, units_of_quantities()[schema_type], units)
        if schema_type.startswith("Nml2Quantity"):
            text = _plain_quantity(text)
        elif schema_type.endswith("Integer"):
            text = _plain_integer(text)
        element.attributes[name] = text
    for child in element.children:
        conform_quantities(child, units, allowed_children(type_name).get(child.tag, ""))


def _plain_quantity(text: str) -> str:
    """Take the plus signs and a bare decimal point out of a quantity: `+1.e+3 mV` is `1e3 mV`."""
    if not QUANTITY.fullmatch(text):
        return text
    return re.sub(r"\+|\.(?![0-9])", "", text)


def _plain_integer(text: str) -> str:
    """Write a whole number with digits alone: `3.0` is `3`."""
    match = QUANTITY.fullmatch(text)
    if text.isdigit() or match is None or match[2] or not float(match[1]).is_integer():
        return text
    return str(int(float(match[1])))


def _in_one_of(text: str, allowed: list[str], units: UnitTable) -> str:
    """Give a quantity in whichever of the allowed units is nearest to its own."""
    match = QUANTITY.fullmatch(text)
    if match is None or match[2] in allowed:
        return text
    number, own = float(match[1]), units.unit(match[2] or "")
    is_bare_zero = number == 0 and not match[2]
    fitting = {}
    for symbol in allowed:
        unit = units.unit(symbol)
        if own and unit and (unit.dimension == own.dimension or is_bare_zero):
            fitting[symbol] = unit
    if own is None or not fitting:
        return text
    symbol = min(fitting, key=lambda symbol: abs(math.log(fitting[symbol].scale / own.scale)))
    unit = fitting[symbol]
    value = (number * own.scale + own.offset - unit.offset) / unit.scale
    # Taking away 273.15 leaves the rounding error of the larger number.
    return f"{round(value, 10) if unit.offset else value:.15g} {symbol}".replace("e+", "e")
