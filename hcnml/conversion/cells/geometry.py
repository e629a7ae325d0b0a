"""Points in space that give each stretch of a section the areas and axial resistances that it has in NEURON."""

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from math import copysign, cos, dist, pi, sin, sqrt

import numpy as np

from hcnml.conversion.cells.live import LiveSection
from hcnml.importers.cables import single_precision
from hcnml.model.cable import Point, Section, between

_FAN = pi / 2
"""The angle over which the children of a section without points are spread."""
_ROUNDING = 2e-7


def has_points(section: LiveSection) -> bool:
    """Tell whether NEURON takes a section's shape from 3-D points, and not from L and diam."""
    return len(section.points) > 1


def outlines(sections: Sequence[LiveSection], stretches: Sequence[list[range]]) -> list[list[list[Point]]]:
    """Give the points of each stretch of compartments, section by section.

    A section without points is laid out straight from its parent. Each of its stretches must have one diameter.
    """
    children: dict[int, list[int]] = {}
    for index, section in enumerate(sections):
        if section.joint:
            children.setdefault(section.joint.section, []).append(index)
    found: list[list[list[Point]]] = []
    headings: list[float] = []
    for index, section in enumerate(sections):
        start, heading = Point(0, 0, 0, 0), 0.0
        if joint := section.joint:
            siblings = [other for other in children[joint.section] if sections[other].joint == joint]
            heading = headings[joint.section] + _turn(joint.x, siblings.index(index), len(siblings))
            parent_points = [point for stretch in found[joint.section] for point in stretch]
            start = Section("", tuple(parent_points), None).point_at(joint.x)
        headings.append(heading)
        if has_points(section):
            found.append(_cut(section, stretches[index]))
        else:
            found.append(_cylinders(section, stretches[index], start, heading))
    return found


def _turn(x: float, place: int, count: int) -> float:
    """Give the angle between a parent and one of the `count` children that join it at `x`."""
    away = pi * (1 - x) if x in (0, 1) else pi / 2
    return away + _FAN * ((place + 0.5) / count - 0.5)


def _cylinders(section: LiveSection, stretches: list[range], start: Point, heading: float) -> list[list[Point]]:
    found = []
    for stretch in stretches:
        diameter = section.compartments[stretch.start].diameter
        (start,) = single_precision([start._replace(diameter=diameter)])
        end = _end_at_distance(start, heading, section.length * len(stretch) / len(section.compartments))
        found.append([start, end])
        start = end
    return found


def _end_at_distance(start: Point, heading: float, length: float) -> Point:
    """Give a point that is `length` from `start` even in single precision.

    Far from the origin, rounding would change a short length. Then the point falls short, and a step in z makes it up.
    """
    reach = length
    while True:
        x, y = start.x + reach * round(cos(heading), 12), start.y + reach * round(sin(heading), 12)
        (end,) = single_precision([start._replace(x=x, y=y)])
        span = Section("", (start, end), None).length
        if abs(span - length) <= _ROUNDING * length:
            return end
        if span < length:
            # Towards z = 0, where numbers are finest.
            z = start.z - copysign(sqrt(length**2 - span**2), start.z)
            return single_precision([end._replace(z=z)])[0]
        reach = max(0.0, reach - float(np.spacing(np.float32(max(abs(x), abs(y))))) / 2)


def _cut(section: LiveSection, stretches: list[range]) -> list[list[Point]]:
    """Cut a section's points at the borders between its stretches."""
    # A negative diameter marks a spine.
    points = [point._replace(diameter=abs(point.diameter)) for point in section.points]
    arcs = [0.0, *accumulate(dist(a[:3], b[:3]) for a, b in pairwise(points))]
    borders = [arcs[-1] * stretch.start / len(section.compartments) for stretch in stretches[1:]]
    found = [[points[0]]]
    for (start, end), (first, second) in zip(pairwise(arcs), pairwise(points), strict=True):
        while len(found) <= len(borders) and borders[len(found) - 1] < end:
            border = between(first, second, (borders[len(found) - 1] - start) / (end - start))
            found[-1].append(border)
            found.append([border])
        found[-1].append(second)
    return [[point for point, _ in groupby(single_precision(stretch))] for stretch in found]
