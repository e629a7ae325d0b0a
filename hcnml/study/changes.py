"""Changing parameters by name: `--set`, a study's `set` tables, and sweeps."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from hcnml.diagnostics import HcnmlError, Location, UsageError, did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lems.quantities import parse_quantity, parse_unit, split_quantity
from hcnml.lems.units import QUANTITY, Quantity
from hcnml.read.element import Element
from hcnml.study.morphology import with_morphology
from hcnml.symbolic.dimensions import NONE, TIME, VOLTAGE

_NOT_PARAMETERS = ("id", "segment", "segmentId", "name")
_SCALED = re.compile(r"\s*[x*×]\s*(.*)")
_SHIFTED = re.compile(r"\s*([-+])=\s*(.*)")
_NEVER_NEGATIVE = {
    "conductance",
    "conductanceDensity",
    "capacitance",
    "specificCapacitance",
    "resistance",
    "resistivity",
    "concentration",
    "permeability",
    "temperature",
}
"""Dimensions."""
_NEVER_NEGATIVE_NAMES = {
    TIME: re.compile(r"tau.*|rate|decayConstant|duration|period|interval|refract"),
    NONE / TIME: re.compile(r"rate|averageRate"),
    NONE: re.compile(r"number|q10Factor|fixedQ10|initReleaseProb"),
}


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

    def result(self, old: Quantity, document: Document) -> Quantity:
        """With its dimension, which a bare 0 takes from the change."""
        si = self.applied_to(old, document)
        if old == Quantity(0, NONE) and not _SCALED.fullmatch(self.value):
            stated = self.value.partition("=")[2] or self.value
            return Quantity(si, parse_quantity(stated, None, document.units).dimension)
        return Quantity(si, old.dimension)


def impossibility(attribute: str, old: Quantity, new: Quantity, document: Document) -> str:
    """Why no membrane can have the new value, if none can. The equations would run with it all the same."""
    names = _NEVER_NEGATIVE_NAMES.get(new.dimension)
    is_amount = document.units.describe(new.dimension) in _NEVER_NEGATIVE or (names and names.fullmatch(attribute))
    if not isfinite(new.si):
        return f"{attribute} is too large to represent"
    if is_amount and new.si < 0 <= old.si:
        return f"{attribute} cannot be negative"
    if attribute == "scale" and new.dimension == VOLTAGE and new.si == 0 != old.si:
        return "scale divides the potential, so it cannot be 0"
    return ""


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
    order, and may skip some. An element goes by its id or its tag. `*` stands for any text within a part. A bare
    attribute that the protocol has, such as `duration`, is the protocol's alone.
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
    of_protocol = [] if owners else [pair for pair in found if pair[0].tag == "network"]
    return of_protocol or found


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
        if cell := _reshaped_cell(document, change, scopes):
            folder = Path(change.where.file).parent if change.where else Path()
            document = with_morphology(document, cell, folder / change.value)
            used.add(change)
        texts = {}
        found = matches(document, change.pattern, scopes)
        _refuse_surprises(document, change, found)
        for element, attribute in found:
            old = document.units.read(element, attribute)
            new = change.result(old, document)
            if reason := impossibility(attribute, old, new, document):
                raise change.mistake("impossible-value", f"{change.pattern} = {change.value}: {reason}")
            texts[element.address(attribute)] = document.units.si_text(new)
        if texts:
            document = document.edited(texts)
            used.add(change)
    return document, used


def _refuse_surprises(document: Document, change: Change, found: Sequence[tuple[Element, str]]) -> None:
    """A change that would do more than its name suggests, or nothing at all."""
    if len(found) > 1 and "." not in change.pattern and any(element.tag != "network" for element, _ in found):
        example = ".".join(found[0][0].address(found[0][1]).split(".")[-2:])
        hint = f'name one, as in "{example}", or all, as "*.{change.pattern}"'
        raise change.mistake("unknown-parameter", f'{len(found)} parameters are called "{change.pattern}"', hint)
    if found and all(name == "conductance" and document.types.is_a(owner, "baseIonChannel") for owner, name in found):
        parts = (part for top in document.components for part in top.descendants() if "ionChannel" in part.attributes)
        if not any(document.types.is_a(part, "baseChannelPopulation") for part in parts):
            message = f'"{change.pattern}" is the conductance of a single channel, which no density uses'
            raise change.mistake("no-effect", message, "change the density's condDensity instead")


def overridden(document: Document, changes: Sequence[Change], scopes: Sequence[str]) -> Iterator[tuple[Change, Change]]:
    """Each change from a study file whose every effect a later one from outside replaces, with that one."""
    for later in (change for change in changes if change.where is None):
        if not (_SCALED.fullmatch(later.value) or _SHIFTED.fullmatch(later.value)):
            replaced = set(matches(document, later.pattern, scopes))
            for earlier in (change for change in changes if change.where and replaced):
                if (own := set(matches(document, earlier.pattern, scopes))) and own <= replaced:
                    yield earlier, later


def _reshaped_cell(document: Document, change: Change, scopes: Sequence[str]) -> Element | None:
    """The cell that `NAME.morphology=FILE.swc` is for. NAME is its id, or the study's name for it."""
    owner, _, last = change.pattern.rpartition(".")
    cells = document.of_type("cell") if last == "morphology" else []
    return next((cell for cell in cells if owner == cell.id or (owner in scopes[:1] and len(cells) == 1)), None)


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
