"""The rows of an SWC file, checked to be one tree.

MorphIO alone would drop a cycle in silence, misread "1.0" as an id, and stop at the first mistake.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from hcnml.diagnostics import Diagnostic, Location, ModelError, error, refusal
from hcnml.limits import Limits
from hcnml.model.cable import Point
from hcnml.read.text import read_text

SOMA, AXON, BASAL, APICAL = 1, 2, 3, 4
_FORK, _END = 5, 6
_COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_LARGEST = 1e15
_MOST_REPORTED = 20


@dataclass(eq=False, repr=False)
class Sample:
    id: int
    type: int
    point: Point
    parent_id: int
    where: Location
    parent: "Sample | None" = None
    children: list["Sample"] = field(default_factory=list)


def read_samples(path: Path, limits: Limits) -> list[Sample]:
    """Parents come before their children. If there is a soma, the first is a part of it."""
    samples = _parse(path, read_text(path, limits))
    root = _link(samples)
    _drop_markers(_descend(root))
    return _descend(_turn_to(next((sample for sample in _descend(root) if sample.type == SOMA), root)))


def _stop_at(problems: list[Diagnostic]) -> None:
    if problems:
        raise ModelError(problems[:_MOST_REPORTED])


def _cells(line: str) -> list[str]:
    """Commas separate only where nothing else does; otherwise they are decimal marks."""
    line = line.partition("#")[0].replace("−", "-").replace('"', " ").strip().strip("\x1a,; \t")
    cells = re.split(r"\s*;\s*|\s+", line)
    return cells if len(cells) >= len(_COLUMNS) and not cells[0].endswith(",") else re.split(r"\s*[,;]\s*|\s+", line)


def _parse(path: Path, text: str) -> list[Sample]:
    samples: list[Sample] = []
    problems: list[Diagnostic] = []
    for number, line in enumerate([] if "\0" in text else text.split("\n"), 1):
        cells, where = _cells(line), Location(str(path), number, line)
        is_title = not (samples or problems) and sum(map(bool, map(_NUMBER.fullmatch, cells))) < len(_COLUMNS) - 2
        if cells != [""] and not is_title:
            try:
                samples.append(_sample(cells, where))
            except ModelError as problem:
                problems += problem.diagnostics
    if not samples:
        message = f"{path.name} is not SWC: no row holds {', '.join(_COLUMNS)}" if text.strip() else "the file is empty"
        raise refusal("wrong-format", message, problems[0].location if problems else Location(str(path), 1))
    _stop_at(problems)
    return samples


def _sample(cells: list[str], where: Location) -> Sample:
    """Further columns, as in ESWC, are passed over."""
    if len(cells) < len(_COLUMNS):
        raise refusal("bad-swc", f"this row has {len(cells)} values, not the 7 of SWC: {', '.join(_COLUMNS)}", where)
    if len(cells) > len(_COLUMNS) and where.text.partition("#")[0].rstrip(", ").count(",") == len(cells) - 1:
        hint = "separate the columns with spaces"
        raise refusal("bad-swc", f"this row has {len(cells)} values, so some commas may be decimal marks", where, hint)
    values = []
    for name, cell in zip(_COLUMNS, cells, strict=False):
        value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
        is_whole = name in ("id", "type", "parent")
        if not abs(value) < _LARGEST or (is_whole and value != int(value)):
            raise refusal("bad-number", f'{name} must be a {"whole " * is_whole}number, not "{cell}"', where)
        values.append(value)
    number, kind, x, y, z, radius, parent = values
    if radius < 0 or kind < 0:
        raise refusal("impossible-value", f"a {'radius' if radius < 0 else 'type'} cannot be negative", where)
    return Sample(int(number), int(kind), Point(x, y, z, 2 * radius), int(parent), where)


def _link(samples: list[Sample]) -> Sample:
    by_id: dict[int, Sample] = {}
    problems, roots = [], []
    for sample in samples:
        if (first := by_id.setdefault(sample.id, sample)) is not sample:
            hint = f"the first is on line {first.where.line}"
            problems.append(error("duplicate-id", f"two samples have the id {sample.id}", sample.where, hint))
    _stop_at(problems)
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
    _stop_at(problems)
    reached = set(_descend(roots[0]) if roots else ())
    for sample in (sample for sample in samples if sample not in reached):
        while sample not in reached and sample.parent:
            reached.add(sample)
            sample = sample.parent
        raise refusal("parent-cycle", f"the parents of sample {sample.id} form a cycle", sample.where)
    return roots[0]


def _descend(root: Sample) -> list[Sample]:
    found, pending = [], [root]
    while pending:
        found.append(pending.pop())
        pending += reversed(found[-1].children)
    return found


def _drop_markers(samples: list[Sample]) -> None:
    """In the format's first version, types 5 and 6 mark forks and ends, not regions."""
    marked = [sample for sample in samples if sample.type in (_FORK, _END)]
    if all(len(sample.children) > 1 if sample.type == _FORK else not sample.children for sample in marked):
        for sample in marked:
            neighbours = [other.type for other in (sample.parent, *sample.children) if other and other.type != SOMA]
            sample.type = next((kind for kind in neighbours if kind not in (_FORK, _END)), sample.type)


def _turn_to(root: Sample) -> Sample:
    """Make `root` the root, for a tracing that began at a tip."""
    below, sample = None, root
    while (above := sample.parent) is not None:
        above.children.remove(sample)
        sample.children.append(above)
        sample.parent, below, sample = below, sample, above
    sample.parent = below
    return root
