"""Names and expressions as the C kernels spell them, on the vectors of vector.h."""

from collections.abc import Mapping
from typing import ClassVar

from hcnml.backends.nmodl import C_KEYWORDS
from hcnml.backends.printer import Printer, Text
from hcnml.model.mechanism import ENVIRONMENT
from hcnml.names import Namer

_FUNCTIONS = ("exp", "exprelr", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_KERNEL_VARIABLES = ("self", "group", "solver", "block", "hit", "current", "conductance")
_SOLVER_NAMES = (
    "vec",
    "mask",
    "splat",
    "choose",
    "gather",
    "scatter",
    "set_membrane_current",
    "add_point_current",
)
OWN_STATE = "itself"
"""A symbol that no field can have, to stand for a state in its own equation."""
_RESERVED = (*C_KEYWORDS, *ENVIRONMENT, *_KERNEL_VARIABLES, *_SOLVER_NAMES, OWN_STATE)


def c_namer() -> Namer:
    """Make a Namer that avoids the words of C, of its headers and of the solver."""
    return Namer(_RESERVED, _may_be_in_a_header)


def _may_be_in_a_header(name: str) -> bool:
    # Headers define macros in capitals and types that end in _t; the helpers start with vec_.
    is_like_macro = name.isupper() and len(name) > 1
    return is_like_macro or name.endswith("_t") or name.startswith("vec_")


class VectorPrinter(Printer):
    """Prints expressions in which every value is a `vec`."""

    spellings: ClassVar[Mapping[str, str]] = {
        **{name: f"vec_{name}" for name in _FUNCTIONS},
        **{"^": "vec_pow", "approach": "vec_approach", "H": "vec_heaviside", "and": "&", "or": "|", "choice": "choose"},
    }

    def value(self, text: Text) -> str:
        """Spread a bare number over the lanes: C does so only for an operand."""
        return f"splat({text.code})" if text.is_number else text.code
