"""Pools of any ion and an author's own current laws, against NEURON running ordinary mod files of the same cells."""

import numpy as np
import pytest

import hcnml
from tests.conformance.circuit import assert_same, simulate
from tests.conformance.ionic import CIRCUIT
from tests.conformance.ionic_referee import in_neuron

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")


def assert_near(traces, referee, cell, tolerance):
    """Assert that each of a cell's columns is within `tolerance` of the largest value in the referee's."""
    for path, column in referee.items():
        if path.startswith(cell):
            np.testing.assert_allclose(traces[path], column, rtol=0, atol=tolerance * abs(column).max(), err_msg=path)


def test_backends_agree_to_rounding(backend):
    assert_same(simulate(CIRCUIT, backend), simulate(CIRCUIT, "c"), 1e-11)


def test_accumulation_steps_as_in_neuron():
    """The scheme is the same. The Nernst potentials differ in the last digits of R and F."""
    traces = simulate(CIRCUIT, "c")
    assert traces["accumulating[0]/v"].max() > 0.03
    assert traces["accumulating[0]/kConcExt"].max() > 6
    assert_near(traces, in_neuron("fixed"), "accumulating", 5e-6)


def test_a_fast_buffer_steps_as_in_neurons_kinetic_block():
    """Binding is faster than the step. The referee's pool of IP3 reads calcium one step later than ours does."""
    assert_near(simulate(CIRCUIT, "c"), in_neuron("fixed"), "buffering", 3e-3)


@pytest.mark.parametrize("backend", ["c", "numpy"], indirect=True)
def test_the_adaptive_method_gives_cvodes_answer(backend, tmp_path):
    traces = hcnml.simulate(CIRCUIT.write(tmp_path), backend, method="adaptive", tolerance=1e-5)
    assert_near(traces, in_neuron("cvode"), "accumulating", 1e-4)
    assert_near(traces, in_neuron("cvode"), "buffering", 1e-6)
