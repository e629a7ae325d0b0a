"""Holding the traces of one run to each other. docs/checking.md states the rules."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hcnml.checking.agreement import RELATIVE_AGREEMENT, result_name
from hcnml.checking.results import Result
from hcnml.measures.interpolation import crossings
from hcnml.measures.spikes import THRESHOLD
from hcnml.model.circuit import Probe
from hcnml.model.traces import Samples, Traces
from hcnml.study.study import Run
from hcnml.symbolic.dimensions import VOLTAGE

POTENTIAL_AGREEMENT = 1e-6
"""V, at every sample."""

_DRIFT = 0.01
"""Of the time elapsed: an independent backend's error in timing grows with every spike."""
_STEPS_OF_SLACK = 4
_SHARE_OF_RANGE = 0.05
_SMALLEST_POTENTIAL = 1e-5
"""V. A trace at rest has no range to take a share of."""
_BLOCKS = 64
"""A trace is compared in this many blocks, each with the slack in time of its last sample."""


def allowed_difference(probe: Probe, columns: Samples) -> float:
    """Give how far backends of one scheme may differ on a probe, in SI units."""
    return POTENTIAL_AGREEMENT if probe.dimension == VOLTAGE else RELATIVE_AGREEMENT * float(np.abs(columns).max())


def allowed_departure(probe: Probe, reference: Samples) -> float:
    """Give how far an independent backend may be from the reference trace, in SI units."""
    least = _SMALLEST_POTENTIAL if probe.dimension == VOLTAGE else 1e-4 * float(np.abs(reference).max())
    return _SHARE_OF_RANGE * float(np.ptp(reference)) + least


def _slack(time: Samples, when: Samples) -> Samples:
    """Give how early or late an independent backend may be at each of the times `when`."""
    return _DRIFT * (when - time[0]) + _STEPS_OF_SLACK * np.ptp(time[:2])


def departure(time: Samples, first: Samples, second: Samples) -> Samples:
    """Give how far each sample of either trace is from all that the other does at about the same time."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    step = np.ptp(time[:2]) or 1
    slack_in_samples = np.rint(_slack(time, time) / step).astype(int)
    beyond = np.zeros(len(time))
    for block in np.array_split(np.arange(len(time)), min(_BLOCKS, len(time))):
        slack = int(slack_in_samples[block[-1]])
        start, stop = max(block[0] - slack, 0), block[-1] + slack + 1
        window = 2 * slack + 1
        for own, other in ((first[block], second), (second[block], first)):
            low = minimum_filter1d(other[start:stop], window)[block - start]
            high = maximum_filter1d(other[start:stop], window)[block - start]
            beyond[block] = np.maximum.reduce([beyond[block], low - own, own - high])
    return beyond


def shown_unit(probe: Probe) -> tuple[float, str]:
    """Give the factor from SI units to the unit in which a probe is shown, and that unit's name."""
    return (1e3, "mV") if probe.dimension == VOLTAGE else (1.0, "SI")


@dataclass(frozen=True)
class TraceComparison:
    """The traces of one run on several backends, to be held to each other."""

    study: str
    run: Run
    traces: Mapping[str, Traces]
    """By backend. The first is the reference."""

    @property
    def _time(self) -> Samples:
        return next(iter(self.traces.values())).time

    def _result(
        self, name: str, unit: str, values: Mapping[str, float], failures: Mapping[str, str], allowed: str
    ) -> Result:
        """Give a result of the kind "trace". With an empty `allowed`, the values count as not compared.

        `failures` is by independent backend. A failure within one scheme blames no backend, and has an empty key.
        """
        return Result(
            self.study,
            self.run.cell,
            result_name(self.run, name),
            unit,
            values,
            tuple(failures.values()),
            "trace",
            max(values.values()) - min(values.values()),
            tolerance=allowed,
            compared=tuple(values) if allowed else (),
            departing=tuple(backend for backend in failures if backend),
        )

    def to_rounding(self) -> Iterator[Result]:
        """Hold backends of one scheme to each other at every sample, and to the same spike times."""
        for probe in self.run.model.probes:
            yield self._samples(probe)
        for name in self.run.model.recorded_spikes:
            trains = {backend: found.spikes[name] for backend, found in self.traces.items()}
            reference = next(iter(trains.values()))
            same = all(np.array_equal(train, reference) for train in trains.values())
            counts = {backend: float(len(train)) for backend, train in trains.items()}
            yield self._result(f"{name} spikes", "", counts, {} if same else {"": "the spike times differ"}, "0")

    def _where_farthest(self, probe: Probe) -> tuple[Samples, dict[str, float]]:
        """Give a probe's trace on each backend, and their values, as shown, at the sample where they differ most."""
        columns = np.array([found[probe.name] for found in self.traces.values()])
        sample = int(np.ptp(columns, axis=0).argmax())
        scale, _ = shown_unit(probe)
        farthest = columns[:, sample] * scale
        return columns, dict(zip(self.traces, farthest.tolist(), strict=True))

    def _samples(self, probe: Probe) -> Result:
        """Hold one probe to rounding at every sample."""
        columns, values = self._where_farthest(probe)
        spread, allowed = np.ptp(columns, axis=0), allowed_difference(probe, columns)
        scale, unit = shown_unit(probe)
        failures = {}
        if spread.max() > allowed:
            when, most = self._time[int((spread > allowed).argmax())] * 1e3, spread.max() * scale
            failures[""] = f"the backends part at t = {when:.6g} ms, and differ by up to {most:.3g} {unit}"
        return self._result(probe.name, unit, values, failures, f"{allowed * scale:.3g} {unit}")

    def independently(self) -> Iterator[Result]:
        """Hold backends with a discretisation of their own to the reference."""
        for result in self._loosely():
            yield replace(result, tolerance="", independent_tolerance=result.tolerance)

    def _spike_trains(self, probe: Probe) -> dict[str, Samples]:
        return {backend: crossings(found.time, found[probe.name], THRESHOLD) for backend, found in self.traces.items()}

    def _loosely(self) -> Iterator[Result]:
        """Compare spikes by count and time, and other traces by their course unless spikes tie it to the method."""
        model = self.run.model
        trains = {probe.name: self._spike_trains(probe) for probe in model.probes if probe.dimension == VOLTAGE}
        spiking = set()
        for name, by_backend in trains.items():
            if any(len(train) for train in by_backend.values()):
                spiking.add(name)
        for probe in model.probes:
            if probe.name in spiking:
                yield self._spikes(f"{probe.name} spike times", trains[probe.name])
            elif probe.dimension == VOLTAGE or not spiking:
                yield self._course(probe)
            else:
                yield self._result(f"{probe.name} course", "SI", self._where_farthest(probe)[1], {}, "")
        for name in model.recorded_spikes:
            yield self._spikes(f"{name} event times", {backend: t.spikes[name] for backend, t in self.traces.items()})

    def _spikes(self, name: str, trains: Mapping[str, Samples]) -> Result:
        """Hold each backend's spikes to the reference's, in number and in time."""
        (first, reference), *others = trains.items()
        failures = {}
        for backend, train in others:
            shared = min(len(train), len(reference))
            # A spike just before the end of one run may fall just after the end of the other.
            extra = np.concatenate([train[shared:], reference[shared:]])
            shifts = np.abs(train[:shared] - reference[:shared])
            late = np.flatnonzero(shifts > _slack(self._time, reference[:shared]))
            if (extra + _slack(self._time, extra) < self._time[-1]).any():
                failures[backend] = f"{backend} has {len(train)} spikes, and {first} has {len(reference)}"
            elif len(late):
                own, other = train[late[0]] * 1e3, reference[late[0]] * 1e3
                failures[backend] = (
                    f"spike {late[0] + 1} is at {own:.6g} ms on {backend}, and {other:.6g} ms on {first}"
                )
        counts = {backend: float(len(train)) for backend, train in trains.items()}
        return self._result(name, "spikes", counts, failures, f"{_DRIFT * 100:g} % of the time")

    def _course(self, probe: Probe) -> Result:
        """Hold each backend's trace to the reference's, with slack in time."""
        (reference, *others), values = self._where_farthest(probe)
        allowed = allowed_departure(probe, reference)
        first, *names = self.traces
        scale, unit = shown_unit(probe)
        failures = {}
        for backend, column in zip(names, others, strict=True):
            beyond = departure(self._time, column, reference)
            if beyond.max() > allowed:
                when = self._time[int((beyond > allowed).argmax())] * 1e3
                failures[backend] = (
                    f"{backend} leaves {first} at t = {when:.6g} ms, by {beyond.max() * scale:.3g} {unit}"
                )
        return self._result(f"{probe.name} course", unit, values, failures, f"{allowed * scale:.3g} {unit}")
