"""Writing elements as the NeuroML schema wants them: its order, its spellings, and what it still objects to."""

import math
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lxml import etree

from hcnml.diagnostics import MissingToolError
from hcnml.lems.types import TypeTable
from hcnml.lems.units import QUANTITY, UnitTable
from hcnml.read.element import Element

NAMESPACE = "http://www.neuroml.org/schema/neuroml2"
_SCHEMA = "NeuroML_v2.3.1.xsd"
_SCHEMA_LOCATION = f"{NAMESPACE} https://raw.github.com/NeuroML/NeuroML2/development/Schemas/NeuroML2/{_SCHEMA}"
_XS = "{http://www.w3.org/2001/XMLSchema}"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_SPELT_WITH_TYPE = {
    "ionChannel": "ionChannelPassive",
    "blockMechanism": "baseBlockMechanism",
    "plasticityMechanism": "basePlasticityMechanism",
}
"""Core types that the schema knows only as the `type` of another element."""


@cache
def _schema() -> etree._ElementTree:
    spec = find_spec("neuroml")
    if spec is None or spec.origin is None:
        raise MissingToolError("the NeuroML schema comes with libNeuroML: pip install libNeuroML")
    return etree.parse(Path(spec.origin).parent / "nml" / _SCHEMA)


@cache
def _children(type_name: str, defined_as: str = "complexType") -> dict[str, str]:
    """Give the schema type of each child that a type or group allows, in the schema's order."""
    found: dict[str, str] = {}
    for definition in _schema().getroot().iterchildren(_XS + defined_as):
        if definition.get("name") != type_name:
            continue
        for part in definition.iterdescendants(_XS + "extension", _XS + "group", _XS + "element"):
            if part.tag == _XS + "element":
                found[part.get("name", "")] = part.get("type", "")
            elif part.get("base"):
                found |= _children(part.get("base"))
            else:
                found |= _children(part.get("ref"), "group")
    return found


def conform(element: Element, types: TypeTable, type_name: str = "NeuroMLDocument") -> None:
    """Respell and reorder all below `element`, in place. What the schema does not know goes last, as it is."""
    allowed = _children(type_name)
    for child in element.children:
        if child.tag == "Component" and "type" in child.attributes:
            child.tag = child.attributes.pop("type")
    gates = types.children(element, "baseGate") if "gate" in allowed else []
    if len({gate.tag for gate in gates}) > 1:
        for gate in gates:
            _respell(gate, "gate")
    for child in element.children:
        for tag, base in _SPELT_WITH_TYPE.items():
            if tag in allowed and child.tag not in allowed and types.is_a(child, base):
                _respell(child, tag)
        conform(child, types, allowed.get(child.tag, ""))
    # A scheme's two kinds of transition come in pairs, which sorting would part.
    ranks = {tag: rank for rank, tag in enumerate(allowed)}
    if "forwardTransition" in ranks:
        ranks["reverseTransition"] = ranks["forwardTransition"]
    element.children.sort(key=lambda child: ranks.get(child.tag, len(ranks)))


def conform_units(element: Element, units: UnitTable, type_name: str = "NeuroMLDocument") -> None:
    """Convert each quantity in and below `element` to a unit that the schema allows there, if it has another."""
    for name, allowed in _allowed_units(type_name).items():
        if name in element.attributes:
            element.attributes[name] = _in_one_of(element.get(name), allowed, units)
    for child in element.children:
        conform_units(child, units, _children(type_name).get(child.tag, ""))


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


@cache
def _allowed_units(type_name: str) -> dict[str, list[str]]:
    """Give the units that the schema allows for each attribute of a type that is a quantity."""
    found: dict[str, list[str]] = {}
    for definition in _schema().getroot().iterchildren(_XS + "complexType"):
        if definition.get("name") != type_name:
            continue
        for part in definition.iterdescendants(_XS + "extension", _XS + "attribute"):
            if part.get("base"):
                found |= _allowed_units(part.get("base"))
            elif part.get("type") in _units_of_quantities():
                found[part.get("name", "")] = _units_of_quantities()[part.get("type", "")]
    return found


@cache
def _units_of_quantities() -> dict[str, list[str]]:
    """Read the units of each of the schema's quantities from its pattern, which ends as in `(V|mV)`."""
    found = {}
    for definition in _schema().getroot().iterchildren(_XS + "simpleType"):
        for pattern in definition.iterdescendants(_XS + "pattern"):
            if listed := re.search(r"\*\(([\w|]+)\)$", pattern.get("value", "")):
                found[definition.get("name", "")] = listed[1].split("|")
    return found


def _respell(element: Element, tag: str) -> None:
    """Turn `<a>` into `<tag type="a">`."""
    element.attributes["type"] = TypeTable.name_of(element)
    element.tag = tag


def _node(element: Element, parent: etree._Element | None, namespace: str) -> etree._Element:
    tag = f"{{{namespace}}}{element.tag}" if namespace else element.tag
    if parent is None:
        prefixes: Any = {None: namespace, "xsi": _XSI} if namespace else None
        node = etree.Element(tag, element.attributes, prefixes)
    else:
        node = etree.SubElement(parent, tag, element.attributes)
    node.text = element.text or None
    for child in element.children:
        _node(child, node, namespace)
    return node


def xml_text(root: Element) -> str:
    """Give the text of a NeuroML or LEMS file."""
    is_neuroml = root.tag == "neuroml"
    node = _node(root, None, NAMESPACE if is_neuroml else "")
    if is_neuroml:
        node.set(f"{{{_XSI}}}schemaLocation", _SCHEMA_LOCATION)
    etree.indent(node, "    ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{etree.tostring(node, encoding="unicode")}\n'


def objections(root: Element) -> list[tuple[Element, str]]:
    """Give the elements that the schema rejects, each with its reason."""
    schema, tree = etree.XMLSchema(_schema()), etree.fromstring(xml_text(root).encode())
    schema.validate(tree)
    log: Any = schema.error_log
    by_line = {node.sourceline: element for node, element in zip(tree.iter(), root.descendants(), strict=True)}
    found = []
    for entry in log:
        message = entry.message.replace(f"{{{NAMESPACE}}}", "")
        reason = message.partition(" Expected is")[0]
        found.append((by_line.get(entry.line, root), reason))
    return found
