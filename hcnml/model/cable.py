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
        return self.arcs[-1]

    def compartment(self, x: float) -> int:
        """A border, even one missed by rounding, belongs to the compartment after it."""
        return min(int(x * self.divisions + 1e-9), self.divisions - 1)

    def centre(self, compartment: int) -> float:
        return (compartment + 0.5) / self.divisions

    @cached_property
    def halves(self) -> tuple[list[float], list[float]]:
        """The membrane area (µm²) of each half compartment, and its axial resistance in MΩ for 1 Ω·cm."""
        step = self.length / self.divisions
        edges = [edge for index in range(self.divisions) for edge in (index * step, index * step + step / 2)]
        areas, resistances = [0.0] * len(edges), [0.0] * len(edges)
        for half, length, first, second in self._frusta(edges):
            areas[half] += pi / 2 * (first + second) * hypot(length, (second - first) / 2)
            resistances[half] += 4e-2 / pi * length / (first * second or 1e-15)
        return areas, resistances

    def _frusta(self, edges: list[float]) -> Iterator[tuple[int, float, float, float]]:
        """(half compartment, length, diameters) of each piece between points and edges."""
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
        halves = self.halves[0]
        return [first + second for first, second in zip(halves[::2], halves[1::2], strict=True)]

    def point_at(self, x: float) -> Point:
        index = min(bisect_right(self.arcs, x * self.length), len(self.arcs) - 1)
        start, end = self.arcs[index - 1], self.arcs[index]
        return between(self.points[index - 1], self.points[index], (x * self.length - start) / (end - start or 1))


def between(a: Point, b: Point, fraction: float) -> Point:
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
        return Site(self.section, self.end if fraction == 1 else self.start + (self.end - self.start) * fraction)


@dataclass(frozen=True, eq=False)
class Morphology:
    name: str
    sections: tuple[Section, ...]
    """Parents come before their children; the first is the root."""
    segments: Mapping[int, Segment]
    groups: Mapping[str, tuple[int, ...]]
    """The sections of each segment group that is made of whole sections."""

    @property
    def compartment_count(self) -> int:
        return sum(section.divisions for section in self.sections)

    def refined(self, factor: int) -> Morphology:
        return replace(self, sections=tuple(replace(old, divisions=old.divisions * factor) for old in self.sections))

    def compartments(self, sections: tuple[int, ...] | None = None) -> Iterator[tuple[Site, float]]:
        """The centre and area of each compartment."""
        for index in range(len(self.sections)) if sections is None else sections:
            section = self.sections[index]
            for compartment, area in enumerate(section.areas):
                yield Site(index, section.centre(compartment)), area

    def node(self, site: Site) -> Site:
        """The place that stands for `site` in a simulation: its compartment's centre, or a section's end."""
        section = self.sections[site.section]
        while site.x == 0 and section.parent is not None:
            site = section.parent
            section = self.sections[site.section]
        return site if site.x in (0, 1) else self.centre(site)

    def centre(self, site: Site) -> Site:
        section = self.sections[site.section]
        return Site(site.section, section.centre(section.compartment(site.x)))

    @cached_property
    def _offsets(self) -> list[float]:
        offsets: list[float] = []
        for section in self.sections:
            joint = self.node(section.parent) if section.parent else None
            offsets.append(offsets[joint.section] + joint.x * self.sections[joint.section].length if joint else 0.0)
        return offsets

    def distance_from_root(self, site: Site) -> float:
        return self._offsets[site.section] + site.x * self.sections[site.section].length

    def distance(self, a: Site, b: Site) -> float:
        """The length of the path between two sites."""
        total = 0.0
        while a.section != b.section:
            a, b = (a, b) if a.section > b.section else (b, a)
            section = self.sections[a.section]
            assert section.parent is not None
            total += a.x * section.length
            a = self.node(section.parent)
        return total + abs(a.x - b.x) * self.sections[a.section].length
