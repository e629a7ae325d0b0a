"""What the other tests hold to a referee on C comes out the same on NumPy and NEURON."""

import pytest

from tests.conformance import clamped, driven, eventful
from tests.conformance.circuit import assert_same, simulate
from tests.support import require_backends


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("numpy", clamped),
        ("numpy", driven),
        ("numpy", eventful),
        ("neuron", eventful),
        pytest.param("neuron", clamped, marks=pytest.mark.ci),
        pytest.param("neuron", driven, marks=pytest.mark.ci),
    ],
    ids=lambda value: getattr(value, "__name__", value).rpartition(".")[2],
)
def test_backend_agrees_with_c(name, module):
    require_backends(name, "c")
    assert_same(simulate(module.CIRCUIT, name), simulate(module.CIRCUIT))
