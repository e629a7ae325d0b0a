"""A cell's biophysics against its morphology and its channels."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from hcnml.diagnostics import ModelError, did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.parser import parse_attribute
from hcnml.lower.cells import cell_part, is_bare_morphology
from hcnml.lower.context import Context
from hcnml.lower.membrane import CHANNEL_PLACEMENTS
from hcnml.lower.segments import CABLE, SegmentTree
from hcnml.model.mechanism import POOL_IONS
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.equations import check_grouping
from hcnml.rules.findings import Findings
from hcnml.rules.morphology import Shape
from hcnml.rules.previews import check_overlaps
from hcnml.symbolic.expression import walk

_BIOPHYSICS = ("biophysicalProperties", "biophysicalProperties2CaPools")
_IONS = ("na", "k", "ca", "cl")


def check_cell(
    found: Findings, document: Document, cell: Part, parts: Mapping[Element, Part], shapes: Mapping[Element, Shape]
) -> Shape | None:
    """Gives the cell's shape, if it has one."""
    shape = biophysics = None
    # Whatever uses a bare morphology as a cell is refused when it is lowered.
    for kinds in [("morphology",), *([] if is_bare_morphology(cell.element) else [_BIOPHYSICS])]:
        if len(cell.having(*kinds)) < 2:
            with found.collecting(cell.element, kinds[0]):
                element = cell_part(Context(document), cell.element, *kinds)
                shape, biophysics = shapes.get(element, shape), parts.get(element)
    if biophysics is None or not biophysics.kind.is_a(*_BIOPHYSICS):
        return shape
    properties = [part for holder in biophysics.children for part in holder.children]
    if shape is not None:
        errors = found.errors
        for part in properties:
            for element in _regional(part):
                _check_region(found, shape, element)
        is_whole = found.errors == errors and not any(p.element in found.misspelt for p in biophysics.descendants())
        if shape.tree and is_whole:
            _check_coverage(found, shape.tree, cell.element, biophysics.element, properties)
        if shape.tree:
            _check_placements(found, shape.tree, [part for part in properties if part.kind.is_a(*CHANNEL_PLACEMENTS)])
        if shape.tree and found.errors:
            densities = [part for part in properties if part.kind.is_a("baseChannelDensity")]
            check_overlaps(
                found, [(p.element, region) for p in densities for _, region in _regions(found, shape.tree, p)]
            )
    for part in properties:
        with suppress(ModelError):
            _check_ion(found, document, part)
    return shape


def _regional(part: Part) -> list[Element]:
    return part.element.tagged("variableParameter") or [part.element]


def _check_region(found: Findings, shape: Shape, element: Element) -> None:
    shape.check_group(found, element)
    if "segment" in element.attributes:
        shape.check_segment(found, element)
        if element.get("segmentGroup", "all") != "all":
            found.warn("no-effect", "segmentGroup is ignored, since segment is given", element.at("segmentGroup"))
    for value in element.tagged("inhomogeneousValue"):
        with found.collecting(value):
            _check_profile(found, shape, value)


def _check_profile(found: Findings, shape: Shape, value: Element) -> None:
    known = [parameter for group in shape.groups.values() for parameter in group.tagged("inhomogeneousParameter")]
    wanted = value.require("inhomogeneousParameter")
    variables = {parameter.get("variable") for parameter in known if parameter.id == wanted}
    if not variables and wanted not in found.lost_names:
        message = f'no inhomogeneousParameter is named "{wanted}"'
        hint = did_you_mean(wanted, [parameter.id for parameter in known])
        found.error("unknown-parameter", message, value.at("inhomogeneousParameter"), hint)
    expression = parse_attribute(value, "value")
    check_grouping(found, expression, value, "value")
    for node in walk([expression]) if variables - {""} else ():
        if node.op == "symbol" and node.name not in variables:
            message = f'"{node.name}" is not defined; the variable here is "{min(variables)}"'
            found.error("undefined-symbol", message, value.at("value", node.span))


def _regions(found: Findings, tree: SegmentTree, part: Part) -> Iterator[tuple[Element, frozenset[int]]]:
    for element in _regional(part):
        with suppress(ModelError):
            if element not in found.misspelt:
                yield element, tree.region(element)


def _check_coverage(
    found: Findings, tree: SegmentTree, cell: Element, biophysics: Element, properties: list[Part]
) -> None:
    cables = [s for s in tree.segments.values() if s.parent is None or s.proximal[:3] != s.distal[:3]]
    has_cable_groups = any(group.get("neuroLexId") == CABLE for group in tree.groups.values())
    for kind in ("specificCapacitance", "resistivity"):
        parts = [part for part in properties if part.kind.is_a(kind)]
        # One compartment needs no resistivity. Lowering knows how many a cable group makes.
        if kind == "resistivity" and not parts and (len(cables) == 1 or has_cable_groups):
            continue
        covered: set[int] = set()
        for element, region in reversed([pair for part in parts for pair in _regions(found, tree, part)]):
            if region and region <= covered and element.get("value") != parts[-1].element.get("value"):
                found.warn("no-effect", f"a later {kind} replaces this one everywhere", element.at())
            covered |= region
        if bare := [segment for segment in cables if segment.id not in covered]:
            name = bare[0].element.get("name") or f"segment {bare[0].id}"
            others = f" and {len(bare) - 1} more" if len(bare) > 1 else ""
            found.error("missing-property", f'{cell.title} has no {kind} in "{name}"{others}', biophysics.at())


def _check_placements(found: Findings, tree: SegmentTree, placements: list[Part]) -> None:
    for part in placements:
        for element, region in _regions(found, tree, part):
            if not region:
                message = f'{part.element.title} is placed nowhere: the group "{element.get("segmentGroup")}" is empty'
                found.warn("empty-region", message, element.at("segmentGroup"))


def _check_ion(found: Findings, document: Document, part: Part) -> None:
    """Published cells rename an ion to keep a current out of a pool, so only a clash of real ions is reported."""
    element = part.element
    if part.kind.is_a(*CHANNEL_PLACEMENTS):
        other, attribute = document.referenced(element, "ionChannel", "baseIonChannel"), "species"
    elif part.kind.is_a("species"):
        other, attribute = document.referenced(element, "concentrationModel", "concentrationModel"), "ion"
    else:
        return
    ion, own = element.get("ion"), other.get(attribute)
    if attribute == "species" and (ion in POOL_IONS or own in POOL_IONS):
        # Here the channel's species holds, and lowering says so.
        return
    if ion != own and ion.lower() in _IONS and own.lower() in _IONS:
        message = f'{element.title} has ion="{ion}", but {other.title} has {attribute}="{own}"'
        found.warn("ion-mismatch", message, element.at("ion"), f'"{ion}" is used')
