"""Changing parameters by name: `--set`, a study's `set` tables, and sweeps."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from hcnml.diagnostics import HcnmlError, Location, UsageError, did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lems.quantities import parse_quantity, parse_unit, split_quantity
from hcnml.lems.units import Quantity
from hcnml.read.element import Element
from hcnml.study.arithmetic import changed_value, split_operator
from hcnml.study.defaults import with_defaults_stated
from hcnml.study.morphology import with_morphology
from hcnml.study.parameter_names import (
    STEADY,
    Attribute,
    is_settling_time,
    known_names,
    matches,
    names_further_in,
    short_name,
)
from hcnml.symbolic.dimensions import NONE, TIME, VOLTAGE

_MOST_SUGGESTIONS = 4
_NEVER_NEGATIVE_DIMENSIONS = {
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
_NEVER_NEGATIVE_NAMES = {
    TIME: re.compile(r"tau.*|rate|decayConstant|duration|period|interval|refract"),
    NONE / TIME: re.compile(r"rate|averageRate"),
    NONE: re.compile(r"number|q10Factor|fixedQ10|initReleaseProb"),
}


@dataclass(frozen=True)
class Change:
    """A change to what `pattern` names: a quantity ("-90 mV"), a factor ("x0.5") or a shift ("+=1 mV")."""

    pattern: str
    value: str
    where: Location | None = None
    """None if it came from a flag or a call."""

    @property
    def replaces(self) -> bool:
        """Whether the result is the same whatever the old value."""
        return split_operator(self.value)[0] == ""

    def mistake(self, code: str, message: str, hint: str = "") -> HcnmlError:
        """Give the error to raise: at the study file's line, or as wrong usage if the change came from outside."""
        if self.where:
            return refusal(code, message, self.where, hint)
        return UsageError(f"{message}; {hint}" if hint else message)

    def result(self, old: Quantity, document: Document) -> Quantity:
        """Give the quantity that this change makes of `old`."""
        operator, text = split_operator(self.value)
        # A bare 0 says nothing of the parameter's dimension, and takes that of the change.
        expected = None if old == Quantity(0, NONE) else old.dimension
        try:
            stated = parse_quantity(text, NONE if operator == "x" else expected, document.units)
        except ValueError as problem:
            raise self.mistake("wrong-unit", f"{self.pattern}: {problem}") from None
        number, symbol = split_quantity(text)
        si = changed_value(old.si, operator, number, parse_unit(symbol, document.units))
        return Quantity(si, old.dimension if operator == "x" else stated.dimension)


def impossibility(attribute: str, old: Quantity, new: Quantity, document: Document) -> str:
    """Say why no membrane can have the new value, if none can. The equations would run with it all the same."""
    if not isfinite(new.si):
        return f"{attribute} is too large to represent"
    if new.si < 0 <= old.si and _is_never_negative(attribute, new, document):
        return f"{attribute} cannot be negative"
    if attribute == "scale" and new.dimension == VOLTAGE and new.si == 0 and old.si != 0:
        return "scale divides the potential, so it cannot be 0"
    return ""


def _is_never_negative(attribute: str, quantity: Quantity, document: Document) -> bool:
    if document.units.describe(quantity.dimension) in _NEVER_NEGATIVE_DIMENSIONS:
        return True
    names = _NEVER_NEGATIVE_NAMES.get(quantity.dimension)
    return names is not None and names.fullmatch(attribute) is not None


def apply(document: Document, changes: Iterable[Change], scopes: Sequence[str] = ()) -> tuple[Document, set[Change]]:
    """Give the changed document, and the changes that matched anything in it."""
    used = set()
    for change in changes:
        if cell := _reshaped_cell(document, change, scopes):
            folder = Path(change.where.file).parent if change.where else Path()
            document = with_morphology(document, cell, folder / change.value)
            used.add(change)
        document = with_defaults_stated(document, change.pattern, scopes)
        if found := attributes_changed(document, change, scopes):
            document = document.edited(_new_texts(document, change, found))
            used.add(change)
    return document, used


def attributes_changed(document: Document, change: Change, scopes: Sequence[str]) -> list[Attribute]:
    """Find what a change acts on, which may be nothing. Refuse one that would not do what its name suggests."""
    found = matches(document, change.pattern, scopes)
    if found:
        _refuse_ambiguous_name(change, found)
        _refuse_unused_conductance(document, change, found)
    return found


def _new_texts(document: Document, change: Change, found: Sequence[Attribute]) -> dict[str, str]:
    """Give each attribute's text after the change, by its address."""
    texts = {}
    for element, attribute in found:
        if is_settling_time(element, attribute) and change.value.strip() == STEADY:
            texts[element.address(attribute)] = STEADY
            continue
        old = present_value(document, element, attribute, change)
        new = change.result(old, document)
        if reason := impossibility(attribute, old, new, document):
            raise change.mistake("impossible-value", f"{change.pattern} = {change.value}: {reason}")
        texts[element.address(attribute)] = document.units.si_text(new)
    return texts


def present_value(document: Document, element: Element, attribute: str, change: Change) -> Quantity:
    """Read the value that a change is about to act on."""
    if is_settling_time(element, attribute) and element.get(attribute) == STEADY:
        if not change.replaces:
            raise change.mistake("wrong-unit", f'{change.pattern} is "{STEADY}", which cannot be scaled or shifted')
        return Quantity(0, TIME)
    return document.units.read(element, attribute)


def _refuse_ambiguous_name(change: Change, found: Sequence[Attribute]) -> None:
    """Refuse a bare attribute that several elements have: it would do more than its name suggests."""
    is_of_protocol = all(element.tag == "network" for element, _ in found)
    if len(found) > 1 and "." not in change.pattern and not is_of_protocol:
        hint = f'name one, as in "{short_name(*found[0])}", or all, as "*.{change.pattern}"'
        raise change.mistake("unknown-parameter", f'{len(found)} parameters are called "{change.pattern}"', hint)


def _refuse_unused_conductance(document: Document, change: Change, found: Sequence[Attribute]) -> None:
    """Refuse a change to a single channel's conductance where only densities use channels: it would do nothing."""
    for element, attribute in found:
        if attribute != "conductance" or not document.types.is_a(element, "baseIonChannel"):
            return
    for top in document.components:
        for part in top.descendants():
            if "ionChannel" in part.attributes and document.types.is_a(part, "baseChannelPopulation"):
                return
    message = f'"{change.pattern}" is the conductance of a single channel, which no density uses'
    raise change.mistake("no-effect", message, "change the density's condDensity instead")


def overridden(document: Document, changes: Sequence[Change], scopes: Sequence[str]) -> Iterator[tuple[Change, Change]]:
    """Find each change of a study file whose every effect a later one from outside replaces, and that later one."""
    from_file = [change for change in changes if change.where]
    replacing = [change for change in changes if change.where is None and change.replaces]
    for later in replacing:
        replaced = set(matches(document, later.pattern, scopes))
        if not replaced:
            continue
        for earlier in from_file:
            own = set(matches(document, earlier.pattern, scopes))
            if own and own <= replaced:
                yield earlier, later


def _reshaped_cell(document: Document, change: Change, scopes: Sequence[str]) -> Element | None:
    """Find the cell that `NAME.morphology=FILE.swc` is for. NAME is its id, or the study's name for it."""
    owner, _, attribute = change.pattern.rpartition(".")
    if attribute != "morphology":
        return None
    cells = document.of_type("cell")
    if len(cells) == 1 and owner in scopes[:1]:
        return cells[0]
    return next((cell for cell in cells if cell.id == owner), None)


def _unlike(documents: Iterable[Document]) -> list[Document]:
    """Keep one of the documents that have the same files and stimuli, as the runs of a series do."""
    alike = {(one.roots, *(element.id for element in one.top_level)): one for one in documents}
    return list(alike.values())


def unknown_parameter(change: Change, documents: Iterable[Document]) -> HcnmlError:
    """Give the error for a change that matched nowhere."""
    documents = _unlike(documents)
    if deeper := [f'"{name}"' for name in names_further_in(documents, change.pattern)]:
        hint = f"did you mean {' or '.join(deeper[:_MOST_SUGGESTIONS])}?"
    else:
        hint = did_you_mean(change.pattern, known_names(documents, change.pattern.count(".") + 1))
    return change.mistake("unknown-parameter", f'no parameter is named "{change.pattern}"', hint)
