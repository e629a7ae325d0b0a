"""The model's own run as a study's protocol: its step and duration, its settling, and its electrodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from hcnml.conversion.cells.live import LiveCell, PointProcess
from hcnml.conversion.cells.session import OriginalRun
from hcnml.model.cable import Site
from hcnml.model.traces import Samples
from hcnml.names import identifier

ELECTRODES = ("IClamp", "SEClamp", "VClamp")
_MOST_SWITCHES = 100
"""A current that changes more often becomes a waveform, and not a row of pulses."""
_LONGEST_SETTLING = 1e6
"""ms. An init() that runs for longer, in huge steps, is looking for the steady state."""


@dataclass(frozen=True)
class Waveform:
    """The course of a stimulus's parameter, in ms and `unit`."""

    parameter: str
    unit: str
    time: Samples
    values: Samples

    def csv(self) -> str:
        """Write it as a table, without the inner samples of level stretches."""
        changes = np.diff(self.values) != 0
        kept = np.concatenate([[True], changes[:-1] | changes[1:], [True]])
        rows = [f"{time:.10g},{value:.10g}\n" for time, value in zip(self.time[kept], self.values[kept], strict=True)]
        return "".join([f"time (ms),{self.parameter} ({self.unit})\n", *rows])


@dataclass(frozen=True)
class Stimulus:
    """An entry of a protocol's `stimuli`."""

    name: str
    site: Site
    attributes: dict[str, str]
    waveform: Waveform | None = None
    origin: str = ""
    """The name of its point process in NEURON, if the settings of that alone make it."""

    @property
    def is_clamp(self) -> bool:
        """Whether it is a voltage clamp."""
        return self.attributes.get("type") == "voltageClamp"


@dataclass(frozen=True)
class Protocol:
    """An entry of a study's [protocols]."""

    settings: dict[str, str]
    stimuli: Sequence[Stimulus]
    recorded: Sequence[Site]


@dataclass(frozen=True)
class _Level:
    """A current in nA or a potential in mV that an electrode holds between two of NEURON's times."""

    start: float
    end: float
    value: float


def quantity(value: float, unit: str) -> str:
    """Write a value as NeuroML's schema has it, with no "+" in an exponent."""
    return f"{value:.15g} {unit}".replace("+", "")


def settings(cell: LiveCell) -> dict[str, str]:
    """Give the protocol's settings, by their keys in a study file."""
    duration = float(f"{round(cell.duration / cell.step) * cell.step:.12g}")
    found = {"duration": quantity(duration, "ms"), "step": quantity(cell.step, "ms")}
    steps = {step for _, step in cell.settling}
    if len(steps) > 1 or _settling_time(cell) > _LONGEST_SETTLING:
        found["settle"] = "steady"
    elif steps:
        found["settle"] = quantity(_settling_time(cell), "ms")
        if steps != {cell.step}:
            found["settle_step"] = quantity(steps.pop(), "ms")
    elif not cell.states_set_by_hand:
        compartments = [compartment for section in cell.sections for compartment in section.compartments]
        first = {compartment.first_potential for compartment in compartments}
        if len(first) == 1 and first != {compartment.potential for compartment in compartments}:
            found["gate_potential"] = quantity(first.pop(), "mV")
    return found


def _settling_time(cell: LiveCell) -> float:
    return float(f"{sum(step for _, step in cell.settling):.12g}")


def watched_variables(cell: LiveCell) -> list[tuple[str, str]]:
    """Name what each electrode really delivers, since a script may play a vector into it or change it on the way."""
    variables = {"IClamp": "i", "SEClamp": "vc"}
    return [(point.name, variables[point.kind]) for point in cell.points if point.kind in variables]


def electrode_stimuli(point: PointProcess, cell: LiveCell, run: OriginalRun) -> list[Stimulus]:
    """Give the stimuli that do what an electrode does in the original's run; none if it is idle.

    A point process that is not one of NEURON's electrodes is taken as the current that `run` has for it.
    """
    name, levels = identifier(point.name), list(_levels(point))
    is_current = point.kind not in ("SEClamp", "VClamp")
    if is_current:
        attributes, parameter, unit, gain = {}, "amplitude", "nA", 1.0
    else:
        resistance, gain = _clamp_circuit(point)
        attributes = {"type": "voltageClamp", "simpleSeriesResistance": quantity(resistance, "Mohm")}
        parameter, unit = "targetVoltage", "mV"
    delivered = next((values for (owner, _), values in run.watched.items() if owner == point.name), None)
    if delivered is not None and not _follows(levels, delivered, run.time + cell.start):
        if is_current and np.count_nonzero(np.diff(delivered[1:])) <= _MOST_SWITCHES:
            return _pulses(point, cell, run.time, delivered)
        end = cell.end if is_current or not levels else levels[-1].end
        timing = _timing(_Level(cell.start, end, 0), cell)
        waveform = Waveform(parameter, unit, run.time, delivered)
        return [Stimulus(name, point.site, attributes | timing, waveform)]
    stimuli = []
    for number, level in enumerate(levels, 1):
        own = attributes | _timing(level, cell) | {parameter: quantity(level.value * gain, unit)}
        if level.end > cell.start - _settling_time(cell):
            level_name = name if len(levels) == 1 else f"{name}_level{number}"
            stimuli.append(Stimulus(level_name, point.site, own, origin=point.name))
    return stimuli


def _pulses(point: PointProcess, cell: LiveCell, time: Samples, delivered: Samples) -> list[Stimulus]:
    """Give a pulse for each stretch of constant current. A sample has the current of the step that it ends."""
    borders = [0, *np.flatnonzero(np.diff(delivered[1:])) + 1, len(time) - 1]
    pulses: list[Stimulus] = []
    for first, last in pairwise(borders):
        if amplitude := delivered[last]:
            start, end = (cell.start + cell.step * round(time[index] / cell.step) for index in (first, last))
            attributes = _timing(_Level(start, end, amplitude), cell) | {"amplitude": quantity(amplitude, "nA")}
            pulses.append(Stimulus(f"{identifier(point.name)}_pulse{len(pulses) + 1}", point.site, attributes))
    return pulses


def _levels(point: PointProcess) -> Iterator[_Level]:
    values = point.values
    if point.kind not in ELECTRODES:
        return
    if point.kind == "IClamp":
        if values["amp"] != 0 and values["dur"] > 0:
            yield _Level(values["del"], values["del"] + values["dur"], values["amp"])
        return
    endings = ("1", "2", "3") if point.kind == "SEClamp" else ("[0]", "[1]", "[2]")
    # The first level has no beginning: it also holds while the model settles.
    start = -np.inf
    for ending, end in zip(endings, accumulate(values[f"dur{ending}"] for ending in endings), strict=True):
        if values[f"dur{ending}"] > 0:
            yield _Level(start, end, values[f"amp{ending}"])
            start = end


def _clamp_circuit(point: PointProcess) -> tuple[float, float]:
    """Give a clamp's series resistance in MΩ, and the share of the command that it delivers.

    A VClamp is an amplifier with feedback. Its lag, which is 1 µs by default, is left out.
    """
    if point.kind == "SEClamp":
        return point.values["rs"], 1.0
    gain = point.values["gain"]
    return point.values["rstim"] / (1 + gain), gain / (1 + gain)


def _follows(levels: list[_Level], delivered: Samples, time: Samples) -> bool:
    """Tell whether an electrode delivered its levels. NEURON takes each step's value at the middle of the step."""
    middles = (time[1:] + time[:-1]) / 2
    expected, is_clear = np.zeros_like(middles), np.ones_like(middles, dtype=bool)
    for level in levels:
        expected[(level.start <= middles) & (middles < level.end)] = level.value
        is_clear &= (np.abs(middles - level.start) > 1e-6) & (np.abs(middles - level.end) > 1e-6)
    return bool((expected == delivered[1:])[is_clear].all())


def _timing(level: _Level, cell: LiveCell) -> dict[str, str]:
    """Give a level's delay and duration. A study counts time from the end of settling."""
    earliest = -min(_settling_time(cell), _LONGEST_SETTLING)
    delay, end = max(level.start - cell.start, earliest), level.end - cell.start
    # An init() that settles from t = 0, and then sets t back to 0, has had a holding current on all along.
    if cell.settling and delay == 0 and all(level.start <= time < level.end for time, _ in cell.settling):
        delay = earliest
    return {
        "delay": quantity(float(f"{delay:.12g}") + 0.0, "ms"),
        "duration": quantity(float(f"{end - delay:.12g}"), "ms"),
    }
