"""An SWC reconstruction as unbranched cables. docs/import.md gives the conventions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import dist
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from hcnml.diagnostics import Diagnostic, Location, ModelError, error, refusal, warning
from hcnml.importers.swc_samples import APICAL, SOMA, Sample, read_samples
from hcnml.limits import Limits
from hcnml.model.cable import Point, Section

_LONGEST_GAP = 20
"""µm between the soma's surface and a neurite's first sample that pass without a warning."""
_USUAL_DIAMETERS = (0.02, 50)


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
        return _length(self.points)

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


def read_swc(path: Path, limits: Limits) -> Reconstruction:
    """Read an SWC file as cables. Raises ModelError."""
    samples = read_samples(path, limits)
    soma = [sample for sample in samples if sample.type == SOMA]
    is_outline = _is_outline(soma)
    _refuse_mistakes(samples, is_outline)
    found = Reconstruction(warnings=list(_warnings(samples, soma, is_outline)))
    joints = _add_soma(found.cables, soma, is_outline) if soma else {}
    types = _types(samples)
    for first, section in _neurites(samples):
        # A first sample that is all there is to its branch is joined to the soma by a cylinder.
        start = []
        if first.parent and len(section.points) == 1:
            start.append(first.parent.point._replace(diameter=first.point.diameter))
        joint = joints[first.parent] if first.parent else None
        _add_neurite(found.cables, section, start, joint, types)
    if not found.cables:
        raise refusal("missing-element", "the samples span no membrane", samples[0].where)
    return found


def _length(points: list[Point]) -> float:
    return sum(dist(a[:3], b[:3]) for a, b in pairwise(points))


def _refuse_mistakes(samples: list[Sample], is_outline: bool) -> None:
    problems = []
    # An outline's radii are not used.
    with_radius = [sample for sample in samples if not (is_outline and sample.type == SOMA)]
    thin = [sample for sample in with_radius if np.float32(sample.point.diameter) == 0]
    if thin:
        hint = f"so have {len(thin) - 1} more samples" if len(thin) > 1 else ""
        problems.append(error("zero-diameter", f"sample {thin[0].id} has radius 0", thin[0].where, hint))
    for sample in samples:
        if sample.type == SOMA and sample.parent and sample.parent.type != SOMA:
            message = f"sample {sample.id} starts a second soma, apart from that on line {samples[0].where.line}"
            problems.append(error("bad-swc", message, sample.where))
    if problems:
        raise ModelError(problems)


def _warnings(samples: list[Sample], soma: list[Sample], is_outline: bool) -> Iterator[Diagnostic]:
    where = samples[0].where
    if not soma:
        yield warning("swc-soma", "no sample has type 1, so the cell has no soma", where)
    elif is_outline:
        message = f"the soma's samples trace an outline; it becomes a sphere {_sphere(soma).diameter:.3g} µm wide"
        yield warning("swc-soma", message, where)
    elif _soma_branches(soma):
        yield warning("swc-soma", "the soma branches, so membrane that overlaps is counted twice", where)
    usual = median([sample.point.diameter for sample in samples if sample.type != SOMA] or [1])
    if not _USUAL_DIAMETERS[0] < usual < _USUAL_DIAMETERS[1]:
        yield warning("swc-units", f"the median diameter is {usual:g} µm", where, "SWC is in µm: is this file?")
    first_of_type = {sample.type: sample for sample in reversed(samples)}
    for swc_type, sample in first_of_type.items():
        if not SOMA <= swc_type <= APICAL:
            group = f"type_{swc_type}_group"
            message = f'type {swc_type} is no soma, axon or dendrite; its cables are in the group "{group}"'
            yield warning("swc-type", message, sample.where)
    yield from _gap_warnings(soma)


def _gap_warnings(soma: list[Sample]) -> Iterator[Diagnostic]:
    """Warn of each neurite that starts far from the soma's surface."""
    first_samples = []
    for part in soma:
        first_samples += [child for child in part.children if child.type != SOMA]
    for sample in first_samples:
        gap = min(dist(sample.point[:3], part.point[:3]) - part.point.diameter / 2 for part in soma)
        goes_on_unbranched = [child.type for child in sample.children] == [sample.type]
        if gap > _LONGEST_GAP and goes_on_unbranched:
            message = f"this neurite starts {gap:.3g} µm outside the soma, and that stretch gets no membrane"
            yield warning("swc-gap", message, sample.where, "add a sample at the soma's surface")


def _soma_branches(soma: list[Sample]) -> bool:
    """Tell whether the soma is more than one chain. Its first sample may lie in the middle of the chain."""
    first, *others = soma
    return len(_soma_children(first)) > 2 or any(len(_soma_children(sample)) > 1 for sample in others)


def _soma_children(sample: Sample) -> list[Sample]:
    return [child for child in sample.children if child.type == SOMA]


def _sphere(outline: list[Sample]) -> Point:
    """Give the sphere at an outline's centre whose radius is the outline's mean distance from there."""
    x = fmean(sample.point.x for sample in outline)
    y = fmean(sample.point.y for sample in outline)
    z = fmean(sample.point.z for sample in outline)
    return Point(x, y, z, 2 * fmean(dist(sample.point[:3], (x, y, z)) for sample in outline))


def _is_outline(soma: list[Sample]) -> bool:
    """Tell whether the soma is a chain that comes back to its start around a space that its radii do not fill."""
    points = [sample.point for sample in soma]
    if len(soma) < 4 or any(len(_soma_children(sample)) > 1 for sample in soma):
        return False
    is_closed = dist(points[0][:3], points[-1][:3]) < 0.4 * _length(points)
    return is_closed and median(point.diameter for point in points) < _sphere(soma).diameter


def _chain(first: Sample) -> list[Sample]:
    """Follow the soma's samples from `first` to the next fork or end."""
    chain = [first]
    while len(onward := _soma_children(chain[-1])) == 1:
        chain += onward
    return chain


def _add_soma(cables: list[Cable], soma: list[Sample], is_outline: bool) -> dict[Sample, Joint]:
    """Append the soma's cables, and give the place of each of its samples on them."""
    points = [sample.point for sample in soma]
    if is_outline or _length(points) == 0:
        # A cylinder as long as it is wide has the area of the sphere.
        ball = _sphere(soma) if is_outline else max(points, key=lambda point: point.diameter)
        cables.append(Cable(SOMA, [ball._replace(y=ball.y + side * ball.diameter / 2) for side in (-1, 1)]))
        return dict.fromkeys(soma, Joint(cables[0], 0, 0.5))
    arms = [_chain(child) for child in _soma_children(soma[0])[:2]]
    trunk = [soma[0], *arms[-1]]
    if len(arms) == 2:
        trunk = [*reversed(arms[0]), *trunk]
    cables.append(Cable(SOMA, [sample.point for sample in trunk]))
    joints = {trunk[0]: Joint(cables[0], 0, 0)}
    for piece, sample in enumerate(trunk[1:]):
        joints[sample] = Joint(cables[0], piece)
    for sample in soma:
        if sample in joints or not sample.parent:
            continue
        chain = _chain(sample)
        branch = Cable(SOMA, [sample.parent.point, *(part.point for part in chain)], joints[sample.parent])
        if branch.length:
            cables.append(branch)
            joints |= {part: Joint(branch, piece) for piece, part in enumerate(chain)}
        else:
            joints |= dict.fromkeys(chain, joints[sample.parent])
    return joints


def _neurites(samples: list[Sample]) -> list[tuple[Sample, Any]]:
    """Give each neurite's first sample and MorphIO's first section of it.

    MorphIO forgets where on the soma a neurite starts, and takes few forms of soma, so it gets the neurites alone.
    """
    import morphio

    outside = [sample for sample in samples if sample.type != SOMA]
    ids: dict[Sample | None, int] = {sample: number for number, sample in enumerate(outside, 2)}
    codes = {swc_type: code for code, swc_type in enumerate(_types(samples), 2)}
    rows = ["1 1 0 0 0 1 -1\n"]  # A stand-in for the soma, from which every neurite starts.
    for sample in outside:
        x, y, z, diameter = sample.point
        rows.append(f"{ids[sample]} {codes[sample.type]} {x} {y} {z} {diameter / 2} {ids.get(sample.parent, 1)}\n")
    options = morphio.Option.allow_unifurcated_section_change
    try:
        cell = morphio.Morphology("".join(rows), "swc", options, morphio.WarningHandlerCollector())
    except morphio.MorphioError as problem:
        message = f"MorphIO cannot read this: {str(problem).strip().splitlines()[-1]}"
        raise refusal("bad-swc", message, Location(samples[0].where.file)) from None
    first_samples = [sample for sample in outside if sample.parent not in ids]
    return list(zip(first_samples, cell.root_sections, strict=True))


def _types(samples: list[Sample]) -> list[int]:
    """List the neurites' types. MorphIO takes only small numbers, so it is given places in this list, from 2."""
    return sorted({sample.type for sample in samples} - {SOMA})


def _add_neurite(cables: list[Cable], root: Any, start: list[Point], joint: Joint | None, types: list[int]) -> None:
    """Append a cable for each MorphIO section from `root` on that has a length. `start` precedes the first."""
    pending = [(root, joint)]
    while pending:
        section, joint = pending.pop()
        # Printing takes the single-precision numbers back to the file's decimals.
        rows = np.column_stack([section.points, section.diameters]).astype(str).astype(float).tolist()
        points = [Point(*row) for row in rows]
        if section is root:
            points = start + points
        points = [point for point, _ in groupby(points)]  # Without immediate repeats.
        if _length(points) > 0:
            if joint is None and cables:
                joint = Joint(cables[0], 0, 0)
            cables.append(Cable(types[int(section.type) - 2], points, joint))
            joint = cables[-1].end
        pending += [(child, joint) for child in reversed(section.children)]
