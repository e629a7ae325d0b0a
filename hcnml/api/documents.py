"""Models that a program holds in memory: libNeuroML's documents, PyLEMS's models, and Cells."""

import io
import re
from pathlib import Path
from typing import Any, Protocol, runtime_checkable
from xml.parsers.expat import ExpatError

from hcnml.backends.neuroml.schema import allowed_attributes, allowed_children, xml_text
from hcnml.backends.neuroml.spelling import conform, conform_quantities
from hcnml.diagnostics import UsageError
from hcnml.lems.document import Document, document_from_text
from hcnml.lems.types import TypeTable
from hcnml.lems.usage import repeats_the_standard
from hcnml.limits import Limits
from hcnml.read.core_types import core_definitions
from hcnml.read.element import Element
from hcnml.read.xml import parse_xml

_NOT_NEUROML = ("Simulation", "Target", "notes", "annotation", "property")
_FOREIGN = re.compile(r":|^xmlns$")


@runtime_checkable
class NeuroMLDocument(Protocol):
    """libNeuroML's class of that name."""

    def export(self, outfile: Any, level: int, *args: Any, **kwargs: Any) -> Any: ...


@runtime_checkable
class LemsModel(Protocol):
    """PyLEMS's class `Model`."""

    def export_to_dom(self) -> Any: ...


@runtime_checkable
class LoadedCell(Protocol):
    """A `hcnml.Cell`, which this module cannot import."""

    def _as_file(self) -> tuple[Path, str, str | None]:
        """Give the name and text of a file with the cell alone, and its temperature."""


def document_of(source: object, limits: Limits) -> tuple[Document, Path]:
    """Read a model from memory. Give it with the name of the file that it stands for, in the current folder."""
    if isinstance(source, LemsModel):
        path, text = Path("model.xml"), _lems_text(source, limits)
    elif isinstance(source, LoadedCell):
        path, text, _ = source._as_file()
    elif isinstance(source, NeuroMLDocument):
        path, buffer = Path(f"{getattr(source, 'id', None) or 'document'}.nml"), io.StringIO()
        source.export(buffer, 0, name_="neuroml", namespacedef_='xmlns="http://www.neuroml.org/schema/neuroml2"')
        text = buffer.getvalue()
    else:
        kinds = "a path, a Study, a Cell, a libNeuroML document or a PyLEMS model"
        raise UsageError(f"a model is {kinds}, and not {source!r:.60}")
    return document_from_text(text, path, limits), path


def _lems_text(model: LemsModel, limits: Limits) -> str:
    """Write a PyLEMS model without the standard's own definitions, parts of which PyLEMS does not write back."""
    try:
        dom = model.export_to_dom()
    except (ExpatError, TypeError) as problem:
        raise UsageError(f"PyLEMS cannot write this model as XML: {problem}") from None
    has_read_files = bool(getattr(model, "included_files", ()))
    core = {(element.tag, element.get("symbol") or element.get("name")) for element in core_definitions()}
    root = dom.documentElement
    for node in list(root.childNodes):
        is_core = (node.tagName, node.getAttribute("symbol") or node.getAttribute("name")) in core
        # What PyLEMS has read from included files is in the model already.
        if has_read_files and (is_core or node.tagName == "Include"):
            root.removeChild(node)
    lems = parse_xml(dom.toxml(), "model.xml", limits)
    _drop_foreign_markup(lems)
    conform(lems, TypeTable([*core_definitions(), *lems.children]))
    for top in lems.children:
        _drop_made_up_ids(top, allowed_children("NeuroMLDocument").get(top.tag, ""))
    return xml_text(lems)


def _drop_made_up_ids(element: Element, schema_type: str) -> None:
    """Take back the id that PyLEMS gives to each element without one, which is its tag."""
    for child in element.children:
        own_type = allowed_children(schema_type).get(child.tag, "")
        if child.id == child.tag and "id" not in allowed_attributes(own_type):
            del child.attributes["id"]
        _drop_made_up_ids(child, own_type)


def _drop_foreign_markup(root: Element) -> None:
    """Drop annotations and namespaces, whose prefixes are not kept on reading."""
    for element in root.descendants():
        element.children = [child for child in element.children if child.tag != "annotation"]
        element.attributes = {name: text for name, text in element.attributes.items() if not _FOREIGN.search(name)}


def neuroml_root(document: Document, name: str) -> Element:
    """Copy a document and all that it includes into one NeuroML element, in the schema's spelling where it has one."""
    root = Element("neuroml", {"id": name}, document.roots[0].source)
    for element in document.top_level:
        if element.tag not in _NOT_NEUROML and not repeats_the_standard(element):
            root.children.append(element.copy(root))
    _drop_foreign_markup(root)
    conform(root, document.types)
    conform_quantities(root, document.units)
    return root
