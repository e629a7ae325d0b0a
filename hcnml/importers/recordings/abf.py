"""Axon Binary Files, through pyabf.

The header is consulted where pyabf's own summary would be wrong: it rounds the sampling rate to whole hertz, pairs
inputs with outputs by position, ignores user lists, and takes the first epoch's level for ABF 1's holding level.
"""

import struct
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcnml.diagnostics import HcnmlError, Location, MissingToolError, refusal, suggestion
from hcnml.importers.csv_trace import name_and_unit
from hcnml.importers.recordings.sweeps import COMMAND_OF, RecordingData, Selection, Sweep, stated_unit
from hcnml.lems.units import Unit
from hcnml.model.traces import Samples
from hcnml.symbolic.dimensions import CURRENT, VOLTAGE, Dimension

_EPISODIC = 5
_FROM_EPOCHS = 1
_PLAIN_EPOCHS = {0, 1, 2}
"""Off, step and ramp."""
_LARGEST_OFFSET = 5e-12
"""A. An amplifier's monitor may be this far off without any current flowing."""
_LONG_HEADER = 6144
"""Bytes. Before ABF 1.6 the header is shorter, and has no table of epochs that pyabf reads."""
_VERSION_1 = {
    "second_interval": (126, "<f"),
    "input_units": (602, "8s" * 16),
    "output_units": (1346, "8s" * 4),
    "holding": (1394, "<4f"),
    "conditioning": (3260, "<2h"),
    "user_lists": (3360, "<4h"),
    "alternating": (5876, "<h"),
}
"""The offset and layout of those fields of an ABF 1 header that pyabf does not give as they are."""


class _Input(NamedTuple):
    position: int
    name: str
    unit: Unit | None


class _Output(NamedTuple):
    position: int
    name: str
    unit: Unit | None
    holding: float
    is_on: bool
    obstacle: str
    """Why its epochs do not tell what it put out."""


class _Header(NamedTuple):
    interval: float
    inputs: list[_Input]
    outputs: list[_Output]


class _NoCommandError(Exception):
    """The file does not tell the command. The message says why."""


def read_abf(path: Path, selection: Selection) -> RecordingData:
    """Read one input channel, with the command that the protocol's epochs or another channel give."""
    try:
        import pyabf
    except ImportError:
        raise MissingToolError("reading ABF needs pyabf; get it with: pip install 'hcnml[recordings]'") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _recording(pyabf.ABF(str(path)), path, selection)
    except HcnmlError:
        raise
    except Exception as problem:  # pyabf raises whatever a damaged file leads it into.
        message = f"{path.name} is damaged, or an ABF file that pyabf cannot read: {problem or type(problem).__name__}"
        raise refusal("bad-trace", message, Location(str(path))) from None


def _recording(abf: Any, path: Path, selection: Selection) -> RecordingData:
    if abf.data.size != abf.dataPointCount:
        raise ValueError("it is cut off")
    header = _version_1(abf, path) if abf.abfVersion["major"] == 1 else _version_2(abf)
    channel = _response_channel(header, selection, path)
    unit = stated_unit(channel.unit, selection.unit, f'the channel "{channel.name}"', "`unit` (--unit)", path)
    numbers = selection.chosen(range(1, abf.sweepCount + 1), path.name)
    responses = [_samples(abf, number, channel) * unit.scale for number in numbers]
    commands: list[Samples | None] = [None] * len(numbers)
    why_no_command = ""
    try:
        commands = [*_commands(abf, header, numbers, COMMAND_OF[unit.dimension], selection, path)]
    except _NoCommandError as reason:
        why_no_command = str(reason)
    sweeps = []
    for number, response, command in zip(numbers, responses, commands, strict=True):
        sweeps.append(Sweep(number, np.arange(len(response), dtype=np.float64) * header.interval, response, command))
    return RecordingData(path.name, tuple(sweeps), unit.dimension, why_no_command)


def _samples(abf: Any, number: int, channel: _Input) -> Samples:
    abf.setSweep(number - 1, channel.position)
    return np.array(abf.sweepY, dtype=float)


def _unit(text: str | bytes) -> Unit | None:
    symbol = (text.decode("latin-1") if isinstance(text, bytes) else text).strip("\0 ")
    return name_and_unit(f"channel ({symbol})")[1]


def _seconds(microseconds: float) -> float:
    """Give the decimal number that a single-precision interval stands for."""
    return float(f"{microseconds:.7g}e-6")


def _obstacle(source: int, has_user_list: bool, alternates: bool, is_conditioned: bool) -> str:
    obstacles = {
        "it is played from another file": source != _FROM_EPOCHS,
        "a user list changes it from sweep to sweep": has_user_list,
        "it alternates between outputs": alternates,
        "a conditioning train comes before each sweep": is_conditioned,
    }
    return next((reason for reason, holds in obstacles.items() if holds), "")


def _version_1(abf: Any, path: Path) -> _Header:
    header = abf._headerV1
    with path.open("rb") as file:
        start = file.read(_LONG_HEADER).ljust(_LONG_HEADER, b"\0")
    fields = {name: struct.unpack_from(layout, start, offset) for name, (offset, layout) in _VERSION_1.items()}
    if fields["second_interval"][0] not in (0, header.fADCSampleInterval):
        raise ValueError("its sampling rate changes within a sweep")
    is_long = abf.dataByteStart >= _LONG_HEADER
    inputs = []
    for index, physical in enumerate(header.nADCSamplingSeq[: abf.channelCount]):
        if not is_long and header.nTelegraphEnable[physical] == 1:
            raise ValueError("its header is too old for its gain to be read")
        inputs.append(_Input(index, abf.adcNames[index].strip("\0 "), _unit(fields["input_units"][physical])))
    outputs = []
    for index in range(2 if is_long else 0):
        source = header.nWaveformSource[index]
        obstacle = _obstacle(source, any(fields["user_lists"]), fields["alternating"][0], fields["conditioning"][index])
        if not set(header.nEpochType[10 * index : 10 * index + 10]) <= _PLAIN_EPOCHS:
            obstacle = "pyabf does not read the trains of ABF 1"
        name, unit = header.sDACChannelName[index].strip("\0 "), _unit(fields["output_units"][index])
        is_on = bool(header.nWaveformEnable[index] and source)
        outputs.append(_Output(index, name, unit, fields["holding"][index], is_on, obstacle))
    return _Header(_seconds(header.fADCSampleInterval) * abf.channelCount, inputs, outputs)


def _version_2(abf: Any) -> _Header:
    protocol, dac, strings = abf._protocolSection, abf._dacSection, abf._stringsSection._indexedStrings
    inputs = [_Input(index, abf.adcNames[index], _unit(abf.adcUnits[index])) for index in abf.channelList]
    outputs = []
    for index, source in enumerate(dac.nWaveformSource):
        has_user_list = bool(abf._userListSection.nULEnable)
        obstacle = _obstacle(source, has_user_list, protocol.nAlternateDACOutputState, dac.nConditEnable[index])
        name, unit = strings[dac.lDACChannelNameIndex[index]], _unit(strings[dac.lDACChannelUnitsIndex[index]])
        is_on = bool(dac.nWaveformEnable[index] and source)
        outputs.append(_Output(index, name, unit, dac.fDACHoldingLevel[index], is_on, obstacle))
    return _Header(_seconds(protocol.fADCSequenceInterval), inputs, outputs)


def _named_input(header: _Header, wanted: str | int) -> _Input | None:
    matching = [channel for channel in header.inputs if wanted in (channel.name, channel.position + 1)]
    return matching[0] if len(matching) == 1 else None


def _inputs_of(header: _Header, dimension: Dimension) -> list[_Input]:
    """Give the inputs that may be an electrode's. Those in volts are auxiliary, if there are others."""
    fitting = [channel for channel in header.inputs if channel.unit and channel.unit.dimension == dimension]
    return [channel for channel in fitting if channel.unit != Unit(VOLTAGE)] or fitting


def _response_channel(header: _Header, selection: Selection, path: Path) -> _Input:
    """Give the channel that was named or else the only one that can answer the command."""
    if selection.column is not None:
        channel = _named_input(header, selection.column)
        if channel is None:
            hint = suggestion(str(selection.column), [channel.name for channel in header.inputs])
            raise refusal("unknown-column", f'there is no channel "{selection.column}"', Location(str(path)), hint)
        return channel
    driving = [output.unit for output in header.outputs if output.is_on and output.unit != Unit(VOLTAGE)]
    commanded = {unit.dimension for unit in driving if unit and unit.dimension in COMMAND_OF}
    candidates = _inputs_of(header, COMMAND_OF[commanded.pop()]) if len(commanded) == 1 else []
    candidates = candidates or header.inputs
    if len(candidates) > 1:
        names = ", ".join(f'{channel.position + 1} ("{channel.name}")' for channel in candidates)
        hint = "choose one with `column` (--column)"
        raise refusal("ambiguous-trace", f"the response may be in channel {names}", Location(str(path)), hint)
    return candidates[0]


def _commands(
    abf: Any, header: _Header, numbers: list[int], dimension: Dimension, selection: Selection, path: Path
) -> list[Samples]:
    """Give each sweep's command. Raises _NoCommandError."""
    source: _Input | _Output | None
    if selection.command is None:
        source = _only_output(header, dimension)
    else:
        named = [output for output in header.outputs if output.name == selection.command]
        source = named[0] if named else _named_input(header, selection.command)
    if source is None:
        hint = suggestion(str(selection.command), [one.name for one in header.outputs] + abf.adcNames)
        raise refusal("unknown-column", f'there is no channel "{selection.command}"', Location(str(path)), hint)
    what = f'the command "{source.name}"'
    unit = stated_unit(source.unit, selection.command_unit, what, "`command_unit` (--command-unit)", path)
    if unit.dimension != dimension:
        raise refusal("wrong-unit", f"{what} has the same dimension as the response", Location(str(path)))
    if isinstance(source, _Input):
        return [_samples(abf, number, source) * unit.scale for number in numbers]
    commands = [levels * unit.scale for levels in _from_epochs(abf, source, numbers)]
    if selection.command is None and dimension == CURRENT and len(monitors := _inputs_of(header, CURRENT)) == 1:
        _require_agreement(abf, monitors[0], source, dict(zip(numbers, commands, strict=True)))
    return commands


def _require_agreement(abf: Any, monitor: _Input, output: _Output, commands: dict[int, Samples]) -> None:
    """Distrust the protocol if the recorded current lies beside it: the amplifier may have added a holding current."""
    assert monitor.unit is not None
    for number, command in commands.items():
        offset = float(np.median(_samples(abf, number, monitor) * monitor.unit.scale - command))
        if abs(offset) > _LARGEST_OFFSET:
            raise _NoCommandError(
                f'the channel "{monitor.name}" lies {offset * 1e12:+.3g} pA from the protocol in sweep {number}; '
                f'give --command "{output.name}", with --holding if that current flowed'
            )


def _only_output(header: _Header, dimension: Dimension) -> _Output:
    outputs = [one for one in header.outputs if one.is_on and one.unit and one.unit.dimension == dimension]
    outputs = [output for output in outputs if output.unit != Unit(VOLTAGE)]
    if not outputs:
        raise _NoCommandError("the protocol has no waveform in a unit that fits")
    if len(outputs) > 1 or len(_inputs_of(header, COMMAND_OF[dimension])) > 1:
        names = " or ".join(f'"{output.name}"' for output in outputs)
        raise _NoCommandError(f"the file does not say which output drives this electrode; give --command {names}")
    return outputs[0]


def _from_epochs(abf: Any, output: _Output, numbers: list[int]) -> list[Samples]:
    from pyabf.waveform import EpochTable

    if abf.nOperationMode != _EPISODIC or not output.is_on:
        raise _NoCommandError(f'the protocol plays no waveform on "{output.name}"')
    if output.obstacle:
        raise _NoCommandError(f"{output.obstacle}; name a channel that recorded it with `command` (--command)")
    abf.holdingCommand = {output.position: output.holding}
    by_sweep = EpochTable(abf, output.position).epochWaveformsBySweep
    abf.holdingCommand = []
    commands = []
    for number in numbers:
        try:
            commands.append(np.asarray(by_sweep[number - 1].getWaveform(), dtype=float))
        except ValueError:
            raise _NoCommandError("its epochs do not fit into a sweep") from None
        if not np.isfinite(commands[-1]).all():
            raise _NoCommandError("pyabf cannot draw one of its epochs")
    return commands
