"""Evaluating the same expressions many times."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hcnml.symbolic.expression import OPERATIONS, Expr, walk

_OPERATORS = ("+", "-", "*", "/")
"""On NumPy's types these mean what its functions do, and on single numbers they are ten times as fast."""


class CompiledExpressions:
    """Several expressions as one Python function of NumPy operations, in which shared parts stand once."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        nodes = list(walk(roots))
        # The function's text holds only these made-up names, and nothing from a model's file.
        local = {node: f"x{index}" for index, node in enumerate(nodes)}
        symbols = [node for node in nodes if node.op == "symbol"]
        self._names = [node.name for node in symbols]
        known: dict[str, Any] = {local[node]: np.float64(node.value) for node in nodes if node.is_number}
        lines = [f"def evaluate({', '.join(local[node] for node in symbols)}):"]
        for node in nodes:
            operands = [local[arg] for arg in node.args]
            if node.op in _OPERATORS:
                lines.append(f"    {local[node]} = {f' {node.op} '.join(operands)}")
            elif operands:
                known[f"of_{local[node]}"] = OPERATIONS[node.op]
                lines.append(f"    {local[node]} = of_{local[node]}({', '.join(operands)})")
        lines.append(f"    return [{', '.join(local[root] for root in roots)}]")
        exec("\n".join(lines), known)
        self._evaluate = known["evaluate"]

    def __call__(self, values: Mapping[str, Any]) -> list[Any]:
        """Give each expression's value. An array of one counts as a number. A division by zero gives inf or NaN."""
        arguments = []
        for name in self._names:
            value = values[name]
            if not isinstance(value, np.ndarray):
                value = np.float64(value)
            arguments.append(value[0] if value.shape == (1,) else value)
        with np.errstate(all="ignore"):
            return list(self._evaluate(*arguments))
