"""Whether the Cases of a ConditionalDerivedVariable leave a gap."""

from collections.abc import Sequence
from itertools import pairwise, product
from math import prod

from hcnml.rules.dimensions import constant_parts
from hcnml.symbolic.expression import COMPARISONS, OPERATIONS, Expr, walk

_MOST_COMBINATIONS = 2000


def leaves_gap(tests: Sequence[Expr]) -> bool:
    """Tell whether there are values for which none of the conditions holds.

    Each compared quantity is tried at, between and beyond the numbers that it is compared with.
    """
    nodes = list(walk(tests, stop=lambda node: node.op in COMPARISONS))
    sides = {node: _sides(node) for node in nodes if node.op in COMPARISONS}
    thresholds: dict[frozenset[Expr], set[float]] = {}
    for quantity, threshold, _ in sides.values():
        thresholds.setdefault(quantity, set()).add(threshold)
    test_values = [_around(sorted(values)) for values in thresholds.values()]
    if prod(map(len, test_values)) > _MOST_COMBINATIONS:
        return False
    for values in product(*test_values):
        given = dict(zip(thresholds, values, strict=True))
        holds: dict[Expr, bool] = {}
        for node in nodes:
            if node in sides:
                quantity, threshold, sign = sides[node]
                holds[node] = OPERATIONS[node.op](sign * given[quantity], sign * threshold)
            else:
                holds[node] = OPERATIONS[node.op](*(holds[arg] for arg in node.args))
        if not any(holds[test] for test in tests):
            return True
    return False


def _sides(comparison: Expr) -> tuple[frozenset[Expr], float, int]:
    """Give what varies, the number that it is compared with, and −1 if the two are written the other way round."""
    left, right = comparison.args
    constants = constant_parts(comparison)
    if right in constants:
        return frozenset([left]), constants[right], 1
    if left in constants:
        return frozenset([right]), constants[left], -1
    return frozenset([left, right]), 0.0, 1 if left.digest < right.digest else -1


def _around(thresholds: list[float]) -> list[float]:
    return [thresholds[0] - 1, *thresholds, *((a + b) / 2 for a, b in pairwise(thresholds)), thresholds[-1] + 1]
