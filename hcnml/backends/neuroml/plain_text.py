"""Keeping a model's text from becoming code.

jNeuroML pastes ids, attributes and notes into the mod, hoc and Python files that it writes. So prose is reduced to
harmless characters, and any other text must have the form of a name, a number, a path or an expression.
"""

import re
from collections.abc import Iterator

from hcnml.backends.rendering import comment
from hcnml.diagnostics import Diagnostic, error
from hcnml.names import identifier
from hcnml.read.element import Element

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*|[0-9]+")
_EXPRESSION = re.compile(r"[A-Za-z0-9_ .+*/^()-]*")
_FORMS = {
    **dict.fromkeys(("id", "name", "variable", "symbol"), _NAME),
    **dict.fromkeys(("ion", "species"), re.compile(r"[A-Za-z0-9_]*")),
    **dict.fromkeys(("value", "test", "condition"), _EXPRESSION),
    "select": re.compile(r"(?:[A-Za-z0-9_./*\[\]]|\[\w+='\w*'\])*", re.ASCII),
}
_OTHER = re.compile(r"[A-Za-z0-9_ .+/:\[\]-]*")
_DIRECTIVE = re.compile("COMMENT|VERBATIM")
_DROPPED = ("annotation", "property")
DIVISIONS = "numberInternalDivisions"


def make_harmless(root: Element) -> None:
    """Drop annotations and reduce prose to harmless characters, in place."""
    for element in root.descendants():
        element.children = [
            child for child in element.children if child.tag not in _DROPPED or child.get("tag") == DIVISIONS
        ]
        element.text = comment(element.text) if element.tag == "notes" else ""
        attributes = {}
        for name, value in element.attributes.items():
            if name == "description":
                attributes[name] = comment(value)
            elif ":" not in name and name not in ("xmlns", "metaid"):
                attributes[name] = " ".join(value.split())
        element.attributes = attributes
        if element.tag == "segment" and not _NAME.fullmatch(element.get("name", "none")):
            element.attributes["name"] = identifier(element.get("name"))


def unsafe_text(root: Element) -> Iterator[Diagnostic]:
    """Give an error for each attribute that could become code."""
    for element in root.descendants():
        for name, value in element.attributes.items():
            fits = name == "description" or _FORMS.get(name, _OTHER).fullmatch(value)
            has_plain_names = _NAME.fullmatch(name) and _NAME.fullmatch(element.tag)
            if not fits or not has_plain_names or _DIRECTIVE.search(value):
                message = f"this {name} cannot be written as NeuroML, since jNeuroML would paste it into code"
                yield error("bad-id", message, element.at(name), "use ASCII letters, digits and underscores")


def file_name(path: str) -> str:
    """Give an output file's path with an underscore for each character that is not safe in code."""
    return re.sub(r"[^A-Za-z0-9_./-]", "_", path)
