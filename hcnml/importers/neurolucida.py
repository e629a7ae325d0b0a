"""A Neurolucida text file as unbranched cables. docs/import.md gives the conventions, which are Import3d's."""

from collections.abc import Iterator
from itertools import pairwise
from math import dist
from pathlib import Path
from typing import Any

import numpy as np

from hcnml.diagnostics import Diagnostic, Location, refusal, warning
from hcnml.importers.cables import Cable, Joint, Reconstruction, length_along, single_precision
from hcnml.importers.neurolucida_blocks import Block, read_blocks
from hcnml.importers.soma_contours import soma_rows
from hcnml.importers.swc_samples import APICAL, AXON, BASAL, SOMA

_TYPES = {"Axon": AXON, "Dendrite": BASAL, "Apical": APICAL}
_SOMA_NAMES = ('"cellbody"', '"cell body"', '"soma"')
_DEEPEST = 2000
"""MorphIO recurses at each fork, and would overflow the stack."""
_LONGEST_GAP = 20
"""µm between the cell body's contours and a tree's first point that pass without a warning."""


def read_neurolucida(path: Path, text: str) -> Reconstruction:
    """Read the text of a Neurolucida file as cables. Raises ModelError."""
    blocks = [block for block in read_blocks(path, text) if block.points]
    # Two points enclose nothing: Import3d passes over such a contour too.
    contours = [block for block in blocks if _is_soma(block) and len(block.points) > 2]
    trees = [block for block in blocks if not (block.name or block.has_text or _is_soma(block))]
    if not contours and len(trees) > 1:
        message = "the file has no CellBody contour, so this tree is detached from the first"
        raise refusal("detached-segment", message, trees[1].where, "trace the cell body, or keep one tree")
    found = Reconstruction(warnings=list(_warnings(contours, trees)))
    middle = None
    if contours:
        found.cables.append(_soma(contours))
        middle = _middle(found.cables[0])
    for tree in trees:
        _add_tree(found, tree, middle)
    if not found.cables:
        raise refusal("missing-element", "the file has neither a cell body nor a tree", Location(str(path), 1))
    return found


def _is_soma(block: Block) -> bool:
    return "CellBody" in block.properties or block.name.lower() in _SOMA_NAMES


def _warnings(contours: list[Block], trees: list[Block]) -> Iterator[Diagnostic]:
    if trees and not contours:
        yield warning("swc-soma", "the file has no CellBody contour, so the cell has no soma", trees[0].where)
    spiny = [tree for tree in trees if tree.spines]
    if spiny:
        message = f"the file's spines ({sum(tree.spines for tree in spiny)}) get no membrane"
        yield warning("swc-gap", message, spiny[0].where, "allow for them in the capacitance and the leak")
    outline = [point for contour in contours for point, _ in contour.points]
    for tree in trees:
        start, where = tree.points[0]
        gap = min((dist(start[:3], point[:3]) for point in outline), default=0)
        if gap > _LONGEST_GAP:
            message = f"this tree starts {gap:.3g} µm from the cell body, and is joined to it without membrane"
            yield warning("swc-gap", message, where, "if it branches from another tree, join them in Neurolucida")


def _soma(contours: list[Block]) -> Cable:
    outlines = [np.array([point[:3] for point, _ in contour.points]) for contour in contours]
    for (below, above), contour in zip(pairwise(outlines), contours[1:], strict=True):
        is_apart = (below.min(axis=0) > above.max(axis=0)) | (above.min(axis=0) > below.max(axis=0))
        if is_apart[:2].any():
            message = f"this contour starts a second cell body, apart from that on line {contours[0].where.line}"
            raise refusal("bad-swc", message, contour.where, "keep one cell in the file")
    rises = np.diff([outline[:, 2].mean() for outline in outlines])
    if not ((rises > 0).all() or (rises < 0).all()):
        message = "the cell body's contours are not stacked in the order of their depth"
        raise refusal("bad-swc", message, contours[0].where, "put them in order, or keep only the widest")
    try:
        return Cable(SOMA, single_precision(soma_rows(outlines)))
    except ValueError as problem:
        raise refusal("bad-swc", str(problem), contours[0].where) from None


def _middle(cable: Cable) -> Joint:
    """Give the joint halfway along a cable."""
    remaining = cable.length / 2
    for piece, ends in enumerate(pairwise(cable.points)):
        length = length_along(list(ends))
        if remaining <= length:
            return Joint(cable, piece, remaining / length)
        remaining -= length
    return cable.end


def _add_tree(found: Reconstruction, tree: Block, soma_joint: Joint | None) -> None:
    """Append a cable for each branch of a tree."""
    types = [swc_type for name, swc_type in _TYPES.items() if name in tree.properties]
    if len(types) != 1:
        raise refusal("bad-swc", "this tree must be marked as one of (Axon), (Dendrite) and (Apical)", tree.where)
    for point, where in tree.points:
        if np.float32(point.diameter) <= 0:
            raise refusal("zero-diameter", f"this point has the diameter {point.diameter:g}", where)
    pending = [(section, soma_joint) for section in reversed(_root_sections(tree))]
    while pending:
        section, joint = pending.pop()
        end = found.add(types[0], single_precision(np.column_stack([section.points, section.diameters])), joint)
        pending += [(child, end) for child in reversed(section.children)]


def _root_sections(tree: Block) -> list[Any]:
    """Have MorphIO cut a tree into its branches."""
    import morphio

    depth = 0
    for token in tree.outline:
        depth += (token == "(") - (token == ")")
        if depth > _DEEPEST:
            raise refusal("bad-swc", f"this tree forks more than {_DEEPEST} times along one path", tree.where)
    text = "\n".join(["((Dendrite)", *tree.outline, ")"])
    try:
        cell = morphio.Morphology(text, "asc", morphio.Option.no_modifier, morphio.WarningHandlerCollector())
    except morphio.MorphioError as problem:
        message = f"MorphIO cannot read this tree: {str(problem).strip().splitlines()[-1]}"
        raise refusal("bad-swc", message, tree.where) from None
    return cell.root_sections
