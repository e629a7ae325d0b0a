"""A reconstruction as unbranched cables, whichever format it was read from."""

from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import dist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hcnml.diagnostics import Diagnostic
from hcnml.model.cable import Point, Section


class Joint(NamedTuple):
    """A place on a cable: a fraction along the piece that begins at point `piece`."""

    cable: "Cable"
    piece: int
    fraction: float = 1.0


@dataclass(eq=False, repr=False)
class Cable:
    """An unbranched run of points of one SWC type, and where it joins its parent. In µm."""

    type: int
    points: list[Point]
    joint: Joint | None = None

    @property
    def length(self) -> float:
        """The length along its points, in µm."""
        return length_along(self.points)

    @property
    def area(self) -> float:
        """The membrane area in µm², as NEURON computes it."""
        return sum(Section("", tuple(self.points), None).areas)

    @property
    def end(self) -> Joint:
        """The joint at its last point."""
        return Joint(self, len(self.points) - 2)


@dataclass
class Reconstruction:
    """A cell's cables, and the warnings about the file that they were read from."""

    cables: list[Cable] = field(default_factory=list)
    """Parents come before their children."""
    warnings: list[Diagnostic] = field(default_factory=list)

    def add(self, swc_type: int, points: list[Point], joint: Joint | None) -> Joint | None:
        """Append a cable if its points span a length, and give the joint at which its children start."""
        points = [point for point, _ in groupby(points)]  # Without immediate repeats.
        if length_along(points) == 0:
            return joint
        if joint is None and self.cables:
            joint = Joint(self.cables[0], 0, 0)
        self.cables.append(Cable(swc_type, points, joint))
        return self.cables[-1].end


def length_along(points: list[Point]) -> float:
    """Give the length of the path through the points."""
    return sum(dist(a[:3], b[:3]) for a, b in pairwise(points))


def single_precision(rows: ArrayLike) -> list[Point]:
    """Round rows of x, y, z and diameter to single precision, as NEURON does, but keep the file's decimals."""
    decimals = np.asarray(rows, dtype=np.float32).astype(str).astype(float)
    return [Point(*row) for row in decimals.tolist()]
