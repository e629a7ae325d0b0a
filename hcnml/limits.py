"""Bounds on what a model may ask for, so that a hostile or mistyped file is refused quickly."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from hcnml.diagnostics import Diagnostic, Location, UsageError, refusal

ALLOWABLE = ("dimension-mismatch",)
"""The errors that `--allow` can let through: those with which hcnml computes just what jLEMS does."""


@dataclass(frozen=True)
class Limits:
    """The most of each thing that a model may ask for, and the errors that it may have.

    `--limit NAME=N` changes a bound, and `--allow CODE` adds to `allowed`.
    """

    file_bytes: int = 200_000_000
    elements: int = 2_000_000
    nesting: int = 100
    compartments: int = 1_000_000
    runs: int = 10_000
    steps: int = 1_000_000_000
    samples: int = 500_000_000
    allowed: tuple[str, ...] = ()

    def allowing(self, codes: Iterable[str]) -> "Limits":
        """Give these limits with the errors of `codes` allowed. Raises UsageError for one that cannot be."""
        allowed = sorted({*self.allowed, *codes})
        for code in allowed:
            if code not in ALLOWABLE:
                raise UsageError(f'"{code}" cannot be allowed; only {", ".join(ALLOWABLE)} can')
        return replace(self, allowed=tuple(allowed))

    def judged(self, found: Diagnostic) -> Diagnostic:
        """Turn an allowed error into a warning, and name the flag in one that could be allowed."""
        if found.severity != "error" or found.code not in ALLOWABLE:
            return found
        if found.code in self.allowed:
            return replace(
                found, severity="warning", hint="allowed: it is computed as in jLEMS, with every value in SI"
            )
        flag = f"--allow {found.code} runs it as jLEMS does, in SI"
        return replace(found, message=f"{found.message} ({flag})")

    def require(self, name: str, amount: float, what: str, location: Location) -> None:
        """Refuse if `amount` of `what` is over the limit called `name`."""
        limit = getattr(self, name)
        if not amount <= limit:
            raise refusal(
                "limit-exceeded",
                f"{amount:,.0f} {what} is over the limit of {limit:,}",
                location,
                f"if this is meant, raise it with --limit {name}=N",
            )
