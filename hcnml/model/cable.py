"""A cell's shape as a tree of unbranched sections, divided into compartments the way NEURON divides them. In µm."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import hypot, pi
from typing import NamedTuple

import numpy as np


class Point(NamedTuple):
    """A point on a neurite's axis, with the diameter there."""

    x: float
    y: float
    z: float
    diameter: float


class Site(NamedTuple):
    """A place along a section. Exactly 0 and 1 are its ends, which have no membrane."""

    section: int
    x: float


@dataclass(frozen=True)
class Section:
    """An unbranched stretch of cable in `divisions` compartments of equal length."""

    name: str
    points: tuple[Point, ...]
    """In single precision, as NEURON keeps them."""
    parent: Site | None
    divisions: int = 1

    @cached_property
    def arcs(self) -> list[float]:
        """The distance of each point from the first."""
        steps = np.diff(np.array(self.points, dtype=np.float32)[:, :3], axis=0).astype(float)
        return [0.0, *accumulate(np.sqrt((steps * steps).sum(axis=1)).tolist())]

    @property
    def length(self) -> float:
        """The length along its points."""
        return self.arcs[-1]

    def compartment(self, x: float) -> int:
        """Give the index of the compartment at `x`.

        A border, even one missed by rounding, belongs to the compartment after it.
        """
        return min(int(x * self.divisions + 1e-9), self.divisions - 1)

    def centre(self, compartment: int) -> float:
        """Give the x of a compartment's centre."""
        return (compartment + 0.5) / self.divisions

    @cached_property
    def halves(self) -> tuple[list[float], list[float]]:
        """The membrane area (µm²) of each half compartment, and its axial resistance in MΩ for 1 Ω·cm."""
        step = self.length / self.divisions
        edges = []
        for index in range(self.divisions):
            edges += [index * step, index * step + step / 2]
        areas, resistances = [0.0] * len(edges), [0.0] * len(edges)
        for half, length, first, second in self._frusta(edges):
            areas[half] += pi / 2 * (first + second) * hypot(length, (second - first) / 2)
            resistances[half] += 4e-2 / pi * length / (first * second or 1e-15)
        return areas, resistances

    def _frusta(self, edges: list[float]) -> Iterator[tuple[int, float, float, float]]:
        """Give the half compartment, the length and both diameters of each piece between points and edges."""
        half = 0
        for start, end, a, b in zip(self.arcs, self.arcs[1:], self.points, self.points[1:], strict=False):
            position, diameter = start, a.diameter
            # A step in diameter exactly on an edge belongs to the half before it.
            while half + 1 < len(edges) and edges[half + 1] < end:
                edge = edges[half + 1]
                at_edge = a.diameter + (b.diameter - a.diameter) * (edge - start) / (end - start)
                yield half, edge - position, diameter, at_edge
                half, position, diameter = half + 1, edge, at_edge
            yield half, end - position, diameter, b.diameter

    @cached_property
    def areas(self) -> list[float]:
        """The membrane area of each compartment, in µm²."""
        halves = self.halves[0]
        return [first + second for first, second in zip(halves[::2], halves[1::2], strict=True)]

    def point_at(self, x: float) -> Point:
        """Give the position and the diameter at `x`."""
        index = min(bisect_right(self.arcs, x * self.length), len(self.arcs) - 1)
        start, end = self.arcs[index - 1], self.arcs[index]
        return between(self.points[index - 1], self.points[index], (x * self.length - start) / (end - start or 1))


def between(a: Point, b: Point, fraction: float) -> Point:
    """Interpolate linearly from `a`, at a fraction of 0, to `b`, at 1."""
    return Point(*(first + (second - first) * fraction for first, second in zip(a, b, strict=True)))


@dataclass(frozen=True)
class Segment:
    """A NeuroML segment, and the stretch of a section that it became."""

    id: int
    name: str
    parent: int | None
    proximal: Point
    distal: Point
    section: int
    start: float
    end: float

    def site(self, fraction: float = 0.5) -> Site:
        """Give the site at a fraction along the segment."""
        return Site(self.section, self.end if fraction == 1 else self.start + (self.end - self.start) * fraction)


@dataclass(frozen=True, eq=False)
class Morphology:
    """A tree of sections, and the NeuroML segments and segment groups that lie on it."""

    name: str
    sections: tuple[Section, ...]
    """Parents come before their children; the first is the root."""
    segments: Mapping[int, Segment]
    groups: Mapping[str, tuple[int, ...]]
    """The sections of each segment group that is made of whole sections."""

    @property
    def compartment_count(self) -> int:
        """The number of compartments in all sections."""
        return sum(section.divisions for section in self.sections)

    def refined(self, factor: int) -> Morphology:
        """Give a copy with `factor` times as many compartments in each section."""
        return replace(self, sections=tuple(replace(old, divisions=old.divisions * factor) for old in self.sections))

    def compartments(self, sections: tuple[int, ...] | None = None) -> Iterator[tuple[Site, float]]:
        """Give the centre and area of each compartment of the given sections, or of all."""
        indices = range(len(self.sections)) if sections is None else sections
        for index in indices:
            section = self.sections[index]
            for compartment, area in enumerate(section.areas):
                yield Site(index, section.centre(compartment)), area

    def node(self, site: Site) -> Site:
        """Give the place that stands for `site` in a simulation: its compartment's centre, or a section's end."""
        section = self.sections[site.section]
        while site.x == 0 and section.parent is not None:
            site = section.parent
            section = self.sections[site.section]
        return site if site.x in (0, 1) else self.centre(site)

    def centre(self, site: Site) -> Site:
        """Give the centre of the compartment that holds `site`."""
        section = self.sections[site.section]
        return Site(site.section, section.centre(section.compartment(site.x)))

    @cached_property
    def _offsets(self) -> list[float]:
        """The length of the path from the root's start to each section's start."""
        offsets: list[float] = []
        for section in self.sections:
            if section.parent is None:
                offsets.append(0.0)
            else:
                joint = self.node(section.parent)
                offsets.append(offsets[joint.section] + joint.x * self.sections[joint.section].length)
        return offsets

    def distance_from_root(self, site: Site) -> float:
        """Give the length of the path from the start of the root section to `site`."""
        return self._offsets[site.section] + site.x * self.sections[site.section].length

    def distance(self, a: Site, b: Site) -> float:
        """Give the length of the path between two sites."""
        total = 0.0
        while a.section != b.section:
            # Parents come first, so the later section is never the other's ancestor: step up from that one.
            if a.section < b.section:
                a, b = b, a
            section = self.sections[a.section]
            assert section.parent is not None
            total += a.x * section.length
            a = self.node(section.parent)
        return total + abs(a.x - b.x) * self.sections[a.section].length
