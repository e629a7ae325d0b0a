"""Morphologies as Arbor's segment trees.

Arbor is told the frusta and where its control volumes end. The areas and axial resistances are its own.
"""

import json
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

from hcnml.model.cable import Morphology, Point, Section, Site, between
from hcnml.names import Namer

SHAPE_FORMAT = 1
_SLIVER = 1e-9
"""The fraction of a section within which a cut falls on a point that is there already."""


class _Piece(NamedTuple):
    """An Arbor segment. `start` and `end` are fractions of its section."""

    start: float
    end: float
    proximal: Point
    distal: Point


def _pieces(section: Section, cuts: list[float]) -> list[_Piece]:
    """Divide a section at its own points and at `cuts`, which are sorted fractions of its length."""
    fractions = [arc / section.length for arc in section.arcs]
    pieces = []
    for (start, proximal), (end, distal) in pairwise(zip(fractions, section.points, strict=True)):
        stops = [(start, proximal)]
        for cut in cuts[bisect_left(cuts, start) : bisect_left(cuts, end)]:
            if start + _SLIVER < cut < end - _SLIVER:
                stops.append((cut, between(proximal, distal, (cut - start) / (end - start))))
        stops.append((end, distal))
        for (near, near_point), (far, far_point) in pairwise(stops):
            if near_point != far_point:
                pieces.append(_Piece(near, far, near_point, far_point))
    return pieces


def _compartment_starts(section: Section) -> set[float]:
    return {edge / section.divisions for edge in range(section.divisions)}


class Shape:
    """A morphology as Arbor's segments.

    Each section's segments are tagged with its index, and none crosses the edge of a compartment or a joint.
    """

    def __init__(self, morphology: Morphology) -> None:
        self.morphology = morphology
        joints = [morphology.node(section.parent) if section.parent else None for section in morphology.sections]
        cuts = [_compartment_starts(section) for section in morphology.sections]
        for site in filter(None, joints):
            cuts[site.section].add(site.x)
        self._pieces = [_pieces(section, sorted(own)) for section, own in zip(morphology.sections, cuts, strict=True)]
        self._ends: list[list[float]] = []
        self._first: list[int] = []
        self._rows: list[list[float]] = []
        for index, (pieces, joint) in enumerate(zip(self._pieces, joints, strict=True)):
            self._first.append(len(self._rows))
            self._ends.append([piece.end for piece in pieces])
            parent = self._ending_at(joint) if joint and joint.x > 0 else -1
            for piece in pieces:
                self._rows.append([parent, index, *_coordinates(piece.proximal), *_coordinates(piece.distal)])
                parent = len(self._rows) - 1

    def _ending_at(self, site: Site) -> int:
        """Give the segment that ends at a site."""
        ends = self._ends[site.section]
        index = len(ends) - 1 if site.x == 1 else bisect_left(ends, site.x - 2 * _SLIVER)
        return self._first[site.section] + index

    def location(self, site: Site) -> tuple[int, float]:
        """Give a site as a segment that has a length, and a fraction along it."""
        pieces = self._pieces[site.section]
        index = bisect_left(self._ends[site.section], max(site.x - 2 * _SLIVER, _SLIVER))
        start, end, _, _ = pieces[index]
        fraction = min((site.x - start) / (end - start), 1)
        return self._first[site.section] + index, round(fraction, 12)

    def segments(self, centre: Site) -> tuple[int, int]:
        """Give the first and last segment of a compartment."""
        section = self.morphology.sections[centre.section]
        compartment = section.compartment(centre.x)
        start = Site(centre.section, compartment / section.divisions)
        end = Site(centre.section, (compartment + 1) / section.divisions)
        first = self._first[centre.section] if compartment == 0 else self._ending_at(start) + 1
        return first, self._ending_at(end)

    def text(self) -> str:
        """Give the shape's JSON file, with one segment a line."""
        volumes = [self.segments(centre) for centre, _ in self.morphology.compartments()]
        fields = {
            "format": json.dumps(SHAPE_FORMAT),
            "tags": json.dumps([section.name for section in self.morphology.sections]),
            "segment columns": json.dumps(["parent", "tag", *["x", "y", "z", "radius"] * 2]),
            "segments": "[\n" + ",\n".join(f"  {json.dumps(row)}" for row in self._rows) + "\n ]",
            "volumes": json.dumps(volumes),
        }
        return "{\n" + ",\n".join(f' "{key}": {value}' for key, value in fields.items()) + "\n}\n"


def _coordinates(point: Point) -> list[float]:
    return [float(f"{value:.13g}") for value in (*point[:3], point.diameter / 2)]


class Shapes:
    """The shape files of an export. Variants of a cell share one."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self._known: dict[Morphology, tuple[Shape, str]] = {}
        self._namer = Namer()

    def of(self, morphology: Morphology) -> tuple[Shape, str]:
        """Give a morphology's shape and the path of its file, adding the file if it is new."""
        if morphology not in self._known:
            shape = Shape(morphology)
            text = shape.text()
            path = f"shapes/{self._namer.name(text, morphology.name.lower())}.json"
            self.files[path] = text
            self._known[morphology] = shape, path
        return self._known[morphology]
