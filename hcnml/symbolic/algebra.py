"""Recognising structure in equations: slopes, removable singularities and exhaustive cases."""

from collections.abc import Collection, Sequence
from itertools import product
from math import isclose

from hcnml.symbolic.expression import (
    COMPARISONS,
    LOGICAL,
    ONE,
    ZERO,
    Expr,
    build,
    evaluate,
    number,
    rewrite,
    symbols,
    walk,
)


def derivative(root: Expr, name: str) -> Expr:
    """Give d root / d name, taking steps and the edges between cases as flat."""
    slopes: dict[Expr, Expr] = {}
    for node in walk([root]):
        inner = [slopes[arg] for arg in node.args]
        if node.op == "symbol":
            slopes[node] = ONE if node.name == name else ZERO
        elif all(slope == ZERO for slope in inner) or node.op in (*LOGICAL, "H", "floor", "ceil"):
            slopes[node] = ZERO
        else:
            slopes[node] = _chain_rule(node, inner)
    return slopes[root]


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    """Give a node's derivative from `slopes`, those of its operands."""
    a, b = node.args[0], node.args[-1]
    da, db = slopes[0], slopes[-1]
    match node.op:
        case "+" | "-" | "neg":
            return build(node.op, *slopes)
        case "*":
            return da * b + a * db
        case "/":
            return (da - node * db) / b
        case "^":
            return b * build("^", a, b - 1) * da + node * build("log", a) * db
        case "choice":
            return build("choice", a, *slopes[1:])
    outer = {
        "exp": node,
        "exprelr": build("choice", build("<", build("abs", a), 1e-5), -0.5, node * (ONE - node - a) / a),
        "log": ONE / a,
        "sqrt": number(0.5) / node,
        "abs": build("choice", build("<", a, 0), -1, 1),
        "sin": build("cos", a),
        "cos": -build("sin", a),
        "tan": ONE + node * node,
        "sinh": build("cosh", a),
        "cosh": build("sinh", a),
        "tanh": ONE - node * node,
    }
    return outer[node.op] * da


def linear_slope(root: Expr, name: str) -> Expr | None:
    """Give the slope if `root` is a straight line in `name`, else None."""
    degree: dict[Expr, int] = {}  # In `name`; 2 stands for anything that is not linear.
    for node in walk([root]):
        inner = [degree[arg] for arg in node.args]
        if node.op == "symbol":
            degree[node] = 1 if node.name == name else 0
        elif node.op == "*":
            degree[node] = min(sum(inner), 2)
        elif node.op in ("+", "-", "neg", "choice") or (node.op == "/" and inner[1] == 0):
            degree[node] = max(inner)
        else:
            degree[node] = 2 if any(inner) else 0
    return derivative(root, name) if degree[root] <= 1 else None


def remove_singularities(root: Expr, constants: Collection[str] = (), known: dict[Expr, Expr] | None = None) -> Expr:
    """Write every x/(1 − exp(−x)), however it is scaled, shifted or spread over a product, with `exprelr`.

    In k·y/(1 − exp(−k·y)) either factor could be cancelled. It is the one that is not among the `constants`.
    """

    def rule(node: Expr) -> Expr | None:
        return _without_guard(node) if node.op == "choice" else _as_exprelr(node, constants)

    return rewrite(root, rule, known)


_MOST_FACTORS = 64


def factors_of(root: Expr) -> tuple[list[Expr], list[Expr]]:
    """Split a product or quotient into the factors above the line and those below it."""
    above: list[Expr] = []
    below: list[Expr] = []
    pending = [(root, above, below)]
    while pending:
        node, same, other = pending.pop()
        if node.op not in ("*", "/", "neg") or len(above) + len(below) + len(pending) > _MOST_FACTORS:
            same.append(node)
        elif node.op == "neg":
            pending += [(node.args[0], same, other), (number(-1), same, other)]
        elif node.op == "*":
            pending += [(node.args[1], same, other), (node.args[0], same, other)]
        else:
            pending += [(node.args[1], other, same), (node.args[0], same, other)]
    return above, below


def _as_scaled_expm1(node: Expr) -> tuple[float, Expr] | None:
    """Give (k, u) if the node is k·(exp(u) − 1), else None."""
    if node.op not in ("+", "-"):
        return None
    left, right = node.args
    if node.op == "-":
        right = -right
    constant, term = (left, right) if left.is_number else (right, left)
    above, below = factors_of(term)
    variable = [factor for factor in above + below if not factor.is_number]
    if not constant.is_number or len(variable) != 1 or variable[0].op != "exp" or variable[0] in below:
        return None
    scale = _product([factor for factor in above if factor.is_number]) / _product(below)
    return (scale.value, variable[0].args[0]) if isclose(scale.value, -constant.value, rel_tol=1e-14) else None


def _product(factors: Sequence[Expr]) -> Expr:
    """Multiply the factors, numbers first so that they fold into one."""
    result = ONE
    for factor in sorted(factors, key=lambda factor: not factor.is_number):
        result = result * factor
    return result


def _ratio(factor: Expr, exponent: Expr) -> Expr | None:
    """Give factor/exponent if the two are straight lines through the same zero, else None."""
    if factor in (exponent, -exponent):
        return ONE if factor == exponent else -ONE
    names = sorted(symbols(factor, exponent))
    for name in sorted(symbols(factor) & symbols(exponent)):
        rise, run = linear_slope(factor, name), linear_slope(exponent, name)
        if rise is None or run is None:
            continue
        # An identity between rational functions that holds at unrelated irrational points holds everywhere.
        points = [_irrational_point(names, trial) for trial in (1, 2, 3)]
        left, right = factor * run, exponent * rise
        if all(isclose(evaluate(left, point), evaluate(right, point), rel_tol=1e-11) for point in points):
            return rise / run
    return None


def _irrational_point(names: list[str], trial: int) -> dict[str, float]:
    return {name: (index + 2 + trial) ** 0.37 * trial for index, name in enumerate(names)}


def _as_exprelr(node: Expr, constants: Collection[str]) -> Expr | None:
    """Write a quotient with `exprelr` if a factor above the line vanishes with an exp(u) − 1 below it."""
    if node.op not in ("*", "/"):
        return None
    above, below = factors_of(node)
    for divisor in below:
        scaled_expm1 = _as_scaled_expm1(divisor)
        if scaled_expm1 is None:
            continue
        scale, exponent = scaled_expm1
        constants_last = sorted(above, key=lambda factor: symbols(factor).issubset(constants))
        for factor in constants_last:
            ratio = _ratio(factor, exponent)
            if ratio is None:
                continue
            above.remove(factor)
            below.remove(divisor)
            if not ratio.is_number:
                ratio = _cancel_into(ratio, above, below)
            leading = [ratio / scale, *(ONE / part for part in below if part.is_number)]
            divisors = [part for part in below if not part.is_number]
            return _product([*leading, *above, build("exprelr", exponent)]) / _product(divisors)
    return None


def _cancel_into(ratio: Expr, above: list[Expr], below: list[Expr]) -> Expr:
    """Move a ratio's variable factors into a quotient, cancelling what it can, and give the number that is left."""
    ratio_above, ratio_below = factors_of(ratio)
    for factors, same, other in ((ratio_above, above, below), (ratio_below, below, above)):
        for factor in factors:
            if factor.is_number:
                continue
            if factor in other:
                other.remove(factor)
            else:
                same.append(factor)
    numerator, denominator = ([part for part in side if part.is_number] for side in (ratio_above, ratio_below))
    return _product(numerator) / _product(denominator)


def _without_guard(choice: Expr) -> Expr | None:
    """Drop a special case for x = 0 that `exprelr` has made redundant."""
    test, then, otherwise = choice.args
    if test.op not in ("==", "!=") or not test.args[1].is_number:
        return None
    general, special = (then, otherwise) if test.op == "!=" else (otherwise, then)
    at_point = rewrite(general, lambda node: test.args[1] if node == test.args[0] else None)
    return general if at_point == special else None


_COMPLEMENTS = {">=": "<", "<=": ">", "!=": "=="}
_MOST_COMPARISONS = 8


def covers_everything(tests: Sequence[Expr]) -> bool:
    """Tell whether one of the tests always holds, by logic alone. False also where that is not provable so.

    It tries every row of the truth table, in which a comparison and its complement are one variable.
    """
    nodes = list(walk(tests, stop=lambda node: node.op in COMPARISONS))
    atom = {node: Expr(_COMPLEMENTS.get(node.op, node.op), node.args) for node in nodes if node.op in COMPARISONS}
    atoms = list(set(atom.values()))
    if len(atoms) > _MOST_COMPARISONS:
        return False
    for values in product((False, True), repeat=len(atoms)):
        given = dict(zip(atoms, values, strict=True))
        holds: dict[Expr, bool] = {}
        for node in nodes:
            if node in atom:
                truth = given[atom[node]]
                holds[node] = not truth if node.op in _COMPLEMENTS else truth
            elif node.is_number:
                holds[node] = bool(node.value)
            elif node.op == "and":
                holds[node] = all(holds[arg] for arg in node.args)
            else:
                holds[node] = any(holds[arg] for arg in node.args)
        if not any(holds[test] for test in tests):
            return False
    return True


def first_match(cases: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """Give the value of the first case whose test holds, and `otherwise` where none does."""
    if cases and covers_everything([test for test, _ in cases]):
        cases, otherwise = cases[:-1], cases[-1][1]
    for test, value in reversed(cases):
        otherwise = build("choice", test, value, otherwise)
    return otherwise
