"""Point cells, inputs and synapses against jLEMS. Both methods are of first order, so both take a small step."""

import shutil

import numpy as np
import pytest

from tests.conformance.circuit import interpret, simulate
from tests.conformance.driven import CIRCUIT, FIRING, SMOOTH
from tests.support import require, require_backends

STEP = "0.004ms"


@pytest.fixture(scope="module")
def runs():
    require_backends("c")
    require(shutil.which("java"), "java")
    return simulate(CIRCUIT, "c", STEP), interpret(CIRCUIT, STEP)


@pytest.mark.parametrize("name", FIRING)
def test_spike_times_match_jlems(runs, name):
    ours, theirs = (traces.spikes[FIRING[name]] for traces in runs)
    assert len(theirs) >= 2
    np.testing.assert_allclose(ours, theirs, rtol=0.005, atol=1e-5)


@pytest.mark.parametrize("name", SMOOTH)
def test_traces_match_jlems(runs, name):
    """On average, since jLEMS takes each edge and event a step or two later."""
    for path in SMOOTH[name]:
        ours, theirs = (traces[path] for traces in runs)
        assert np.abs(ours - theirs).mean() < 0.002 * np.ptp(theirs), path
