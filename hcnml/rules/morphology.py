"""Segments and their groups. SegmentTree stops at the first mistake; this finds them all before it is built."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from math import dist

from hcnml.diagnostics import ModelError, did_you_mean, refusal
from hcnml.lems.units import plain_number, whole_number
from hcnml.lower.segments import SegmentTree, attachment_of
from hcnml.model.cable import Point, between
from hcnml.read.element import Element
from hcnml.rules.findings import Findings

_USUAL_DIAMETERS = (0.001, 5000)
_WIDEST_GAP = 50
"""In µm, beyond the size of the parent."""


@dataclass(frozen=True)
class Shape:
    """What other rules need of a morphology. `tree` is None if it has mistakes."""

    segments: Collection[int]
    groups: dict[str, Element]
    tree: SegmentTree | None = None

    def check_segment(self, findings: Findings, element: Element, attribute: str = "segment") -> None:
        """Check that an attribute holds the id of a segment."""
        with findings.collecting(element, attribute):
            number = whole_number(element, attribute)
            if number not in self.segments:
                raise refusal("unknown-segment", f"no segment has the id {number}", element.at(attribute))

    def check_group(self, findings: Findings, element: Element) -> None:
        """Check that an element's segmentGroup, if it has one, names a group."""
        name = element.get("segmentGroup", "all")
        if name not in self.groups and name != "all" and name not in findings.lost_names:
            hint = did_you_mean(name, [*self.groups, "all"]) or _starting_with(name, self.groups)
            findings.error("unknown-group", f'no segment group is named "{name}"', element.at("segmentGroup"), hint)


def _starting_with(name: str, groups: Collection[str]) -> str:
    return next((f'did you mean "{group}"?' for group in groups if name and group.startswith(name)), "")


def check_morphology(findings: Findings, morphology: Element) -> Shape:
    """Check the segments, their points and their groups, and give what other rules need of them."""
    errors_before = findings.errors
    segments = _numbered(findings, morphology)
    shape = Shape(segments, {group.id: group for group in morphology.tagged("segmentGroup")})
    parents = _parents(findings, shape, segments)
    _check_cycles(findings, segments, parents)
    _check_points(findings, segments, parents)
    _check_groups(findings, shape)
    if findings.errors == errors_before:
        # What is still wrong here was reported as a misspelt or missing part.
        with suppress(ModelError):
            tree = SegmentTree(morphology)
            _check_gaps(findings, tree)
            if findings.misspelt.isdisjoint([morphology, *shape.groups.values()]):
                return Shape(segments, shape.groups, tree)
    return shape


def _numbered(findings: Findings, morphology: Element) -> dict[int, Element]:
    """Give the segments by id, reporting ids that are wrong or used twice."""
    segments: dict[int, Element] = {}
    elements = morphology.tagged("segment")
    for element in elements:
        with findings.collecting(element):
            first = segments.setdefault(whole_number(element, "id"), element)
            if first is not element:
                hint = f"it is first used at {first.at()}"
                findings.error("duplicate-id", f"two segments have the id {element.id}", element.at("id"), hint)
    if len(segments) < len(elements):
        # One of the numbers that nothing defines is what this segment should have had.
        named = {part.get("segment") for part in morphology.descendants()}
        findings.lost_names |= named - {str(number) for number in segments} - {""}
    if not elements:
        findings.missing(morphology, "missing-element", f"{morphology.title} has no segment")
    return segments


def _parents(findings: Findings, shape: Shape, segments: dict[int, Element]) -> dict[int, int]:
    """Give each segment's parent, reporting wrong links and every root but the first."""
    parents, roots = {}, []
    for number, element in segments.items():
        link = element.first("parent")
        if link is None:
            if element not in findings.misspelt:
                roots.append(number)
            continue
        shape.check_segment(findings, link)
        with suppress(ModelError):
            parents[number] = whole_number(link, "segment")
        with findings.collecting():
            attachment_of(link)
    for number in roots[1:]:
        message = f"segment {number} has no parent, so it is detached from segment {roots[0]}"
        findings.error("detached-segment", message, segments[number].at())
    if roots and not segments[roots[0]].first("proximal"):
        findings.missing(segments[roots[0]], "missing-element", f"segment {roots[0]} needs a <proximal> point")
    return parents


def _check_cycles(findings: Findings, segments: dict[int, Element], parents: dict[int, int]) -> None:
    reached_from: dict[int, int] = {}
    for start in segments:
        number = start
        while number in parents and number not in reached_from:
            reached_from[number] = start
            number = parents[number]
        if reached_from.get(number) == start and (link := segments[number].first("parent")):
            findings.error("parent-cycle", f"the parents of segment {number} form a cycle", link.at("segment"))


def _point(findings: Findings, element: Element | None) -> Point | None:
    if element is not None:
        with findings.collecting(element):
            point = Point(*(plain_number(element, name) for name in Point._fields))
            if point.diameter < 0:
                message = f'a diameter must be 0 or more, not "{element.get("diameter")}"'
                raise refusal("impossible-value", message, element.at("diameter"))
            return point
    return None


def _check_points(findings: Findings, segments: dict[int, Element], parents: dict[int, int]) -> None:
    with_children = set(parents.values())
    unusual = []
    for number, element in segments.items():
        proximal, distal = element.first("proximal"), element.first("distal")
        start, end = _point(findings, proximal), _point(findings, distal)
        if distal is None:
            findings.missing(element, "missing-element", f"segment {number} needs a <distal> point")
        if end is None or distal is None:
            continue
        if start and start[:3] == end[:3] and number not in parents and start.diameter != end.diameter:
            message = f"segment {number} has no length, so it is a sphere, but its two diameters differ"
            findings.warn("ambiguous-sphere", message, distal.at("diameter"), "the distal one is used")
        # A cone's tip may be a point. Lowering judges segments that may have no length.
        is_cable = start is not None and start[:3] != end[:3]
        if start and is_cable and start.diameter == 0 and (number in parents or end.diameter == 0):
            _report_closed(findings, number, proximal or element)
        elif is_cable and end.diameter == 0 and number in with_children:
            _report_closed(findings, number, distal)
        elif end.diameter and not _USUAL_DIAMETERS[0] <= end.diameter <= _USUAL_DIAMETERS[1]:
            unusual.append(distal)
    if unusual:
        point = unusual[0]
        message = f'diameter = "{point.get("diameter")}" is unusual; is the unit right?'
        findings.warn("unit-slip", message, point.at("diameter"), "points are in µm")


def _report_closed(findings: Findings, number: int, point: Element) -> None:
    message = f"segment {number} has diameter 0, so no current can flow along it"
    findings.error("zero-diameter", message, point.at("diameter"))


def _check_gaps(findings: Findings, tree: SegmentTree) -> None:
    """Warn of the first segment that starts far from its parent. Reconstructions leave small gaps everywhere."""
    for segment in tree.segments.values():
        parent, start = segment.parent, segment.element.first("proximal")
        if parent and start:
            joint = between(parent.proximal, parent.distal, segment.fraction)
            gap = dist(segment.proximal[:3], joint[:3])
            if gap > _WIDEST_GAP + parent.distal.diameter + dist(parent.proximal[:3], parent.distal[:3]):
                message = f"segment {segment.id} starts {gap:.0f} µm from its parent, segment {parent.id}"
                findings.warn("detached-segment", message, start.at(), "they are joined as if there were no gap")
                return


def _check_groups(findings: Findings, shape: Shape) -> None:
    includes: dict[str, dict[str, Element]] = {}
    for name, group in shape.groups.items():
        for element in group.descendants():
            if element.tag in ("member", "from", "to"):
                shape.check_segment(findings, element)
            elif element.tag == "include" and "segmentGroup" in element.attributes:
                shape.check_group(findings, element)
                includes.setdefault(name, {})[element.get("segmentGroup")] = element
            elif element.tag in ("path", "subTree") and not element.first("from", "to"):
                findings.missing(element, "missing-element", f"<{element.tag}> needs a <from> or a <to>")
    while True:
        try:
            TopologicalSorter(includes).prepare()
            return
        except CycleError as problem:
            cycle = problem.args[1][::-1]
            message = f'the group "{cycle[0]}" includes itself: {" → ".join(cycle)}'
            # Cut this cycle, so that the next round finds another.
            closing_include = includes[cycle[-2]].pop(cycle[-1])
            findings.error("group-cycle", message, closing_include.at("segmentGroup"))
