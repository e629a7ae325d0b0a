"""The order in which the C solver eliminates the nodes of a tree.

Going from leaf to root makes each division wait for the one before. Instead, each round takes nodes with one or two
neighbours that do not touch each other, and joins the neighbours; the processor then overlaps a whole round.
"""

from collections.abc import Sequence
from typing import NamedTuple


class Elimination(NamedTuple):
    """A node, its neighbours with the edges to them (−1 for none), and the edge that then joins the two."""

    node: int
    first: int
    first_edge: int
    second: int
    second_edge: int
    joining_edge: int


def elimination_order(parent: Sequence[int]) -> tuple[list[Elimination], int]:
    """Also the number of edges. The tree's own come first, in the order of their child nodes."""
    neighbours: list[dict[int, int]] = [{} for _ in parent]
    edges = 0
    for node, above in enumerate(parent):
        if above >= 0:
            neighbours[node][above] = neighbours[above][node] = edges
            edges += 1
    order: list[Elimination] = []
    remaining = list(range(len(parent)))
    while remaining:
        touched: set[int] = set()
        taken = []
        for node in remaining:
            around = neighbours[node]
            if len(around) > 2 or node in touched:
                continue
            touched.update(around)
            (first, first_edge), (second, second_edge) = [*around.items(), (-1, -1), (-1, -1)][:2]
            for other in around:
                del neighbours[other][node]
            if second >= 0:
                neighbours[first][second] = neighbours[second][first] = edges
            taken.append(Elimination(node, first, first_edge, second, second_edge, edges if second >= 0 else -1))
            edges += second >= 0
        order += sorted(taken, key=lambda step: (step.second >= 0, step.first >= 0))
        gone = {step.node for step in taken}
        remaining = [node for node in remaining if node not in gone]
    return order, edges
