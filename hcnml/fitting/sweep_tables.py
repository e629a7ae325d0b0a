"""What one sweep of a recording adds to a study: a protocol that plays its command, and targets from its response."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from hcnml.diagnostics import UsageError
from hcnml.importers.recordings.commands import steps_of
from hcnml.importers.recordings.sweeps import RecordingData, Sweep
from hcnml.measures import spikes
from hcnml.study.measures.of_recording import measure_sweeps

ELECTRODE = "electrode"
_HOLDING_LEAD = 100.0
"""s. The holding current is on for this long before a sweep, in case the study is given a time to settle."""
_LEVEL_TIME = 1e-3
"""s. A command that is not made of steps is taken to hold its median over this first stretch."""
_SHARE = 0.05
"""A feature's tolerance is this share of a time or a count, but no less than the least below."""
_FEATURES: dict[str, tuple[str, dict[str, int], float]] = {
    "spike_count": ("spike_count", {}, 1.0),
    "latency": ("latency", {}, 0.5),
    "first_interval": ("interspike_interval", {"number": 1}, 0.5),
    "last_interval": ("interspike_interval", {"number": -1}, 0.5),
    "peak": ("peak", {}, 2.0),
    "half_width": ("half_width", {}, 0.05),
    "ahp_trough": ("ahp_trough", {}, 2.0),
}
"""By name: the kind, its keys, and the least tolerance in its usual unit. None differentiates a noisy trace."""
_WINDOWED = ("latency", "ahp_trough")


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:.10g} ms"


def _pa(amperes: float) -> str:
    return f"{amperes * 1e12:.7g} pA"


@dataclass(frozen=True)
class SweepTables:
    """A sweep with a command, timed from 0 and cut at the end of the part to fit, which begins at `start`."""

    sweep: Sweep
    start: float

    @staticmethod
    def of(sweep: Sweep, start: float | None, end: float | None) -> "SweepTables":
        """Prepare a sweep. `start` and `end` are in the recording's own time. Raises UsageError."""
        assert sweep.command is not None
        first = float(sweep.time[0])
        kept = sweep.time <= (np.inf if end is None else end + 1e-12)
        start = first if start is None else max(start, first)
        if np.count_nonzero(sweep.time[kept] >= start) < 2:
            span = f"{_ms(first)} to {_ms(sweep.time[-1])}"
            raise UsageError(f"the start and the end leave nothing of sweep {sweep.number}, which runs from {span}")
        cut = replace(sweep, time=sweep.time[kept] - first, response=sweep.response[kept], command=sweep.command[kept])
        return SweepTables(cut, start - first)

    @property
    def name(self) -> str:
        return f"sweep_{self.sweep.number}"

    @property
    def file(self) -> str:
        return f"recording/{self.name}.csv"

    @property
    def is_played(self) -> bool:
        """Whether its command is a waveform, and not a few steps."""
        return steps_of(self.sweep) is None

    @property
    def holding(self) -> float:
        """The current at which the cell is taken to have come to rest before the sweep."""
        command = self.sweep.command
        assert command is not None
        if self.is_played and command[0] != command[1]:
            return float(np.median(command[self.sweep.time <= _LEVEL_TIME]))
        return float(command[0])

    @property
    def first_spike(self) -> float | None:
        """When the first spike of the part to fit rises."""
        rises = (spike.rise for spike in spikes.find(self.sweep.time, self.sweep.response))
        return next((rise for rise in rises if rise >= self.start), None)

    def csv(self) -> str:
        """Give the text of the sweep's file."""
        headings, columns = ["time (ms)", "potential (mV)"], [self.sweep.time * 1e3, self.sweep.response * 1e3]
        if self.is_played and self.sweep.command is not None:
            headings.append("command less holding (pA)")
            columns.append((self.sweep.command - self.holding) * 1e12)
        layout = ",".join(["%.10g", "%.8g", "%.7g"][: len(columns)])
        return "\n".join([",".join(headings), *(layout % row for row in zip(*columns, strict=True)), ""])

    def protocol(self, step: float) -> dict[str, Any]:
        """Give the protocol's table, for runs with this time step in seconds."""
        duration = ceil(self.sweep.time[-1] / step - 1e-6) * step
        stimuli: dict[str, dict[str, Any]] = {}

        def add(name: str, start: float, end: float, amplitude: object) -> None:
            stimuli[name] = {"site": ELECTRODE, "delay": _ms(start), "duration": _ms(end - start)}
            stimuli[name]["amplitude"] = amplitude

        if self.holding:
            add("recorded_holding", -_HOLDING_LEAD, duration + step, _pa(self.holding))
        for number, (start, end, amplitude) in enumerate(steps_of(self.sweep) or [], 1):
            add(f"recorded_step_{number}", start, end, _pa(amplitude))
        if self.is_played:
            # A sample holds until the next, and a step of the run reads the waveform at its end: match their middles.
            lag = (np.median(np.diff(self.sweep.time)) + step) / 2
            add("recorded_command", 0, duration + step, {"file": self.file, "start": _ms(-lag)})
        return {"duration": _ms(duration), "record": [ELECTRODE], "stimuli": stimuli}

    def quiet_part(self) -> dict[str, str] | None:
        """Give the window to fit as a trace: a quiet sweep, or what comes before the edge that sets it firing."""
        start = {"start": _ms(self.start)} if self.start else {}
        if self.first_spike is None:
            return start
        end = self._end_of_quiet()
        has_samples = np.count_nonzero((self.start <= self.sweep.time) & (self.sweep.time <= end)) > 2
        return start | {"end": _ms(end)} if has_samples else None

    def _end_of_quiet(self) -> float:
        """Give the last upward edge of the command before the first spike: a step's onset, or a rebound's."""
        first_spike = self.first_spike
        if self.is_played or self.sweep.command is None or first_spike is None:
            return 0.0
        rises = self.sweep.time[1:][np.diff(self.sweep.command) > 0]
        return float(rises[rises <= first_spike].max(initial=0.0))

    def features(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Give the name and the table of each feature that the sweep has."""
        if self.first_spike is None:
            return
        # The last sample is left out, since its time may be rounded up in the study file.
        window = {"start": _ms(max(self.start, self._end_of_quiet())), "end": _ms(self.sweep.time[-2])}
        count = len(spikes.find(self.sweep.time, self.sweep.response))
        for name, (kind, keys, least) in _FEATURES.items():
            if name == "last_interval" and count < 3:
                continue
            own = {**keys, **window} if kind in _WINDOWED else dict(keys)
            found = measure_sweeps(RecordingData("", (self.sweep,)), kind, own)
            value = found.outcomes[self.sweep.number]
            if not isinstance(value, str):
                tolerance = least if found.unit == "mV" else max(least, _SHARE * value)
                table = {"kind": kind, "protocol": self.name, "site": ELECTRODE, **own}
                yield f"{self.name}_{name}", table | {"tolerance": f"{tolerance:.2g} {found.unit}".strip()}
