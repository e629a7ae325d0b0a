"""Kinetic schemes unrolled into arithmetic, touching only the entries that are not zero."""

from collections.abc import Iterator

from hcnml.model.mechanism import Scheme
from hcnml.symbolic.expression import ONE, ZERO, Expr, symbol

NO_RATE = 1e-40
"""Added to an outflow, so that a state which nothing leaves at this moment takes all the occupancy instead of NaN."""

STEADY_STATE_EXPLANATION = """
    A kinetic scheme starts at its steady state, found by state reduction (Grassmann, Taksar and Heyman 1985). States
    are removed one by one, and the flow through each is handed to its neighbours: a_to_c_via_b is the rate from a to c
    once b is gone, and b_per_a is the occupancy of b that each unit of a sustains. The last state gets weight 1, the
    others follow in reverse order, and the weights are scaled to sum to 1. Equal values share one name. The 1e-40
    keeps a state that nothing leaves from dividing by zero.
"""
"""For generated code to print above the statements of `steady_state`."""

Edges = dict[tuple[str, str], Expr]


def _sparsest_first(states: list[str], edges: Edges) -> Iterator[str]:
    """Give the state with the fewest neighbours, again and again, as the caller's eliminations change `edges`."""
    while states:
        state = min(states, key=lambda name: _edge_count(edges, name))
        states.remove(state)
        yield state


def _edge_count(edges: Edges, state: str) -> int:
    return len([pair for pair in edges if state in pair])


def _remove_edges(edges: Edges, state: str) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Remove a state's edges, and give those into it by source and those out of it by target."""
    into = {source: edges.pop((source, target)) for source, target in list(edges) if target == state}
    out = {target: edges.pop((source, target)) for source, target in list(edges) if source == state}
    return into, out


def _reduction(scheme: Scheme) -> tuple[list[tuple[str, dict[str, Expr]]], str]:
    """Remove all states but one, which is given last. Each comes with its occupancy per unit of each of its sources."""
    edges = {(step.source, step.target): step.rate for step in scheme.transitions}
    last = scheme.sink()
    assert last is not None
    inflows = []
    eliminated = [name for name in scheme.states if name != last]
    for state in _sparsest_first(eliminated, edges):
        into, out = _remove_edges(edges, state)
        outflow = (sum(out.values(), ZERO) + NO_RATE).called(f"{state}_outflow")
        shares = {source: (rate / outflow).called(f"{state}_per_{source}") for source, rate in into.items()}
        inflows.append((state, shares))
        for source, share in shares.items():
            for target, rate in out.items():
                if source != target:
                    rerouted = edges.get((source, target), ZERO) + share * rate
                    edges[source, target] = rerouted.called(f"{source}_to_{target}_via_{state}")
    return inflows, last


def reduction_order(scheme: Scheme) -> list[str]:
    """List the states in the order in which `steady_state` removes them, and then the one that remains."""
    inflows, last = _reduction(scheme)
    return [*(state for state, _ in inflows), last]


def steady_state(scheme: Scheme) -> dict[str, Expr]:
    """Give each state's occupancy at the steady state.

    This is the state reduction of Grassmann, Taksar and Heyman (1985), which subtracts nothing and so loses no digits.
    """
    inflows, last = _reduction(scheme)
    weights = {last: ONE}
    for state, shares in reversed(inflows):
        weight = sum((weights[source] * share for source, share in shares.items()), ZERO)
        weights[state] = weight.called(f"{state}_weight")
    total = sum(weights.values(), ZERO).called("total_weight")
    return {state: weights[state] / total for state in scheme.states}


def implicit_step(scheme: Scheme) -> dict[str, Expr]:
    """Give each state's occupancy after one backward Euler step, by Gaussian elimination.

    The matrix is diagonally dominant by columns, so it needs no pivoting.
    """
    edges = {(step.source, step.target): symbol("dt") * step.rate for step in scheme.transitions}
    diagonal = dict.fromkeys(scheme.states, ONE)
    for (source, _), flow in edges.items():
        diagonal[source] += flow
    known = {state: symbol(state) for state in scheme.states}
    rows = []
    for state in _sparsest_first(list(scheme.states), edges):
        into, out = _remove_edges(edges, state)
        inverse = (ONE / diagonal[state]).called(f"{state}_inverse")
        known[state] = known[state].called(f"{state}_supply")
        rows.append((state, inverse, into))
        for target, flow in out.items():
            factor = (flow * inverse).called(f"{state}_share_to_{target}")
            known[target] += factor * known[state]
            for source, inflow in into.items():
                if source == target:
                    diagonal[target] -= factor * inflow
                else:
                    rerouted = edges.get((source, target), ZERO) + factor * inflow
                    edges[source, target] = rerouted.called(f"{source}_to_{target}_via_{state}")
    solved: dict[str, Expr] = {}
    for state, inverse, into in reversed(rows):
        total = sum((inflow * solved[source] for source, inflow in into.items()), known[state])
        solved[state] = (total * inverse).called(f"new_{state}")
    return solved


def balances(scheme: Scheme) -> dict[str, Expr]:
    """Give each state's rate of change: what flows into it, less what flows out."""
    balance = dict.fromkeys(scheme.states, ZERO)
    for step in scheme.transitions:
        flow = step.rate * symbol(step.source)
        balance[step.source] -= flow
        balance[step.target] += flow
    return balance
