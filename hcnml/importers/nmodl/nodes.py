"""XML elements to be written."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax.saxutils import escape

from hcnml.diagnostics import printable

_INDENT = "    "


@dataclass
class Node:
    """An element. An attribute whose value is empty is not written."""

    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    children: list[Node] = field(default_factory=list)
    text: str = ""

    def lines(self, depth: int = 0) -> Iterator[str]:
        """Give the element's lines, indented."""
        margin = _INDENT * depth
        opening = self.tag
        for name, value in self.attributes.items():
            if value:
                opening += ' {}="{}"'.format(name, escape(printable(value), {'"': "&quot;"}))
        text = [escape(printable(line)) for line in self.text.splitlines()]
        if len(text) <= 1 and not self.children:
            yield f"{margin}<{opening}>{text[0]}</{self.tag}>" if text else f"{margin}<{opening}/>"
            return
        yield f"{margin}<{opening}>"
        yield from (f"{margin}{_INDENT}{line}".rstrip() for line in text)
        for child in self.children:
            yield from child.lines(depth + 1)
        yield f"{margin}</{self.tag}>"

    def __str__(self) -> str:
        return "\n".join(self.lines())


def node(tag: str, *children: Node, **attributes: str) -> Node:
    """Build an element."""
    return Node(tag, attributes, list(children))
