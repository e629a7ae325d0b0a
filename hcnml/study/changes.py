"""Changing parameters by name: `--set`, a study's `set` tables, and sweeps."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from hcnml.diagnostics import HcnmlError, Location, UsageError, did_you_mean, refusal
from hcnml.lems.dimensions import NONE
from hcnml.lems.units import QUANTITY, Quantity
from hcnml.read.document import Document
from hcnml.read.element import Element
from hcnml.study.quantities import parse_quantity, parse_unit, split_quantity

_NOT_PARAMETERS = ("id", "segment", "segmentId", "name")
_SCALED = re.compile(r"\s*[x*×]\s*(.*)")
_SHIFTED = re.compile(r"\s*([-+])=\s*(.*)")


@dataclass(frozen=True)
class Change:
    """`value` is a quantity ("-90 mV"), a factor ("x0.5") or a shift ("+=10 mV")."""

    pattern: str
    value: str
    where: Location | None = None
    """None if it came from a flag or a call."""

    def mistake(self, code: str, message: str, hint: str = "") -> HcnmlError:
        return (
            refusal(code, message, self.where, hint)
            if self.where
            else UsageError(f"{message}; {hint}" if hint else message)
        )

    def applied_to(self, old: Quantity, document: Document) -> float:
        """The new SI value."""
        try:
            if scaled := _SCALED.fullmatch(self.value):
                return old.si * parse_quantity(scaled[1], NONE).si
            # A bare 0 says nothing of the parameter's dimension.
            expected = None if old == Quantity(0, NONE) else old.dimension
            if shifted := _SHIFTED.fullmatch(self.value):
                offset = parse_unit(split_quantity(shifted[2])[1], document.units).offset
                return old.si + int(f"{shifted[1]}1") * (
                    parse_quantity(shifted[2], expected, document.units).si - offset
                )
            return parse_quantity(self.value, expected, document.units).si
        except ValueError as problem:
            raise self.mistake("wrong-unit", f"{self.pattern}: {problem}") from None


def _is_parameter(element: Element, attribute: str) -> bool:
    return attribute not in _NOT_PARAMETERS and QUANTITY.fullmatch(element.get(attribute)) is not None


def _parameters(document: Document) -> Iterator[tuple[Element, str]]:
    for top in document.top_level:
        is_type = top.tag == "ComponentType"
        for element in () if top.tag in ("Unit", "Dimension") else top.descendants():
            if not is_type or element.tag in ("Constant", "Property", "Fixed"):
                yield from ((element, attribute) for attribute in element.attributes)


def matches(document: Document, pattern: str, scopes: Sequence[str] = ()) -> list[tuple[Element, str]]:
    """The attributes that a pattern names.

    Its last part is the attribute and the one before is the element; any others are enclosing elements or `scopes`, in
    order, and may skip some. An element goes by its id or its tag. `*` stands for any text within a part.
    """
    *owners, last = (re.compile(".*".join(map(re.escape, part.split("*")))) for part in pattern.split("."))
    found = []
    for element, attribute in _parameters(document):
        if last.fullmatch(attribute) and _is_parameter(element, attribute):
            names = [*_names(element, attribute), *({scope} for scope in reversed(scopes))]
            outward = iter(names[1:])
            if not owners or (
                any(map(owners[-1].fullmatch, names[0]))
                and all(any(any(map(owner.fullmatch, level)) for level in outward) for owner in reversed(owners[:-1]))
            ):
                found.append((element, attribute))
    return found


def _names(element: Element | None, attribute: str) -> Iterator[set[str]]:
    """What the element is called, then what its parent is, and so on."""
    assert element is not None
    for part in reversed(element.address(attribute).split(".")[:-1]):
        if element is not None:
            yield {part, element.tag}
            element = element.parent


def apply(document: Document, changes: Iterable[Change], scopes: Sequence[str] = ()) -> tuple[Document, set[Change]]:
    """The changed document, and the changes that matched anything in it."""
    used = set()
    for change in changes:
        texts = {}
        for element, attribute in matches(document, change.pattern, scopes):
            old = document.units.read(element, attribute)
            new = Quantity(change.applied_to(old, document), old.dimension)
            if old == Quantity(0, NONE) and not _SCALED.fullmatch(change.value):
                new = Quantity(new.si, parse_quantity(change.value.partition("=")[2] or change.value).dimension)
            texts[element.address(attribute)] = document.units.si_text(new)
        if texts:
            document = document.edited(texts)
            used.add(change)
    return document, used


def unknown_parameter(change: Change, documents: Iterable[Document]) -> HcnmlError:
    """For a change that matched nowhere."""
    depth = change.pattern.count(".") + 1
    known = {
        ".".join(element.address(attribute).split(".")[-length:])
        for document in documents
        for element, attribute in _parameters(document)
        if element.tag not in ("proximal", "distal") and _is_parameter(element, attribute)
        for length in (depth, depth + 1)
    }
    return change.mistake(
        "unknown-parameter", f'no parameter is named "{change.pattern}"', did_you_mean(change.pattern, sorted(known))
    )
