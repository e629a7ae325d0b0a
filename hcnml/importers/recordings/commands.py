"""The steps that a sweep's command is made of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcnml.importers.recordings.sweeps import Sweep

_MOST_EDGES = 40
"""A command that changes more often is a waveform."""


class Step(NamedTuple):
    """A constant stretch of a command, in SI units. Its amplitude counts from the holding level."""

    start: float
    end: float
    amplitude: float


def edges_of(sweep: Sweep) -> list[int] | None:
    """Give the samples at which the command takes a new level, or None unless it is piecewise constant."""
    if sweep.command is None:
        return None
    edges = np.flatnonzero(np.diff(sweep.command)) + 1
    return edges.tolist() if len(edges) <= _MOST_EDGES else None


def steps_of(sweep: Sweep) -> list[Step] | None:
    """Give the stretches in which the command is off its first level, or None unless it is piecewise constant."""
    edges = edges_of(sweep)
    if edges is None or sweep.command is None:
        return None
    steps = []
    for first, following in zip(edges, [*edges[1:], len(sweep.time) - 1], strict=False):
        amplitude = float(sweep.command[first] - sweep.command[0])
        if amplitude and following > first:
            steps.append(Step(float(sweep.time[first]), float(sweep.time[following]), amplitude))
    return steps


def main_steps(sweeps: Sequence[Sweep]) -> dict[int, Step]:
    """Give each sweep's longest step, by the sweep's number, so that a test pulse is passed over.

    In a family whose steps all share their times, the sweep that stays at the holding level has a step of 0.
    """
    steps = {sweep.number: steps_of(sweep) for sweep in sweeps}
    longest = {}
    for number, own in steps.items():
        if own:
            longest[number] = max(own, key=lambda step: round(step.end - step.start, 9))
    if not longest:
        return {}
    start, end, _ = max(longest.values(), key=lambda step: step.end - step.start)
    others = [number for number, step in longest.items() if (step.start, step.end) != (start, end)]
    without = []
    for sweep in sweeps:
        own = steps[sweep.number]
        if own is not None and sweep.time[-1] >= end and not any(s.start < end and s.end > start for s in own):
            without.append(sweep.number)
    if set(others) <= set(without):
        longest |= dict.fromkeys(without, Step(start, end, 0.0))
    return longest
