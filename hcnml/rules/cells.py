"""A cell's biophysics against its morphology and its channels."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from hcnml.diagnostics import ModelError, did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.parser import parse_attribute
from hcnml.lower.cells import BIOPHYSICS, cell_part, is_bare_morphology, regional_elements
from hcnml.lower.context import Context
from hcnml.lower.ions import standard_ion
from hcnml.lower.membrane import CHANNEL_PLACEMENTS, has_own_region
from hcnml.lower.segments import CABLE, SegmentTree
from hcnml.model.ions import STANDARD_IONS
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.equations import check_grouping
from hcnml.rules.findings import Findings
from hcnml.rules.morphology import Shape
from hcnml.rules.previews import check_overlaps
from hcnml.symbolic.expression import walk

_IONS = ("na", "k", "ca", "cl")


def check_cell(
    findings: Findings, document: Document, cell: Part, parts: Mapping[Element, Part], shapes: Mapping[Element, Shape]
) -> Shape | None:
    """Check a cell's biophysics against its morphology and its channels, and give its shape, if it has one."""
    needed: list[tuple[str, ...]] = [("morphology",)]
    # Whatever uses a bare morphology as a cell is refused when it is lowered.
    if not is_bare_morphology(cell.element):
        needed.append(BIOPHYSICS)
    shape = biophysics = None
    for type_names in needed:
        if len(cell.children_of_type(*type_names)) < 2:
            with findings.collecting(cell.element, type_names[0]):
                element = cell_part(Context(document), cell.element, *type_names)
                shape, biophysics = shapes.get(element, shape), parts.get(element)
    if biophysics is None or not biophysics.type.is_a(*BIOPHYSICS):
        return shape
    properties = []
    for holder in biophysics.children:
        properties += holder.children
    if shape is not None:
        _check_against_shape(findings, shape, cell, biophysics, properties)
    for part in properties:
        with suppress(ModelError):
            _check_ion(findings, document, part)
    return shape


def _check_against_shape(
    findings: Findings, shape: Shape, cell: Part, biophysics: Part, properties: list[Part]
) -> None:
    """Check the regions that the properties name and, if the morphology has no mistakes, what they cover."""
    errors_before = findings.errors
    for part in properties:
        for element in regional_elements(part.element):
            _check_region(findings, shape, element)
    if shape.tree is None:
        return
    is_misspelt = any(part.element in findings.misspelt for part in biophysics.descendants())
    if findings.errors == errors_before and not is_misspelt:
        _check_coverage(findings, shape.tree, cell.element, biophysics.element, properties)
    _check_placements(findings, shape.tree, [part for part in properties if part.type.is_a(*CHANNEL_PLACEMENTS)])
    if findings.errors:
        # Lowering, which would warn of overlaps, will not run.
        densities = []
        for part in properties:
            if part.type.is_a("baseChannelDensity"):
                regions = [region for _, region in _regions(findings, shape.tree, part)]
                if not is_core(part.type.element):
                    # Its variableParameters set values within one region, and place nothing twice.
                    regions = regions[:1] if has_own_region(part.element) else [frozenset().union(*regions)]
                densities += [(part.element, region) for region in regions]
        check_overlaps(findings, densities)


def _check_region(findings: Findings, shape: Shape, element: Element) -> None:
    shape.check_group(findings, element)
    if "segment" in element.attributes:
        shape.check_segment(findings, element)
        if element.get("segmentGroup", "all") != "all":
            findings.warn("no-effect", "segmentGroup is ignored, since segment is given", element.at("segmentGroup"))
    for value in element.tagged("inhomogeneousValue"):
        with findings.collecting(value):
            _check_profile(findings, shape, value)


def _check_profile(findings: Findings, shape: Shape, value: Element) -> None:
    known = []
    for group in shape.groups.values():
        known += group.tagged("inhomogeneousParameter")
    wanted = value.require("inhomogeneousParameter")
    variables = {parameter.get("variable") for parameter in known if parameter.id == wanted}
    if not variables and wanted not in findings.lost_names:
        message = f'no inhomogeneousParameter is named "{wanted}"'
        hint = did_you_mean(wanted, [parameter.id for parameter in known])
        findings.error("unknown-parameter", message, value.at("inhomogeneousParameter"), hint)
    expression = parse_attribute(value, "value")
    check_grouping(findings, expression, value, "value")
    if not any(variables):
        return
    for node in walk([expression]):
        if node.op == "symbol" and node.name not in variables:
            message = f'"{node.name}" is not defined; the variable here is "{min(variables)}"'
            findings.error("undefined-symbol", message, value.at("value", node.span))


def _regions(findings: Findings, tree: SegmentTree, part: Part) -> Iterator[tuple[Element, frozenset[int]]]:
    """Give each region that a property applies to, with the element that names it, leaving out wrong ones."""
    for element in regional_elements(part.element):
        with suppress(ModelError):
            if element not in findings.misspelt:
                yield element, tree.region(element)


def _check_coverage(
    findings: Findings, tree: SegmentTree, cell: Element, biophysics: Element, properties: list[Part]
) -> None:
    """Check that every segment has a capacitance and a resistivity, and that each one stated is used."""
    with_membrane = [
        segment
        for segment in tree.segments.values()
        if segment.parent is None or segment.proximal[:3] != segment.distal[:3]
    ]
    has_cable_groups = any(group.get("neuroLexId") == CABLE for group in tree.groups.values())
    for type_name in ("specificCapacitance", "resistivity"):
        parts = [part for part in properties if part.type.is_a(type_name)]
        # One compartment needs no resistivity. Lowering knows how many a cable group makes.
        if type_name == "resistivity" and not parts and (len(with_membrane) == 1 or has_cable_groups):
            continue
        regions: list[tuple[Element, frozenset[int]]] = []
        for part in parts:
            regions += _regions(findings, tree, part)
        covered: set[int] = set()
        for element, region in reversed(regions):
            if region and region <= covered and element.get("value") != parts[-1].element.get("value"):
                findings.warn("no-effect", f"a later {type_name} replaces this one everywhere", element.at())
            covered |= region
        uncovered = [segment for segment in with_membrane if segment.id not in covered]
        if uncovered:
            name = uncovered[0].element.get("name") or f"segment {uncovered[0].id}"
            others = f" and {len(uncovered) - 1} more" if len(uncovered) > 1 else ""
            findings.error("missing-property", f'{cell.title} has no {type_name} in "{name}"{others}', biophysics.at())


def _check_placements(findings: Findings, tree: SegmentTree, placements: list[Part]) -> None:
    for part in placements:
        for element, region in _regions(findings, tree, part):
            if not region:
                message = f'{part.element.title} is placed nowhere: the group "{element.get("segmentGroup")}" is empty'
                findings.warn("empty-region", message, element.at("segmentGroup"))


def _check_ion(findings: Findings, document: Document, part: Part) -> None:
    """Warn if a density or a species names another ion than its channel or concentration model does.

    Published cells rename an ion to keep a current out of a pool, so only a clash of real ions is reported.
    """
    element = part.element
    if part.type.is_a(*CHANNEL_PLACEMENTS):
        other, attribute = document.referenced(element, "ionChannel", "baseIonChannel"), "species"
    elif part.type.is_a("species"):
        other, attribute = document.referenced(element, "concentrationModel", "concentrationModel"), "ion"
    else:
        return
    ion, own = element.get("ion"), other.get(attribute)
    if attribute == "species" and (ion in STANDARD_IONS or own in STANDARD_IONS):
        # Here the channel's species holds, and lowering says so.
        return
    meant = {standard_ion(ion), standard_ion(own)}
    if len(meant) == 2 and meant.issubset(_IONS):
        message = f'{element.title} has ion="{ion}", but {other.title} has {attribute}="{own}"'
        findings.warn("ion-mismatch", message, element.at("ion"), f'"{ion}" is used')
