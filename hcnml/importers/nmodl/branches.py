"""Conditions, and the values that the branches of an `if` leave behind."""

from collections.abc import Callable, Iterator
from itertools import islice, pairwise, product

from hcnml.symbolic.expression import COMPARISONS, LOGICAL, OPERATIONS, Expr, build, symbols, walk

_OPPOSITE = {"<": ">=", ">=": "<", ">": "<=", "<=": ">", "==": "!=", "!=": "==", "and": "or", "or": "and"}
_MOST_BRANCHES = 64
_MOST_TRIALS = 4096

Path = tuple[Expr, ...]
"""The tests that all hold on the way to one branch."""


def as_test(value: Expr) -> Expr:
    """Read a value as C does in a condition."""
    if value.op in LOGICAL:
        return value
    if value.op == "choice" and [arg.value for arg in value.args[1:] if arg.is_number] == [1, 0]:
        return value.args[0]
    return build("!=", value, 0)


def as_value(test: Expr) -> Expr:
    """Read a condition as C does in arithmetic."""
    return build("choice", test, 1, 0) if test.op in LOGICAL else test


def negation(test: Expr) -> Expr:
    """Give the test that holds where this one does not."""
    if test.is_number:
        return build("==", test, 0)
    operands = test.args if test.op in COMPARISONS else tuple(map(negation, test.args))
    return build(_OPPOSITE[test.op], *operands)


def branches(value: Expr) -> list[tuple[Path, Expr]]:
    """List the values that a choice can take, each with its tests. A very large choice counts as one value."""
    found = list(islice(_branches(value, ()), _MOST_BRANCHES + 1))
    return found if len(found) <= _MOST_BRANCHES else [((), value)]


def _branches(value: Expr, path: Path) -> Iterator[tuple[Path, Expr]]:
    if value.op != "choice":
        yield path, value
        return
    test, then, otherwise = value.args
    yield from _branches(then, (*path, test))
    yield from _branches(otherwise, (*path, negation(test)))


def with_branches(value: Expr, change: Callable[[Path, Expr], Expr | None], path: Path = ()) -> Expr | None:
    """Replace each value that a choice can take. None drops a branch."""
    if value.op != "choice" or len(branches(value)) == 1:
        return change(path, value)
    test = value.args[0]
    then = with_branches(value.args[1], change, (*path, test))
    otherwise = with_branches(value.args[2], change, (*path, negation(test)))
    if then is None or otherwise is None:
        return then or otherwise
    result = build("choice", test, then, otherwise)
    return result.called(value.label) if value.label else result


def without_impossible(value: Expr, is_leftover: Callable[[Expr], bool]) -> Expr:
    """Drop the branches that leave a variable as it was, if they cannot be taken.

    Authors write `if (v < -50) {…} if (v >= -50) {…}` for if and else.
    """
    if not any(len(path) > 1 and is_leftover(leaf) for path, leaf in branches(value)):
        return value
    kept = with_branches(value, lambda path, leaf: None if is_leftover(leaf) and not _is_possible(path) else leaf)
    return kept or value


def _is_possible(path: Path) -> bool:
    """Tell whether the tests can all hold, by trying each compared quantity on each side of its bounds."""
    nodes = list(walk(path, stop=lambda node: node.op in COMPARISONS))
    compared = {node: _subject_and_bound(node) for node in nodes if node.op in COMPARISONS}
    bounds: dict[Expr, set[float]] = {}
    for subject, bound in compared.values():
        bounds.setdefault(subject, set()).add(bound)
    trials = [_trial_values(subject, sorted(values)) for subject, values in bounds.items()]
    for count, values in enumerate(product(*trials)):
        given = dict(zip(bounds, values, strict=True))
        holds: dict[Expr, bool] = {}
        for node in nodes:
            if node in compared:
                subject, bound = compared[node]
                operands = (bound, given[subject]) if node.args[0].is_number else (given[subject], bound)
            else:
                operands = tuple(holds[arg] for arg in node.args)  # type: ignore[assignment]
            holds[node] = bool(OPERATIONS[node.op](*operands))
        if count > _MOST_TRIALS or all(holds[test] for test in path):
            return True
    return False


def _subject_and_bound(comparison: Expr) -> tuple[Expr, float]:
    left, right = comparison.args
    if left.is_number or right.is_number:
        return (right, left.value) if left.is_number else (left, right.value)
    return left - right, 0.0


def _trial_values(subject: Expr, bounds: list[float]) -> list[float]:
    between = [(low + high) / 2 for low, high in pairwise(bounds)]
    # The potential only passes through a bound, so a gap of one point between two cases is no memory.
    exactly = [] if "v" in symbols(subject) else bounds
    return [-float("inf"), *between, *exactly, float("inf")]
