"""Definitions of types, units and constants, held to the grammar of LEMS."""

from collections.abc import Collection

from hcnml.diagnostics import did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.grammar import GRAMMAR, ONLY_IN_JLEMS, Syntax
from hcnml.lems.types import METADATA, VALUE_TAGS, VARIABLE_TAGS
from hcnml.lems.units import UnitTable, plain_number
from hcnml.lower.reuse import DEFINITION_TAGS
from hcnml.read.element import Element
from hcnml.rules.attributes import check_text, report_missing, report_unknown
from hcnml.rules.findings import Findings
from hcnml.symbolic.dimensions import NONE, TIME, VOLTAGE, Dimension

_CHOICES = {
    "direction": ("in", "out"),
    "reduce": ("add", "multiply"),
    **dict.fromkeys(("initial", "required"), ("true", "false")),
}
DEFINITIONS = (*DEFINITION_TAGS, "Target")


def check_definition(findings: Findings, document: Document, definition: Element) -> None:
    """Check a definition, and all inside it, against the grammar of LEMS."""
    pending = [definition]
    while pending:
        element = pending.pop()
        syntax = GRAMMAR[element.tag]
        _check_attributes(findings, element, syntax)
        with findings.collecting(element, "dimension"):
            _check_values(findings, document, element)
        allowed = syntax.children.split()
        for child in reversed(element.children):
            if child.tag in allowed and child.tag in GRAMMAR:
                pending.append(child)
            elif child.tag not in allowed and child.tag not in METADATA:
                _report_child(findings, element, child, allowed)
    if definition.tag == "ComponentType":
        _check_names(findings, definition)


def _check_attributes(findings: Findings, element: Element, syntax: Syntax) -> None:
    required = syntax.required.split()
    allowed = [*required, *syntax.optional.split(), "description"]
    for name, text in element.attributes.items():
        if name not in allowed:
            # Without its one optional attribute a Case is the default, and a Unit or a Dimension another one.
            matters = element.tag in ("Case", "Unit", "Dimension", "StateVariable") and name not in ("name", "id")
            report_unknown(findings, element, name, element.tag, allowed, required, matters)
        elif name in _CHOICES and text not in _CHOICES[name]:
            findings.error("bad-value", f'{name} must be {" or ".join(_CHOICES[name])}, not "{text}"', element.at(name))
    is_computed = element.tag in ("DerivedVariable", "DerivedParameter") and "select" not in element.attributes
    report_missing(findings, element, [*required, "value"] if is_computed else required)
    if element.tag == "ConditionalDerivedVariable" and not element.children:
        findings.missing(element, "missing-element", f"{element.title} needs a <Case>")
    check_text(findings, element)


def _check_values(findings: Findings, document: Document, element: Element) -> None:
    units = document.units
    dimension = units.declared(element)
    if element.tag == "Unit":
        for name in ("power", "scale", "offset"):
            plain_number(element, name, 0)
        if plain_number(element, "scale", 1) <= 0 or abs(plain_number(element, "power", 0)) > 100:
            findings.error("impossible-value", "a unit needs a scale above 0 and a power within ±100", element.at())
    elif element.tag == "Constant":
        _check_constant(findings, units, element, dimension)
    elif "defaultValue" in element.attributes:
        units.read(element, "defaultValue", dimension)


def _check_constant(findings: Findings, units: UnitTable, constant: Element, dimension: Dimension | None) -> None:
    """Check a Constant's unit against its dimension.

    jLEMS takes a unit on a "none", and a bare number as SI. A whole second or volt is a forgotten ms or mV.
    """
    quantity = units.read(constant, "value")
    if dimension is None or dimension in (NONE, quantity.dimension) or quantity.si == 0:
        return
    is_too_large = dimension in (TIME, VOLTAGE) and abs(quantity.si) >= 1
    if quantity.dimension == NONE and not is_too_large:
        message = f"{constant.title} has no unit, so it is read as {units.describe(dimension)} in SI units"
        findings.warn("missing-unit", message, constant.at("value"))
    else:
        units.read(constant, "value", dimension)


def _report_child(findings: Findings, parent: Element, child: Element, allowed: Collection[str]) -> None:
    """Report a child that was not passed over on reading: it is misspelt, or jLEMS would act on it."""
    findings.misspelt.add(parent)
    if child.tag in ONLY_IN_JLEMS.get(parent.tag, ()):
        findings.error("unsupported", f"<{child.tag}> in <{parent.tag}> is not supported", child.at())
    else:
        hint = did_you_mean(child.tag, allowed)
        findings.error("unknown-element", f"<{parent.tag}> has no <{child.tag}>", child.at(), hint)


def _check_names(findings: Findings, definition: Element) -> None:
    blocks = definition.tagged("Dynamics")
    for extra in blocks[1:]:
        findings.error("duplicate-element", f"{definition.title} has more than one <Dynamics>", extra.at())
    seen: dict[str, Element] = {}
    variables = blocks[0].tagged(*VARIABLE_TAGS) if blocks else []
    for element in [*definition.tagged(*VALUE_TAGS), *variables]:
        first = seen.setdefault(element.get("name"), element)
        if first is not element and element.get("name"):
            is_copy = (first.tag, first.attributes) == (element.tag, element.attributes)
            report = findings.warn if is_copy else findings.error
            message = f'the name "{element.get("name")}" is used twice in {definition.get("name")}'
            report("duplicate-id", message, element.at("name"), f"it is first used at {first.at()}")
