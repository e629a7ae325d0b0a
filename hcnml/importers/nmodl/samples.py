"""Telling whether two expressions are the same function, by their values at scattered points."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from zlib import crc32

import numpy as np

from hcnml.symbolic.expression import COMPARISONS, OPERATIONS, Expr, symbols, walk

_POINTS = 160
_RANGES = {"v": (-130.0, 80.0), "celsius": (4.0, 40.0), "t": (0.0, 100.0), "diam": (0.5, 20.0), "area": (10.0, 1e3)}


class Samples:
    """The values of expressions at fixed pseudo-random points.

    `fixed` symbols have their value at every point. `varying` ones have one of their listed values at half of the
    points, and scatter around those at the rest. `concentrations` range over seven decades. Any other symbol is taken
    for an occupancy.

    A test such as `t > 500` may have one outcome at all points, and hide a branch. Unless it is a test of the
    potential, whose range is known, it is given the other outcome at some points.
    """

    def __init__(
        self,
        fixed: Mapping[str, float],
        varying: Mapping[str, Sequence[float]],
        concentrations: Collection[str],
        takes_every_branch: bool = True,
    ) -> None:
        self.fixed = fixed
        self._varying = varying
        self._concentrations = concentrations
        self._takes_every_branch = takes_every_branch
        self._values: dict[Expr, np.ndarray] = {}

    @cached_property
    def literal(self) -> "Samples":
        """The same points, with every test as it truly comes out."""
        return Samples(self.fixed, self._varying, self._concentrations, takes_every_branch=False)

    def __call__(self, root: Expr) -> np.ndarray:
        """Give the expression's value at every point."""
        known = self._values
        with np.errstate(all="ignore"):
            for node in walk([root], stop=known.__contains__):
                if node in known:
                    continue
                if node.args:
                    known[node] = OPERATIONS[node.op](*(known[arg] for arg in node.args))
                    if node.op in COMPARISONS and self._takes_every_branch:
                        known[node] = self._both_outcomes(node, known[node])
                else:
                    known[node] = np.full(_POINTS, node.value) if node.is_number else self._scatter(node.name)
        return known[root]

    def _both_outcomes(self, test: Expr, holds: np.ndarray) -> np.ndarray:
        names = symbols(test) - self.fixed.keys()
        if not names or ("v" in names and "t" not in names) or holds.any() != holds.all():
            return holds
        return holds ^ (np.random.default_rng(crc32(test.digest)).random(_POINTS) < 0.3)

    def _scatter(self, name: str) -> np.ndarray:
        if name in self.fixed:
            return np.full(_POINTS, float(self.fixed[name]))
        random = np.random.default_rng(crc32(name.encode()))
        if name in self._varying:
            values = random.choice(np.array(self._varying[name], dtype=float), _POINTS)
            scattered = np.where(values == 0, 1.0, values) * random.uniform(0.7, 1.3, _POINTS)
            return np.where(np.arange(_POINTS) % 2, scattered, values)
        if name in self._concentrations:
            return 10 ** random.uniform(-5, 2.3, _POINTS)
        return random.uniform(*_RANGES.get(name, (0.05, 0.95)), _POINTS)

    def alike(self, first: Expr, second: Expr, floor: float = 0.0) -> bool:
        """Tell whether two expressions agree to nine digits, or to within `floor`."""
        return first == second or agree(self(first), self(second), floor)


def agree(first: np.ndarray, second: np.ndarray, floor: float = 0.0, tolerance: float = 1e-9) -> bool:
    """Tell whether two arrays agree wherever either is finite, which must be at many points."""
    counted = np.isfinite(first) | np.isfinite(second)
    with np.errstate(all="ignore"):
        close = np.abs(first - second) <= tolerance * np.minimum(np.abs(first), np.abs(second)) + floor
    return bool(counted.mean() > 0.4 and close[counted].all())
