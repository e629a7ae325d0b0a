"""Flattening a channel once for all the runs of a study, each of which has a document of its own."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from hashlib import blake2b

from hcnml.lems.document import Document
from hcnml.lems.flatten import Flattened
from hcnml.read.element import Element

DEFINITION_TAGS = ("ComponentType", "Constant", "Unit", "Dimension")
_CACHE_SIZE = 256
_cache: dict[Hashable, Flattened] = {}


@lru_cache(maxsize=4096)
def _digest(element: Element) -> bytes:
    parts = [(part.tag, part.attributes, part.text, part.line, len(part.children)) for part in element.descendants()]
    return blake2b(repr((element.source.name, parts)).encode()).digest()


def reused(document: Document, channel: Element, use: Hashable, flatten: Callable[[], Flattened]) -> Flattened:
    """Give `flatten()`, or its earlier result for the same channel, definitions and `use`."""
    sources = [channel, *(element for element in document.top_level if element.tag in DEFINITION_TAGS)]
    owners = tuple(element.address("") for element in sources)
    if any(address.startswith(owners) for address in document.tunable):
        # A tunable parameter is bound to an element of this very document.
        return flatten()
    key = (use, *map(_digest, sources))
    flat = _cache.get(key) or flatten()
    if len(_cache) >= _CACHE_SIZE:
        _cache.clear()
    return _cache.setdefault(key, flat)
