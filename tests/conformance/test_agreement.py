"""What the other tests hold to a referee on C comes out the same on NumPy and NEURON."""

import pytest

from tests.conformance.circuit import assert_same, simulate
from tests.conformance.runs import CIRCUITS
from tests.support import require_backends


@pytest.mark.parametrize("name", CIRCUITS)
def test_numpy_agrees_with_c(name):
    require_backends("c")
    assert_same(simulate(CIRCUITS[name], "numpy"), simulate(CIRCUITS[name]))


@pytest.mark.ci
@pytest.mark.parametrize("name", CIRCUITS)
def test_neuron_agrees_with_numpy(name):
    require_backends("neuron")
    assert_same(simulate(CIRCUITS[name], "neuron"), simulate(CIRCUITS[name], "numpy"))
