"""Recordings, from files or from arrays. docs/recordings.md describes them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hcnml.diagnostics import UsageError
from hcnml.importers.recordings.commands import main_steps
from hcnml.importers.recordings.reading import read_sweeps
from hcnml.importers.recordings.sweeps import (
    COMMAND_OF,
    SHOWN_UNITS,
    RecordingData,
    Selection,
    Sweep,
    fault_of,
    typed_quantity,
    typed_unit,
)
from hcnml.lems.quantities import parse_unit
from hcnml.model.traces import Samples
from hcnml.symbolic.dimensions import TIME, VOLTAGE, Dimension

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_LONGEST_LEGEND = 12


class Recording(RecordingData):
    """The sweeps of one electrode, to measure, to plot, or to fit a model to. It cannot be changed.

    `sweeps` holds each sweep's `number`, `time`, `response` and `command` (or None), in SI units.
    `hcnml.read_recording` gives a Recording from a file.

    Args:
        time: The times of the samples, which all sweeps share.
        response: The values of one sweep, or a row for each sweep.
        command: What was injected or clamped, with the holding level: one row for all sweeps, or a row for each.
            Each value holds until the next sample.
        time_unit: The unit of `time`, such as "ms".
        unit: The unit of `response`: a potential in current clamp, or a current in voltage clamp.
        command_unit: The unit of `command`, such as "pA".
        name: What to call the recording in messages and figures.

    Raises:
        UsageError: A unit is missing or does not fit, or the arrays differ in length or hold what is no number.

    Examples:
        >>> import numpy as np
        >>> time = np.arange(0, 200, 0.1)
        >>> potential = -70 - 10 * (1 - np.exp(-np.maximum(time - 50, 0) / 10))
        >>> hcnml.Recording(time, potential, -100.0 * (time >= 50), time_unit="ms", unit="mV", command_unit="pA")
        <Recording "recording": 1 sweep of 199.9 ms in current clamp, with commands>
    """

    def __init__(
        self,
        time: ArrayLike,
        response: ArrayLike,
        command: ArrayLike | None = None,
        *,
        time_unit: str | None = None,
        unit: str | None = None,
        command_unit: str | None = None,
        name: str = "recording",
    ) -> None:
        (times, *further), _ = _rows("time", time, "time_unit", time_unit, [TIME])
        if further:
            raise UsageError("`time` must have one dimension")
        responses, dimension = _rows("response", response, "unit", unit, list(COMMAND_OF))
        commands: list[Samples | None] = [None]
        if command is not None:
            commands = [*_rows("command", command, "command_unit", command_unit, [COMMAND_OF[dimension]])[0]]
        if len(commands) == 1:
            commands *= len(responses)
        if len(commands) != len(responses):
            raise UsageError(f"there are {len(responses)} rows of responses, but {len(commands)} of commands")
        sweeps = []
        for number, (values, levels) in enumerate(zip(responses, commands, strict=True), 1):
            sweeps.append(Sweep(number, times, values, levels))
            if fault := fault_of(sweeps[-1], dimension):
                raise UsageError(fault)
        self._hold(RecordingData(str(name), tuple(sweeps), dimension))

    def _hold(self, data: RecordingData) -> Recording:
        for sweep in data.sweeps:
            for array in (sweep.time, sweep.response, sweep.command):
                if array is not None:
                    array.flags.writeable = False
        vars(self).update(vars(data))
        return self

    def __len__(self) -> int:
        return len(self.sweeps)

    def __iter__(self) -> Iterator[Sweep]:
        return iter(self.sweeps)

    def __repr__(self) -> str:
        longest = max(sweep.time[-1] - sweep.time[0] for sweep in self.sweeps)
        sweeps = f"{len(self)} sweep{'s' * (len(self) > 1)} of {longest * 1e3:g} ms"
        clamp = "current" if self.dimension == VOLTAGE else "voltage"
        commands = "with" if self.has_commands else "without"
        return f'<Recording "{self.name}": {sweeps} in {clamp} clamp, {commands} commands>'

    def select(self, sweeps: str | int | Iterable[int]) -> Recording:
        """Give the recording with only some of its sweeps.

        Args:
            sweeps: A sweep's number, a list of them, or a text such as "1,3,5-8".

        Returns:
            A Recording whose sweeps keep their numbers.

        Raises:
            UsageError: There is no such sweep.

        Examples:
            >>> recording = hcnml.Recording([0, 1], [[-70, -70], [-60, -60]], time_unit="ms", unit="mV")
            >>> recording.select(2).sweeps
            (<Sweep 2: 2 samples, 1 ms>,)
        """
        by_number = {sweep.number: sweep for sweep in self.sweeps}
        chosen = tuple(by_number[number] for number in Selection.parse(sweeps).chosen(by_number, self.name))
        return _recording(RecordingData(self.name, chosen, self.dimension, self.why_no_command))

    def measure(self, kind: str, *, smooth: str | None = None, **keys: Any) -> pandas.Series:
        """Take one of a study's kinds of measure from each sweep. The sweep's longest step is its stimulus.

        Args:
            kind: Such as "firing_rate", "input_resistance" or "efel".
            smooth: A time, such as "5 ms", over which to smooth the responses first. Many measures read single
                samples or extremes, which noise distorts. It would blunt a spike.
            **keys: The keys that the measure takes in a study file, such as `start="100 ms"` or `unit="s"`.

        Returns:
            The values by sweep, with NaN where the measure is undefined. `attrs["unit"]` has their unit, and
            `attrs["undefined"]` the reason for each NaN.

        Raises:
            UsageError: The kind or a key is unknown, or the measure needs a model.
            MissingToolError: The kind is "efel", and eFEL is not installed.

        Examples:
            >>> potentials = [[-70, -70, -70, -70, -70], [-70, 30, -70, 30, -70]]
            >>> recording = hcnml.Recording([0, 5, 10, 15, 20], potentials, time_unit="ms", unit="mV")
            >>> recording.measure("firing_rate").to_dict()
            {1: 0.0, 2: 100.0}
        """
        import pandas

        from hcnml.study.measures.of_recording import measure_sweeps

        found = measure_sweeps(self, kind, keys, typed_quantity("smooth", smooth, TIME))
        undefined = {number: reason for number, reason in found.outcomes.items() if isinstance(reason, str)}
        values = {**found.outcomes, **dict.fromkeys(undefined, np.nan)}
        name = keys.get("feature", kind)
        series = pandas.Series(values, name=f"{name} ({found.unit})" if found.unit else name, dtype=float)
        series = series.rename_axis("sweep")
        series.attrs = {"unit": found.unit, "undefined": undefined}
        return series

    def to_dataframe(self) -> pandas.DataFrame:
        """Give all samples as one table. Saved with `to_csv(path, index=False)`, it can be read again.

        Returns:
            A row for each sample: its sweep, time, response and, if all sweeps have one, command.

        Examples:
            >>> hcnml.Recording([0, 1], [-70, -65], time_unit="ms", unit="mV").to_dataframe()
               sweep  time (ms)  response (mV)
            0      1        0.0          -70.0
            1      1        1.0          -65.0
        """
        import pandas

        tables = []
        for sweep in self.sweeps:
            columns = {"sweep": sweep.number, "time (ms)": sweep.time * 1e3}
            columns |= dict([_shown("response", sweep.response, self.dimension)])
            if self.has_commands and sweep.command is not None:
                columns |= dict([_shown("command", sweep.command, COMMAND_OF[self.dimension])])
            tables.append(pandas.DataFrame(columns))
        return pandas.concat(tables, ignore_index=True)

    def plot(self) -> list[Axes]:
        """Draw the responses, with the commands under them.

        Returns:
            The axes of the panels. `axes[0].figure.savefig(...)` writes them to a file.

        Examples:
            >>> axes = hcnml.Recording([0, 1], [-70, -65], time_unit="ms", unit="mV").plot()
            >>> axes[0].get_ylabel()
            'response (mV)'
        """
        from matplotlib import pyplot

        heights = [3, 1] if self.has_commands else [1]
        figure, grid = pyplot.subplots(
            len(heights), sharex=True, squeeze=False, height_ratios=heights, layout="constrained"
        )
        upper, lower, steps = grid[0, 0], grid[-1, 0], main_steps(self.sweeps)
        for sweep in self.sweeps:
            label = str(sweep.number)
            if sweep.number in steps:
                dimension = COMMAND_OF[self.dimension]
                label += f": {_shown('', steps[sweep.number].amplitude, dimension)[1]:.4g} {SHOWN_UNITS[dimension]}"
            heading, values = _shown("response", sweep.response, self.dimension)
            upper.plot(sweep.time * 1e3, values, linewidth=0.8, label=label)
            upper.set_ylabel(heading)
            if self.has_commands and sweep.command is not None:
                heading, values = _shown("command", sweep.command, COMMAND_OF[self.dimension])
                lower.step(sweep.time * 1e3, values, where="post", linewidth=0.8)
                lower.set_ylabel(heading)
        lower.set_xlabel("time (ms)")
        upper.set_title(self.name, parse_math=False)
        if 1 < len(self) <= _LONGEST_LEGEND:
            figure.legend(title="sweep", loc="outside right upper", frameon=False)
        return list(grid.flat)


def _shown(name: str, values: Any, dimension: Dimension) -> tuple[str, Any]:
    """Give a heading, and SI values in the unit that it names."""
    symbol = SHOWN_UNITS[dimension]
    return f"{name} ({symbol})", values / parse_unit(symbol).scale


def _rows(
    name: str, values: ArrayLike, unit_key: str, symbol: str | None, dimensions: list[Dimension]
) -> tuple[Samples, Dimension]:
    """Give an argument as rows in SI units, and its dimension."""
    unit = typed_unit(unit_key, symbol, dimensions)
    if unit is None:
        raise UsageError(f"`{name}` needs its unit: give {unit_key}=")
    try:
        rows = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise UsageError(f"`{name}` must hold numbers, in rows of one length") from None
    if rows.ndim > 2 or not rows.size:
        raise UsageError(f"`{name}` must have one or two dimensions, and cannot be empty")
    return rows * unit.scale, unit.dimension


def _recording(data: RecordingData) -> Recording:
    return Recording.__new__(Recording)._hold(data)


def read_recording(
    path: str | os.PathLike[str],
    *,
    sweeps: str | int | Iterable[int] | None = None,
    column: str | int | None = None,
    command: str | int | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    command_unit: str | None = None,
    interval: str | None = None,
    holding: str | None = None,
) -> Recording:
    """Read a recording: ABF, NWB, ATF, CSV, Igor text, or a vector that NEURON saved.

    Args:
        path: The file. Its content tells its format.
        sweeps: A sweep's number, a list of them, or a text such as "1,3,5-8". By default, all. They count from 1,
            except in an NWB file that numbers them itself.
        column: The column, wave, channel or electrode with the response, by its name or its number from 1.
        command: The column or channel with the command, where the file leaves that open.
        time_unit: The unit of the times, if the file states none.
        unit: The unit of the responses, if the file states none.
        command_unit: The unit of the commands, if the file states none.
        interval: The time between samples, such as "0.05 ms", if the file has no times.
        holding: A holding current that the file does not record, such as "-20 pA". It is added to every command.

    Returns:
        The Recording.

    Raises:
        ModelError: The file is damaged, or does not say enough to be read without a guess.
        UsageError: An argument is wrong, or names a sweep that the file lacks.
        MissingToolError: The file is ABF or NWB, and the extra `recordings` is not installed.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("cell.csv").write_text("t (ms),first (mV),second (mV)\\n0,-70,-70\\n1,-72,-68\\n")
        >>> hcnml.read_recording("cell.csv")
        <Recording "cell.csv": 2 sweeps of 1 ms in current clamp, without commands>
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError("read_recording takes a file's path; for arrays, use hcnml.Recording")
    selection = Selection.parse(sweeps, column, command, time_unit, unit, command_unit, interval, holding)
    return _recording(read_sweeps(Path(path), selection))
