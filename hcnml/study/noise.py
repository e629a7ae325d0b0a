"""Seeded noise as a waveform: an Ornstein–Uhlenbeck process, the same on every backend and at every step."""

from math import ceil, exp, sqrt

import numpy as np

from hcnml.importers.csv_trace import Trace
from hcnml.limits import Limits
from hcnml.study.file.table import Table
from hcnml.symbolic.dimensions import TIME, Dimension

_POINTS_IN_CORRELATION_TIME = 50
"""The straight lines between so many points lose 0.3 % of the standard deviation."""


class NoiseSource:
    """Noise with a standard deviation, a mean and a correlation time. Only these and the seed set its course."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._correlation_time = table.quantity("correlation_time", TIME)
        self._seed = table.get("seed", int, 0)
        for key in ("noise", "mean"):
            if key in table:
                table.quantity(key, None)
        if self._correlation_time <= 0:
            raise table.mistake("correlation_time", "the correlation time must be above 0", "impossible-value")
        if not 0 <= self._seed < 2**32:
            raise table.mistake("seed", "a seed is from 0 to 2³² − 1", "impossible-value")

    def draw(self, dimension: Dimension, end: float, limits: Limits) -> Trace:
        """Give the noise from t = 0 until `end` at least. A longer one begins with the same values."""
        from scipy.signal import lfilter  # SciPy is slow to import.

        deviation, mean = self._table.quantity("noise", dimension), self._table.quantity("mean", dimension, 0.0)
        interval = self._correlation_time / _POINTS_IN_CORRELATION_TIME
        count = ceil(max(end, 0) / interval) + 2
        limits.require("samples", count, "samples of noise", self._table.at())
        # NumPy keeps the numbers of this generator, and of no other, the same in all its releases.
        kicks = np.random.RandomState(self._seed).standard_normal(count)
        kept = exp(-1 / _POINTS_IN_CORRELATION_TIME)
        kicks[1:] *= sqrt(1 - kept**2)
        return Trace(np.arange(count, dtype=float) * interval, mean + deviation * lfilter([1], [1, -kept], kicks))
