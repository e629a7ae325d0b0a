"""Giving a cell the shape of a reconstruction, and finding sites that fit any shape."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import dist
from pathlib import Path

from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.importers.reconstruction import read_reconstruction
from hcnml.importers.swc_neuroml import DLambda, morphology_lines
from hcnml.lems.document import Document
from hcnml.lems.quantities import parse_quantity
from hcnml.lower.cells import cell_part
from hcnml.lower.context import Context
from hcnml.lower.segments import SegmentTree, TreeSegment
from hcnml.read.element import Element
from hcnml.read.xml import parse_xml
from hcnml.study.file.table import Table
from hcnml.study.signals import SiteName
from hcnml.symbolic.dimensions import NONE, TIME

_RULE_PROPERTIES = {"d_lambda": ("fraction", NONE), "d_lambda_frequency": ("frequency", NONE / TIME)}


def read_morphology(cell_table: Table, document: Document, component: str) -> Document:
    """Read the `morphology` of a study's cell: a file name, or a table that also sets the d-lambda rule."""
    cell = next((cell for cell in document.of_type("cell") if cell.id == component), None)
    if cell is None:
        raise cell_table.mistake("morphology", f'"{component}" is no <cell>, so it has no morphology to replace')
    if not isinstance(cell_table.data["morphology"], dict):
        return with_morphology(document, cell, cell_table.path_of("morphology"))
    table, stated = cell_table.table("morphology"), {}
    for key, (name, dimension) in zip(("d_lambda", "frequency"), _RULE_PROPERTIES.values(), strict=True):
        if key in table:
            stated[name] = table.quantity(key, dimension)
            if stated[name] <= 0:
                raise table.mistake(key, f"{key} must be above 0", "impossible-value")
    path = table.path_of("file")
    table.finish()
    return with_morphology(document, cell, path, **stated)


def with_morphology(document: Document, cell: Element, path: Path, **stated: float) -> Document:
    """Give the document with the shape of a reconstruction in the cell.

    `stated` holds fields of the d-lambda rule. The others are those of the cell and of its present morphology.
    """
    old = cell_part(Context(document), cell, "morphology")
    rule = replace(DLambda(), **_cable_properties(document, cell) | _recorded_rule(old) | stated)
    found = read_reconstruction(path, document.limits)
    text = "\n".join(morphology_lines("shape", found.cables, rule))
    shape = parse_xml(text, f"{path} (as NeuroML)", document.limits)
    reshaped = cell.copy(cell.parent)
    reshaped.attributes.pop("morphology", None)
    shape.attributes["id"], shape.parent = old.id or "shape", reshaped
    reshaped.children = [shape, *(child for child in reshaped.children if not document.types.is_a(child, "morphology"))]
    top_level = tuple(reshaped if element is cell else element for element in document.top_level)
    return replace(document, top_level=top_level, problems=(*document.problems, *found.warnings))


def _cable_properties(document: Document, cell: Element) -> dict[str, float]:
    """Give the largest resistivity and capacitance, since those ask for the shortest compartments."""
    biophysics = cell_part(Context(document), cell, "biophysicalProperties", "biophysicalProperties2CaPools")
    found: dict[str, float] = {}
    for element in biophysics.descendants():
        for kind, name in (("resistivity", "resistivity"), ("specificCapacitance", "capacitance")):
            if document.types.is_a(element, kind):
                found[name] = max(found.get(name, 0), document.units.read(element, "value").si)
    return found


def _recorded_rule(morphology: Element) -> dict[str, float]:
    found = {}
    for note in morphology.tagged("property"):
        if note.get("tag") not in _RULE_PROPERTIES:
            continue
        name, dimension = _RULE_PROPERTIES[note.get("tag")]
        try:
            found[name] = parse_quantity(note.get("value"), dimension).si
        except ValueError as problem:
            raise refusal("wrong-unit", str(problem), note.at("value")) from None
        if found[name] <= 0:
            raise refusal("impossible-value", f"{note.get('tag')} must be above 0", note.at("value"))
    return found


@dataclass(frozen=True)
class SiteInGroup(SiteName):
    """`segment` names a segment group, and `fraction` counts along its segments laid end to end."""


def spread_sites(group: str, count: int, where: Location) -> list[SiteName]:
    """Give sites that each stand for an equal share of the group's length."""
    return [
        SiteInGroup(f"{group}_{index + 1}_of_{count}", group, (index + 0.5) / count, where) for index in range(count)
    ]


class SiteFinder:
    def __init__(self, morphology: Element | None) -> None:
        self.morphology = morphology
        self._lines: dict[str, tuple[list[TreeSegment], list[float]]] = {}

    def find(self, site: SiteName) -> tuple[int | None, float] | None:
        """Give the segment (None for the default one) and the fraction along it; None if the site's group is empty."""
        if not isinstance(site, SiteInGroup):
            return site.locate(self.morphology)
        if site.segment not in self._lines:
            self._lines[site.segment] = self._line(site)
        segments, starts = self._lines[site.segment]
        if not segments:
            return None
        position = site.fraction * starts[-1]
        index = min(bisect_right(starts, position), len(segments)) - 1
        length = starts[index + 1] - starts[index]
        return segments[index].id, (position - starts[index]) / length if length else 0.5

    @cached_property
    def _tree(self) -> SegmentTree | None:
        return SegmentTree(self.morphology) if self.morphology else None

    def _line(self, site: SiteName) -> tuple[list[TreeSegment], list[float]]:
        tree = self._tree
        known = [*tree.groups, "all"] if tree else []
        if tree is None or site.segment not in known:
            message = f'no segment group is named "{site.segment}"'
            raise refusal("unknown-group", message, site.where, did_you_mean(site.segment, known))
        members = tree.members(site.segment)
        segments = [segment for segment in tree.segments.values() if segment.id in members]
        return segments, list(accumulate((dist(s.proximal[:3], s.distal[:3]) for s in segments), initial=0.0))
