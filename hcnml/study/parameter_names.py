"""Which attributes a name such as `kv1.n.forwardRate.midpoint` or `hcn_*.condDensity` stands for."""

import re
from collections.abc import Iterable, Iterator, Sequence

from hcnml.lems.document import Document
from hcnml.lems.units import QUANTITY
from hcnml.read.element import Element

Attribute = tuple[Element, str]
"""An element, and the name of one of its attributes."""

STEADY = "steady"
"""The one value of a parameter that is a word: that of a protocol's `settle`."""

_NOT_PARAMETERS = ("id", "segment", "segmentId", "name")
_VALUES_OF_A_TYPE = ("Constant", "Property", "Fixed")


def matches(document: Document, pattern: str, scopes: Sequence[str] = ()) -> list[Attribute]:
    """Find the attributes that a pattern names.

    Its last part is the attribute and the one before is the element; any others are enclosing elements or `scopes`, in
    order, and may skip some. An element goes by its id or its tag. `*` stands for any text within a part. A bare
    attribute that the protocol has, such as `duration`, is the protocol's alone.
    """
    *owner_patterns, attribute_pattern = map(_with_wildcards, pattern.split("."))
    found = []
    for element, attribute in _attributes(document):
        if not (attribute_pattern.fullmatch(attribute) and _is_parameter(element, attribute)):
            continue
        if not owner_patterns or _owners_match(owner_patterns, _names_outward(element, attribute, scopes)):
            found.append((element, attribute))
    if owner_patterns:
        return found
    of_protocol = [(element, attribute) for element, attribute in found if element.tag == "network"]
    return of_protocol or found


def known_names(documents: Iterable[Document], parts: int) -> list[str]:
    """List the names of all parameters, each with this many parts and with one more."""
    names = set()
    for document in documents:
        for element, attribute in parameters(document):
            names.add(short_name(element, attribute, parts))
            names.add(short_name(element, attribute, parts + 1))
    return sorted(names)


def parameters(document: Document) -> Iterator[Attribute]:
    """Go through all that a change can name, but for the coordinates of segments."""
    for element, attribute in _attributes(document):
        if element.tag not in ("proximal", "distal") and _is_parameter(element, attribute):
            yield element, attribute


def names_further_in(documents: Iterable[Document], pattern: str) -> list[str]:
    """List what a pattern such as `hcn.midpoint` would name if it went on to the attribute's own element."""
    owners, _, attribute = pattern.rpartition(".")
    names: dict[str, None] = {}
    for document in documents if owners else ():
        for element, found in matches(document, f"{owners}.*.{attribute}"):
            address = element.address(found)
            outermost = address.rfind(f".{owners.partition('.')[0]}.")
            names[address[outermost + 1 :]] = None
    return list(names)


def short_name(element: Element, attribute: str, parts: int = 2) -> str:
    """Give the last parts of an attribute's full address."""
    return ".".join(element.address(attribute).split(".")[-parts:])


def _with_wildcards(part: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, part.split("*"))))


def is_protocol(element: Element) -> bool:
    """Tell whether an element is the network that hcnml made up to hold a run's settings."""
    return element.tag == "network" and "duration" in element.attributes


def is_settling_time(element: Element, attribute: str) -> bool:
    return element.tag == "network" and attribute == "settle"


def _is_parameter(element: Element, attribute: str) -> bool:
    if is_settling_time(element, attribute):
        return True
    return attribute not in _NOT_PARAMETERS and QUANTITY.fullmatch(element.get(attribute)) is not None


def _attributes(document: Document) -> Iterator[Attribute]:
    """Go through the attributes of all components, and of the values that ComponentTypes state."""
    for top in document.top_level:
        if top.tag in ("Unit", "Dimension"):
            continue
        for element in top.descendants():
            if top.tag != "ComponentType" or element.tag in _VALUES_OF_A_TYPE:
                for attribute in element.attributes:
                    yield element, attribute


def _names_outward(element: Element, attribute: str, scopes: Sequence[str]) -> list[set[str]]:
    """List what the element may be called, then what its parent may, and so on, and last the scopes."""
    levels = []
    owner: Element | None = element
    for name in reversed(element.address(attribute).split(".")[:-1]):
        if owner is None:
            break
        levels.append({name, name.removesuffix(owner.address_suffix), owner.tag})
        owner = owner.parent
    return levels + [{scope} for scope in reversed(scopes)]


def _owners_match(patterns: Sequence[re.Pattern[str]], levels: Sequence[set[str]]) -> bool:
    """Tell whether the last pattern names the first level, and each pattern before it some level further out."""

    def is_named(level: int, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(name) for name in levels[level])

    *enclosing, own = patterns
    if not is_named(0, own):
        return False
    level = 0
    for pattern in reversed(enclosing):
        level += 1
        while level < len(levels) and not is_named(level, pattern):
            level += 1
        if level == len(levels):
            return False
    return True
