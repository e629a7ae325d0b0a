"""What `Cell.run` can apply to a cell.

Every quantity is text with a unit, such as "50 pA" or "0.5 ms". A `site` is a segment's name or id, a place along one
as in "axon(0.9)", or a site of the cell's study. By default it is the middle of the soma. Positive currents depolarise.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hcnml.diagnostics import UsageError
from hcnml.lems.quantities import parse_quantity, parse_unit, quantity_text
from hcnml.symbolic.dimensions import CONDUCTANCE, CURRENT, NONE, TIME, VOLTAGE, Dimension

__all__ = ["Chirp", "Hold", "Noise", "Ramp", "Step", "Stimulus", "Synapse", "Train", "VoltageClamp", "Waveform"]

_FREQUENCY, _RESISTANCE = NONE / TIME, NONE / CONDUCTANCE
_FOR_EVER = {"delay": "-1000000 s", "duration": "2000000 s"}
_EXAMPLES = {CURRENT: "50 pA", TIME: "10 ms", VOLTAGE: "-70 mV", CONDUCTANCE: "2 nS", _FREQUENCY: "20 Hz"}


def _si(text: str) -> float:
    return parse_quantity(text).si


@dataclass(frozen=True)
class Stimulus(ABC):
    """The base of all stimuli. Each is immutable, and checks its arguments when it is made.

    Args:
        site: Where it acts.

    Raises:
        UsageError: If a quantity lacks its unit or has the wrong one, or a duration is negative.

    Examples:
        >>> hcnml.stimuli.Step(50)
        Traceback (most recent call last):
        hcnml.diagnostics.UsageError: Step's amplitude: "50" needs a unit of current; write it like "50 pA"
    """

    _: KW_ONLY
    site: str | int | None = None
    _DIMENSIONS: ClassVar[dict[str, Dimension]] = {}

    def __post_init__(self) -> None:
        for name, dimension in self._DIMENSIONS.items():
            if (text := getattr(self, name)) is None:
                continue
            object.__setattr__(self, name, quantity_text(text))
            try:
                value = parse_quantity(quantity_text(text), dimension).si
            except ValueError as problem:
                raise self._mistake(name, f'{problem}; write it like "{_EXAMPLES.get(dimension, "1 MΩ")}"') from None
            if value < 0 and dimension not in (CURRENT, VOLTAGE) and name != "delay":
                raise self._mistake(name, "it cannot be negative")

    def _mistake(self, argument: str, message: str) -> UsageError:
        return UsageError(f"{type(self).__name__}'s {argument}: {message}")

    @abstractmethod
    def _table(self) -> dict[str, Any]:
        """Give it as a study file states it, without its site."""

    @abstractmethod
    def _end(self) -> float:
        """Give the time in seconds at which it is over."""


@dataclass(frozen=True)
class Step(Stimulus):
    """A step of current.

    Args:
        amplitude: The current.
        duration: How long it lasts.
        delay: When it begins.

    Examples:
        >>> cell = hcnml.Cell("byczkowicz2019", "control")
        >>> response = cell.run(hcnml.stimuli.Step("-10 pA", "100 ms"))
    """

    amplitude: str
    duration: str = "500 ms"
    delay: str = "10 ms"
    _DIMENSIONS: ClassVar = {"amplitude": CURRENT, "duration": TIME, "delay": TIME}

    def _table(self) -> dict[str, Any]:
        return {"delay": self.delay, "duration": self.duration, "amplitude": self.amplitude}

    def _end(self) -> float:
        return _si(self.delay) + _si(self.duration)


@dataclass(frozen=True)
class Hold(Stimulus):
    """A holding current. It has always been on, so the run starts from the steady state that it gives.

    With a time for `settle`, it has been on only for that long.

    Args:
        amplitude: The current.

    Examples:
        >>> hold = hcnml.stimuli.Hold("-5 pA")
    """

    amplitude: str
    _DIMENSIONS: ClassVar = {"amplitude": CURRENT}

    def _table(self) -> dict[str, Any]:
        return {**_FOR_EVER, "amplitude": self.amplitude}

    def _end(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Ramp(Stimulus):
    """A current that changes along a straight line, and is 0 before and after.

    Args:
        to: The current at its end.
        duration: How long it lasts.
        delay: When it begins.
        start: The current at its beginning.

    Examples:
        >>> ramp = hcnml.stimuli.Ramp("200 pA", "1 s")
    """

    to: str
    duration: str = "1000 ms"
    delay: str = "10 ms"
    start: str = "0 pA"
    _DIMENSIONS: ClassVar = {"to": CURRENT, "duration": TIME, "delay": TIME, "start": CURRENT}

    def _table(self) -> dict[str, Any]:
        currents = {"startAmplitude": self.start, "finishAmplitude": self.to, "baselineAmplitude": "0 pA"}
        return {"type": "rampGenerator", "delay": self.delay, "duration": self.duration, **currents}

    def _end(self) -> float:
        return _si(self.delay) + _si(self.duration)


@dataclass(frozen=True)
class Chirp(Stimulus):
    """A sine wave of current whose frequency changes linearly, also called a ZAP.

    Args:
        amplitude: The current at a crest.
        to: The frequency at its end.
        duration: How long it lasts.
        delay: When it begins.
        start: The frequency at its beginning. If it equals `to`, the wave is a plain sine.

    Examples:
        >>> chirp = hcnml.stimuli.Chirp("1 pA", to="20 Hz", duration="10 s")
    """

    amplitude: str
    to: str = "20 Hz"
    duration: str = "10 s"
    delay: str = "10 ms"
    start: str = "0 Hz"
    _DIMENSIONS: ClassVar = {
        "amplitude": CURRENT,
        "to": _FREQUENCY,
        "duration": TIME,
        "delay": TIME,
        "start": _FREQUENCY,
    }

    def _table(self) -> dict[str, Any]:
        wave = {"amplitude": self.amplitude, "startFrequency": self.start, "finishFrequency": self.to}
        return {"type": "chirp", "delay": self.delay, "duration": self.duration, **wave}

    def _end(self) -> float:
        return _si(self.delay) + _si(self.duration)


@dataclass(frozen=True)
class Noise(Stimulus):
    """A noisy current: an Ornstein–Uhlenbeck process, which is the same on every backend and at every step.

    Args:
        deviation: Its standard deviation.
        duration: How long it lasts.
        delay: When it begins.
        mean: Its mean.
        correlation_time: The time over which its autocorrelation falls to 1/e.
        seed: Which of the possible courses it takes.

    Examples:
        >>> noise = hcnml.stimuli.Noise("20 pA", mean="50 pA", seed=1)
    """

    deviation: str
    duration: str = "1000 ms"
    delay: str = "10 ms"
    mean: str = "0 pA"
    correlation_time: str = "5 ms"
    seed: int = 0
    _DIMENSIONS: ClassVar = {
        "deviation": CURRENT,
        "duration": TIME,
        "delay": TIME,
        "mean": CURRENT,
        "correlation_time": TIME,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.seed, Integral):
            raise self._mistake("seed", "it must be a whole number")

    def _table(self) -> dict[str, Any]:
        noise = {"noise": self.deviation, "mean": self.mean, "correlation_time": self.correlation_time}
        return {"delay": self.delay, "duration": self.duration, "amplitude": {**noise, "seed": int(self.seed)}}

    def _end(self) -> float:
        return _si(self.delay) + _si(self.duration)


@dataclass(frozen=True)
class Synapse(Stimulus):
    """One synaptic event: a conductance that rises and decays exponentially.

    Args:
        conductance: Its peak.
        reversal: Its reversal potential.
        rise: The time constant of its rise, which may be "0 ms".
        decay: The time constant of its decay.
        delay: When it begins.

    Examples:
        >>> inhibition = hcnml.stimuli.Synapse("2 nS", reversal="-80 mV", decay="8 ms")
    """

    conductance: str
    reversal: str = "0 mV"
    rise: str = "0.3 ms"
    decay: str = "3 ms"
    delay: str = "10 ms"
    _DIMENSIONS: ClassVar = {
        "conductance": CONDUCTANCE,
        "reversal": VOLTAGE,
        "rise": TIME,
        "decay": TIME,
        "delay": TIME,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if _si(self.decay) == 0:
            raise self._mistake("decay", "it must be above 0")

    def _table(self) -> dict[str, Any]:
        course = {"conductance": self.conductance, "tauRise": self.rise, "tauDecay": self.decay, "erev": self.reversal}
        return {"type": "synapticConductance", "delay": self.delay, **course}

    def _end(self) -> float:
        return _si(self.delay) + 5 * (_si(self.rise) + _si(self.decay))


@dataclass(frozen=True)
class Train(Stimulus):
    """A stimulus that is repeated, at its own site unless the train has one.

    Args:
        stimulus: The first of the train: a Step, a Ramp, a Chirp or a Synapse.
        count: How many there are.
        interval: The time from the beginning of one to that of the next.

    Examples:
        >>> from hcnml.stimuli import Step, Train
        >>> train = Train(Step("2 nA", "0.1 ms"), count=20, interval="10 ms")
    """

    stimulus: Step | Ramp | Chirp | Synapse
    count: int
    interval: str
    _DIMENSIONS: ClassVar = {"interval": TIME}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.stimulus, Step | Ramp | Chirp | Synapse):
            raise self._mistake("stimulus", "it must be a Step, a Ramp, a Chirp or a Synapse")
        if not isinstance(self.count, Integral) or self.count < 1:
            raise self._mistake("count", "it must be a whole number from 1")
        if self.site is None:
            object.__setattr__(self, "site", self.stimulus.site)

    def _table(self) -> dict[str, Any]:
        return {**self.stimulus._table(), "repeat": int(self.count), "interval": self.interval}

    def _end(self) -> float:
        interval = _si(self.interval)
        return max(self.stimulus._end(), _si(self.stimulus.delay) + interval) + (self.count - 1) * interval


@dataclass(frozen=True)
class VoltageClamp(Stimulus):
    """A voltage clamp that holds, steps and returns. The run starts from the steady state under the clamp.

    Its current is recorded as `SITE/clamp/i`, outward positive. For any other command, use a `Waveform` in mV.

    Args:
        holding: The potential before the step.
        to: The potential during the step. By default, there is no step.
        duration: How long the step lasts.
        delay: When it begins.
        then: The potential after the step, at which tail currents flow. By default, the holding potential.
        resistance: The series resistance.

    Examples:
        >>> clamp = hcnml.stimuli.VoltageClamp("-60 mV", to="-120 mV", then="-70 mV")
    """

    holding: str
    to: str | None = None
    duration: str = "500 ms"
    delay: str = "10 ms"
    then: str | None = None
    resistance: str = "1 kΩ"
    _DIMENSIONS: ClassVar = {
        **dict.fromkeys(("holding", "to", "then"), VOLTAGE),
        "duration": TIME,
        "delay": TIME,
        "resistance": _RESISTANCE,
    }

    def _table(self) -> dict[str, Any]:
        return {
            "type": "voltageClampTriple",
            "active": 1,
            "delay": self.delay,
            "duration": self.duration,
            "conditioningVoltage": self.holding,
            "testingVoltage": self.to or self.holding,
            "returnVoltage": self.then or self.holding,
            "simpleSeriesResistance": self.resistance,
        }

    def _end(self) -> float:
        return _si(self.delay) + _si(self.duration)


@dataclass(frozen=True, eq=False)
class Waveform(Stimulus):
    """An array that is played as a current or, if it is in a unit of potential, as the command of a voltage clamp.

    Its first value has always been on, so the run starts from the steady state that this gives. Between samples it
    follows straight lines, and its last value stays on.

    Args:
        values: The samples.
        unit: Their unit, such as "pA" or "mV".
        interval: The time from one sample to the next. The first is at t = 0.
        resistance: The series resistance, if it is a clamp.

    Examples:
        >>> triangle = hcnml.stimuli.Waveform([0, 50, 0], "pA", interval="100 ms")
    """

    values: Sequence[float] | NDArray[np.floating] = field(repr=False)
    unit: str
    interval: str
    resistance: str = "1 kΩ"
    _DIMENSIONS: ClassVar = {"interval": TIME, "resistance": _RESISTANCE}
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            values, dimension = np.array(self.values, dtype=float), parse_unit(str(self.unit)).dimension
        except (ValueError, TypeError) as problem:
            raise self._mistake("values and unit", str(problem)) from None
        if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
            raise self._mistake("values", "they must be a row of two or more finite numbers")
        if dimension not in (CURRENT, VOLTAGE):
            raise self._mistake("unit", "it must be one of current or of potential")
        if _si(self.interval) == 0:
            raise self._mistake("interval", "it must be above 0")
        object.__setattr__(self, "values", values)

    def _csv(self) -> str:
        """Give the text of the file that a study plays."""
        interval = _si(self.interval) * 1e3
        rows = [f"{index * interval:.15g},{value:.15g}" for index, value in enumerate(self.values)]
        return "\n".join([f"time (ms),command ({self.unit})", *rows, ""])

    def _table(self) -> dict[str, Any]:
        # The protocol that uses it names the file.
        if parse_unit(self.unit).dimension == CURRENT:
            return {**_FOR_EVER, "amplitude": {"file": None}}
        clamp = {"simpleSeriesResistance": self.resistance, "targetVoltage": {"file": None}}
        return {"type": "voltageClamp", **_FOR_EVER, **clamp}

    def _end(self) -> float:
        return (len(self.values) - 1) * _si(self.interval)
