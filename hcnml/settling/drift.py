"""Judging a stated settling time from the samples that a backend took towards its end: see `Model.settling_steps`."""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcnml.diagnostics import Diagnostic, Location, warning
from hcnml.model.circuit import Model, Probe
from hcnml.model.traces import Samples, Traces
from hcnml.symbolic.dimensions import VOLTAGE

_POTENTIAL_DRIFT = 2e-5
"""V that a potential may still have to go."""
_OTHER_DRIFT = 2e-3
"""The same for any other column, as a share of its largest value."""
_SWING = 0.05
"""Of the drift that is allowed: a swing that is larger counts as an oscillation."""
_ROUNDING = 1e-6
"""Of the drift that is allowed."""


class Course(NamedTuple):
    """How one column moves at the end of settling, in SI units."""

    probe: Probe
    allowed: float
    spaced: Samples
    """Its changes between the evenly spaced samples."""
    last: Samples
    """Its changes in the last steps."""


def courses_of(model: Model, traces: Traces) -> list[Course]:
    """Give the course of each column that still moves at the end of settling."""
    if not traces.settling:
        return []
    spaced_steps, last_steps = model.settling_steps()
    steps = [*model.sampled_settling_steps(), model.phases[-2].steps]
    spaced, last = np.searchsorted(steps, spaced_steps), np.searchsorted(steps, last_steps)
    courses = []
    for probe in model.probes:
        samples = np.append(traces.settling[probe.name], traces[probe.name][0])
        allowed = _POTENTIAL_DRIFT
        if probe.dimension != VOLTAGE:
            allowed = _OTHER_DRIFT * max(np.abs(traces[probe.name]).max(), np.abs(samples).max())
        if np.ptp(samples[[*spaced, *last]]) > _ROUNDING * allowed:
            courses.append(Course(probe, allowed, np.diff(samples[spaced]), np.diff(samples[last])))
    return courses


def _turns(changes: Samples, smallest: float) -> int:
    """Count the turns between changes that are both larger than `smallest`."""
    large = np.abs(changes) > smallest
    return int((large[1:] & large[:-1] & (changes[1:] * changes[:-1] < 0)).sum())


def flips_each_step(courses: Sequence[Course]) -> bool:
    """Tell whether settling ends in a swing from step to step, which is the method's and not the cell's."""
    return any(_turns(course.last, _SWING * course.allowed) >= 2 for course in courses)


def swings(courses: Sequence[Course]) -> bool:
    """Tell whether settling ends in a swing of any period, which may be the method's or the cell's."""
    for course in courses:
        if _turns(course.spaced, course.allowed) and _still_to_go(course.spaced) is None:
            return True
    return flips_each_step(courses)


def _still_to_go(changes: Samples) -> float | None:
    """Sum all later changes, if those seen are two decaying exponentials (Prony's method); else give None."""
    if len(changes) < 4:
        return None
    first, second, third, fourth = changes
    (newer, older), *_ = np.linalg.lstsq([[second, first], [third, second]], [third, fourth], rcond=1e-6)
    spread = cmath.sqrt(newer * newer + 4 * older)
    slowest_decay = max(abs(newer + spread), abs(newer - spread)) / 2
    if slowest_decay >= 1 - 1e-7:
        return None
    return float(((newer + older) * fourth + older * third) / (1 - newer - older))


def drift_warning(model: Model, courses: Sequence[Course], where: Location) -> Diagnostic | None:
    """Warn of the column that is farthest from having settled at t = 0, if any is too far."""
    drifting = []
    for course in courses:
        to_go = _still_to_go(course.spaced)
        # What does not decay has no end in sight, so far less of it is allowed.
        size = np.abs(course.spaced[-2:]).max(initial=0) / _SWING if to_go is None else abs(to_go)
        if size > course.allowed:
            drifting.append((course.probe.dimension == VOLTAGE, size / course.allowed, course, to_go))
    if not drifting:
        return None
    *_, course, to_go = max(drifting, key=lambda found: found[:2])
    scale, unit = (1e3, "mV") if course.probe.dimension == VOLTAGE else (1.0, "in SI units")
    spaced_steps, _ = model.settling_steps()
    interval = (spaced_steps[-1] - spaced_steps[-2]) * model.phases[-2].step
    moved = f"{course.spaced[-1] * scale:+.2g} {unit} in the last {interval:.3g} ms"
    outlook = "with no end in sight" if to_go is None else f"with about {to_go * scale:+.2g} {unit} to go"
    message = f'{model.name} has not settled at t = 0: "{course.probe.name}" drifts by {moved}, {outlook}'
    return warning("unsettled-state", message, where, 'settle = "steady" starts from the true rest')
