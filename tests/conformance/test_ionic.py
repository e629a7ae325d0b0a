"""Pools of any ion and an author's own current laws, against NEURON running ordinary mod files of the same cells."""

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from tests.backends.neuron.scripts import built, results
from tests.conformance.circuit import assert_same, model_of, simulate
from tests.conformance.ionic import CIRCUIT
from tests.conformance.ionic_referee import in_neuron

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")


def assert_near(traces, referee, cell, tolerance):
    """Assert that each of a cell's columns is within `tolerance` of the largest value in the referee's."""
    for path, column in referee.items():
        if path.startswith(cell):
            np.testing.assert_allclose(traces[path], column, rtol=0, atol=tolerance * abs(column).max(), err_msg=path)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("neuron", marks=pytest.mark.ci)], indirect=True)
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


@pytest.mark.parametrize("backend", ["c", "numpy", pytest.param("neuron", marks=pytest.mark.ci)], indirect=True)
def test_the_adaptive_method_gives_cvodes_answer(backend, tmp_path):
    traces = hcnml.simulate(CIRCUIT.write(tmp_path), backend, method="adaptive", tolerance=1e-5)
    assert_near(traces, in_neuron("cvode"), "accumulating", 2e-4)
    assert_near(traces, in_neuron("cvode"), "buffering", 1e-6)


def test_a_fast_buffer_keeps_its_total(tmp_path):
    circuit = CIRCUIT.only("buffering")
    free = circuit.record("buffering[0]/cas/buffered/free")
    traces = hcnml.simulate(circuit.write(tmp_path, step="0.25ms"), "numpy")
    bound = traces["buffering[0]/cas/buffered/bound"]
    assert bound[-1] > 0.08
    np.testing.assert_allclose(traces[free] + bound, 0.55, rtol=1e-13)


OWN_MOD = """
NEURON { SUFFIX own  USEION na READ ena, nai WRITE ina  USEION cas READ casi VALENCE 2  RANGE reversal, calcium }
ASSIGNED { ena nai ina casi reversal calcium }
BREAKPOINT { ina = -1  reversal = ena  calcium = casi }
"""


@pytest.mark.ci
def test_a_users_mod_file_shares_the_exports_ions():
    """1 mA/cm² for 1 ms fills a shell of 0.1 µm by 1e5/F mM. The cell's own channels and its pump are switched off."""
    files = get_backend("neuron").render({"run": model_of(CIRCUIT)}) | {"mod/own.mod": OWN_MOD}
    script = """
    cell, other = make("accumulating"), make("buffering")
    for section in (cell.soma, other.soma):
        section.insert("own")
    here, there = cell.soma(0.5), other.soma(0.5)
    here.condDensity_nml_nat = h.most_nml_sodium = 0
    here.cm = there.cm = 1e6
    h.finitialize(-65)
    start = there.calcium_own
    advance(1)
    h.fcurrent()
    report(here.nai, here.nao, here.reversal_own, start)
    """
    inside, outside, reversal, calcium = results(built(files), script)
    assert inside == pytest.approx(15 + 1e5 / 96485.33212, rel=1e-9)
    assert (outside, calcium) == (130, 1e-4)
    assert reversal == pytest.approx(8314.462618 * 279.45 / 96485.33212 * np.log(130 / inside), rel=1e-6)
