"""Fitted values in the model's own files, with every other character left as it was."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hcnml.lems.document import Document
from hcnml.lems.units import QUANTITY, Quantity
from hcnml.read.element import Element
from hcnml.study.parameter_names import matches
from hcnml.study.sources import Sources
from hcnml.study.study import Study
from hcnml.variants.parameters import Parameter, Variant


class _AttributeId(NamedTuple):
    """Identifies an attribute across the documents and runs that share its file."""

    file: str
    address: str


class _FileAttribute(NamedTuple):
    """An attribute as its file states it, before any change."""

    element: Element
    name: str
    document: Document

    def value(self) -> Quantity:
        return self.document.units.read(self.element, self.name)


def _attribute_id(element: Element, attribute: str) -> _AttributeId:
    return _AttributeId(os.path.abspath(element.source.name), element.address(attribute))


def _is_written_out(element: Element, attribute: str) -> bool:
    """Tell whether the attribute's value stands in an XML file just as it was read, so that it can be replaced."""
    place = element.at(attribute)
    is_xml = not place.file.lower().endswith((".toml", ".swc", ".asc"))
    return is_xml and place.text[place.column : place.column + place.width].strip() == element.get(attribute)


def _attributes_in_files(study: Study, pattern: str, wanted: set[_AttributeId]) -> dict[_AttributeId, _FileAttribute]:
    """Give those of the attributes that a pattern names, `wanted`, which are written out in the study's files."""
    attribute_pattern = pattern.rpartition(".")[2]
    found = {}
    for document in study.documents:
        for element, name in matches(document, f"*.{attribute_pattern}"):
            key = _attribute_id(element, name)
            if key in wanted and _is_written_out(element, name):
                found[key] = _FileAttribute(element, name, document)
    return found


class Rewriter:
    """Writes the values of a fit's parameters into the model's files.

    A parameter goes into the files if it names only attributes of files, and names them for every run alike.
    It then stands for the value in the file, and a study's own `set` acts on top of it, as it will on the result.
    """

    def __init__(self, study: Study, parameters: Sequence[Parameter]) -> None:
        self._attributes: dict[_AttributeId, _FileAttribute] = {}
        self._positions: dict[_AttributeId, list[int]] = {}
        """The positions of the parameters that name each attribute."""
        self._parameters = parameters
        self.unwritten: list[int] = []
        """The positions of the parameters that stay outside the files, such as a protocol's."""
        self.file_values: dict[str, dict[str, Quantity]] = {name: {} for name in study.runs}
        """By run and address: what the files state for the attributes that will be rewritten."""
        for position in range(len(parameters)):
            if not self._add_if_writable(study, position):
                self.unwritten.append(position)

    def _add_if_writable(self, study: Study, position: int) -> bool:
        """Note the attributes that a parameter names if it can go into the files, and tell whether it can."""
        pattern = self._parameters[position].pattern
        named_by_run = {}
        for name, run in study.runs.items():
            named_by_run[name] = {_attribute_id(*found) for found in matches(run.document, pattern, run.scopes)}
        in_files = _attributes_in_files(study, pattern, set().union(*named_by_run.values()))

        for name, run in study.runs.items():
            files = {os.path.abspath(root.source.name) for root in run.document.roots}
            would_change = {key for key in in_files if key.file in files}
            if named_by_run[name] != would_change:
                return False

        self._attributes |= in_files
        for key in in_files:
            self._positions.setdefault(key, []).append(position)
        for name, keys in named_by_run.items():
            for key in keys:
                self.file_values[name][key.address] = in_files[key].value()
        return True

    def rewritten(self, sources: Sources, variant: Variant) -> Sources:
        """Give the sources with the variant's values in their files, and the unwritten ones among their changes."""
        files = {name: text.split("\n") for name, text in sources.files.items()}
        edits = []
        for key, attribute in self._attributes.items():
            element, name, document = attribute
            value = attribute.value()
            for position in self._positions[key]:
                value = self._parameters[position].change(variant[position]).result(value, document)
            edits.append((element.at(name), _text(value, element.get(name), document)))
        # From right to left, so that no edit moves the columns of one that is still to be made.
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
    """Write the value in the old text's unit or, if that will not do, in SI units."""
    match = QUANTITY.fullmatch(old)
    unit = document.units.unit(match[2] or "") if match else None
    if match is None or unit is None or unit.dimension != value.dimension:
        return document.units.si_text(value)
    return f"{(value.si - unit.offset) / unit.scale:.15g}".replace("e+", "e") + old[match.end(1) :]
