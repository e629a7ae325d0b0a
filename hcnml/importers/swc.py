"""An SWC reconstruction as unbranched cables. docs/import.md gives the conventions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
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
    type: int
    points: list[Point]
    joint: Joint | None = None

    @property
    def length(self) -> float:
        return _length(self.points)

    @property
    def area(self) -> float:
        return sum(Section("", tuple(self.points), None).areas)

    @property
    def end(self) -> Joint:
        return Joint(self, len(self.points) - 2)


@dataclass
class Reconstruction:
    cables: list[Cable] = field(default_factory=list)
    """Parents come before their children."""
    warnings: list[Diagnostic] = field(default_factory=list)


def read_swc(path: Path, limits: Limits) -> Reconstruction:
    samples = read_samples(path, limits)
    soma = [sample for sample in samples if sample.type == SOMA]
    is_outline = _is_outline(soma)
    _refuse_mistakes(samples, is_outline)
    found = Reconstruction(warnings=list(_doubts(samples, soma, is_outline)))
    joints = _add_soma(found.cables, soma, is_outline) if soma else {}
    types = _types(samples)
    for first, section in _neurites(samples):
        # A first sample that is all there is to its branch is joined to the soma by a cylinder.
        lone = first.parent if len(section.points) == 1 else None
        start = [lone.point._replace(diameter=first.point.diameter)] if lone else []
        _add_neurite(found.cables, section, start, joints[first.parent] if first.parent else None, types)
    if not found.cables:
        raise refusal("missing-element", "the samples span no membrane", samples[0].where)
    return found


def _length(points: list[Point]) -> float:
    return sum(dist(a[:3], b[:3]) for a, b in pairwise(points))


def _refuse_mistakes(samples: list[Sample], is_outline: bool) -> None:
    problems = []
    thin = [s for s in samples if np.float32(s.point.diameter) == 0 and not (is_outline and s.type == SOMA)]
    for sample in thin[:1]:
        hint = f"so have {len(thin) - 1} more samples" if len(thin) > 1 else ""
        problems.append(error("zero-diameter", f"sample {sample.id} has radius 0", sample.where, hint))
    for sample in samples:
        if sample.type == SOMA and sample.parent and sample.parent.type != SOMA:
            message = f"sample {sample.id} starts a second soma, apart from that on line {samples[0].where.line}"
            problems.append(error("bad-swc", message, sample.where))
    if problems:
        raise ModelError(problems)


def _doubts(samples: list[Sample], soma: list[Sample], is_outline: bool) -> Iterator[Diagnostic]:
    where = samples[0].where
    if not soma:
        yield warning("swc-soma", "no sample has type 1, so the cell has no soma", where)
    elif is_outline:
        message = f"the soma's samples trace an outline; it becomes a sphere {_sphere(soma).diameter:.3g} µm wide"
        yield warning("swc-soma", message, where)
    elif any(len(_soma_children(sample)) > 1 + (sample is soma[0]) for sample in soma):
        yield warning("swc-soma", "the soma branches, so membrane that overlaps is counted twice", where)
    usual = median([sample.point.diameter for sample in samples if sample.type != SOMA] or [1])
    if not _USUAL_DIAMETERS[0] < usual < _USUAL_DIAMETERS[1]:
        yield warning("swc-units", f"the median diameter is {usual:g} µm", where, "SWC is in µm: is this file?")
    for kind, sample in {s.type: s for s in reversed(samples) if not SOMA <= s.type <= APICAL}.items():
        message = f'type {kind} is no soma, axon or dendrite; its cables are in the group "type_{kind}_group"'
        yield warning("swc-type", message, sample.where)
    for sample in (child for part in soma for child in part.children if child.type != SOMA):
        gap = min(dist(sample.point[:3], part.point[:3]) - part.point.diameter / 2 for part in soma)
        if gap > _LONGEST_GAP and [child.type for child in sample.children] == [sample.type]:
            message = f"this neurite starts {gap:.3g} µm outside the soma, and that stretch gets no membrane"
            yield warning("swc-gap", message, sample.where, "add a sample at the soma's surface")


def _soma_children(sample: Sample) -> list[Sample]:
    return [child for child in sample.children if child.type == SOMA]


def _sphere(outline: list[Sample]) -> Point:
    x, y, z = (fmean(sample.point[axis] for sample in outline) for axis in range(3))
    return Point(x, y, z, 2 * fmean(dist(sample.point[:3], (x, y, z)) for sample in outline))


def _is_outline(soma: list[Sample]) -> bool:
    """A chain that comes back to its start around a space that its own radii do not fill."""
    points = [sample.point for sample in soma]
    if len(soma) < 4 or any(len(_soma_children(sample)) > 1 for sample in soma):
        return False
    is_closed = dist(points[0][:3], points[-1][:3]) < 0.4 * _length(points)
    return is_closed and median(point.diameter for point in points) < _sphere(soma).diameter


def _chain(first: Sample) -> list[Sample]:
    chain = [first]
    while len(onward := _soma_children(chain[-1])) == 1:
        chain += onward
    return chain


def _add_soma(cables: list[Cable], soma: list[Sample], is_outline: bool) -> dict[Sample, Joint]:
    """Gives the place of each of its samples."""
    points = [sample.point for sample in soma]
    if is_outline or _length(points) == 0:
        # A cylinder as long as it is wide has the area of the sphere.
        ball = _sphere(soma) if is_outline else max(points, key=lambda point: point.diameter)
        cables.append(Cable(SOMA, [ball._replace(y=ball.y + side * ball.diameter / 2) for side in (-1, 1)]))
        return dict.fromkeys(soma, Joint(cables[0], 0, 0.5))
    arms = [_chain(child) for child in _soma_children(soma[0])[:2]]
    trunk = [*(arms[0][::-1] if len(arms) == 2 else ()), soma[0], *arms[-1]]
    cables.append(Cable(SOMA, [sample.point for sample in trunk]))
    joints = {sample: Joint(cables[0], max(index - 1, 0), min(index, 1)) for index, sample in enumerate(trunk)}
    for sample in soma:
        if sample not in joints and sample.parent:
            chain = _chain(sample)
            cable = Cable(SOMA, [sample.parent.point, *(part.point for part in chain)], joints[sample.parent])
            cables += [cable] if cable.length else []
            joints |= {p: Joint(cable, i) if cable.length else joints[sample.parent] for i, p in enumerate(chain)}
    return joints


def _neurites(samples: list[Sample]) -> list[tuple[Sample, Any]]:
    """Each neurite's first sample and MorphIO's first section of it.

    MorphIO forgets where on the soma a neurite starts, and takes few forms of soma, so it gets the neurites alone.
    """
    import morphio

    outside = [sample for sample in samples if sample.type != SOMA]
    ids: dict[Sample | None, int] = {sample: number for number, sample in enumerate(outside, 2)}
    codes = {kind: code for code, kind in enumerate(_types(samples), 2)}
    rows = [f"{ids[s]} {codes[s.type]} {s.point.x} {s.point.y} {s.point.z} {s.point.diameter / 2}" for s in outside]
    text = "".join(f"{row} {ids.get(sample.parent, 1)}\n" for row, sample in zip(rows, outside, strict=True))
    options = morphio.Option.allow_unifurcated_section_change
    try:
        cell = morphio.Morphology(f"1 1 0 0 0 1 -1\n{text}", "swc", options, morphio.WarningHandlerCollector())
    except morphio.MorphioError as problem:
        message = f"MorphIO cannot read this: {str(problem).strip().splitlines()[-1]}"
        raise refusal("bad-swc", message, Location(samples[0].where.file)) from None
    return list(zip((sample for sample in outside if sample.parent not in ids), cell.root_sections, strict=True))


def _types(samples: list[Sample]) -> list[int]:
    """MorphIO takes only small type numbers, so it is given places in this list, from 2."""
    return sorted({sample.type for sample in samples} - {SOMA})


def _add_neurite(cables: list[Cable], root: Any, start: list[Point], joint: Joint | None, types: list[int]) -> None:
    pending = [(root, joint)]
    while pending:
        section, joint = pending.pop()
        # Printing takes the single-precision numbers back to the file's decimals.
        rows = np.column_stack([section.points, section.diameters]).astype(str).astype(float).tolist()
        points = [*(start if section is root else ()), *(Point(*row) for row in rows)]
        points = [points[0], *(b for a, b in pairwise(points) if a != b)]
        if _length(points) > 0:
            joint = joint or (Joint(cables[0], 0, 0) if cables else None)
            cables.append(Cable(types[int(section.type) - 2], points, joint))
            joint = cables[-1].end
        pending += [(child, joint) for child in reversed(section.children)]
