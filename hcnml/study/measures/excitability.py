"""How strong an input must be to fire the cell, and how the rate grows with it."""

from collections.abc import Callable, Sequence
from math import copysign

import numpy as np

from hcnml.lems.units import Quantity
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.threshold_search import least_strength
from hcnml.study.measures.definition import Arguments, Compute, ComputeSeries, kind, series_kind
from hcnml.study.measures.spike_times import SpikeTimes
from hcnml.study.signals import Recorded
from hcnml.study.strength import Strength
from hcnml.symbolic.dimensions import CURRENT

_FIRST_CURRENT = 1e-10
"""A. Where the search for a rheobase starts if the step has no positive amplitude."""


def _strength_reader(arguments: Arguments) -> Callable[[Recorded], Strength]:
    parameter = arguments.table.get("parameter", str, "")
    stimulus = "" if parameter else arguments.stimulus()
    return lambda run: Strength(run, stimulus, parameter)


def _least_firing(strength: Strength, spike_times: SpikeTimes, start: float) -> Quantity:
    """Search from `start`, among the strengths of its sign."""
    weakest_firing: list[Recorded] = []

    def fires(size: float) -> bool:
        run = strength.run_with(copysign(size, start))
        has_fired = len(spike_times(run)) > 0
        if has_fired:
            weakest_firing[:] = [run]
        return has_fired

    size = least_strength(fires, abs(start))
    if spike_times.are_graded(weakest_firing[0]):
        raise UndefinedMeasureError("the potential is charged past the threshold, but no spike sets in")
    return Quantity(copysign(size, start), strength.stated.dimension)


@kind("rheobase", "pA")
def rheobase(arguments: Arguments) -> Compute:
    stimulus, spike_times = arguments.stimulus(), SpikeTimes(arguments)
    near = arguments.table.quantity("near", CURRENT, 0.0)
    arguments.is_on_grid = True

    def compute(run: Recorded) -> Quantity:
        strength = Strength(run, stimulus)
        start = next(guess for guess in (near, strength.stated.si, _FIRST_CURRENT) if guess > 0)
        least = _least_firing(strength, spike_times, start)
        return Quantity(least.si * run.stimulus(stimulus, "weight"), least.dimension)

    return compute


@kind("threshold_input", None)
def threshold_input(arguments: Arguments) -> Compute:
    strength_of, spike_times = _strength_reader(arguments), SpikeTimes(arguments)
    arguments.is_on_grid = True

    def compute(run: Recorded) -> Quantity:
        strength = strength_of(run)
        if strength.stated.si == 0:
            raise UndefinedMeasureError("the search starts from the stated strength, which is 0")
        return _least_firing(strength, spike_times, strength.stated.si)

    return compute


def _strengths(runs: Sequence[Recorded], strength_of: Callable[[Recorded], Strength]) -> list[Quantity]:
    strengths = [strength_of(run).stated for run in runs]
    if len(set(strengths)) < len(strengths):
        raise UndefinedMeasureError("the series does not give the input another strength in each run")
    return strengths


@series_kind("least_firing", None)
def least_firing(arguments: Arguments) -> ComputeSeries:
    strength_of, spike_times = _strength_reader(arguments), SpikeTimes(arguments)

    def compute(runs: Sequence[Recorded]) -> Quantity:
        strengths = _strengths(runs, strength_of)
        firing = [strength for strength, run in zip(strengths, runs, strict=True) if len(spike_times(run))]
        if not firing:
            raise UndefinedMeasureError("no input of the series fires the cell")
        least = min(firing, key=lambda strength: abs(strength.si))
        if abs(least.si) == min(abs(strength.si) for strength in strengths):
            raise UndefinedMeasureError("the weakest input of the series fires the cell already")
        return least

    return compute


@series_kind("firing_gain", "Hz/nA")
def firing_gain(arguments: Arguments) -> ComputeSeries:
    stimulus, spike_times = arguments.stimulus(), SpikeTimes(arguments)

    def rate(run: Recorded) -> float:
        onset, duration = run.stimulus(stimulus, "delay"), run.stimulus(stimulus, "duration")
        return spike_times.count(run, onset, onset + duration) / duration

    def compute(runs: Sequence[Recorded]) -> float:
        strengths = _strengths(runs, lambda run: Strength(run, stimulus))
        points = sorted(
            (strength.si * run.stimulus(stimulus, "weight"), rate(run))
            for strength, run in zip(strengths, runs, strict=True)
        )
        currents, rates = np.array(points).T
        # Beyond the highest rate, the cell goes into a depolarisation block.
        used = (rates > 0) & (np.arange(len(rates)) <= np.flatnonzero(rates == rates.max())[-1])
        if used.sum() < 2:
            raise UndefinedMeasureError("fewer than two steps lie on the rising part of the f–I curve")
        return float(np.polyfit(currents[used] * 1e9, rates[used], 1)[0] * 1e9)

    return compute
