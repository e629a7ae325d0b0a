"""Bounds on what a model may ask for, so that a hostile or mistyped file is refused quickly."""

from dataclasses import dataclass

from hcnml.diagnostics import Location, refusal


@dataclass(frozen=True)
class Limits:
    """The most of each thing that a model may ask for. `--limit NAME=N` changes one."""

    file_bytes: int = 200_000_000
    elements: int = 2_000_000
    nesting: int = 100
    compartments: int = 1_000_000
    runs: int = 10_000
    steps: int = 1_000_000_000
    samples: int = 500_000_000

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
