"""The two ways in which a comparison can fail."""


class DisagreementError(Exception):
    """The translation and NEURON differ. `variable` names the mod file's variable, if one is to blame."""

    def __init__(self, message: str, variable: str = "") -> None:
        super().__init__(message)
        self.variable = variable


class InconclusiveError(Exception):
    """The trial gave nothing to compare."""
