"""The circuits that the tests run."""

from tests.conformance import clamped, driven, eventful, regional

CIRCUITS = {
    "clamped": clamped.CIRCUIT,
    "driven": driven.CIRCUIT,
    "eventful": eventful.CIRCUIT,
    "regional": regional.CIRCUIT,
}
