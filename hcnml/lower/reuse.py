"""Flattening a channel once for all the runs of a study, each of which has a document of its own."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from hashlib import blake2b

from hcnml.lems.document import Document
from hcnml.lems.flatten import Flattened
from hcnml.read.element import Element

_DEFINITIONS = ("ComponentType", "Constant", "Unit", "Dimension")
_MOST_KEPT = 256
_kept: dict[Hashable, Flattened] = {}


@lru_cache(maxsize=4096)
def _content(element: Element) -> bytes:
    parts = [(part.tag, part.attributes, part.text, part.line, len(part.children)) for part in element.descendants()]
    return blake2b(repr((element.source.name, parts)).encode()).digest()


def reused(document: Document, channel: Element, use: Hashable, flatten: Callable[[], Flattened]) -> Flattened:
    """`flatten()`, or its earlier result for the same channel, definitions and `use`."""
    sources = [channel, *(element for element in document.top_level if element.tag in _DEFINITIONS)]
    owners = tuple(element.address("") for element in sources)
    if any(address.startswith(owners) for address in document.tunable):
        # A tunable parameter is bound to an element of this very document.
        return flatten()
    key = (use, *map(_content, sources))
    flat = _kept.get(key) or flatten()
    if len(_kept) >= _MOST_KEPT:
        _kept.clear()
    return _kept.setdefault(key, flat)
