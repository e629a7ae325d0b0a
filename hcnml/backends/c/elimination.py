"""The order in which the C solver eliminates the nodes of a tree.

Along one path each division waits for the one before. So all leaves are taken in turn, round after round, until they
meet in the tree's middle, and the processor overlaps the steps of a round. Even a chain has two ends to work from.
"""

from collections.abc import Sequence


def elimination_order(parent: Sequence[int]) -> tuple[list[tuple[int, int]], list[int]]:
    """List each leaf with its one remaining neighbour, and the node of each tree that is left at the end."""
    neighbours: list[set[int]] = [set() for _ in parent]
    for node, above in enumerate(parent):
        if above >= 0:
            neighbours[node].add(above)
            neighbours[above].add(node)
    leaves = [node for node, around in enumerate(neighbours) if len(around) <= 1]
    order, middles = [], []
    for leaf in leaves:  # It grows on the way.
        if not neighbours[leaf]:
            middles.append(leaf)
            continue
        inner = neighbours[leaf].pop()
        neighbours[inner].remove(leaf)
        order.append((leaf, inner))
        if len(neighbours[inner]) == 1:
            leaves.append(inner)
    return order, middles
