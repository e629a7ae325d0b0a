"""Validation: named rules, each with a stable code."""

from hcnml.diagnostics import Diagnostic
from hcnml.read.document import Document


def validate_document(document: Document) -> list[Diagnostic]:
    return list(document.problems)
