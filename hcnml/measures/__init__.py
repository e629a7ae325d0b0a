"""Measures as pure functions of traces, in SI units. docs/measures.md defines each."""

from hcnml.diagnostics import HcnmlError


class UndefinedMeasureError(HcnmlError):
    """The trace does not have what the measure is about. The message says what is missing.

    Examples:
        >>> hcnml.Cell("byczkowicz2019", "control").run(duration="1 ms").measure("peak")
        Traceback (most recent call last):
        hcnml.measures.UndefinedMeasureError: peak is undefined: no spike arrived: the potential stays below -20 mV
    """
