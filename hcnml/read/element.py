"""An XML element that knows where it was written."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from hcnml.diagnostics import Location, refusal


@dataclass(frozen=True, eq=False)
class SourceFile:
    """The name and the lines of a file, kept for messages."""

    name: str
    lines: tuple[str, ...] = ()


@dataclass(eq=False, slots=True, repr=False)
class Element:
    """An XML element with its place in its file.

    Tags carry no namespace. Nothing changes an element once it is in a Document.
    """

    tag: str
    attributes: dict[str, str]
    source: SourceFile
    line: int = 0
    column: int = 0
    text: str = ""
    parent: Element | None = None
    children: list[Element] = field(default_factory=list)
    _child_names: dict[Element, str] | None = None
    address_suffix: str = ""
    """Sets a top-level element's address apart from that of another with its id."""

    def __repr__(self) -> str:
        return f"<{self.tag} {self.id!r} at {self.at()}>"

    @property
    def id(self) -> str:
        """The id attribute; empty if there is none."""
        return self.attributes.get("id", "")

    @property
    def title(self) -> str:
        """How a message refers to the element."""
        name = self.id or self.get("name")
        return f'{self.tag} "{name}"' if name else f"<{self.tag}>"

    def get(self, attribute: str, default: str = "") -> str:
        """Give an attribute's text, or `default` if it is absent."""
        return self.attributes.get(attribute, default)

    def require(self, attribute: str) -> str:
        """Give an attribute's text, or refuse the element if it is absent."""
        if attribute not in self.attributes:
            raise refusal("missing-attribute", f'{self.title} needs the attribute "{attribute}"', self.at())
        return self.attributes[attribute]

    def add(self, tag: str, attributes: dict[str, str]) -> Element:
        """Append a new child that reports this element's place as its own."""
        child = Element(tag, attributes, self.source, self.line, self.column, parent=self)
        self.children.append(child)
        self._child_names = None
        return child

    def tagged(self, *tags: str) -> list[Element]:
        """Give the children that have one of `tags`."""
        return [child for child in self.children if child.tag in tags]

    def first(self, *tags: str) -> Element | None:
        """Give the first child that has one of `tags`, or None."""
        for child in self.children:
            if child.tag in tags:
                return child
        return None

    def descendants(self) -> Iterator[Element]:
        """Give this element and all below it, in document order."""
        pending = [self]
        while pending:
            element = pending.pop()
            yield element
            pending.extend(reversed(element.children))

    def copy(self, parent: Element | None = None) -> Element:
        """Copy the element and all below it. The copy has `parent`, but is not added to its children."""
        twin = Element(self.tag, dict(self.attributes), self.source, self.line, self.column, self.text, parent)
        twin.address_suffix = self.address_suffix
        twin.children = [child.copy(twin) for child in self.children]
        return twin

    def address(self, attribute: str) -> str:
        """Give the attribute's full name for `--set`, such as `kv1.n.forwardRate.rate`."""
        parts = [attribute]
        element = self
        while element.parent is not None:
            if element.parent.parent is None:
                parts.append(element._own_name() + element.address_suffix)
            else:
                parts.append(element.parent._names()[element])
            element = element.parent
        return ".".join(reversed(parts))

    def _own_name(self) -> str:
        if self.tag == "segment":
            return self.get("name") or self.id
        region = f"[{self.get('segmentGroup')}]" if self.get("segmentGroup") else ""
        return self.id or self.get("name") or self.tag + region

    def _names(self) -> dict[Element, str]:
        """Give each child's step in an address. A name that repeats is numbered: `name#2`."""
        if self._child_names is None:
            seen: Counter[str] = Counter()
            names = {}
            for child in self.children:
                name = child._own_name()
                seen[name] += 1
                names[child] = name if seen[name] == 1 else f"{name}#{seen[name]}"
            self._child_names = names
        return self._child_names

    def at_name(self, attribute: str) -> Location:
        """Give the place of an attribute's name."""
        value = self.at(attribute)
        column = value.text.rfind(attribute, 0, value.column)
        return replace(value, column=column, width=len(attribute)) if column >= 0 else value

    def at(self, attribute: str | None = None, span: tuple[int, int] | None = None) -> Location:
        """Give the element's place; that of an attribute's value; or that of a span within the value."""
        lines = self.source.lines
        if not 0 < self.line <= len(lines):
            return Location(self.source.name, self.line)
        if attribute in self.attributes and (place := self._at_value(attribute, span)):
            return place
        text = lines[self.line - 1]
        is_tag = text.startswith(self.tag, self.column + 1)
        return Location(self.source.name, self.line, text, self.column + 1, len(self.tag) if is_tag else 0)

    def _at_value(self, attribute: str, span: tuple[int, int] | None) -> Location | None:
        """Search the lines that the start tag may cover for an attribute's value."""
        lines = self.source.lines
        pattern = re.compile(rf"""(?<![\w:]){re.escape(attribute)}\s*=\s*(["'])(.*?)(?:\1|$)""")
        last_line = min(self.line + len(self.attributes) + 20, len(lines))
        for number in range(self.line, last_line + 1):
            text = lines[number - 1]
            match = pattern.search(text, self.column if number == self.line else 0)
            # No value holds a "<", so one starts the next tag. An inherited attribute is not in this one.
            first = self.column + 1 if number == self.line else 0
            if lines[self.line - 1].startswith("<", self.column) and "<" in text[first : match and match.start()]:
                return None
            if match is None:
                continue
            written = match[2]
            start, end = match.span(2)
            # A span counts within the parsed value, which escapes or line breaks can make differ from the written one.
            if span and written.strip() == self.attributes[attribute]:
                start += len(written) - len(written.lstrip())
                start, end = start + span[0], start + span[1]
            return Location(self.source.name, number, text, start, max(end - start, 1))
        return None
