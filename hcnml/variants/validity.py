"""Telling possible values from impossible ones without validating and lowering every variant.

The limits on a parameter are a range, perhaps without 0. So values are possible if each lies between two of its own
sign that were found to be.
"""

import threading
from collections.abc import Callable, Sequence

from hcnml.diagnostics import RunError

Values = dict[str, float]
"""SI values by address."""

_NEAR_ZERO = 1e-9
"""Of a parameter's largest value."""


class ImpossibleVariantError(RunError):
    """The model is invalid with these values."""


class Screen:
    """`corners` span the values to be expected. `examine` is the full, slow check."""

    def __init__(self, corners: Sequence[Values], examine: Callable[[Values], ImpossibleVariantError | None]) -> None:
        self._corners, self._examine = corners, examine
        self._possible: dict[tuple[int, ...], dict[str, tuple[float, float]]] = {}
        self._lock = threading.Lock()

    def objection(self, values: Values) -> ImpossibleVariantError | None:
        signs = tuple((value > 0) - (value < 0) for value in values.values())
        with self._lock:
            if signs not in self._possible:
                self._possible[signs] = {}
                for pick in (min, max):
                    self._admit(
                        {a: self._extreme(a, value, pick) for a, value in values.items()}, self._possible[signs]
                    )
            return self._admit(values, self._possible[signs])

    def _extreme(self, address: str, value: float, pick: Callable[[Sequence[float]], float]) -> float:
        """Of those to be expected with this value's sign. Checking these first spares nearly all other checks."""
        if not value:
            return 0.0
        ends = [value, *(corner[address] for corner in self._corners)]
        near_zero = _NEAR_ZERO * max(map(abs, ends)) * (1 if value > 0 else -1)
        return pick([end if end * value > 0 else near_zero for end in ends])

    def _admit(self, values: Values, known: dict[str, tuple[float, float]]) -> ImpossibleVariantError | None:
        if all(
            address in known and known[address][0] <= value <= known[address][1] for address, value in values.items()
        ):
            return None
        objection = self._examine(values)
        for address, value in () if objection else values.items():
            low, high = known.get(address, (value, value))
            known[address] = min(low, value), max(high, value)
        return objection
