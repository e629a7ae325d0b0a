"""Which values each variant of a sweep has. They are computed from its number, so a design takes no memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from hcnml.diagnostics import UsageError
from hcnml.variants.parameters import Axis, Parameter, Variant

_MOST_VARIANTS = 10**9


@dataclass(frozen=True)
class Design:
    """Lists and grids are crossed, the last fastest, or `paired`. Ranges are drawn `samples` times, and go slowest."""

    axes: tuple[Axis, ...]
    samples: int = 0
    seed: int = 0
    paired: bool = False

    def __post_init__(self) -> None:
        drawn = [axis.parameter.pattern for axis in self.axes if not axis.count]
        if not self.axes:
            raise UsageError("a sweep needs a parameter to vary")
        if self.samples < 0 or self.seed < 0:
            raise UsageError("the number of samples and the seed cannot be negative")
        if drawn and not self.samples:
            raise UsageError(f"{drawn[0]} has a range: add :COUNT to it for a grid, or ask for random samples")
        if self.samples and not drawn:
            raise UsageError('random samples are drawn from ranges, such as "x0.5..2", and no parameter has one')
        if self.paired and len({axis.count for axis in self.axes if axis.count}) > 1:
            raise UsageError("paired lists and grids must be equally long")
        if self.size > _MOST_VARIANTS:
            raise UsageError(f"{self.size:,} variants are more than the {_MOST_VARIANTS:,} that a sweep can have")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(axis.parameter for axis in self.axes)

    @property
    def _grid_size(self) -> int:
        counts = [axis.count for axis in self.axes if axis.count]
        return prod(counts[:1] if self.paired else counts)

    @property
    def size(self) -> int:
        return max(self.samples, 1) * self._grid_size

    def variants(self, numbers: range) -> list[Variant]:
        grid_size = self._grid_size
        first = numbers[0] // grid_size
        fractions = self._fractions(first, numbers[-1] // grid_size + 1 - first)
        return [self._variant(number % grid_size, fractions[number // grid_size - first]) for number in numbers]

    def _fractions(self, first: int, count: int) -> list[list[float]]:
        """NumPy promises to keep a bit generator's raw stream, though not the distributions made from it."""
        width = sum(not axis.count for axis in self.axes)
        stream = np.random.PCG64(self.seed).advance(first * width)
        return ((stream.random_raw((count, width)) >> 11) / 2.0**53).tolist()

    def _variant(self, place: int, fractions: Sequence[float]) -> Variant:
        values, drawn = [], reversed(fractions)
        for axis in reversed(self.axes):
            if axis.count:
                values.append(axis.value(place % axis.count))
                place //= 1 if self.paired else axis.count
            elif axis.span:
                values.append(axis.span.rounded_at(next(drawn)))
        return tuple(reversed(values))

    def as_json(self) -> dict[str, Any]:
        parameters = [axis.as_json() for axis in self.axes]
        return {"parameters": parameters, "samples": self.samples, "seed": self.seed, "paired": self.paired}
