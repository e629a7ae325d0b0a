"""Fitted values in the model's own files, with every other character left as it was."""

import os
from collections.abc import Sequence
from dataclasses import replace

from hcnml.lems.document import Document
from hcnml.lems.units import QUANTITY, Quantity
from hcnml.read.element import Element
from hcnml.study.changes import matches
from hcnml.study.sources import Sources
from hcnml.study.study import Study
from hcnml.variants.parameters import Parameter, Variant

Spot = tuple[str, str]
"""A file, and an attribute's address."""


def _spot(element: Element, attribute: str) -> Spot:
    return os.path.abspath(element.source.name), element.address(attribute)


def _is_written_out(element: Element, attribute: str) -> bool:
    place = element.at(attribute)
    is_xml = not place.file.lower().endswith((".toml", ".swc"))
    return is_xml and place.text[place.column : place.column + place.width].strip() == element.get(attribute)


class Rewriter:
    """A parameter goes into the files if it names only attributes of files, and names them for every run alike.

    It then stands for the value in the file, and a study's own `set` acts on top of it, as it will on the result.
    """

    def __init__(self, study: Study, parameters: Sequence[Parameter]) -> None:
        self._in_files: dict[Spot, tuple[Element, str, Document]] = {}
        self._positions: dict[Spot, list[int]] = {}
        self._parameters = parameters
        self.unwritten: list[int] = []
        """The positions of the parameters that stay outside the files, such as a protocol's."""
        self.beneath: dict[str, dict[str, Quantity]] = {name: {} for name in study.runs}
        for position in range(len(parameters)):
            if not self._take(study, position):
                self.unwritten.append(position)

    def _take(self, study: Study, position: int) -> bool:
        parameter = self._parameters[position]
        named = {
            name: {_spot(*found) for found in matches(run.document, parameter.pattern, run.scopes)}
            for name, run in study.runs.items()
        }
        everywhere = set().union(*named.values())
        in_files = {
            _spot(element, attribute): (element, attribute, document)
            for document in study.documents
            for element, attribute in matches(document, f"*.{parameter.pattern.rpartition('.')[2]}")
            if _spot(element, attribute) in everywhere and _is_written_out(element, attribute)
        }
        for name, run in study.runs.items():
            files = {os.path.abspath(root.source.name) for root in run.document.roots}
            if named[name] != {spot for spot in in_files if spot[0] in files}:
                return False
        self._in_files |= in_files
        for spot in in_files:
            self._positions.setdefault(spot, []).append(position)
        for name, spots in named.items():
            for spot in spots:
                element, attribute, document = in_files[spot]
                self.beneath[name][spot[1]] = document.units.read(element, attribute)
        return True

    def rewritten(self, sources: Sources, variant: Variant) -> Sources:
        """With the parameters that stay outside the files among its changes."""
        files = {name: text.split("\n") for name, text in sources.files.items()}
        edits = []
        for spot, (element, attribute, document) in self._in_files.items():
            value = document.units.read(element, attribute)
            for position in self._positions[spot]:
                value = self._parameters[position].change(variant[position]).result(value, document)
            edits.append((element.at(attribute), _text(value, element.get(attribute), document)))
        for place, text in sorted(edits, key=lambda edit: -edit[0].column):
            lines = files[sources.name_of(place.file)]
            line = lines[place.line - 1]
            lines[place.line - 1] = line[: place.column] + text + line[place.column + place.width :]
        changes = [self._parameters[position].change(variant[position]) for position in self.unwritten]
        return replace(
            sources,
            files={name: "\n".join(lines) for name, lines in files.items()},
            changes=(*sources.changes, *((change.pattern, change.value) for change in changes)),
        )


def _text(value: Quantity, old: str, document: Document) -> str:
    """In the old text's unit."""
    match = QUANTITY.fullmatch(old)
    unit = document.units.unit(match[2] or "") if match else None
    if match is None or unit is None or unit.dimension != value.dimension:
        return document.units.si_text(value)
    return f"{(value.si - unit.offset) / unit.scale:.15g}".replace("e+", "e") + old[match.end(1) :]
