"""Validation: named rules, each with a stable code. docs/rules.md describes them."""

from collections.abc import Iterable
from contextlib import suppress

from hcnml.diagnostics import Diagnostic, ModelError
from hcnml.lems.document import Document
from hcnml.read.element import Element
from hcnml.rules.findings import Findings, TooManyErrors
from hcnml.rules.validation import AlreadyChecked, Validation
from hcnml.rules.values import check_values


def validate_documents(documents: Iterable[Document]) -> list[Diagnostic]:
    """Run every rule on each document. A morphology or a channel that several share is checked once."""
    checked = AlreadyChecked()
    diagnostics = []
    for document in documents:
        findings = Findings(document.limits)
        with suppress(TooManyErrors), findings.collecting():
            Validation(findings, document, checked).run()
        diagnostics += findings.diagnostics
    return diagnostics


def validate_document(document: Document) -> list[Diagnostic]:
    """Run every rule on one document."""
    return validate_documents([document])


def validate_changes(originals: Iterable[Document], changed: Iterable[Document]) -> list[Diagnostic]:
    """Check the values in whatever was edited or added since `originals` were validated."""
    seen: set[Element] = set()
    for document in originals:
        seen.update(document.top_level)
    findings = Findings()
    with suppress(TooManyErrors):
        for document in changed:
            for top in document.components:
                if top not in seen:
                    seen.add(top)
                    _check_values_within(findings, document, top)
    return findings.diagnostics


def _check_values_within(findings: Findings, document: Document, top: Element) -> None:
    pending = [top]
    while pending:
        element = pending.pop()
        # An element that is known only by its place in its parent has no values with bounds.
        with suppress(ModelError):
            if document.types.name_of(element) in document.types.definitions:
                check_values(findings, document, element, document.types.of(element))
        pending += [child for child in element.children if child.tag not in ("morphology", "segment", "Display")]
