"""Expressions in the form that Arbor's translator, modcc, compiles correctly."""

import re
from collections.abc import Iterable, Mapping
from typing import ClassVar

from hcnml.backends.nmodl import NmodlPrinter, nmodl_namer
from hcnml.backends.powers import whole_power
from hcnml.backends.printer import Text
from hcnml.names import Namer, identifier
from hcnml.symbolic.expression import Expr, build, rewrite, symbol

_RESERVED = """
    bounded_exp bounded_exprelr argument relu signum step_left step_right stochastic v_peer add sub mul div neg fma
    assign where indirect sum simd_value simd_index simd_mask simd_cast index_constraint cmp_eq cmp_neq cmp_lt cmp_leq
    cmp_gt cmp_geq logical_and logical_or logical_not arb expm1 nan inf area_um2 diam_um events
    index_constraints_constant index_constraints_contiguous index_constraints_independent index_constraints_n_constant
    index_constraints_n_contiguous index_constraints_n_independent index_constraints_n_none index_constraints_none
    mechanism_id multiplicity n_detectors peer_index random_numbers temperature_degC time_since_spike weight width
    init initial breakpoint net_receive net_rec_api post_event post_event_api advance_state apply_events
    compute_currents write_ions exp_pade_11 exp_pade_22
""".split()  # noqa: SIM905
"""modcc's keywords, its names for blocks, and the names in the C++ that it writes."""

_MACRO = re.compile(r"SYS_.*|M_[0-9A-Z_]+(f[0-9]*x?|l)|L_(ctermid|cuserid|tmpnam)|P_tmpdir")
"""The macros with small letters that this C++ gets from the C library."""

_STEP = Expr("copy", (symbol("dt"),), label="step_size")
"""modcc's vector code has no functions of the scalar `dt`, but it has those of a local copy."""


class ArborNamer(Namer):
    """Gives out names that are free in NMODL, to modcc and in its C++, and are not among `taken`."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        super().__init__()
        self._nmodl = nmodl_namer([*_RESERVED, *taken])

    def is_free(self, name: str) -> bool:
        return self._nmodl.is_free(name) and not _MACRO.fullmatch(name)

    def reserve(self, *names: str) -> None:
        self._nmodl.reserve(*names)

    def fresh(self, preferred: str) -> str:
        stem = identifier(preferred)
        return self._nmodl.fresh(f"my_{stem}" if _MACRO.fullmatch(stem) else stem)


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
