"""A cell as a libNeuroML document. libNeuroML drops what it has no class for, so the result is checked."""

import io
import os
from collections import Counter
from contextlib import redirect_stdout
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


def as_libneuroml(variant: Variant) -> Any:
    """Give a `neuroml.NeuroMLDocument` that is known to hold the same cell, or raise ModelError.

    Included files are merged into it, but for those with something that libNeuroML cannot hold, which stay included.
    """
    source = variant.source
    document = edited(source.whole, variant.changed)
    root = neuroml_root(document, source.name)
    if (result := _if_intact(root, document, source)) is not None:
        return result
    unknown = [top for top in root.children if objections(top)]
    changed_files = {os.path.abspath(one.element.source.name) for one in variant.changed.values()}
    for file in dict.fromkeys(top.source for top in unknown if top.source is not root.source):
        path = os.path.abspath(file.name)
        covered = {os.path.abspath(included.source.name) for included in read_document(Path(path)).roots}
        if changed_files.isdisjoint(covered):
            root.children = [top for top in root.children if os.path.abspath(top.source.name) not in covered]
            root.add("include", {"href": path})
    if (result := _if_intact(root, document, source)) is not None:
        return result
    culprit = next((top for top in unknown if top in root.children), source.document.components[0])
    hint = "hcnml.save_study writes the cell as a file"
    raise refusal("unsupported", f"libNeuroML cannot hold {culprit.title} as it is", culprit.at(), hint)


def _if_intact(root: Element, document: Document, source: CellSource) -> Any:
    """Give what libNeuroML reads from `root`, or None unless that has every component and the same cell."""
    from neuroml.nml.nml import GDSParseError, parseString

    try:
        with redirect_stdout(io.StringIO()):
            result = parseString(xml_text(root).encode(), silence=True, print_warnings=False)
        again = document_of(result, document.limits)[0]
        # Compared in one spelling. libNeuroML may add a default, but must drop nothing.
        has_all = _inventory(neuroml_root(document, "old")) <= _inventory(neuroml_root(again, "new"))
        is_same = has_all and _contents(source.lowered(_plain(again))) == _contents(source.lowered(_plain(document)))
    except (ModelError, GDSParseError):
        return None
    return result if is_same else None


def _inventory(root: Element) -> Counter[tuple[str, str]]:
    """Count each attribute within each top-level element, apart from those that only describe."""
    counts: Counter[tuple[str, str]] = Counter()
    for top in root.children:
        for element in top.descendants():
            counts.update((top.id or top.get("name"), name) for name in element.attributes.keys() - _DESCRIPTIVE)
    return counts


def _plain(document: Document) -> Document:
    """Give a document in which no value is marked as set, since that changes the form of its equations."""
    return Document(document.roots, document.top_level, limits=document.limits)


def _contents(model: Model) -> object:
    """Gather all that determines what a lowered cell does, with its numbers to 12 digits."""

    def numbers(values: Any) -> list[object]:
        found: list[object] = []
        for value in values:
            found.append(value.scale if isinstance(value.scale, tuple) else f"{model.number(value):.12g}")
        return found

    cells = []
    for cell in model.cells:
        own = cell.type
        passive = numbers([*own.capacitance, *own.resistivity, *own.start_potential])
        placed = {one.id: (one.mechanism, one.sections, numbers(one.parameters.values())) for one in own.placements}
        cells.append((own.morphology.sections, passive, placed))
    points = {(point.mechanism, point.place, tuple(numbers(point.parameters.values()))) for point in model.points}
    return cells, points, len(model.connections)
