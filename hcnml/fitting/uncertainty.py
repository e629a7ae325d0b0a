"""How well the targets determine each parameter.

The errors are the sandwich estimate (White 1980). Near its best, the fit responds linearly to its data through the
pseudo-inverse of the Jacobian, which carries the data's noise over to the parameters. So the errors hold although the
tolerances, which weigh the targets, are not the noise's size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from hcnml.diagnostics import RunError
from hcnml.fitting import noise
from hcnml.fitting.feature_targets import LARGEST_MISS, FeatureTarget
from hcnml.fitting.search import Search, Target
from hcnml.fitting.targets import MeasureTarget
from hcnml.fitting.trace_targets import TraceTarget
from hcnml.model.traces import Samples
from hcnml.variants.evaluator import Evaluation
from hcnml.variants.parameters import Range, Variant
from hcnml.variants.selection import run_key

_PLACES_TRIED = (0.0, 0.23, 0.52, 0.79, 1.0)
_NO_CHANGE = 1e-5
"""In tolerances. Less is the rounding of a run or of its steady state."""
_SLOPE_STEP = 1e-3
"""Of the distance between the bounds. It is long enough to pass over the ripple that sampling puts into a feature."""
_JUMP = 20
"""A measure that changes this many times more on one side of the best than on the other has jumped, as a count does."""
_SINGULAR = 1e-4
_COLLINEAR = 0.05
"""Changes whose effects cancel to this share of their size are a trade-off: the index of 20 of Brun et al. (2001)."""
_PART_OF_A_TRADE_OFF = 0.02
_UNDETERMINED = 0.5
"""A standard error, as a share of the distance between the bounds."""
_ASSUMPTIONS = {
    TraceTarget: "Errors take what a trace's fit leaves over for stationary noise, which may be correlated in time.",
    FeatureTarget: "Errors take a feature to be as uncertain as the recording's noise makes it, or as it is missed.",
    MeasureTarget: "Errors take a target's tolerance, or its miss if that is larger, for one standard deviation.",
}


@dataclass(frozen=True)
class Uncertainty:
    """What the targets say of the parameters, by their positions."""

    errors: dict[int, float] = field(default_factory=dict)
    """The standard error, in the parameter's unit, of each that has one."""
    undetermined: Sequence[int] = ()
    trade_offs: Sequence[Sequence[int]] = ()
    assumptions: Sequence[str] = ()


def are_alike(readings: Samples, others: Samples) -> bool:
    """Tell whether the same readings are defined, of which there must be some, and differ only by rounding."""
    defined = ~np.isnan(readings)
    if not defined.any() or (defined == np.isnan(others)).any():
        return False
    return bool(np.linalg.norm((readings - others)[defined]) < _NO_CHANGE)


def _moved(point: Samples, position: int, places: Sequence[float]) -> list[Samples]:
    return [np.where(np.arange(len(point)) == position, place, point) for place in places]


def without_effect(search: Search, best: Variant) -> list[int]:
    """List the parameters that change nothing that is aimed at, from one bound to the other."""
    point, inert = search.place_of(best), []
    for position in range(len(best)):
        at_best, *elsewhere = search.readings([point, *_moved(point, position, _PLACES_TRIED)])
        if all(are_alike(at_best, readings) for readings in elsewhere):
            inert.append(position)
    return inert


def estimate_uncertainty(
    search: Search, best: Variant, positions: Sequence[int], evaluation: Evaluation, seed: int
) -> Uncertainty:
    """Estimate the standard errors of the parameters at these positions, and find those that trade off."""
    if not positions:
        return Uncertainty()
    point, misses = search.place_of(best), [target.misses(evaluation) for target in search.targets]
    rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, misses)]).tolist())]
    jacobian = np.column_stack([_slopes(search, point, position, rows) for position in positions])
    for target, own_rows, (miss, *_) in zip(search.targets, rows, misses, strict=True):
        if _exerts_no_pull(target, miss):
            jacobian[own_rows] = 0

    # Each column is scaled to length 1, so that nothing below depends on the parameters' units or bounds.
    sizes = np.linalg.norm(jacobian, axis=0)
    has_slope = sizes > _NO_CHANGE * _SLOPE_STEP
    sizes = np.where(has_slope, sizes, np.inf)
    basis, strengths, directions = np.linalg.svd(jacobian / sizes, full_matrices=False)
    known = strengths > _SINGULAR
    influence = (basis[:, known] / strengths[known]) @ directions[known] / sizes
    variances = _variances(search.targets, rows, misses, influence, basis[:, known], evaluation, seed)
    is_identifiable = np.diag(_complement(directions[known])) < _SINGULAR

    errors, undetermined = {}, []
    for index, position in enumerate(positions):
        error = float(np.sqrt(variances[index]))
        if is_identifiable[index]:
            errors[position] = error * _value_per_place(search.spans[position], best[position])
        if not is_identifiable[index] or error > _UNDETERMINED:
            undetermined.append(position)
    groups = _trade_offs(directions[strengths > _COLLINEAR], has_slope.tolist())
    assumptions = dict.fromkeys(_ASSUMPTIONS[type(target)] for target in search.targets) if errors else {}
    return Uncertainty(errors, undetermined, [[positions[i] for i in group] for group in groups], list(assumptions))


def _slopes(search: Search, point: Samples, position: int, rows: Sequence[slice]) -> Samples:
    """Give one column of the Jacobian by central differences, with 0 where a reading is undefined."""
    step = max(_SLOPE_STEP, 3 * search.slope_step)
    centre = min(max(point[position], step), 1 - step)
    before, after = np.diff(search.readings(_moved(point, position, [centre - step, centre, centre + step])), axis=0)
    before, after = np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)
    changes = (before + after) / 2
    for target, own in zip(search.targets, rows, strict=True):
        if isinstance(target, MeasureTarget):
            smaller, larger = sorted([before[own.start], after[own.start]], key=abs)
            if abs(larger) > _JUMP * abs(smaller):
                changes[own] = smaller
    return np.asarray(np.nan_to_num(changes) / step)


def _exerts_no_pull(target: Target, miss: float) -> bool:
    """Tell whether a measure lies inside its range, or is missed by so much that the search has given it up."""
    if isinstance(target, FeatureTarget):
        return abs(miss) >= LARGEST_MISS
    return isinstance(target, MeasureTarget) and target.low < target.high and miss == 0


def _variances(
    targets: Sequence[Target],
    rows: Sequence[slice],
    misses: Sequence[Samples],
    influence: Samples,
    basis: Samples,
    evaluation: Evaluation,
    seed: int,
) -> Samples:
    """Add up each target's noise. `influence` has a row for each miss: how far it moves each parameter."""
    drawn = _drawn_feature_errors(targets, evaluation, seed)
    variances = np.zeros(influence.shape[1])
    # Features share their recording's noise, and a bias adds up over recordings, so draws are summed before squaring.
    drawn_moves = np.zeros((noise.DRAWS, influence.shape[1]))
    for index, (target, own, residuals) in enumerate(zip(targets, rows, misses, strict=True)):
        if isinstance(target, TraceTarget):
            leverages = np.sum(noise.cosine_components(basis[own]) ** 2, axis=1)
            spectrum = noise.noise_spectrum(noise.cosine_components(residuals), leverages)
            variances += spectrum @ noise.cosine_components(influence[own]) ** 2
        elif index in drawn:
            drawn_moves += np.outer(drawn[index], influence[own])
            shown = noise.unfitted(residuals, np.sum(basis[own] ** 2, axis=1))
            variances += np.maximum(shown - np.mean(drawn[index] ** 2), 0) @ influence[own] ** 2
        else:
            variances += np.maximum(residuals**2, 1) @ influence[own] ** 2
    return np.asarray(variances + np.mean(drawn_moves**2, axis=0))


def _drawn_feature_errors(targets: Sequence[Target], evaluation: Evaluation, seed: int) -> dict[int, Samples]:
    """Give, by the index of each feature's target, draws of the error with which it was measured."""
    by_source: dict[TraceTarget, dict[int, FeatureTarget]] = {}
    for index, target in enumerate(targets):
        if isinstance(target, FeatureTarget):
            by_source.setdefault(target.source, {})[index] = target
    drawn: dict[int, Samples] = {}
    random = np.random.default_rng(seed)
    for source, features in by_source.items():
        run = evaluation.runs[run_key(source.run)]
        if not isinstance(run, RunError):
            drawn |= zip(features, noise.feature_errors(list(features.values()), run, random).T, strict=True)
    return drawn


def _complement(directions: Samples) -> Samples:
    """Give the projection onto all that these orthonormal rows do not span."""
    return np.asarray(np.eye(directions.shape[1]) - directions.T @ directions)


def _trade_offs(strong_directions: Samples, has_slope: list[bool]) -> list[list[int]]:
    """Group the parameters that move together in the directions along which the targets hardly change."""
    are_linked = np.abs(_complement(strong_directions)) > _PART_OF_A_TRADE_OFF
    count, labels = connected_components(are_linked & np.outer(has_slope, has_slope), directed=False)
    groups = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    return [group for group in groups if len(group) > 1]


def _value_per_place(span: Range, value: float) -> float:
    return float(abs(value * np.log(span.high / span.low) if span.logarithmic else span.high - span.low))
