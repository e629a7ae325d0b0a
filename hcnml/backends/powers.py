"""Whole powers as products, for targets whose own power is slow or needs a positive base."""

from hcnml.symbolic.expression import ONE, Expr


def whole_power(base: Expr, exponent: int) -> Expr:
    """Write `base` to the power `exponent` as multiplications, by repeated squaring."""
    product = ONE
    for bit in f"{abs(exponent):b}":
        product = product * product
        if bit == "1":
            product = product * base
    return ONE / product if exponent < 0 else product
