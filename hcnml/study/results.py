"""What a check finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

RESULTS_FORMAT = 1


@dataclass(frozen=True)
class Result:
    """One measure of one cell on each backend; or, of kind "trace", one recorded column where they differ most."""

    study: str
    cell: str
    measure: str
    unit: str
    values: Mapping[str, float | None]
    """By backend; None where it is undefined."""
    failures: tuple[str, ...] = ()
    kind: Literal["measure", "trace"] = "measure"
    difference: float | None = None
    """Between the largest and the smallest value."""
    expected: float | None = None
    tolerance: str = ""
    paper: str = ""

    @property
    def passed(self) -> bool:
        return not self.failures

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "values": dict(self.values), "failures": list(self.failures), "passed": self.passed}


@dataclass(frozen=True)
class CheckReport:
    results: tuple[Result, ...]
    versions: Mapping[str, str] = field(default_factory=dict)
    """Of each backend's tools."""

    @property
    def passed(self) -> bool:
        return bool(self.results) and all(result.passed for result in self.results)

    def as_json(self) -> dict[str, Any]:
        results = [result.as_json() for result in self.results]
        return {"format": RESULTS_FORMAT, "passed": self.passed, "versions": dict(self.versions), "results": results}
