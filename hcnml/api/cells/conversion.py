"""A cell as a libNeuroML document. libNeuroML drops what it has no class for, so the result is checked."""

import io
from contextlib import redirect_stdout
from typing import Any

from hcnml.api.cells.parameters import edited
from hcnml.api.cells.running import Variant
from hcnml.api.documents import document_of, neuroml_text
from hcnml.backends.neuroml.schema import objections
from hcnml.diagnostics import ModelError, refusal
from hcnml.lems.document import Document
from hcnml.model.circuit import Model


def as_libneuroml(variant: Variant) -> Any:
    """Give a `neuroml.NeuroMLDocument` that is known to hold the same cell, or raise ModelError."""
    from neuroml.nml.nml import parseString

    source = variant.source
    document = edited(source.whole, variant.changed)
    with redirect_stdout(io.StringIO()):
        result = parseString(neuroml_text(document, source.name).encode(), silence=True, print_warnings=False)
    again = document_of(result, document.limits)[0]
    kept = {element.id for element in again.components}
    lost = [one for one in document.components if one.id not in kept and one.tag != "Simulation"]
    try:
        is_same = not lost and _contents(source.lowered(_plain(again))) == _contents(source.lowered(_plain(document)))
    except ModelError:
        is_same = False
    if is_same:
        return result
    unknown = [element for top in document.top_level for element, _ in objections(top)]
    culprit = next(iter([*lost, *unknown]), source.document.components[0])
    hint = "hcnml.save_study writes the cell as a file that hcnml and jNeuroML read"
    raise refusal("unsupported", f"libNeuroML cannot hold {culprit.title} as it is", culprit.at(), hint)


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
