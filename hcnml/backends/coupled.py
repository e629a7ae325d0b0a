"""States whose equations depend on each other: finding them, and stepping them together."""

from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter

from hcnml.model.mechanism import Mechanism
from hcnml.symbolic.algebra import derivative
from hcnml.symbolic.expression import ONE, ZERO, Expr, symbol, symbols


def coupled_mean_rates(mechanism: Mechanism, derivatives: Mapping[str, Expr]) -> dict[str, Expr]:
    """Give the mean rate over a step of each of a pool's states that depend on each other, as in a buffer or shells.

    The step is the linearly implicit Euler step, (1 − dt·J)⁻¹ f. It is stable however fast the reactions are, and keeps
    every sum that they conserve. Stepping each state by itself would make or lose ions at every step.
    """
    if mechanism.role != "pool":
        return {}
    rates: dict[str, Expr] = {}
    for group in coupled_groups({name: symbols(rate) & derivatives.keys() for name, rate in derivatives.items()}):
        if len(group) == 1:
            continue
        matrix = {}
        for row in group:
            for column in group:
                identity = ONE if row == column else ZERO
                matrix[row, column] = identity - symbol("dt") * derivative(derivatives[row], column)
        order = _sparse_order(group, matrix)
        rates |= eliminate(matrix, {name: derivatives[name] for name in order})
    return rates


def _sparse_order(names: tuple[str, ...], matrix: Mapping[tuple[str, str], Expr]) -> list[str]:
    """Order states by least degree, so that elimination fills in few entries."""
    neighbours = {}
    for name in names:
        neighbours[name] = {other for other in names if matrix[name, other] != ZERO or matrix[other, name] != ZERO}
    order = []
    while neighbours:
        order.append(pivot := min(neighbours, key=lambda name: len(neighbours[name])))
        joined = neighbours.pop(pivot) - {pivot}
        for name in joined:
            neighbours[name] = (neighbours[name] | joined) - {pivot}
    return order


def coupled_groups(reads: Mapping[str, set[str]]) -> Iterator[tuple[str, ...]]:
    """Go through the groups of states that depend on each other, each after those that it reads."""
    reached = {name: {name, *used} for name, used in reads.items()}
    for through in reads:
        for found in reached.values():
            if through in found:
                found |= reached[through]
    group_of = {
        name: tuple(other for other in reads if other in reached[name] and name in reached[other]) for name in reads
    }
    earlier: dict[tuple[str, ...], list[tuple[str, ...]]] = {group: [] for group in group_of.values()}
    for name, group in group_of.items():
        earlier[group] += [group_of[other] for other in reads if other in reads[name] and other not in group]
    return iter(TopologicalSorter(earlier).static_order())


def eliminate(matrix: dict[tuple[str, str], Expr], known: dict[str, Expr]) -> dict[str, Expr]:
    """Solve a linear system by Gaussian elimination without pivoting. Entries that are 0 cost nothing."""
    names = list(known)
    for position, pivot in enumerate(names):
        later = names[position + 1 :]
        for row in later:
            factor = matrix[row, pivot] / matrix[pivot, pivot]
            known[row] -= factor * known[pivot]
            for column in later:
                matrix[row, column] -= factor * matrix[pivot, column]
    solved: dict[str, Expr] = {}
    for row in reversed(names):
        rest = sum((matrix[row, column] * value for column, value in solved.items()), ZERO)
        solved[row] = (known[row] - rest) / matrix[row, row]
    return solved
