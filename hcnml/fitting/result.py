"""What a fit finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hcnml.diagnostics import Diagnostic

FORMAT = 1
FIGURE = "fit.svg"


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
    """The fitted values, how well the data determine them, and how well they meet each target.

    `hcnml.fit` makes it. Its fields are those of the fit.json that an output folder gets.

    Args:
        values: By parameter, as `set` takes them. One with no effect has "x1", which leaves it as it was.
        residuals: For each target, its `name`, `value`, `residual`, `tolerance` and whether it is `met`.
        at_bounds: The parameters that ended within 0.1 % of a bound.
        unwritten: Those that are in no NeuroML file, and so must be set when the written model is run.
        provenance: The versions, files, bounds and seed that the result came from.
        warnings: Those of the runs with the fitted values.
        standard_errors: By parameter, in the unit of its value; None where the data give none.
        no_effect: The parameters on which no target depends.
        undetermined: Those that matter, but that the data leave anywhere within their bounds.
        trade_offs: Groups of parameters in which a change of one can be made up for by the others.
        notes: What the errors assume, and what was chosen for a recording, in sentences.

    Examples:
        >>> free = {"hcn_*.condDensity": "x0.5..2"}
        >>> result = hcnml.fit("byczkowicz2019", free, targets={"control.rest": "-79 ± 0.5 mV"}, generations=0,
        ...                    population=5)
        >>> result.met, result.no_effect, list(result.standard_errors)
        (True, (), ['hcn_*.condDensity'])
    """

    values: Mapping[str, str]
    residuals: tuple[Residual, ...]
    at_bounds: tuple[str, ...]
    unwritten: tuple[str, ...]
    provenance: Mapping[str, Any]
    warnings: tuple[Diagnostic, ...] = ()
    standard_errors: Mapping[str, float | None] = field(default_factory=dict)
    no_effect: tuple[str, ...] = ()
    undetermined: tuple[str, ...] = ()
    trade_offs: tuple[tuple[str, ...], ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        parts = []
        for name, value in self.values.items():
            error = self.standard_errors.get(name)
            shown = value if error is None else f"{value} ± {error:.2g}"
            parts.append(f"{name} has no effect" if name in self.no_effect else f"{name} = {shown}")
        met = sum(residual.met for residual in self.residuals)
        return f"<FitResult: {', '.join(parts)}; {met} of {len(self.residuals)} targets met>"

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
            "standard_errors": dict(self.standard_errors),
            "no_effect": list(self.no_effect),
            "undetermined": list(self.undetermined),
            "trade_offs": [list(group) for group in self.trade_offs],
            "notes": list(self.notes),
            **self.provenance,
        }
