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
    """The variants of a sweep.

    Lists and grids are crossed, the last fastest, or `paired`. Ranges are drawn `samples` times, and go slowest.
    """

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
        """The parameter of each axis."""
        return tuple(axis.parameter for axis in self.axes)

    @property
    def _grid_size(self) -> int:
        """The number of combinations of the lists and grids."""
        counts = [axis.count for axis in self.axes if axis.count]
        return prod(counts[:1] if self.paired else counts)

    @property
    def size(self) -> int:
        """The number of variants."""
        return max(self.samples, 1) * self._grid_size

    def variants(self, numbers: range) -> list[Variant]:
        """Give the parameters' values for each of these consecutive variants."""
        grid_size = self._grid_size
        first_sample, last_sample = numbers[0] // grid_size, numbers[-1] // grid_size
        fractions = self._fractions(first_sample, last_sample + 1 - first_sample)
        variants = []
        for number in numbers:
            sample, grid_index = divmod(number, grid_size)
            variants.append(self._variant(grid_index, fractions[sample - first_sample]))
        return variants

    def _fractions(self, first: int, count: int) -> list[list[float]]:
        """Draw a number in [0, 1) for each range, for `count` samples from number `first`.

        NumPy promises to keep a bit generator's raw stream, though not the distributions made from it.
        """
        ranges = [axis for axis in self.axes if not axis.count]
        stream = np.random.PCG64(self.seed).advance(first * len(ranges))
        top_53_bits = stream.random_raw((count, len(ranges))) >> 11
        return (top_53_bits / 2.0**53).tolist()

    def _variant(self, grid_index: int, fractions: Sequence[float]) -> Variant:
        values, drawn = [], reversed(fractions)
        for axis in reversed(self.axes):
            if axis.count:
                values.append(axis.value(grid_index % axis.count))
                if not self.paired:
                    grid_index //= axis.count
            elif axis.span:
                values.append(axis.span.rounded_at(next(drawn)))
        return tuple(reversed(values))

    def as_json(self) -> dict[str, Any]:
        """Give the design as sweep.json records it."""
        parameters = [axis.as_json() for axis in self.axes]
        return {"parameters": parameters, "samples": self.samples, "seed": self.seed, "paired": self.paired}
