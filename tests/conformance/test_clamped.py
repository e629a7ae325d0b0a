"""Channels, densities and pools against closed forms."""

import numpy as np
import pytest

from tests.conformance.circuit import simulate
from tests.conformance.clamped import ANSWERS, CIRCUIT
from tests.support import require_backends


@pytest.mark.parametrize("name", ANSWERS)
def test_under_voltage_clamp(name):
    require_backends("c")
    path, answer, tolerance = ANSWERS[name]
    traces = simulate(CIRCUIT)
    expected = np.broadcast_to(answer(traces.time[1:] * 1e3), len(traces.time) - 1)
    np.testing.assert_allclose(traces[path][1:], expected, rtol=0, atol=tolerance * np.abs(expected).max())
