"""What can go wrong before t = 0."""

from hcnml.diagnostics import RunError

WAY_OUT = "Hold it with a stimulus that has a negative delay, or give `settle` a time"


class SettlingError(RunError):
    """A run has no state to begin from that can be trusted. It has not diverged."""


class NoSteadyStateError(SettlingError):
    """The model fires, oscillates or keeps drifting, so `settle = "steady"` has nothing to find."""
