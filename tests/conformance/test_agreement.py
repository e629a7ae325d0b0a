"""What the other tests hold to a referee on C comes out the same on NumPy and NEURON."""

import os

import pytest

from tests.conformance import clamped, driven, eventful
from tests.conformance.circuit import assert_same, simulate
from tests.support import require_backends

CIRCUITS = {"clamped": clamped.CIRCUIT, "driven": driven.CIRCUIT, "eventful": eventful.CIRCUIT}
ONE_OF_EACH_KIND = {
    "clamped": ("gates", "atZero", "customPool", "bySpecies"),
    "driven": ("train", "doubleSynapse", "customSynapse", "voltageClampTriple", "iafRefCell", "gradedSynapse"),
    "eventful": (
        *("listed", "everyStep", "poisson", "startsHigh", "to_listed", "to_everyStep", "to_poisson", "to_startsHigh"),
        *("steep", "held", "withScheme"),
    ),
}
"""NEURON takes about two seconds to compile a mechanism. With HCNML_THOROUGH=1 it gets all of them."""


@pytest.mark.parametrize("name", CIRCUITS)
def test_numpy_agrees_with_c(name):
    require_backends("c")
    assert_same(simulate(CIRCUITS[name], "numpy"), simulate(CIRCUITS[name]))


@pytest.mark.ci
@pytest.mark.parametrize("name", CIRCUITS)
def test_neuron_agrees_with_numpy(name):
    require_backends("neuron")
    circuit = CIRCUITS[name] if os.environ.get("HCNML_THOROUGH") else CIRCUITS[name].only(*ONE_OF_EACH_KIND[name])
    assert_same(simulate(circuit, "neuron"), simulate(circuit, "numpy"))
