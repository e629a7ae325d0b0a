"""The patch-clamp series of an NWB 2 file, through pynwb."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcnml.diagnostics import HcnmlError, Location, MissingToolError, UsageError, refusal, suggestion
from hcnml.importers.csv_trace import name_and_unit
from hcnml.importers.recordings.sweeps import COMMAND_OF, RecordingData, Selection, Sweep, stated_unit
from hcnml.lems.units import Unit
from hcnml.limits import Limits
from hcnml.model.traces import Samples
from hcnml.symbolic.dimensions import CURRENT, VOLTAGE, Dimension

_UNITS = {
    **dict.fromkeys(["volts", "volt"], Unit(VOLTAGE)),
    **dict.fromkeys(["amperes", "ampere", "amps"], Unit(CURRENT)),
}


class _Part(NamedTuple):
    """Some of the samples of a series."""

    series: Any
    samples: slice = slice(None)


class _Pair(NamedTuple):
    response: _Part
    stimulus: _Part | None


def read_nwb(path: Path, selection: Selection, limits: Limits) -> RecordingData:
    """Read the sweeps of one electrode: by default those in current clamp, if it has any."""
    try:
        import pynwb
    except ImportError:
        raise MissingToolError("reading NWB needs pynwb; get it with: pip install 'hcnml[recordings]'") from None
    if selection.command is not None:
        raise UsageError(f"{path.name} says itself which stimulus belongs to a sweep, so `command` cannot be given")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with pynwb.NWBHDF5IO(str(path), "r") as file:
                return _Reader(path, selection, limits).recording(file.read())
    except HcnmlError:
        raise
    except Exception as problem:  # HDF5 and pynwb raise whatever a damaged file leads them into.
        reason = str(problem.args[-1] if problem.args else type(problem).__name__)[:200]
        hint = "if it is NWB 1, convert it to NWB 2, or save the sweep as CSV"
        message = f"{path.name} is damaged, or no NWB 2 recording: {reason}"
        raise refusal("bad-trace", message, Location(str(path)), hint) from None


def _pairs(content: Any) -> list[_Pair]:
    """Pair responses with stimuli: as the file's table of recordings does, or else by electrode and sweep number."""
    from pynwb import icephys

    responses = (icephys.CurrentClampSeries, icephys.VoltageClampSeries)
    pairs = []
    if (table := content.intracellular_recordings) is not None:
        columns = table.category_tables["responses"]["response"], table.category_tables["stimuli"]["stimulus"]
        for row in range(len(table)):
            response, stimulus = (_referenced(column[row]) for column in columns)
            if response and isinstance(response.series, responses):
                pairs.append(_Pair(response, stimulus))
    listed = {pair.response.series.object_id for pair in pairs}
    stimuli: dict[tuple[str, int], list[_Part]] = {}
    for series in content.stimulus.values():
        if isinstance(series, icephys.PatchClampSeries) and series.sweep_number is not None:
            stimuli.setdefault((series.electrode.name, series.sweep_number), []).append(_Part(series))
    for series in content.acquisition.values():
        if isinstance(series, responses) and series.object_id not in listed:
            matching = stimuli.get((series.electrode.name, series.sweep_number), [])
            pairs.append(_Pair(_Part(series), matching[0] if len(matching) == 1 else None))
    return pairs


def _referenced(reference: Any) -> _Part | None:
    if reference.timeseries is None or reference.idx_start is None or reference.idx_start < 0:
        return None
    return _Part(reference.timeseries, slice(int(reference.idx_start), int(reference.idx_start + reference.count)))


def _numbered(pairs: list[_Pair]) -> dict[int, _Pair]:
    """Number the sweeps as the file does or, if that does not tell them apart, from 1 in the order of their times."""
    numbers = [pair.response.series.sweep_number for pair in pairs]
    if None not in numbers and len(set(numbers)) == len(numbers):
        return dict(sorted(zip(map(int, numbers), pairs, strict=True)))

    def start(pair: _Pair) -> tuple[float, int]:
        series = pair.response.series
        return series.starting_time if series.timestamps is None else series.timestamps[0], pair.response[1].start or 0

    return dict(enumerate(sorted(pairs, key=start), 1))


def _dimension(pair: _Pair) -> Dimension:
    from pynwb.icephys import CurrentClampSeries

    return VOLTAGE if isinstance(pair.response.series, CurrentClampSeries) else CURRENT


class _Reader:
    def __init__(self, path: Path, selection: Selection, limits: Limits) -> None:
        self.path, self.selection, self.limits = path, selection, limits
        self.where = Location(str(path))
        self.samples_read = 0

    def recording(self, content: Any) -> RecordingData:
        pairs = _numbered(self._of_one_electrode(_pairs(content)))
        numbers = self.selection.chosen(pairs, self.path.name)
        if not self.selection.sweeps:
            numbers = [number for number in numbers if _dimension(pairs[number]) == VOLTAGE] or numbers
        dimensions = {_dimension(pairs[number]) for number in numbers}
        if len(dimensions) > 1:
            raise UsageError(f"these sweeps of {self.path.name} mix current clamp and voltage clamp")
        sweeps = tuple(self._sweep(number, pairs[number]) for number in numbers)
        lacking = [sweep.number for sweep in sweeps if sweep.command is None]
        reason = f"no stimulus in the file covers sweep {lacking[0]}" if lacking else ""
        return RecordingData(self.path.name, sweeps, dimensions.pop(), reason)

    def _of_one_electrode(self, pairs: list[_Pair]) -> list[_Pair]:
        names = sorted({pair.response.series.electrode.name for pair in pairs})
        if not names:
            raise refusal("bad-trace", f"{self.path.name} holds no current-clamp or voltage-clamp series", self.where)
        wanted = self.selection.column
        matching = [name for number, name in enumerate(names, 1) if wanted in (None, name, number)]
        if not matching:
            raise refusal("unknown-column", f'there is no electrode "{wanted}"', self.where, suggestion("", names))
        if len(matching) > 1:
            message = f"there are several electrodes: {', '.join(matching)}"
            raise refusal("ambiguous-trace", message, self.where, "choose one with `column` (--column)")
        return [pair for pair in pairs if pair.response.series.electrode.name == matching[0]]

    def _sweep(self, number: int, pair: _Pair) -> Sweep:
        dimension = _dimension(pair)
        start, time, response = self._read(pair.response, dimension, self.selection.unit, "`unit` (--unit)")
        return Sweep(number, time, response, self._command(pair, start, time))

    def _command(self, pair: _Pair, start: float, time: Samples) -> Samples | None:
        """Give the stimulus at the response's times, plus the amplifier's bias current; None if it is not all there."""
        from pynwb.icephys import IZeroClampSeries

        if isinstance(pair.response.series, IZeroClampSeries):
            return np.zeros_like(time)
        if pair.stimulus is None:
            return None
        dimension, flag = COMMAND_OF[_dimension(pair)], "`command_unit` (--command-unit)"
        own_start, own_time, levels = self._read(pair.stimulus, dimension, self.selection.command_unit, flag)
        if len(own_time) < 2 or len(time) < 2:
            return None
        own_time = own_time + (own_start - start)
        slack = 1e-3 * min(own_time[1] - own_time[0], time[1] - time[0])
        if own_time[0] > slack or 2 * own_time[-1] - own_time[-2] + slack < time[-1]:
            return None
        bias = getattr(pair.response.series, "bias_current", None)
        bias = 0.0 if bias is None or np.isnan(bias) else _decimal(bias)
        return levels[np.searchsorted(own_time, time + slack, side="right") - 1] + bias

    def _read(self, part: _Part, dimension: Dimension, given: Unit | None, flag: str) -> tuple[float, Samples, Samples]:
        """Give the time at which the samples start, their times from then on, and their values."""
        series = part.series
        first, last, _ = part.samples.indices(len(series.data))
        self.samples_read += last - first
        self.limits.require("samples", self.samples_read, "samples in a recording", self.where)
        # pynwb puts the standard's unit in place of the one that the file states.
        symbol = series.data.attrs.get("unit", series.unit)
        symbol = symbol.decode() if isinstance(symbol, bytes) else str(symbol)
        stated = _UNITS.get(symbol.lower()) or name_and_unit(f"series ({symbol})")[1]
        unit = stated_unit(stated, given, f'"{series.name}"', flag, self.path)
        if unit.dimension != dimension:
            raise refusal("wrong-unit", f'"{series.name}" cannot be in {symbol}', self.where)
        values = np.asarray(series.data[first:last], dtype=float)
        # A sweep that was stopped early is filled up with NaN.
        values = values[: np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1]
        values = (values * _decimal(series.conversion) + _decimal(series.offset)) * unit.scale
        if series.timestamps is None:
            rate = float(series.rate)
            return float(series.starting_time) + first / rate, np.arange(len(values)) / rate, values
        times = np.asarray(series.timestamps[first : first + len(values)], dtype=float)
        return float(times[0]), times - times[0], values


def _decimal(number: float) -> float:
    """Give the decimal number that one in single precision stands for."""
    return float(str(np.float32(number))) if np.float32(number) == number else float(number)
