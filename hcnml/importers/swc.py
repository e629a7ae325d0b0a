"""An SWC reconstruction as unbranched cables. docs/import.md gives the conventions."""

from collections.abc import Iterator
from math import dist
from pathlib import Path
from statistics import fmean, median

import numpy as np

from hcnml.diagnostics import Diagnostic, ModelError, error, refusal, warning
from hcnml.importers.cables import Cable, Joint, Reconstruction, length_along, single_precision
from hcnml.importers.swc_samples import APICAL, SOMA, Sample, read_samples
from hcnml.model.cable import Point

_LONGEST_GAP = 20
"""µm between the soma's surface and a neurite's first sample that pass without a warning."""
_USUAL_DIAMETERS = (0.02, 50)


def read_swc(path: Path, text: str) -> Reconstruction:
    """Read the text of an SWC file as cables. Raises ModelError."""
    samples = read_samples(path, text)
    soma = [sample for sample in samples if sample.type == SOMA]
    is_outline = _is_outline(soma)
    _refuse_mistakes(samples, is_outline)
    found = Reconstruction(warnings=list(_warnings(samples, soma, is_outline)))
    joints = _add_soma(found.cables, soma, is_outline) if soma else {}
    for sample in samples:
        if sample.type != SOMA and (sample.parent is None or sample.parent in joints):
            _add_neurite(found, sample, joints[sample.parent] if sample.parent else None)
    if not found.cables:
        raise refusal("missing-element", "the samples span no membrane", samples[0].where)
    return found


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
    is_closed = dist(points[0][:3], points[-1][:3]) < 0.4 * length_along(points)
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
    if is_outline or length_along(points) == 0:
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


def _add_neurite(found: Reconstruction, first: Sample, soma_joint: Joint | None) -> None:
    """Append a cable for each unbranched stretch of one type, from `first` outwards."""
    pending = [(first, soma_joint)]
    while pending:
        start, joint = pending.pop()
        stretch = [start]
        while [child.type for child in stretch[-1].children] == [start.type]:
            stretch += stretch[-1].children
        points = single_precision([sample.point for sample in stretch])
        if start.parent and start is not first:
            (fork,) = single_precision([start.parent.point])
            if fork[:3] != points[0][:3]:
                points.insert(0, fork)
        elif start.parent and len(stretch) == 1:
            # A first sample that is all there is to its stretch is joined to the soma by a cylinder.
            points.insert(0, start.parent.point._replace(diameter=start.point.diameter))
        end = found.add(start.type, points, joint)
        pending += [(child, end) for child in reversed(stretch[-1].children)]
