"""XML text to Elements.

Expat is used directly because it reports the line and column where a tag starts, and lets entities be refused outright.
"""

import re
from xml.parsers import expat

from hcnml.diagnostics import Location, ModelError, refusal
from hcnml.limits import Limits
from hcnml.read.element import Element, SourceFile

_LATE_DECLARATION = re.compile(r"\s+<\?xml\s[^>]*>")
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)([A-Za-z_][\w.-]*);")
_ENDED_EARLY = ("no element found", "unclosed token", "partial character", "unclosed CDATA section")
_CAUSES = {
    r"^(<{7}|={7}|>{7})": "the file holds an unresolved merge conflict",
    r"=\s*[“”‘’„]|=\s*\"[^\"]*[“”]": 'use straight quotes, ", around a value',
    r"=\s*\"[^\"]*<": 'write "<" in a value as &lt; or, in a condition, as .lt.',
    r"&(?![#\w]+;)": 'write "&" as &amp;',
    r"\w=[^\s\"']": "put quotes around each value",
}


def parse_xml(text: str, name: str, limits: Limits) -> Element:
    """Parse the text of the file called `name`, and give its root. Raises ModelError."""
    return _Builder(text, name, limits).parse()


class _Builder:
    """Builds the tree of Elements from Expat's events."""

    def __init__(self, text: str, name: str, limits: Limits) -> None:
        self.text = text
        self.source = SourceFile(name, tuple(text.split("\n")))
        self.limits = limits
        self.count = 0
        self.open = [Element("", {}, self.source)]
        self.words: dict[Element, list[str]] = {}
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda tag: self.open.pop()
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = self._entity
        parser.StartDoctypeDeclHandler = self._doctype

    def parse(self) -> Element:
        text = self.text
        if late := _LATE_DECLARATION.match(text):
            # Pasting often leaves a blank line above the declaration, which says nothing that is needed.
            text = re.sub(r"\S", " ", late[0]) + text[late.end() :]
        try:
            self.parser.Parse(text.encode("utf-8", "replace"), True)
        except expat.ExpatError as problem:
            raise self._syntax_error(problem) from None
        for element, words in self.words.items():
            element.text = "".join(words)
        root = self.open[0].children[0]
        root.parent = None
        return root

    def _at(self, line: int, column: int) -> Location:
        return Location(self.source.name, line, self.source.lines[min(line, len(self.source.lines)) - 1], column, 1)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        parent = self.open[-1]
        element = Element(
            tag.rpartition(":")[2],
            {key: value.strip() for key, value in attributes.items()},
            self.source,
            self.parser.CurrentLineNumber,
            self.parser.CurrentColumnNumber,
            parent=parent,
        )
        self.count += 1
        if len(self.open) > self.limits.nesting or self.count > self.limits.elements:
            self.limits.require("nesting", len(self.open), "levels of nested elements", element.at())
            self.limits.require("elements", self.count, "elements in one file", element.at())
        parent.children.append(element)
        self.open.append(element)

    def _characters(self, data: str) -> None:
        if not data.isspace():
            self.words.setdefault(self.open[-1], []).append(data)

    def _entity(self, name: str, *_: object) -> None:
        message = f'the file declares the entity "{name}"; hcnml expands no entities'
        raise refusal("xml-entity", message, self._at(self.parser.CurrentLineNumber, 0))

    def _doctype(self, *_: object) -> None:
        """Refuse a file with a DOCTYPE if it uses an entity.

        A DTD is never fetched, and Expat would quietly drop the entities that it might define.
        """
        if used := _ENTITY.search(self.text):
            line = self.text.count("\n", 0, used.start()) + 1
            line_start = self.text.rfind("\n", 0, used.start()) + 1
            message = f'the file uses the entity "{used[1]}"; hcnml expands no entities'
            raise refusal("xml-entity", message, self._at(line, used.start() - line_start))

    def _syntax_error(self, problem: expat.ExpatError) -> ModelError:
        """Turn Expat's error into a refusal that hints at the likely cause."""
        reason = expat.ErrorString(problem.code)
        place = self._at(problem.lineno, problem.offset)
        innermost = self.open[-1]
        unclosed = f"<{innermost.tag}> from line {innermost.line} is still open" if innermost.tag else ""
        if reason in _ENDED_EARLY:
            message = "the file ends too early: it is cut off, or something is not closed"
            return refusal("xml-syntax", message, place, unclosed)
        if "mismatched" in reason:
            hint = unclosed
        else:
            nearby = place.text[max(problem.offset - 200, 0) : problem.offset + 200]
            hint = next((cause for pattern, cause in _CAUSES.items() if re.search(pattern, nearby)), "")
        return refusal("xml-syntax", f"not well-formed XML: {reason}", place, hint)
