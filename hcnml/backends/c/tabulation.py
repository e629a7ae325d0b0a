"""Choosing the functions of V that a kernel reads from piecewise polynomials. templates/c/tables.c.j2 fits them."""

from collections.abc import Collection, Iterable

from hcnml.backends.plan import Table
from hcnml.symbolic.expression import LOGICAL, Expr, walk

_FIXED_IN_A_TABLE = ("dt", "celsius")
_NOT_SMOOTH = (*LOGICAL, "choice", "H", "abs", "floor", "ceil")
_COSTS = {"number": 0, "symbol": 0, "/": 8, "approach": 12, "exp": 20, "exprelr": 30, "log": 30, "^": 50}
"""In multiplications, roughly."""
_CHEAP = ("+", "-", "*", "neg", *_NOT_SMOOTH)
_COST_OF_OTHER_FUNCTIONS = 40
_COST_OF_A_ROW, _COST_OF_A_POLYNOMIAL = 20, 10


def worth_tabulating(table: Table) -> list[Expr]:
    """List the largest smooth functions of V in some assignments that cost more than a polynomial does."""
    smooth = _smooth_functions(table.values())
    largest = {node for node in walk(table.values(), stop=smooth.__contains__) if node in smooth}
    chosen: dict[Expr, None] = {}
    for node in smooth:
        if node in largest and _cost([node], chosen, smooth) > _COST_OF_A_POLYNOMIAL:
            chosen[node] = None
    # Many functions of a few exponentials, as in a kinetic scheme, can be cheaper to compute than to look up.
    saved = _cost(largest, (), smooth) - _cost(largest, chosen, smooth)
    return list(chosen) if saved > _COST_OF_A_ROW + _COST_OF_A_POLYNOMIAL * len(chosen) else []


def _smooth_functions(roots: Iterable[Expr]) -> dict[Expr, None]:
    """Give the parts that depend on V, without a corner or a step, and on nothing else that varies. Operands first."""
    fixed: set[Expr] = set()
    smooth: dict[Expr, None] = {}
    for node in walk(roots):
        if node.op == "symbol" and node.name not in _FIXED_IN_A_TABLE:
            if node.name == "v":
                smooth[node] = None
        elif fixed.issuperset(node.args):
            fixed.add(node)
        elif node.op not in _NOT_SMOOTH and all(arg in fixed or arg in smooth for arg in node.args):
            smooth[node] = None
    return smooth


def _cost(roots: Iterable[Expr], known: Collection[Expr], smooth: Collection[Expr]) -> int:
    """Estimate the work of a step for these functions of V, if the `known` ones are free."""
    total = 0
    for node in walk(roots, stop=known.__contains__):
        if node in smooth and node not in known:
            total += 1 if node.op in _CHEAP else _COSTS.get(node.op, _COST_OF_OTHER_FUNCTIONS)
    return total
