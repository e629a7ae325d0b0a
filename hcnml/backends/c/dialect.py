"""Names and expressions as the C kernels spell them, on the vectors of vector.h."""

from collections.abc import Mapping
from typing import ClassVar

from hcnml.backends.printer import Printer, Text
from hcnml.names import Namer

_FUNCTIONS = ("exp", "exprelr", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh")
OWN_STATE = "itself"
"""A symbol that no field can have, to stand for a state in its own equation."""


class _MarkingNamer(Namer):
    def fresh(self, preferred: str) -> str:
        return f"{super().fresh(preferred)}_"


def c_namer() -> Namer:
    """Make a Namer whose names start with a letter and end in an underscore.

    No word of C, of its headers or of the solver has that form, so none needs to be listed.
    """
    return _MarkingNamer()


class VectorPrinter(Printer):
    """Prints expressions in which every value is a `vec`."""

    spellings: ClassVar[Mapping[str, str]] = {
        **{name: f"vec_{name}" for name in _FUNCTIONS},
        **{"^": "vec_pow", "approach": "vec_approach", "H": "vec_heaviside", "and": "&", "or": "|", "choice": "choose"},
    }

    def value(self, text: Text) -> str:
        """Spread a bare number over the lanes: C does so only for an operand."""
        return f"splat({text.code})" if text.is_number else text.code
