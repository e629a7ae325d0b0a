"""Regions, profiles and paths with segments; among them, what jNeuroML's NEURON export gets wrong with status 0.

Its dropping of a point cell's kinetic scheme is in test_eventful.py.
"""

import numpy as np
import pytest

from tests.conformance.circuit import simulate
from tests.conformance.clamped import NERNST, ghk
from tests.conformance.regional import CIRCUIT, PATH, PRECISE
from tests.support import PASSIVE, cell, invoke, write_simulation


@pytest.fixture
def traces(backend):
    return simulate(CIRCUIT, backend)


def relaxed(erev, density):
    """Give a leaky membrane's potential in V, by backward Euler with 1 µF/cm²."""
    return 1e-3 * (erev + (-65 - erev) / (1 + 0.0025 * density) ** np.arange(401))


def test_groups_of_members_are_filled_without_cable_groups(traces):
    np.testing.assert_allclose(traces["regions/0/regions/1/v"], relaxed(-50, 10), rtol=1e-7)


def test_one_channel_keeps_a_reversal_potential_for_each_region(traces):
    np.testing.assert_allclose(traces["regions/0/regions/0/v"], relaxed(-80, PRECISE), rtol=1e-7)
    np.testing.assert_allclose(traces["regions/0/regions/2/v"], relaxed(-30, 10), rtol=1e-7)


def test_parameters_keep_double_precision(traces):
    assert traces[f"regions[0]/{PATH}/first/gDensity"][-1] == pytest.approx(PRECISE, rel=1e-14)


def test_gates_act_in_the_step_after_they_move(traces):
    """Each step's change in V must follow from the gates as recorded at its start, not from those a step older."""
    v, potassium, sodium = (traces[f"squid[0]/{path}"] for path in ("v", f"{PATH}/gk/iDensity", f"{PATH}/gna/iDensity"))
    gk, gna = potassium / (-0.077 - v), sodium / (0.05 - v)
    np.testing.assert_allclose(gk, 360 * traces[f"squid[0]/{PATH}/gk/kdr/n/q"] ** 4, rtol=1e-9)
    new = v[1:]
    injected = np.where(np.arange(400) >= 40, 0.1, 0)
    current = gk[:-1] * (-0.077 - new) + gna[:-1] * (0.05 - new) + 3 * (-0.0543 - new) + injected
    assert v.max() > 0
    np.testing.assert_allclose(0.01 * np.diff(v) / 25e-6, current, atol=1e-6)


def test_a_dimension_error_stops_the_run(tmp_path):
    wrong = """<ComponentType name="slip" extends="baseVoltageDepRate"><Dynamics>
      <DerivedVariable name="r" exposure="r" dimension="per_time" value="v + 40"/></Dynamics></ComponentType>
    <ionChannelHH id="leak" conductance="10pS"><gateHHrates id="m" instances="1">
      <forwardRate type="slip"/><reverseRate type="slip"/></gateHHrates></ionChannelHH>"""
    result = invoke("run", write_simulation(tmp_path, wrong + cell(PASSIVE)), "-o", tmp_path / "out")
    assert result.exit_code == 1
    assert "dimension-mismatch" in result.stderr
    assert not (tmp_path / "out" / "out.dat").exists()


def test_every_form_of_a_path_names_the_same_place(traces):
    for path, same in (("regions[0]/v", 0), ("regions/0/regions/v", 0), ("regions[0]/2/v", 2)):
        assert np.array_equal(traces[path], traces[f"regions/0/regions/{same}/v"])


def test_synapses_are_counted_on_their_segment_and_act_after_their_delay(traces):
    (spike,) = traces.spikes["squid[0]"]
    assert traces["squid[0]/v"][round(spike / 25e-6) - 1] < 0 < traces["squid[0]/v"][round(spike / 25e-6)]
    since = traces.time - spike - 1e-3
    for path, weight in (("2/synapses:syn:0", 1), ("synapses:syn:0", 2), ("2/synapses:syn:1", 3)):
        expected = np.where(since > 1e-9, weight * 1e-9 * np.exp(-since / 3e-3), 0)
        np.testing.assert_allclose(traces[f"regions/1/regions/{path}/g"], expected, rtol=1e-9)


@pytest.mark.parametrize(("number", "distance"), [(1, 15), (2, 25)])
def test_profiles_give_si_values_at_micrometres_from_the_root(traces, number, distance):
    plain, nernst, flux = (
        traces[f"profiles[0]/{number}/{PATH}/{name}/iDensity"][0] for name in ("plain", "nernst", "ghk")
    )
    assert plain == pytest.approx(2 * distance * -0.015)
    assert nernst == pytest.approx(1e-3 * distance * (NERNST + 0.065))
    assert flux == pytest.approx(1e-4 * distance * ghk(-65))
