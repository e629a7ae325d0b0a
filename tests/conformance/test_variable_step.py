"""The conformance circuits give under CVode, and under the adaptive method on C, what a short fixed step gives."""

from dataclasses import replace

import numpy as np
import pytest

from hcnml.backends import get_backend
from tests.backends.neuron.scripts import under_cvode
from tests.conformance.circuit import model_of, simulate
from tests.conformance.runs import CIRCUITS
from tests.support import require_backends

STEP = "0.0002ms"
COUPLED = ("gapJunction", "weightedGap", "linearGradedSynapse", "gradedSynapse")
"""Populations whose cells read each other's potentials, which local steps refuse."""


@pytest.mark.ci
@pytest.mark.parametrize("method", ["global", "local"])
@pytest.mark.parametrize("name", CIRCUITS)
def test_cvode_agrees_with_a_short_fixed_step(name, method):
    """The bounds are the fixed step's own error, which for the bursting cell is 7e-4 of its range."""
    require_backends("neuron", "c")
    fixed = simulate(CIRCUITS[name], "c", STEP)
    end = fixed.time[-1] * 1e3
    variable = under_cvode(model_of(CIRCUITS[name], STEP), method, 1e-7, end, 0.246)
    errors = {}
    for path, column in fixed.columns.items():
        if method == "global" or not path.startswith(COUPLED):
            error = np.abs(variable[path] - np.interp(variable.time, fixed.time, column)).mean()
            errors[path] = error / (np.abs(column).max() or 1)
    assert {path: error for path, error in errors.items() if not error < 1e-3} == {}
    for cell, times in fixed.spikes.items():
        # The fixed step does not report a spike at the very end.
        ours = variable.spikes[cell][variable.spikes[cell] < fixed.time[-1] - 1e-7]
        np.testing.assert_allclose(ours, times, rtol=5e-4, atol=1e-6, err_msg=cell)


@pytest.mark.ci
@pytest.mark.parametrize("name", ["clamped", "driven", "regional"])
def test_the_adaptive_method_on_c_agrees_with_a_short_fixed_step(name):
    require_backends("c")
    fixed = simulate(CIRCUITS[name], "c", STEP)
    model = replace(model_of(CIRCUITS[name], STEP), tolerance=1e-5, sample_every=123)
    adaptive = get_backend("c").build({name: model}).run(name)
    for path, column in fixed.columns.items():
        assert np.abs(adaptive[path] - column[::123]).mean() <= 1e-3 * np.abs(column).max(), path
    for cell, times in fixed.spikes.items():
        np.testing.assert_allclose(adaptive.spikes[cell], times, rtol=5e-4, atol=1e-6, err_msg=cell)
