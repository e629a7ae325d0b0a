"""The functions that NEURON gives a mod file."""

import math
from collections.abc import Callable

from hcnml.importers.nmodl.units import FARADAY, GAS_CONSTANT
from hcnml.symbolic.dimensions import ZERO_CELSIUS
from hcnml.symbolic.expression import ONE, Expr, build, symbol


def truncated(value: Expr) -> Expr:
    """Cut a value to a whole number, towards 0."""
    return build("choice", build("<", value, 0), build("ceil", value), build("floor", value))


def _remainder(value: Expr, divisor: Expr) -> Expr:
    """Give C's fmod, which has the sign of the value."""
    return value - truncated(value / divisor) * divisor


def _ghk(v: Expr, inside: Expr, outside: Expr, valence: Expr) -> Expr:
    """Give NEURON's nrn_ghk, in mA/cm² for each cm/s of permeability."""

    def bernoulli(x: Expr) -> Expr:
        return build("choice", build("<", build("abs", x), 1e-4), ONE - x / 2, x / (build("exp", x) - 1))

    scaled = (valence * v / ((symbol("celsius") + ZERO_CELSIUS) * (1000 * GAS_CONSTANT / FARADAY))).called("zFv_RT")
    return valence * (0.001 * FARADAY) * (inside * bernoulli(-scaled) - outside * bernoulli(scaled))


def _operation(op: str) -> Callable[..., Expr]:
    return lambda *operands: build(op, *operands)


_SAME_NAME = ("exp", "log", "sqrt", "floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, _operation(name)) for name in _SAME_NAME},
    "fabs": (1, _operation("abs")),
    "pow": (2, _operation("^")),
    "log10": (1, lambda x: build("log", x) / math.log(10)),
    "fmod": (2, _remainder),
    "nrn_ghk": (4, _ghk),
}
"""Each with its number of arguments."""

WITHOUT_EFFECT = ("printf",)

WITHOUT_EQUIVALENT = (
    *("asin", "acos", "atan", "atan2", "erf", "factorial", "nrn_pointing"),
    # As a statement it only tells the variable-step method of an edge. Its value is 1 for the length of one step.
    "at_time",
    *("exprand", "normrand", "poisrand", "scop_random", "set_seed", "setseed"),
    *("random_uniform", "random_negexp", "random_normal", "random_setseq", "random_setids"),
)
"""A file may call these, as long as no result depends on them."""

EVENTS = ("net_send", "net_move", "net_event")
