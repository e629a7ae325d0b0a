"""Segments to sections. A cable group is one section; any other segment is a section of its own."""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, pairwise
from math import dist

import numpy as np

from hcnml.diagnostics import refusal
from hcnml.lems.units import whole_number
from hcnml.limits import Limits
from hcnml.lower.segments import CABLE, SegmentTree, TreeSegment
from hcnml.model.cable import Morphology, Point, Section, Segment, Site
from hcnml.read.element import Element

_LARGEST_GAP = 0.01
"""µm between one segment's end and the next one's start that still counts as rounding."""
_MOST_DIVISIONS = 32767
DIVISIONS = "numberInternalDivisions"
"""The tag of the property that gives a cable's number of compartments."""


def _length(segment: TreeSegment) -> float:
    return dist(segment.proximal[:3], segment.distal[:3])


def divisions_note(group: Element) -> Element | None:
    """Find a group's numberInternalDivisions property, which older files keep inside an <annotation>."""
    for holder in (group, *group.tagged("annotation")):
        for note in holder.tagged("property"):
            if note.get("tag") == DIVISIONS:
                return note
    return None


def _divisions(cable: Element | None) -> int:
    note = divisions_note(cable) if cable else None
    count = whole_number(note, "value") if note else 1
    if note and not 1 <= count <= _MOST_DIVISIONS:
        message = f"numberInternalDivisions must be from 1 to {_MOST_DIVISIONS}"
        raise refusal("impossible-value", message, note.at("value"))
    return count


def _chains(tree: SegmentTree, regions: Iterable[frozenset[int]]) -> list[tuple[Element | None, list[TreeSegment]]]:
    """Find the runs of segments that can be one section, each with its cable group.

    A cable is cut where a region ends, so properties never mix.
    """
    cable_of: dict[int, Element] = {}
    for name, group in tree.groups.items():
        if group.get("neuroLexId") == CABLE:
            for number in tree.members(name):
                cable_of.setdefault(number, group)
    boundaries = set(regions)
    chains: list[tuple[Element | None, list[TreeSegment]]] = []
    open_ends: dict[TreeSegment, list[TreeSegment]] = {}
    for segment in tree.segments.values():
        parent, cable = segment.parent, cable_of.get(segment.id)
        if (
            cable
            and parent in open_ends
            and cable is cable_of.get(parent.id)
            and segment.fraction == 1
            and dist(parent.distal[:3], segment.proximal[:3]) <= _LARGEST_GAP
            and all((segment.id in region) == (parent.id in region) for region in boundaries)
        ):
            chain = open_ends.pop(parent)
        else:
            chain = []
            chains.append((cable, chain))
        chain.append(segment)
        if parent is not None or _length(segment) > 0:
            open_ends[segment] = chain
    return chains


def _outline(chain: list[TreeSegment]) -> tuple[tuple[Point, ...], list[tuple[float, float]]] | None:
    """Give a chain's points and the stretch of it that each segment is; None if it has no membrane."""
    first = chain[0]
    points, spans = [first.proximal], []
    for segment in chain:
        if segment.proximal != points[-1]:
            points.append(segment.proximal)
        spans.append((len(points) - 1, len(points)))
        points.append(segment.distal)
    rounded = [Point(*row) for row in np.array(points, dtype=np.float32).tolist()]
    if any(point[:3] != rounded[0][:3] for point in rounded):
        # Not from the rounded points, or the middle of a cable could slip into the compartment before it.
        arcs = [0.0, *accumulate(dist(a[:3], b[:3]) for a, b in pairwise(points))]
        return tuple(rounded), [(arcs[start] / arcs[-1], arcs[end] / arcs[-1]) for start, end in spans]
    if first.parent is not None and (first.element.first("proximal") is None or first.proximal != first.distal):
        return None
    # A sphere has the area of a cylinder as long as it is wide, which is how NEURON represents one.
    x, y, z, diameter = first.distal
    ends = np.array([(x, y, z, diameter), (x, y + diameter, z, diameter)], dtype=np.float32)
    return tuple(Point(*row) for row in ends.tolist()), [(0.0, 1.0)] + [(1.0, 1.0)] * (len(chain) - 1)


def _name(segment: TreeSegment) -> str:
    return segment.element.get("name") or f"segment_{segment.id}"


def build_morphology(tree: SegmentTree, regions: Iterable[frozenset[int]], limits: Limits) -> Morphology:
    """Join segments into sections, none of which crosses the edge of one of `regions`."""
    chains = _chains(tree, regions)
    cable_lengths: dict[Element | None, float] = {}
    for cable, chain in chains:
        cable_lengths[cable] = cable_lengths.get(cable, 0) + sum(map(_length, chain))
    sections: list[Section] = []
    segments: dict[int, Segment] = {}
    section_of: dict[int, int] = {}
    for cable, chain in chains:
        first = chain[0]
        joint = segments[first.parent.id].site(first.fraction) if first.parent else None
        if outline := _outline(chain):
            points, spans = outline
            share = sum(map(_length, chain)) / cable_lengths[cable] if cable_lengths[cable] else 1
            divisions = max(1, round(_divisions(cable) * share))
            section = Section(cable.id if cable else _name(first), points, joint, divisions)
            _refuse_closed(section, chain)
            stretches = [(len(sections), *span) for span in spans]
            section_of |= {segment.id: len(sections) for segment in chain}
            sections.append(section)
        else:
            assert isinstance(joint, Site)
            stretches = [(joint.section, joint.x, joint.x)] * len(chain)
        for segment, (index, start, end) in zip(chain, stretches, strict=True):
            parent = segment.parent.id if segment.parent else None
            segments[segment.id] = Segment(
                segment.id, _name(segment), parent, segment.proximal, segment.distal, int(index), start, end
            )
    limits.require("compartments", sum(section.divisions for section in sections), "compartments", tree.element.at())
    return Morphology(tree.element.id or "morphology", tuple(sections), segments, _whole_groups(tree, section_of))


def _refuse_closed(section: Section, chain: list[TreeSegment]) -> None:
    """Refuse a diameter of 0 anywhere but at a tip."""
    for segment in chain:
        is_tip = not segment.children and segment.proximal.diameter > 0 and _length(segment) > 0
        if (segment.distal.diameter == 0 and not is_tip) or (segment.proximal.diameter == 0 and segment.parent):
            point = segment.element.first("proximal" if segment.proximal.diameter == 0 else "distal")
            message = f"segment {segment.id} has diameter 0, so no current can flow along it"
            raise refusal("zero-diameter", message, (point or segment.element).at("diameter"))
    if section.length == 0:
        raise refusal("zero-diameter", f"segment {chain[0].id} has too small a diameter", chain[0].element.at())


def _whole_groups(tree: SegmentTree, section_of: dict[int, int]) -> dict[str, tuple[int, ...]]:
    """Give the sections of each segment group that is made of whole sections."""
    sizes = Counter(section_of.values())
    groups = {}
    for name in dict.fromkeys(["all", *tree.groups]):
        counts = Counter(section_of[number] for number in tree.members(name) if number in section_of)
        if all(count == sizes[section] for section, count in counts.items()):
            groups[name] = tuple(sorted(counts))
    return groups


def sections_of(morphology: Morphology, region: frozenset[int]) -> tuple[int, ...]:
    """Give the sections of a region that `build_morphology` was told of."""
    segments = (morphology.segments[number] for number in region)
    return tuple(sorted({segment.section for segment in segments if segment.end > segment.start}))
