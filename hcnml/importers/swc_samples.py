"""The rows of an SWC file, checked to be one tree.

MorphIO would drop a cycle in silence, misread "1.0" as an id, stop at the first mistake, and refuse types above 19.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from hcnml.diagnostics import Diagnostic, Location, ModelError, error, refusal
from hcnml.importers.decimals import numeric_columns, parse_decimal
from hcnml.model.cable import Point

SOMA, AXON, BASAL, APICAL = 1, 2, 3, 4
_FORK, _END = 5, 6
_COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
_LARGEST = 1e15
_MOST_REPORTED = 20


@dataclass(eq=False, repr=False)
class Sample:
    """One row of an SWC file, linked to its parent and children."""

    id: int
    type: int
    point: Point
    parent_id: int
    where: Location
    parent: "Sample | None" = None
    children: list["Sample"] = field(default_factory=list)


def read_samples(path: Path, text: str) -> list[Sample]:
    """Read an SWC file's samples, parents before their children. If there is a soma, the first is a part of it."""
    samples = _parse(path, text)
    root = _link(samples)
    _drop_markers(_depth_first(root))
    root = next((sample for sample in _depth_first(root) if sample.type == SOMA), root)
    return _depth_first(_make_root(root))


def _refuse_if_any(problems: list[Diagnostic]) -> None:
    if problems:
        raise ModelError(problems[:_MOST_REPORTED])


def _cells(line: str) -> list[str]:
    """Split a row. Commas separate only where nothing else does; otherwise they are decimal marks."""
    line = line.partition("#")[0].replace("−", "-").replace('"', " ").strip().strip("\x1a,; \t")
    cells = re.split(r"\s*;\s*|\s+", line)
    if len(cells) >= len(_COLUMNS) and not cells[0].endswith(","):
        return cells
    return re.split(r"\s*[,;]\s*|\s+", line)


def _parse(path: Path, text: str) -> list[Sample]:
    samples: list[Sample] = []
    problems: list[Diagnostic] = []
    is_binary = "\0" in text
    lines = [] if is_binary else text.split("\n")
    for number, line in enumerate(lines, 1):
        cells, where = _cells(line), Location(str(path), number, line)
        is_above_data = not samples and not problems
        is_title = is_above_data and len(numeric_columns(cells)) < len(_COLUMNS) - 2
        if cells != [""] and not is_title:
            try:
                samples.append(_sample(cells, where))
            except ModelError as problem:
                problems += problem.diagnostics
    if not samples:
        message = f"{path.name} is not SWC: no row holds {', '.join(_COLUMNS)}" if text.strip() else "the file is empty"
        raise refusal("wrong-format", message, problems[0].location if problems else Location(str(path), 1))
    _refuse_if_any(problems)
    return samples


def _sample(cells: list[str], where: Location) -> Sample:
    """Read one row. Further columns, as in ESWC, are passed over."""
    if len(cells) < len(_COLUMNS):
        raise refusal("bad-swc", f"this row has {len(cells)} values, not the 7 of SWC: {', '.join(_COLUMNS)}", where)
    commas = where.text.partition("#")[0].rstrip(", ").count(",")
    if len(cells) > len(_COLUMNS) and commas == len(cells) - 1:
        hint = "separate the columns with spaces"
        raise refusal("bad-swc", f"this row has {len(cells)} values, so some commas may be decimal marks", where, hint)
    values = []
    for name, cell in zip(_COLUMNS, cells, strict=False):
        value = parse_decimal(cell)
        is_whole = name in ("id", "type", "parent")
        if not abs(value) < _LARGEST or (is_whole and value != int(value)):
            expected = "whole number" if is_whole else "number"
            raise refusal("bad-number", f'{name} must be a {expected}, not "{cell}"', where)
        values.append(value)
    number, swc_type, x, y, z, radius, parent = values
    if radius < 0 or swc_type < 0:
        raise refusal("impossible-value", f"a {'radius' if radius < 0 else 'type'} cannot be negative", where)
    return Sample(int(number), int(swc_type), Point(x, y, z, 2 * radius), int(parent), where)


def _link(samples: list[Sample]) -> Sample:
    """Link each sample to its parent and children, and give the root. Refuse what is not one tree."""
    by_id: dict[int, Sample] = {}
    problems, roots = [], []
    for sample in samples:
        first = by_id.setdefault(sample.id, sample)
        if first is not sample:
            hint = f"the first is on line {first.where.line}"
            problems.append(error("duplicate-id", f"two samples have the id {sample.id}", sample.where, hint))
    _refuse_if_any(problems)
    for sample in samples:
        if sample.parent_id in by_id:
            sample.parent = by_id[sample.parent_id]
            sample.parent.children.append(sample)
        elif sample.parent_id <= 0:
            roots.append(sample)
        else:
            problems.append(error("unknown-segment", f"no sample has the id {sample.parent_id}", sample.where))
    for sample in roots[1:]:
        message = f"sample {sample.id} has no parent, so it is detached from sample {roots[0].id}"
        problems.append(error("detached-segment", message, sample.where, "give it a parent, or remove its tree"))
    _refuse_if_any(problems)
    reached = set(_depth_first(roots[0])) if roots else set()
    unreached = [sample for sample in samples if sample not in reached]
    if unreached:
        looped = _on_cycle(unreached[0])
        raise refusal("parent-cycle", f"the parents of sample {looped.id} form a cycle", looped.where)
    return roots[0]


def _on_cycle(sample: Sample) -> Sample:
    """Follow the parents of a sample that no root leads to, until one comes up again."""
    seen = set()
    while sample not in seen and sample.parent:
        seen.add(sample)
        sample = sample.parent
    return sample


def _depth_first(root: Sample) -> list[Sample]:
    found, pending = [], [root]
    while pending:
        found.append(pending.pop())
        pending += reversed(found[-1].children)
    return found


def _drop_markers(samples: list[Sample]) -> None:
    """Give samples of types 5 and 6 a neighbour's type, if they mark forks and ends as in SWC's first version."""
    marked = [sample for sample in samples if sample.type in (_FORK, _END)]
    forks_branch = all(len(sample.children) > 1 for sample in marked if sample.type == _FORK)
    ends_are_tips = all(not sample.children for sample in marked if sample.type == _END)
    if not (forks_branch and ends_are_tips):
        return
    for sample in marked:
        for neighbour in (sample.parent, *sample.children):
            if neighbour and neighbour.type not in (SOMA, _FORK, _END):
                sample.type = neighbour.type
                break


def _make_root(root: Sample) -> Sample:
    """Make `root` the root, for a tracing that began at a tip."""
    below, sample = None, root
    while (above := sample.parent) is not None:
        above.children.remove(sample)
        sample.children.append(above)
        sample.parent = below
        below, sample = sample, above
    sample.parent = below
    return root
