"""Evaluating the same expressions many times."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hcnml.symbolic.expression import OPERATIONS, Expr, walk


class CompiledExpressions:
    """Several expressions as one list of NumPy operations, in which shared parts stand once."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        nodes = sorted(walk(roots), key=lambda node: bool(node.args))
        position = {node: index for index, node in enumerate(nodes)}
        self._leaves = [node for node in nodes if not node.args]
        self._steps = [(OPERATIONS[node.op], [position[arg] for arg in node.args]) for node in nodes if node.args]
        self._roots = [position[root] for root in roots]

    def __call__(self, values: Mapping[str, Any]) -> list[Any]:
        """Give each expression's value. A division by zero gives inf or NaN, for the caller to judge."""
        results = [np.float64(leaf.value) if leaf.is_number else values[leaf.name] for leaf in self._leaves]
        with np.errstate(all="ignore"):
            for operation, operands in self._steps:
                results.append(operation(*[results[index] for index in operands]))
        return [results[index] for index in self._roots]
