"""The NeuroML schema: what it allows where, and what it objects to."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

from hcnml.diagnostics import MissingToolError
from hcnml.read.element import Element

NAMESPACE = "http://www.neuroml.org/schema/neuroml2"
_SCHEMA = "NeuroML_v2.3.1.xsd"
_SCHEMA_LOCATION = f"{NAMESPACE} https://raw.github.com/NeuroML/NeuroML2/development/Schemas/NeuroML2/{_SCHEMA}"
_XS = "{http://www.w3.org/2001/XMLSchema}"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"


@cache
def _schema() -> etree._ElementTree:
    spec = find_spec("neuroml")
    if spec is None or spec.origin is None:
        raise MissingToolError("the NeuroML schema comes with libNeuroML: pip install libNeuroML")
    return etree.parse(Path(spec.origin).parent / "nml" / _SCHEMA)


@cache
def allowed_children(type_name: str, defined_as: str = "complexType") -> dict[str, str]:
    """Give the schema type of each child that a type or group allows, in the schema's order."""
    found: dict[str, str] = {}
    for definition in _schema().getroot().iterchildren(_XS + defined_as):
        if definition.get("name") != type_name:
            continue
        for part in definition.iterdescendants(_XS + "extension", _XS + "group", _XS + "element"):
            if part.tag == _XS + "element":
                found[part.get("name", "")] = part.get("type", "")
            elif part.get("base"):
                found |= allowed_children(part.get("base"))
            else:
                found |= allowed_children(part.get("ref"), "group")
    return found


class Attribute(NamedTuple):
    """What the schema says of an attribute."""

    type: str
    is_required: bool


@cache
def allowed_attributes(type_name: str) -> dict[str, Attribute]:
    """Give the attributes that a type of the schema allows."""
    found: dict[str, Attribute] = {}
    for definition in _schema().getroot().iterchildren(_XS + "complexType"):
        if definition.get("name") != type_name:
            continue
        for part in definition.iterdescendants(_XS + "extension", _XS + "attribute"):
            if part.get("base"):
                found |= allowed_attributes(part.get("base"))
            else:
                found[part.get("name", "")] = Attribute(part.get("type", ""), part.get("use") == "required")
    return found


@cache
def enumeration(type_name: str) -> list[str]:
    """Give the values of a simple type that lists them."""
    values = []
    for definition in _schema().getroot().iterchildren(_XS + "simpleType"):
        if definition.get("name") == type_name:
            values += [entry.get("value", "") for entry in definition.iterdescendants(_XS + "enumeration")]
    return values


@cache
def units_of_quantities() -> dict[str, list[str]]:
    """Read the units of each of the schema's quantities from its pattern, which ends as in `(V|mV)`."""
    found = {}
    for definition in _schema().getroot().iterchildren(_XS + "simpleType"):
        for pattern in definition.iterdescendants(_XS + "pattern"):
            if listed := re.search(r"\*\(([\w|]+)\)$", pattern.get("value", "")):
                found[definition.get("name", "")] = listed[1].split("|")
    return found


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


@cache
def _validator() -> etree.XMLSchema:
    return etree.XMLSchema(_schema())


def objections(top: Element) -> list[tuple[Element, str]]:
    """Give what the schema rejects in a top-level element, each with its reason.

    It is judged alone, since a validator reads no further than the first element that it does not expect.
    """
    root = Element("neuroml", {"id": "alone"}, top.source, children=[top])
    tree = _node(root, None, NAMESPACE)
    if _validator().validate(tree):
        return []
    log: Any = _validator().error_log
    elements = dict(zip(tree.iter(), root.descendants(), strict=True))
    found = []
    for entry in log:
        nodes: Any = tree.xpath(entry.path)
        message = entry.message.replace(f"{{{NAMESPACE}}}", "")
        found.append((elements[nodes[0]], message.partition(" Expected is")[0]))
    return found
