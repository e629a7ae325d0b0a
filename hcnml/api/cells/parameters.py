"""A cell's parameters: their names, and new values for them that are checked without lowering the cell again."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from hcnml.api.cells.source import CellSource
from hcnml.diagnostics import Diagnostic, UsageError
from hcnml.lems.document import Document
from hcnml.lems.quantities import split_quantity
from hcnml.lems.units import Quantity
from hcnml.read.element import Element
from hcnml.rules.findings import Findings
from hcnml.rules.values import check_values
from hcnml.study.changes import Change, attributes_changed, impossibility, unknown_parameter
from hcnml.study.parameter_names import matches, parameters, short_name
from hcnml.symbolic.dimensions import tidy
from hcnml.variants.tuned_run import TunedAttribute

Changed = Mapping[str, TunedAttribute]
"""The attributes that were set, by address. The `start` of each is its new value."""
_SHAPE = ("morphology", "segment", "segmentGroup")


@lru_cache(maxsize=1024)
def _named(source: CellSource, pattern: str) -> list[tuple[Element, str]]:
    change = Change(pattern, "")
    found = attributes_changed(source.document, change, (source.name,))
    found = [(element, attribute) for element, attribute in found if element.tag != "network"]
    if not found:
        raise unknown_parameter(change, [source.document])
    return found


def with_change(source: CellSource, changed: Changed, change: Change) -> tuple[Changed, list[Diagnostic]]:
    """Make one more change. Give also the warnings of its values; raise UsageError for an impossible one."""
    document, result, warnings = source.document, dict(changed), []
    for element, attribute in _named(source, change.pattern):
        address = element.address(attribute)
        old = changed[address].start if address in changed else document.units.read(element, attribute)
        result[address] = TunedAttribute(element, attribute, change.result(old, document))
        found = _findings(document, element, result)
        errors = [finding.message for finding in found if finding.severity == "error"]
        if reason := impossibility(attribute, old, result[address].start, document) or next(iter(errors), ""):
            raise UsageError(f"{change.pattern} = {change.value}: {reason}")
        warnings += [finding for finding in found if finding not in source.warnings]
    return result, warnings


def _findings(document: Document, element: Element, changed: Changed) -> list[Diagnostic]:
    """Hold one element, with its new values, to the rules for values."""
    findings = Findings(document.limits)
    if document.types.name_of(element) in document.types.definitions:
        texts = {one.attribute: text_of(document, one) for one in changed.values() if one.element is element}
        # The copy has a parent of its own, since an address comes from an element's place among its siblings.
        holder = Element("neuroml", {}, element.source)
        check_values(
            findings,
            document,
            replace(element, attributes=element.attributes | texts, parent=holder),
            document.types.of(element),
        )
    return findings.diagnostics


def _in_own_unit(document: Document, element: Element, attribute: str, value: Quantity) -> tuple[float, str]:
    """Give a value in the unit that the file uses for the attribute."""
    symbol = split_quantity(element.get(attribute))[1]
    unit = document.units.unit(symbol)
    if unit is None or unit.dimension != value.dimension:
        return split_quantity(document.units.si_text(value))
    return tidy((value.si - unit.offset) / unit.scale), symbol


def text_of(document: Document, changed: TunedAttribute) -> str:
    """Write a new value as NeuroML."""
    number, symbol = _in_own_unit(document, changed.element, changed.attribute, changed.start)
    return f"{number:.15g} {symbol}".replace("e+", "e").strip()


def edited(document: Document, changed: Changed) -> Document:
    return document.edited({address: text_of(document, one) for address, one in changed.items()})


@lru_cache(maxsize=16)
def _without_shape(source: CellSource) -> Document:
    """Give the cell's document without segments, among which a search for each name would be slow."""
    top_level = []
    for top in source.document.top_level:
        if top.tag not in _SHAPE:
            top_level.append(replace(top, children=[child for child in top.children if child.tag not in _SHAPE]))
    return replace(source.document, top_level=tuple(top_level))


def _containers(source: CellSource) -> set[str]:
    """Give the ids of the cells and their parts, whose addresses are long and say little."""
    return {top.id for top in source.document.of_type("cell", "biophysicalProperties", "network")}


def _has_effect(source: CellSource, element: Element, attribute: str) -> bool:
    """Tell whether `set` takes the attribute: a channel's own conductance matters to no density."""
    if attribute == "conductance":
        try:
            _named(source, element.address(attribute))
        except UsageError:
            return False
    return element.tag != "network"


def name_of(source: CellSource, element: Element, attribute: str) -> str:
    """Give a name that stands for this attribute alone: within a cell the shortest, and elsewhere the whole address."""
    address = element.address(attribute)
    if address.partition(".")[0] not in _containers(source):
        return address
    for parts in range(2, address.count(".") + 1):
        name = short_name(element, attribute, parts)
        if [found.address(own) for found, own in matches(_without_shape(source), name)] == [address]:
            return name
    return address


def parameter_rows(source: CellSource, changed: Changed) -> Iterator[tuple[str, float, str, bool]]:
    """Give each parameter's name, value and unit, and whether it was set. The shape is listed only where it was."""
    document = source.document
    listed = {element.address(name): (element, name) for element, name in parameters(_without_shape(source))}
    listed |= {address: (one.element, one.attribute) for address, one in changed.items()}
    for address, (element, attribute) in listed.items():
        if _has_effect(source, element, attribute):
            value = changed[address].start if address in changed else document.units.read(element, attribute)
            number, unit = _in_own_unit(document, element, attribute, value)
            yield name_of(source, element, attribute), number, unit, address in changed
