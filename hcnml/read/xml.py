"""XML text to Elements.

Expat is used directly because it reports the line and column where a tag starts, and lets entities be refused outright.
"""

from xml.parsers import expat

from hcnml.diagnostics import Location, refusal
from hcnml.limits import Limits
from hcnml.read.element import Element, SourceFile


def parse_xml(text: str, name: str, limits: Limits) -> Element:
    source = SourceFile(name, tuple(text.split("\n")))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    top = Element("", {}, source)
    open_elements = [top]

    def here(line: int, column: int) -> Location:
        return Location(name, line, source.lines[min(line, len(source.lines)) - 1], column, 1)

    def start(tag: str, attributes: dict[str, str]) -> None:
        parent = open_elements[-1]
        element = Element(
            tag.rpartition(":")[2],
            {key: value.strip() for key, value in attributes.items()},
            source,
            parser.CurrentLineNumber,
            parser.CurrentColumnNumber,
            parent=parent,
        )
        if len(open_elements) > limits.nesting:
            limits.require("nesting", len(open_elements), "levels of nested elements", element.at())
        parent.children.append(element)
        open_elements.append(element)

    def characters(data: str) -> None:
        if not data.isspace():
            open_elements[-1].text += data

    def entity(entity_name: str, *_: object) -> None:
        message = f'the file declares the entity "{entity_name}"; hcnml expands no entities'
        raise refusal("xml-entity", message, here(parser.CurrentLineNumber, 0))

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: open_elements.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(text.encode("utf-8", "replace"), True)
    except expat.ExpatError as problem:
        message = f"not well-formed XML: {expat.ErrorString(problem.code)}"
        raise refusal("xml-syntax", message, here(problem.lineno, problem.offset)) from None
    root = top.children[0]
    root.parent = None
    return root
