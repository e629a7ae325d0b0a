"""Expressions in the form that Arbor's translator, modcc, compiles correctly."""

from collections.abc import Mapping
from typing import ClassVar

from hcnml.backends.nmodl import NmodlPrinter
from hcnml.backends.powers import whole_power
from hcnml.backends.printer import Text
from hcnml.symbolic.expression import Expr, build, rewrite, symbol

RESERVED = """
    bounded_exp bounded_exprelr argument relu signum step_left step_right stochastic v_peer add sub mul div neg fma
    assign where indirect sum simd_value simd_index simd_mask simd_cast index_constraint cmp_eq cmp_neq cmp_lt cmp_leq
    cmp_gt cmp_geq logical_and logical_or logical_not arb expm1 nan inf area_um2 diam_um events
    index_constraints_constant index_constraints_contiguous index_constraints_independent index_constraints_n_constant
    index_constraints_n_contiguous index_constraints_n_independent index_constraints_n_none index_constraints_none
    mechanism_id multiplicity n_detectors peer_index random_numbers temperature_degC time_since_spike weight width
""".split()  # noqa: SIM905
"""modcc's keywords, and the names in the C++ that it writes."""

_STEP = Expr("copy", (symbol("dt"),), label="step_size")
"""modcc's vector code has no functions of the scalar `dt`, but it has those of a local copy."""


class ArborPrinter(NmodlPrinter):
    spellings: ClassVar[Mapping[str, str]] = {
        **NmodlPrinter.spellings,
        "H": "step",
        "exp": "bounded_exp",
        "exprelr": "bounded_exprelr",
    }

    def operation(self, op: str, args: list[Text]) -> Text:
        return args[0] if op == _STEP.op else super().operation(op, args)


def in_dialect(expression: Expr) -> Expr:
    return rewrite(expression, _replacement)


def _cosh(x: Expr) -> Expr:
    return (build("exp", x) + build("exp", -x)) / 2


def _replacement(node: Expr) -> Expr | None:
    match node.op, node.args:
        case "symbol", _ if node.name == "dt":
            return _STEP
        case "tan", (x,):
            return build("sin", x) / build("cos", x)
        case "cosh", (x,):
            return _cosh(x)
        case "sinh", (x,):
            return build("tanh", x) * _cosh(x)
        # modcc takes a power through the logarithm, which a negative base does not have.
        case "^", (base, exponent) if exponent.is_number and exponent.value.is_integer():
            return whole_power(base, int(exponent.value))
    return None
