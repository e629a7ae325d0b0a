"""Ions, random streams and templates behave as a NEURON user expects."""

import re

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from tests.backends.neuron import zoo
from tests.backends.neuron.scripts import built, results
from tests.support import ROOT

pytestmark = pytest.mark.ci

RESTS = {
    # A cell whose channels are all of one ion rests at their mean reversal potential.
    "ek": ("oneK", "ek = -100", -100),
    "the channel's own, as scripts had to": ("oneK", "erev_nml_ka = -95", -95),
    "nothing": ("twoK", "ek = -100", -85),
    "one of two": ("twoK", "erev_nml_kb = -100", -90),
    "eca": ("fixedCa", "eca = 20", 20),
    "no Nernst potential": ("fixedWithPool", "cao = 1", 60),
}


@pytest.mark.parametrize("what", RESTS)
def test_setting_a_reversal_potential(what):
    name, statement, expected = RESTS[what]
    script = f"cell = make('{name}'); cell.soma.{statement}; report(sample([50], cell.soma(0.5)._ref_v))"
    assert results(zoo.folder(), script)[0].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("pass", [1.8, 1.2]),
        ("cells[0].soma.cao = 0.5", [0.5, 1.2]),
        ("cells[0].soma.initialExtConcentration_nml_pool = 0.5", [0.5, 1.2]),
        ("h.cao0_ca_ion = 0.5", [0.5, 0.5]),
    ],
)
def test_setting_the_calcium_outside(statement, expected):
    """The concentration is read back from the current, which at the start follows Nernst's equation."""
    script = f"""
        cells = [make("pooled"), make("otherBath")]
        {statement}
        found = []
        for _ in range(2):
            sample([5])
            h.finitialize(-65)
            found.append([cell.soma.ica for cell in cells])
        report(found)"""
    (currents,) = results(zoo.folder(), script)
    reversal = -65 - currents / 1e-6
    outside = 1e-4 * np.exp(reversal * 1e-3 * 2 * 96485.3 / (8.3144621 * 279.45))
    np.testing.assert_allclose(outside, [expected, expected], rtol=1e-6)


def test_each_instance_of_a_random_input_has_its_own_train():
    """At 200 Hz with 1 nS and 3 ms, the mean conductance is 0.6 nS."""
    script = """
        sections = [h.Section() for _ in range(4)]
        inputs = [h.nml_noise(section(0.5)) for section in sections]
        pointers = [source._ref_g for source in inputs]
        report(sample(range(5, 5000, 5), *pointers), sample(range(5, 5000, 5), *pointers))"""
    first, again = results(zoo.folder(), script)
    assert np.abs(np.corrcoef(first) - np.eye(4)).max() < 0.15
    np.testing.assert_allclose(first.mean(axis=1), 0.6e-3, rtol=0.15)
    np.testing.assert_array_equal(first, again)


def test_a_synapse_is_a_membrane_current_and_a_clamp_is_not():
    script = """
        cells = [make("passive"), make("passive")]
        inputs = [h.nml_noise(cells[0].soma(0.5)), h.nml_voltageClamp(cells[1].soma(0.5))]
        cvode.use_fast_imem(1)
        report(*sample([201.9], *(cell.soma(0.5)._ref_i_membrane_ for cell in cells), cells[0].soma(0.5)._ref_v))"""
    synaptic, clamped, potential = results(zoo.folder(), script)
    assert potential.item() > -60
    assert synaptic.item() == pytest.approx(0, abs=1e-12)
    assert clamped.item() == pytest.approx(45 / 1010, rel=1e-4)


@pytest.mark.parametrize("name", ["squid", "mixed"])
def test_the_recipe_in_the_header_gives_the_runs_result(name):
    """The squid's rates depend on the temperature, and one of the other cell's has nine digits."""
    recipe = re.findall(r"^//     (.*)", zoo.files()[f"cells/Cell_{name}.hoc"], re.MULTILINE)
    script = f"""
        for line in {recipe}:
            assert h(line)
        electrode = clamp(h.cell.soma(0.5), 0.1, 2, 25)
        trace = [h.cell.soma.v]
        for _ in range(1200):
            h.fadvance()
            trace.append(h.cell.soma.v)
        report(trace)"""
    expected = get_backend("numpy").build({"sim": zoo.model()}).run("sim")[f"{name}[0]/v"]
    np.testing.assert_allclose(results(zoo.folder(), script)[0], expected * 1e3, rtol=0, atol=1e-7)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_point_cell_has_its_dynamics_once(by_hand):
    """Scripts for earlier exports add the point process themselves. The first spike is due at 10 + 10 ln 4 ms."""
    script = f"""
        cell = make("iaf")
        if {by_hand}:
            source = h.nml_iaf(cell.soma(0.5))
            h.setpointer(cell.soma(0.5)._ref_v, "v_membrane", source)
        else:
            source = cell.dynamics
        electrode = clamp(cell.soma(0.5), 0.2)
        times, detector = h.Vector(), h.NetCon(source, None)
        detector.record(times)
        sample([30])
        report(times)"""
    np.testing.assert_allclose(results(zoo.folder(), script)[0], [10 + 10 * np.log(4)], atol=0.05)


def test_a_list_of_spikes_is_in_its_template():
    script = """
        cell = make("listed")
        times, detector = h.Vector(), h.NetCon(cell.dynamics, None)
        detector.record(times)
        sample([30])
        sample([30])
        report(times)"""
    np.testing.assert_allclose(results(zoo.folder(), script)[0], [3, 17])


def test_a_cell_that_is_dropped_leaves_nothing_behind():
    script = """
        cells = [make(name) for name in ("iaf", "pooled", "listed")]
        sample([1])
        cells = [make("passive")]
        sample([1])
        report(len(list(h.allsec())))"""
    assert results(zoo.folder(), script)[0] == 1


MANY = """
cells = [make(name) for name in ("iaf", "pooled", "mixed", "schemes", "latch") * 4]
electrodes = [clamp(cell.soma(0.5), 0.2, 2) for cell in cells]
pointers = [cell.soma(0.5)._ref_v for cell in cells]
"""


@pytest.mark.parametrize("method", ["fixed", "global", "local"])
def test_threads_change_nothing(method):
    script = f"""
inputs = [h.nml_noise(cell.soma(0.5)) for cell in cells]
use("{method}", 1e-7)
alone = sample(range(1, 40), *pointers)
context = h.ParallelContext()
context.nthread(2)
report(sample(range(1, 40), *pointers), alone)"""
    threaded, alone = results(zoo.folder(), MANY + script)
    np.testing.assert_allclose(threaded, alone, atol=0 if method == "fixed" else 0.01)


def test_the_second_order_step_is_nearer_to_cvode():
    script = """
first = sample(range(1, 15), *pointers)
h.secondorder = 2
second = sample(range(1, 15), *pointers)
h.secondorder = 0
use("global", 1e-8)
exact = sample(range(1, 15), *pointers)
report(np.abs(first - exact).max(axis=1), np.abs(second - exact).max(axis=1))"""
    first, second = results(zoo.folder(), MANY + script)
    # A condition acts after a step, and a scheme takes backward Euler steps, so the gain is less for those.
    assert (second[:2] < first[:2] / 20).all()
    assert (second < 1.5 * first).all()


def test_the_manuals_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/neuron.md").read_text(), re.DOTALL)
    files = get_backend("neuron").render(hcnml.load("kamiya2019").only(["control"], ["spike"]).models())
    time, potential = results(built(files), example + "report(h.t, next(iter(cell.all)).v)")
    assert time >= 50
    assert -95 < potential < -75
