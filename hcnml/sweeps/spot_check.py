"""Computing a few finished variants again, to learn whether this program may go on with another's table."""

import csv
from collections.abc import Sequence
from math import isfinite

from hcnml.checking.agreement import differ
from hcnml.sweeps.job import Column, Job

Rows = Sequence[Sequence[str]]
"""A variant's rows of the table, one for each cell."""


class SpotCheck:
    """Keeps the first and the last finished variant, and the first and the last of those with the most values.

    The ends of a range often have no values, and would agree whatever has changed.
    """

    def __init__(self, job: Job) -> None:
        self._job = job
        self._kept: dict[str, tuple[int, Rows]] = {}
        self._most_values = -1

    def offer(self, number: int, rows: Rows) -> None:
        """Consider the next finished variant."""
        variant = (number, rows)
        self._kept.setdefault("first", variant)
        self._kept["last"] = variant
        values = sum(bool(text) for row in rows for text in row[:-1])
        if values > self._most_values:
            self._most_values = values
            self._kept["first complete"] = variant
        if values == self._most_values:
            self._kept["last complete"] = variant

    def difference(self) -> str:
        """Run the kept variants, and describe the first result that differs by more than rounding, if any does."""
        # The last column is the note, whose wording may change.
        columns = self._job.columns[:-1]
        for number, stored in sorted(dict(self._kept.values()).items()):
            again = csv.reader(self._job.rows(range(number, number + 1)).split("\n")[:-1])
            for old_row, new_row in zip(stored, again, strict=True):
                for column, old, new in zip(columns, old_row, new_row, strict=False):
                    if not _agree(column, old, new):
                        change = f"{old or 'undefined'}, and is now {new or 'undefined'}"
                        return f"in variant {number}, {column.heading} was {change}"
        return ""


def _agree(column: Column, old: str, new: str) -> bool:
    if old == new:
        return True
    try:
        first, second = float(old), float(new)
    except ValueError:
        return False
    if column.unit == "SI":
        # A whole current or conductance in SI units is smaller than what counts as rounding in a usual unit.
        first, second = first * 1e9, second * 1e9
    return isfinite(first) and not differ(first, second)
