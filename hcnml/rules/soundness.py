"""Which elements of a document are untouched by its errors."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable

from hcnml.diagnostics import Diagnostic
from hcnml.lems.document import Document
from hcnml.read.core_types import is_core
from hcnml.read.element import Element

_OWN_NAMES = ("id", "name", "ion", "species", "segmentGroup")
"""Attributes that may equal a component's id without referring to it."""


class Soundness:
    """Tells whether an element, and all that it refers to, is free of errors."""

    def __init__(self, document: Document, errors: Iterable[Diagnostic]) -> None:
        self._named: dict[str, list[Element]] = defaultdict(list)
        self._everywhere: list[Element] = []
        by_file: dict[str, list[Element]] = defaultdict(list)
        for top in document.top_level:
            if not is_core(top):
                by_file[top.source.name] += top.descendants()
                self._named[top.get("name") if top.tag == "ComponentType" else top.id].append(top)
                if top.tag in ("Constant", "Unit", "Dimension"):
                    self._everywhere.append(top)
        self._named.pop("", None)
        self.faulty: set[Element] = set()
        """The elements at which an error stands."""
        for elements in by_file.values():
            elements.sort(key=_position)
        for error in errors:
            elements = by_file.get(error.file, [])
            # An attribute may stand on a later line than its tag.
            count = bisect_right(elements, (error.line, error.location.column), key=_position)
            self.faulty.update(elements[max(count - 1, 0) : count])
            if not error.location.width:
                self.faulty.update(element for element in elements if element.line == error.line)

    def holds(self, element: Element) -> bool:
        """Tell whether there is no error in the element, nor in any component or type that it needs."""
        pending, seen = [element, *self._everywhere], {element}
        while pending:
            for part in pending.pop().descendants():
                if part in self.faulty:
                    return False
                names = [value for key, value in part.attributes.items() if key not in _OWN_NAMES]
                for name in (part.tag, *names):
                    pending += [top for top in self._named.get(name, ()) if top not in seen]
                    seen.update(self._named.get(name, ()))
        return True


def _position(element: Element) -> tuple[int, int]:
    return element.line, element.column
