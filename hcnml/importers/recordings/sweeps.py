"""A recording's sweeps in SI units, and the choices that say how a file is to be read."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcnml.diagnostics import Location, UsageError, refusal
from hcnml.importers.csv_trace import LARGEST_POTENTIAL
from hcnml.lems.quantities import core_units, parse_quantity, parse_unit
from hcnml.lems.units import Unit
from hcnml.model.traces import Samples
from hcnml.symbolic.dimensions import CURRENT, TIME, VOLTAGE, Dimension

COMMAND_OF = {VOLTAGE: CURRENT, CURRENT: VOLTAGE}
"""What is commanded, by what responds."""
SHOWN_UNITS = {VOLTAGE: "mV", CURRENT: "pA"}
_MOST_SWEEPS = 100_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """One sweep, in SI units. Each sample of the command holds until the next, and includes the holding level."""

    number: int
    time: Samples
    response: Samples
    command: Samples | None = None

    def __repr__(self) -> str:
        return f"<Sweep {self.number}: {len(self.time)} samples, {(self.time[-1] - self.time[0]) * 1e3:g} ms>"


@dataclass(frozen=True, eq=False)
class RecordingData:
    """The sweeps of one electrode."""

    name: str
    sweeps: tuple[Sweep, ...]
    dimension: Dimension = VOLTAGE
    """That of the responses: a potential in current clamp, and a current in voltage clamp."""
    why_no_command: str = ""
    """Why the commands are missing, although the file says something of them."""

    @property
    def has_commands(self) -> bool:
        """Whether the command of every sweep is known."""
        return all(sweep.command is not None for sweep in self.sweeps)


@dataclass(frozen=True)
class Selection:
    """Which part of a file to read, and what the file does not state."""

    sweeps: tuple[int, ...] = ()
    column: str | int | None = None
    command: str | int | None = None
    time_unit: Unit | None = None
    unit: Unit | None = None
    command_unit: Unit | None = None
    interval: float | None = None
    """s between samples"""
    holding: float | None = None
    """A. A holding current that the file does not record."""

    @staticmethod
    def parse(
        sweeps: str | int | Iterable[int] | None = None,
        column: str | int | None = None,
        command: str | int | None = None,
        time_unit: str | None = None,
        unit: str | None = None,
        command_unit: str | None = None,
        interval: str | None = None,
        holding: str | None = None,
    ) -> "Selection":
        """Read the choices as people type them. Raises UsageError."""
        seconds = typed_quantity("interval", interval, TIME)
        if seconds is not None and seconds <= 0:
            raise UsageError("the interval between samples must be above 0")
        return Selection(
            _sweep_numbers(sweeps),
            column,
            command,
            typed_unit("time_unit", time_unit, [TIME]),
            typed_unit("unit", unit),
            typed_unit("command_unit", command_unit, COMMAND_OF),
            seconds,
            typed_quantity("holding", holding, CURRENT),
        )

    def chosen(self, numbers: Collection[int], name: str) -> list[int]:
        """Give the numbers of the sweeps to read, of those that a recording has. Raises UsageError."""
        for number in self.sweeps:
            if number not in numbers:
                raise UsageError(f"{name} has no sweep {number}; it has {numbers_text(numbers)}")
        return list(self.sweeps or numbers)


def typed_quantity(name: str, text: str | None, dimension: Dimension) -> float | None:
    """Give an argument such as "10 ms" in SI units. Raises UsageError."""
    try:
        return None if text is None else parse_quantity(str(text), dimension).si
    except ValueError as problem:
        raise UsageError(f"{name}: {problem}") from None


def typed_unit(name: str, text: str | None, dimensions: Collection[Dimension] = ()) -> Unit | None:
    """Read an argument such as "mV", which must have one of `dimensions` if any are given. Raises UsageError."""
    try:
        unit = None if text is None else parse_unit(str(text))
    except ValueError as problem:
        raise UsageError(f"{name}: {problem}") from None
    if unit and dimensions and unit.dimension not in dimensions:
        raise UsageError(f'{name}: "{text}" is no unit of {" or ".join(map(core_units().describe, dimensions))}')
    return unit


def _sweep_numbers(sweeps: str | int | Iterable[int] | None) -> tuple[int, ...]:
    """Read a number, a list of them, or a text such as "1,3,5-8"."""
    if sweeps is None:
        return ()
    items = sweeps if isinstance(sweeps, Iterable) and not isinstance(sweeps, str) else str(sweeps).split(",")
    numbers: list[int] = []
    for item in items:
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(?:-|\.\.)\s*([0-9]{1,9})\s*)?", str(item))
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < _MOST_SWEEPS:
            raise UsageError(f'sweeps: "{item}" is no number or range; write "1,3,5-8"')
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return tuple(dict.fromkeys(numbers))


def numbers_text(numbers: Iterable[int]) -> str:
    """Write numbers as "1,3,5-8"."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def fault_of(sweep: Sweep, dimension: Dimension) -> str:
    """Say what is impossible about a sweep, or give ""."""
    arrays = [sweep.time, sweep.response, *([] if sweep.command is None else [sweep.command])]
    if len(sweep.time) < 2:
        return f"sweep {sweep.number} has fewer than two samples"
    if any(array.shape != sweep.time.shape for array in arrays):
        count = next(len(array) for array in arrays if array.shape != sweep.time.shape)
        return f"sweep {sweep.number} has {len(sweep.time)} times, but {count} values; each sweep is one row"
    if not all(np.isfinite(array).all() for array in arrays):
        return f"sweep {sweep.number} holds a value that is not a number"
    if (np.diff(sweep.time) <= 0).any():
        return f"the time of sweep {sweep.number} does not increase"
    potential = sweep.response if dimension == VOLTAGE else sweep.command
    if potential is not None and (largest := np.abs(potential).max()) > LARGEST_POTENTIAL:
        return f"sweep {sweep.number} reaches {largest:g} V, which is no membrane potential, so a unit is wrong"
    return ""


def stated_unit(stated: Unit | None, given: Unit | None, what: str, flag: str, path: Path) -> Unit:
    """Give the unit that a binary file states or, if it has none, the one that was given. Raises ModelError."""
    if stated and given and stated != given:
        raise refusal("ambiguous-trace", f"{what} states another unit than {flag} gives", Location(str(path)))
    unit = stated or given
    if unit is None or unit.dimension not in COMMAND_OF:
        message = f"{what} states no unit of potential or current"
        raise refusal("missing-unit", message, Location(str(path)), f"give {flag}")
    return unit
