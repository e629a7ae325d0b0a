"""A cell as a libNeuroML document. libNeuroML drops what it has no class for, so the result is checked."""

import io
import os
from collections import Counter
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcnml.api.cells.parameters import edited
from hcnml.api.cells.running import Variant
from hcnml.api.cells.source import CellSource
from hcnml.api.documents import document_of, neuroml_root
from hcnml.backends.neuroml.schema import objections, xml_text
from hcnml.diagnostics import ModelError, refusal
from hcnml.lems.document import Document, read_document
from hcnml.model.circuit import Model
from hcnml.read.element import Element

_DESCRIPTIVE = {"id", "type", "description", "metaid", "neuroLexId"}
_DEFAULTS = {("segmentGroup", "all"), ("fractionAlong", "1"), ("fractionAlong", "0.5"), ("segmentId", "0")}
"""libNeuroML does not write these back."""


def as_libneuroml(variant: Variant) -> Any:
    """Give a `neuroml.NeuroMLDocument` that is known to hold the same cell, or raise ModelError.

    Included files are merged into it, but for those with something that libNeuroML cannot hold, which stay included.
    """
    source = variant.source
    document = edited(source.whole, variant.changed)
    root = neuroml_root(document, source.name)
    result, damaged = _read_back(root, document, source)
    if not damaged:
        return result
    unknown = [top for top in root.children if _name(top) in damaged]
    changed_files = {os.path.abspath(one.element.source.name) for one in variant.changed.values()}
    for file in dict.fromkeys(top.source for top in unknown if top.source is not root.source):
        path = os.path.abspath(file.name)
        covered = {os.path.abspath(included.source.name) for included in read_document(Path(path)).roots}
        if changed_files.isdisjoint(covered):
            root.children = [top for top in root.children if os.path.abspath(top.source.name) not in covered]
            root.add("include", {"href": path})
    result, damaged = _read_back(root, document, source)
    if not damaged:
        return result
    culprit = next(top for top in document.top_level if _name(top) in damaged)
    hint = "hcnml.save_study writes the cell as a file"
    raise refusal("unsupported", f"libNeuroML cannot hold {culprit.title} as it is", culprit.at(), hint)


def _name(top: Element) -> str:
    return top.id or top.get("name") or top.tag


def _read_back(root: Element, document: Document, source: CellSource) -> tuple[Any, set[str]]:
    """Give what libNeuroML reads from `root`, and the names of the top-level elements that it has not kept whole."""
    from neuroml.nml.nml import GDSParseError, parseString

    try:
        with redirect_stdout(io.StringIO()):
            result = parseString(xml_text(root).encode(), silence=True, print_warnings=False)
    except GDSParseError:
        return None, {_name(top) for top in root.children if objections(top)} or {source.component}
    again = document_of(result, document.limits)[0]
    lost = _inventory(neuroml_root(document, "old")) - _inventory(neuroml_root(again, "new"))
    if lost:
        return result, {name for name, _, _ in lost}
    # libNeuroML also sorts elements by their tags, and of two densities on one segment the later holds.
    try:
        # A value that was set is marked as tunable, which would change the form of its equations.
        unmarked = replace(document, tunable=frozenset())
        is_same = _contents(source.lowered(again)) == _contents(source.lowered(unmarked))
    except ModelError:
        is_same = False
    return result, set() if is_same else {source.component}


def _inventory(root: Element) -> Counter[tuple[str, str, str]]:
    """Count each attribute with its value within each top-level element, apart from those that only describe."""
    counts: Counter[tuple[str, str, str]] = Counter()
    for top in root.children:
        counts[_name(top), "", ""] += 1
        for element in top.descendants():
            stated = {(name, _plain(text)) for name, text in element.attributes.items() if name not in _DESCRIPTIVE}
            counts.update((_name(top), *pair) for pair in stated - _DEFAULTS)
    return counts


def _plain(text: str) -> str:
    try:
        return f"{float(text) + 0:.10g}"
    except ValueError:
        return " ".join(text.split())


def _contents(model: Model) -> object:
    """Gather what a lowered cell has where, with its numbers to 12 digits."""

    def numbers(values: Any) -> list[object]:
        found: list[object] = []
        for value in values:
            found.append(value.scale if isinstance(value.scale, tuple) else f"{model.number(value):.12g}")
        return found

    cells = []
    for cell in model.cells:
        own = cell.type
        passive = numbers([*own.capacitance, *own.resistivity, *own.start_potential])
        placed = {
            one.id: (one.mechanism.name, one.sections, set(numbers(one.parameters.values()))) for one in own.placements
        }
        cells.append((own.morphology.sections, passive, placed))
    points = {
        (point.mechanism.name, point.place, frozenset(numbers(point.parameters.values()))) for point in model.points
    }
    return cells, points, len(model.connections)
