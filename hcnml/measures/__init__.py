"""Measures as pure functions of traces, in SI units. docs/measures.md defines each."""

from hcnml.diagnostics import HcnmlError


class UndefinedMeasureError(HcnmlError):
    """The trace does not have what the measure is about. The message says what is missing."""
