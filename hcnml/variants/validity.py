"""Telling possible values from impossible ones without validating and lowering every variant.

The limits on a parameter are a range, perhaps without 0. So values are possible if each lies between two of its own
sign that were found to be.
"""

import threading
from collections.abc import Callable, Sequence

from hcnml.diagnostics import RunError

Values = dict[str, float]
"""SI values by address."""
_ValidRanges = dict[str, tuple[float, float]]
"""By address: the lowest and the highest value that has passed."""

_NEAR_ZERO = 1e-9
"""Of a parameter's largest value."""


class ImpossibleVariantError(RunError):
    """The model is invalid with these values."""


class ValidityCache:
    """Remembers the ranges of values that have passed `validate`, the full and slow check.

    `corners` span the values to be expected.
    """

    def __init__(self, corners: Sequence[Values], validate: Callable[[Values], ImpossibleVariantError | None]) -> None:
        self._corners = corners
        self._validate = validate
        self._ranges_by_signs: dict[tuple[int, ...], _ValidRanges] = {}
        self._lock = threading.Lock()

    def problem_with(self, values: Values) -> ImpossibleVariantError | None:
        """Give the reason why the model is invalid with these values, or None if it is valid."""
        signs = tuple(map(_sign, values.values()))
        with self._lock:
            if signs not in self._ranges_by_signs:
                self._ranges_by_signs[signs] = self._first_ranges(values)
            return self._check(values, self._ranges_by_signs[signs])

    def _first_ranges(self, values: Values) -> _ValidRanges:
        """Check the extremes that have the signs of `values`, which spares nearly all other checks."""
        expected = {address: self._expected_with_sign(address, value) for address, value in values.items()}
        ranges: _ValidRanges = {}
        for extreme in (min, max):
            self._check({address: extreme(ends) for address, ends in expected.items()}, ranges)
        return ranges

    def _expected_with_sign(self, address: str, value: float) -> list[float]:
        """List the value and the corners' values. A corner of another sign stands just short of 0."""
        if value == 0:
            return [0.0]
        ends = [value, *(corner[address] for corner in self._corners)]
        near_zero = _NEAR_ZERO * max(map(abs, ends)) * _sign(value)
        return [end if _sign(end) == _sign(value) else near_zero for end in ends]

    def _check(self, values: Values, ranges: _ValidRanges) -> ImpossibleVariantError | None:
        """Validate values that lie outside `ranges`, and widen those to them if they pass."""
        if _lie_within(values, ranges):
            return None
        if problem := self._validate(values):
            return problem
        for address, value in values.items():
            low, high = ranges.get(address, (value, value))
            ranges[address] = min(low, value), max(high, value)
        return None


def _sign(value: float) -> int:
    if value == 0:
        return 0
    return 1 if value > 0 else -1


def _lie_within(values: Values, ranges: _ValidRanges) -> bool:
    for address, value in values.items():
        if address not in ranges or not ranges[address][0] <= value <= ranges[address][1]:
            return False
    return True
