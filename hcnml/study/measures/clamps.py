"""The currents of a voltage clamp, and activation curves from its tails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.boltzmann import Boltzmann, fit_boltzmann
from hcnml.measures.interpolation import limits, value_at, window
from hcnml.model.traces import Samples
from hcnml.study.measures.definition import Arguments, Compute, ComputeSeries, kind, series_kind
from hcnml.study.signals import RESETS, Recorded
from hcnml.symbolic.dimensions import TIME

_TRANSIENT = 1e-3
"""s. By default, the time that is left for the capacitive current after a jump."""
_STILL_FALLING = 0.05


class ActivationCurve(NamedTuple):
    """The tail current after the step to each potential, and the curve through them."""

    potentials: Samples
    tails: Samples
    fit: Boltzmann


class ClampStep:
    """Reads the current of the clamp that a measure names. Outward currents are positive, as on an amplifier."""

    def __init__(self, arguments: Arguments) -> None:
        self._stimulus, self._current = arguments.stimulus(), arguments.stimulus_current()
        arguments.signal_at(self._current.site, RESETS)
        self._after = arguments.table.quantity("after", TIME, _TRANSIENT)
        if self._after <= 0:
            raise arguments.table.mistake("after", "`after` must be above 0", "impossible-value")

    def _step(self, run: Recorded) -> tuple[float, float]:
        run.stimulus(self._stimulus, "simpleSeriesResistance")  # Only a clamp has one.
        if len(run.traces.spikes.get(RESETS, ())):
            raise UndefinedMeasureError("the cell resets its potential by a rule, against the clamp")
        onset = run.stimulus(self._stimulus, "delay")
        return limits(run.time, max(onset, run.time[0]), onset + run.stimulus(self._stimulus, "duration"))

    def _held(self, run: Recorded) -> Samples:
        """Give the current from the transient's end to the last sample that the next jump cannot touch."""
        onset, end = self._step(run)
        return run[self._current][window(run.time, onset + self._after, end - (run.time[1] - run.time[0]))]

    def blanked(self, run: Recorded) -> Samples:
        """Give the whole current, with NaN during the transient of each jump."""
        current = run[self._current].copy()
        for jump in self._step(run):
            current[(jump - (run.time[1] - run.time[0]) < run.time) & (run.time < jump + self._after)] = np.nan
        return current

    def final(self, run: Recorded) -> float:
        return float(self._held(run)[-1])

    def peak(self, run: Recorded) -> float:
        held = self._held(run)
        largest, later = (
            int(np.abs(held).argmax()),
            min(round(self._after / (run.time[1] - run.time[0])), len(held) - 1),
        )
        if largest == 0 and abs(held[0] - held[later]) > _STILL_FALLING * abs(held[0]):
            raise UndefinedMeasureError(
                "the current is falling already when `after` ends: shorten that if the peak is earlier, "
                "or lengthen it if this is the capacitive current"
            )
        return float(held[largest])

    def tail(self, run: Recorded) -> float:
        run.stimulus(self._stimulus, "returnVoltage")  # Any other clamp lets go when its step ends.
        return value_at(run.time, run[self._current], self._step(run)[1] + self._after)

    def activation(self, runs: Sequence[Recorded]) -> ActivationCurve:
        """Fit a Boltzmann curve to the tail currents of a family of steps."""
        runs = sorted(runs, key=lambda run: run.stimulus(self._stimulus, "testingVoltage"))
        potentials = np.array([run.stimulus(self._stimulus, "testingVoltage") for run in runs])
        returns = {run.stimulus(self._stimulus, "returnVoltage") for run in runs}
        if len(returns) > 1 or not np.diff(potentials).all():
            raise UndefinedMeasureError(
                "each run of the series needs its own testingVoltage, and all one returnVoltage"
            )
        tails, finals = np.array([[self.tail(run), self.final(run)] for run in runs]).T
        # The jump in current over the jump in potential is the conductance that the step has left open.
        jumps = returns.pop() - potentials
        usable = np.abs(jumps) >= np.diff(potentials).min() / 2
        conductances = (tails - finals)[usable] / jumps[usable]
        return ActivationCurve(potentials, tails, fit_boltzmann(potentials, tails, conductances[-1] > conductances[0]))


@kind("clamp_current", "pA")
def clamp_current(arguments: Arguments) -> Compute:
    return ClampStep(arguments).final


@kind("peak_clamp_current", "pA")
def peak_clamp_current(arguments: Arguments) -> Compute:
    return ClampStep(arguments).peak


@kind("tail_current", "pA")
def tail_current(arguments: Arguments) -> Compute:
    return ClampStep(arguments).tail


@series_kind("half_activation", "mV")
def half_activation(arguments: Arguments) -> ComputeSeries:
    clamp = ClampStep(arguments)
    return lambda runs: clamp.activation(runs).fit.midpoint


@series_kind("activation_slope", "mV")
def activation_slope(arguments: Arguments) -> ComputeSeries:
    clamp = ClampStep(arguments)
    return lambda runs: clamp.activation(runs).fit.slope
