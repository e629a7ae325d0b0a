"""Collecting diagnostics, and leaving out those that only follow from an earlier one."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hcnml.diagnostics import Diagnostic, Location, ModelError, error, warning
from hcnml.limits import Limits
from hcnml.read.element import Element

MOST_ERRORS = 200
MOST_WARNINGS_OF_A_KIND = 50


class TooManyErrors(Exception):
    """Ends validation: a file this broken has one cause, and looking for more only takes time."""


class Findings:
    """The diagnostics of one validation, and what is known to be wrong already."""

    def __init__(self, limits: Limits | None = None) -> None:
        self._limits = limits or Limits()
        self.diagnostics: list[Diagnostic] = []
        self.errors = 0
        self.misspelt: set[Element] = set()
        """Elements with a misspelt attribute or child. What they lack is probably just that."""
        self.lost_names: set[str] = set()
        """Names whose definitions could not be read. Referring to one is no further mistake."""
        self.unreadable_types: set[str] = set()
        """Types with a misspelt part. Components cannot be held to them."""
        self._warnings: Counter[str] = Counter()
        self._lenient = False

    def add(self, diagnostic: Diagnostic) -> None:
        """Keep a diagnostic, unless there are too many warnings of its code. Raises TooManyErrors at the limit."""
        if self._lenient:
            diagnostic = replace(diagnostic, severity="warning")
        diagnostic = self._limits.judged(diagnostic)
        if diagnostic.severity == "warning":
            self._warnings[diagnostic.code] += 1
            if self._warnings[diagnostic.code] <= MOST_WARNINGS_OF_A_KIND:
                self.diagnostics.append(diagnostic)
            return
        self.errors += 1
        self.diagnostics.append(diagnostic)
        if self.errors == MOST_ERRORS:
            self.diagnostics.append(
                error("too-many-errors", f"stopped after {MOST_ERRORS} errors", diagnostic.location)
            )
            raise TooManyErrors

    def error(self, code: str, message: str, location: Location, hint: str = "") -> None:
        """Report an error."""
        self.add(error(code, message, location, hint))

    def warn(self, code: str, message: str, location: Location, hint: str = "") -> None:
        """Report a warning."""
        self.add(warning(code, message, location, hint))

    def missing(self, element: Element, code: str, message: str, hint: str = "") -> None:
        """Report that an element lacks something, unless it has a misspelling that would explain that."""
        if element not in self.misspelt:
            self.error(code, message, element.at(), hint)

    def lose(self, element: Element) -> None:
        """Note that an element is unreadable, with all that it defines."""
        for part in element.descendants():
            self.lost_names.update(part.attributes[key] for key in ("id", "name") if key in part.attributes)

    @contextmanager
    def collecting(self, element: Element | None = None, reference: str = "") -> Iterator[None]:
        """Note a refusal and go on. `element` is being read, and its attribute `reference` names another."""
        try:
            yield
        except ModelError as problem:
            for diagnostic in problem.diagnostics:
                is_lost = element is not None and element.attributes.get(reference) in self.lost_names
                follows_misspelling = element in self.misspelt and diagnostic.code.startswith("missing-")
                if not is_lost and not follows_misspelling:
                    self.add(diagnostic)

    @contextmanager
    def as_warnings(self, lenient: bool) -> Iterator[None]:
        """Turn errors into warnings if `lenient`: for a part of an included library that the model does not use."""
        self._lenient = lenient
        try:
            yield
        finally:
            self._lenient = False
