"""The noise in a fit's data, as its residuals show it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.fft import dct, idct
from scipy.optimize import isotonic_regression

from hcnml.fitting.feature_targets import FeatureTarget, measured_in
from hcnml.measures import UndefinedMeasureError
from hcnml.model.traces import Samples
from hcnml.study.signals import Recorded

DRAWS = 60
_FEWEST_BASELINE_SAMPLES = 32
_LEAST_FREEDOM = 0.01
"""A residual that the fit has all but absorbed says little, and must not be scaled up without bound."""


def cosine_components(values: Samples) -> Samples:
    """Transform along the first axis to a basis in which stationary noise is nearly independent."""
    return np.asarray(dct(values, axis=0, norm="ortho"))


def unfitted(residuals: Samples, leverages: Samples) -> Samples:
    """Give the squared residuals, scaled up for the share of each that the fit has absorbed.

    This is the estimator HC3 of MacKinnon and White (1985), which errs on the large side where data are few.
    """
    return np.asarray(residuals**2 / np.maximum(1 - leverages, _LEAST_FREEDOM) ** 2)


def noise_spectrum(components: Samples, leverages: Samples) -> Samples:
    """Estimate the variance of each cosine component of a trace's noise, taking it not to rise with frequency."""
    weights = np.maximum(1 - leverages, _LEAST_FREEDOM)
    return np.asarray(isotonic_regression(unfitted(components, leverages), weights=weights, increasing=False).x)


def feature_errors(targets: Sequence[FeatureTarget], run: Recorded, random: np.random.Generator) -> Samples:
    """Draw the errors, in tolerances, that noise and sampling put into the features of one recording.

    The fitted run is read at the recording's times, noise like the recording's is added, and it is measured again.
    The result has a row for each draw.
    """
    source = targets[0].source
    fitted = np.interp(source.trace.time, run.time, run.traces[source.probe.name])
    sample = cosine_components(_noise_sample(source.trace.time, source.trace.values, fitted, run, random))
    pieces = len(fitted) // len(sample) + 1
    errors = np.zeros((DRAWS, len(targets)))
    for row in errors:
        signs = random.choice([-1.0, 1.0], (pieces, len(sample)))
        noisy = fitted + idct(sample * signs, norm="ortho").ravel()[: len(fitted)]
        for index, target in enumerate(targets):
            try:
                row[index] = measured_in(source, target.measure, noisy) / target.tolerance
            except UndefinedMeasureError:
                row[index] = np.nan
    for index, target in enumerate(targets):
        try:
            errors[:, index] -= target.measure.of(run) / target.tolerance
        except UndefinedMeasureError:
            errors[:, index] = np.nan
    # A feature that noise can make undefined is known to no better than its tolerance.
    return np.where(np.isnan(errors), random.standard_normal(errors.shape), errors)


def _noise_sample(
    time: Samples, recorded: Samples, fitted: Samples, run: Recorded, random: np.random.Generator
) -> Samples:
    """Give the residual before the first stimulus or, if that is too short, white noise of the trace's roughness."""
    onsets = []
    for point in run.model.points:
        with suppress(UndefinedMeasureError):
            onsets.append(run.stimulus(point.id, "delay"))
    baseline = time < min((onset for onset in onsets if onset >= 0), default=0.0)
    if np.count_nonzero(baseline) >= _FEWEST_BASELINE_SAMPLES:
        return np.asarray((recorded - fitted)[baseline])
    # White noise's second differences have 6 times its variance, and their median size is 0.6745 deviations.
    deviation = np.median(np.abs(np.diff(recorded, 2))) / 0.6745 / np.sqrt(6) if len(time) > 2 else 0.0
    return random.normal(0, deviation, len(time))
