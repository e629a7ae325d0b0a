"""The slopes of a model's currents as a step sees them, with the states held. In µS, a row for each potential."""

from collections.abc import Mapping, Sequence

import numpy as np

from hcnml.model.circuit import CellType, Model, Placement, PointProcess, Value
from hcnml.model.ions import defaults_of
from hcnml.model.markov import steady_state
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Samples
from hcnml.symbolic.expression import evaluate, symbols

Values = Mapping[str, Samples | float]
"""For each symbol, one number or one for each instance of a mechanism."""

POTENTIALS = np.arange(-110.0, 61.0)[:, None] + 0.137
"""mV: what a cell can reach, off the round numbers at which rates have their special cases."""
_NUDGE = 1e-3
_STEPS_AFTER_EVENT = np.diff(np.geomspace(0.01, 1000, 36), prepend=0)
"""ms. They grow, to find the peak of a fast synapse and of a slow one."""


def channel_slopes(model: Model, cell: CellType, placement: Placement) -> Samples:
    """Give a channel's slope conductance in each of its compartments (columns), with its gates at rest."""
    compartments = list(cell.morphology.compartments(placement.sections))
    areas = np.array([area for _, area in compartments])
    rest = np.array([model.number(cell.start_potential[site.section]) for site, _ in compartments])
    values = {name: _numbers(model, value) for name, value in placement.parameters.items()}
    at_rest = _started(model, placement.mechanism, values | {"v": rest, "area": areas})
    return _slope(placement.mechanism, at_rest, "v") * areas * 1e-2


def point_slopes(model: Model, points: Sequence[PointProcess], driven: Sequence[bool], potential: str) -> Samples:
    """Give the slope in `potential`, v or vpeer, of point processes (columns) of one mechanism.

    Each is taken at its most negative: during the run or, if it is `driven`, in the course of one event.
    """
    mechanism = points[0].mechanism
    values: dict[str, Samples | float] = {}
    for name in points[0].parameters:
        values[name] = np.array([model.number(point.parameters[name]) for point in points])
    rests, areas = [], []
    for point in points:
        cell, site = model.cells[point.place.cell].type, point.place.site
        section = cell.morphology.sections[site.section]
        rests.append(model.number(cell.start_potential[site.section]))
        areas.append(section.areas[section.compartment(site.x)])
    values |= {"v": np.array(rests), "vpeer": np.array(rests), "area": np.array(areas) * 1e-8}
    at_rest = _started(model, mechanism, values)
    moments = [at_rest]
    if "t" in symbols(mechanism.current):
        start, step, steps = model.phases[-1]
        moments = [{**at_rest, "t": start + step * steps * share} for share in np.linspace(0.01, 0.99, 20)]
    if mechanism.on_event and any(driven):
        moments += _after_event(mechanism, at_rest, np.array(driven))
    lowest = np.full((len(POTENTIALS), len(points)), np.inf)
    for moment in moments:
        lowest = np.minimum(lowest, _slope(mechanism, moment, potential))
    return lowest


def _numbers(model: Model, value: Value) -> Samples | float:
    base = model.values[value.address] if value.address else 1.0
    return base * np.asarray(value.scale) + value.offset


def _started(model: Model, mechanism: Mechanism, given: Values) -> Values:
    """Add the surroundings, and the states as they start."""
    values: dict[str, Samples | float] = {"t": 0.0, "dt": model.phases[-1].step}
    values |= {"celsius": model.number(model.celsius), **defaults_of(mechanism.reads), **given}
    values |= {state.name: 0.0 for state in mechanism.states}
    values |= {name: evaluate(value, values) for name, value in mechanism.start.items()}
    for scheme in mechanism.schemes:
        values |= {name: evaluate(value, values) for name, value in steady_state(scheme).items()}
    return values


def _after_event(mechanism: Mechanism, at_rest: Values, driven: Samples) -> list[Values]:
    """Follow the states from one event, in exponential steps at the resting potential."""
    values = dict(at_rest)
    for name, value in mechanism.on_event.items():
        values[name] = np.where(driven, evaluate(value, at_rest), at_rest[name])
    course: list[Values] = [values]
    for step in _STEPS_AFTER_EVENT:
        values = dict(values)
        for name, derivative in mechanism.derivatives.items():
            rate = evaluate(derivative, values)
            decay = (rate - evaluate(derivative, values | {name: values[name] + 1e-6})) / 1e-6
            values[name] = values[name] + rate * step * _mean_decay(decay * step)
        course.append(values)
    return course


def _mean_decay(exponent: Samples) -> Samples:
    """Give (1 − exp(−x))/x, and 1 where nothing decays."""
    positive = np.maximum(exponent, 1e-12)
    return -np.expm1(-positive) / positive


def _slope(mechanism: Mechanism, values: Values, potential: str) -> Samples:
    """Give the slope of the outward current, or 0 where it is not finite: other rules report that."""
    below = evaluate(mechanism.current, {**values, potential: POTENTIALS})
    above = evaluate(mechanism.current, {**values, potential: POTENTIALS + _NUDGE})
    slope = np.nan_to_num((below - above) / _NUDGE, posinf=0, neginf=0)
    return slope + np.zeros_like(POTENTIALS)
