"""What a fit finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hcnml.diagnostics import Diagnostic

FORMAT = 1


@dataclass(frozen=True)
class Residual:
    """How one target is met. `residual`, in `unit`, is the value less the target or, for a trace, its RMS."""

    name: str
    target: str
    unit: str
    value: float | None
    residual: float | None
    tolerance: float
    note: str = ""

    @property
    def met(self) -> bool:
        """Whether the residual is defined and within the tolerance."""
        return self.residual is not None and abs(self.residual) <= self.tolerance


@dataclass(frozen=True)
class FitResult:
    """The fitted values, how well they meet each target, and how they were found."""

    values: Mapping[str, str]
    """By parameter, as `--set` takes them."""
    residuals: tuple[Residual, ...]
    at_bounds: tuple[str, ...]
    """The parameters that ended within 0.1 % of a bound."""
    unwritten: tuple[str, ...]
    """The parameters that are in no NeuroML file, and so must be set when the written model is run."""
    provenance: Mapping[str, Any]
    warnings: tuple[Diagnostic, ...] = ()
    """Those of the runs with the fitted values."""

    @property
    def met(self) -> bool:
        """Whether every target is met."""
        return all(residual.met for residual in self.residuals)

    def as_json(self) -> dict[str, Any]:
        """Give the object that fit.json holds and `fit --json` prints."""
        return {
            "format": FORMAT,
            "met": self.met,
            "values": dict(self.values),
            "at_bounds": list(self.at_bounds),
            "unwritten": list(self.unwritten),
            "residuals": [{**vars(residual), "met": residual.met} for residual in self.residuals],
            "warnings": [found.message for found in self.warnings],
            **self.provenance,
        }
