"""Validation: named rules, each with a stable code. docs/rules.md describes them."""

from collections.abc import Iterable
from contextlib import suppress

from hcnml.diagnostics import Diagnostic, ModelError
from hcnml.lems.document import Document
from hcnml.read.element import Element
from hcnml.rules.findings import Findings, TooManyErrors
from hcnml.rules.validation import Shared, Validation
from hcnml.rules.values import check_values


def validate_documents(documents: Iterable[Document]) -> list[Diagnostic]:
    """A morphology or a channel that several of them share is checked once."""
    shared = Shared()
    diagnostics = []
    for document in documents:
        found = Findings()
        with suppress(TooManyErrors), found.collecting():
            Validation(found, document, shared).run()
        diagnostics += found.diagnostics
    return diagnostics


def validate_document(document: Document) -> list[Diagnostic]:
    return validate_documents([document])


def validate_changes(originals: Iterable[Document], changed: Iterable[Document]) -> list[Diagnostic]:
    """The values in whatever was edited or added since `originals` were validated."""
    seen = {element for document in originals for element in document.top_level}
    found = Findings()
    with suppress(TooManyErrors):
        for document in changed:
            for top in document.components:
                if top not in seen:
                    seen.add(top)
                    _check_values_within(found, document, top)
    return found.diagnostics


def _check_values_within(found: Findings, document: Document, top: Element) -> None:
    pending = [top]
    while pending:
        element = pending.pop()
        # An element that is known only by its place in its parent has no values with bounds.
        with suppress(ModelError):
            if document.types.name_of(element) in document.types.definitions:
                check_values(found, document, element, document.types.of(element))
        pending += [child for child in element.children if child.tag not in ("morphology", "segment", "Display")]
