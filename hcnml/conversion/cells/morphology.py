"""Cables as the segments of a NeuroML <morphology>, and NEURON's places on those segments."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import dist
from typing import NamedTuple

from hcnml.conversion.cells.cables import Cable
from hcnml.lower.sections import DIVISIONS
from hcnml.lower.segments import CABLE
from hcnml.model.cable import Point, Site


class Place(NamedTuple):
    """A fraction along the segment with this id."""

    segment: int
    fraction: float


class _Segment(NamedTuple):
    id: int
    proximal: Point
    distal: Point

    @property
    def length(self) -> float:
        return dist(self.proximal[:3], self.distal[:3])


class Segments:
    """The segments of a cell's cables. `sections` has the cables of each of NEURON's sections."""

    def __init__(self, sections: Sequence[Sequence[Cable]]) -> None:
        self._sections = sections
        self._of: dict[Cable, list[_Segment]] = {}
        count = 0
        for cables in sections:
            for cable in cables:
                self._of[cable] = [_Segment(number, *ends) for number, ends in enumerate(_ends(cable.points), count)]
                count += len(self._of[cable])

    def section_name(self, index: int) -> str:
        """Give the id of one of NEURON's sections."""
        return self._sections[index][0].section_name

    def place(self, site: Site) -> Place:
        """Give the place of a section's end, or of the centre of one of its compartments."""
        cables = self._sections[site.section]
        if site.x == 0:
            return Place(self._of[cables[0]][0].id, 0)
        if site.x == 1:
            return Place(self._of[cables[-1]][-1].id, 1)
        position = site.x * cables[-1].stretch.stop
        cable = next(cable for cable in cables if position < cable.stretch.stop)
        segments = self._of[cable]
        remaining = sum(segment.length for segment in segments) * (position - cable.stretch.start) / len(cable.stretch)
        for segment in segments:
            if remaining < segment.length:
                return Place(segment.id, round(remaining / segment.length, 9))
            remaining -= segment.length
        raise AssertionError("a compartment's centre lies within its cable")

    def lines(self, groups: Mapping[str, list[str]]) -> Iterator[str]:
        """Write the segments, a group for each cable, and the further `groups` with what they include."""
        for index in range(len(self._sections)):
            yield from self._section_lines(index)
        for cable, segments in self._of.items():
            divisions = f'<property tag="{DIVISIONS}" value="{len(cable.stretch)}"/>'
            members = "".join(f'<member segment="{segment.id}"/>' for segment in segments)
            yield f'<segmentGroup id="{cable.name}" neuroLexId="{CABLE}">{divisions}{members}</segmentGroup>'
        for name, parts in groups.items():
            yield f'<segmentGroup id="{name}">'
            yield from (f'    <include segmentGroup="{part}"/>' for part in parts)
            yield "</segmentGroup>"

    def _section_lines(self, index: int) -> Iterator[str]:
        """Write a section's segments. The one at its middle has its name, so that it can serve as a site."""
        cables = self._sections[index]
        section, name = cables[0].section, cables[0].section_name
        middle = self.place(Site(index, section.middle)).segment
        parent = self.place(section.joint) if section.joint else None
        first_id = self._of[cables[0]][0].id
        for cable in cables:
            previous = None
            for segment in self._of[cable]:
                label = name if segment.id == middle else f"{name}_s{segment.id - first_id}"
                proximal = "" if segment.proximal == previous else _point("proximal", segment.proximal)
                content = f"{_parent(parent)}{proximal}{_point('distal', segment.distal)}"
                yield f'<segment id="{segment.id}" name="{label}">{content}</segment>'
                parent, previous = Place(segment.id, 1), segment.distal


def _ends(points: Sequence[Point]) -> list[tuple[Point, Point]]:
    """Pair neighbouring points. A step in diameter needs no segment of its own, unless it is at an end or repeated."""
    pairs = list(pairwise(points))
    kept = []
    for index, (first, second) in enumerate(pairs):
        is_inner_step = first[:3] == second[:3] and 0 < index < len(pairs) - 1
        if not (is_inner_step and pairs[index + 1][1][:3] != second[:3]):
            kept.append((first, second))
    return kept


def _parent(place: Place | None) -> str:
    if place is None:
        return ""
    along = "" if place.fraction == 1 else f' fractionAlong="{place.fraction:.9g}"'
    return f'<parent segment="{place.segment}"{along}/>'


def _point(tag: str, point: Point) -> str:
    return f'<{tag} x="{point.x:.9g}" y="{point.y:.9g}" z="{point.z:.9g}" diameter="{point.diameter:.9g}"/>'
