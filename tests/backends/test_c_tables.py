"""The C kernels' piecewise polynomials in V give what the exact functions give, or give way to them."""

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.c.tabulation import worth_tabulating
from hcnml.symbolic.expression import build, symbol
from tests.settling.slow_cells import density, gated
from tests.support import SQUID, SQUID_CHANNELS, cell, require_backends, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")
INTO_FIRST = '<explicitInput target="pop[0]" input="pulse"/>'


@pytest.fixture(autouse=True)
def compiler():
    require_backends("c")


def test_a_gate_takes_its_exact_step_at_every_potential_however_steep_it_is(tmp_path):
    """A current sweeps a bare capacitor from −65 to 335 mV, through the midpoints and out of the table."""
    scales = {"gentle": 10, "steep": 1, "sheer": 0.01}
    channels = "".join(gated(name, -40.1, scale, 0.3) for name, scale in scales.items())
    densities = "".join(density(name, 0, 0) for name in scales)
    pulse = '<pulseGenerator id="pulse" delay="0ms" duration="200ms" amplitude="20pA"/>'
    gates = [f"pop[0]/biophysics/membraneProperties/g{name}/{name}/q/q" for name in scales]
    path = write_simulation(tmp_path, channels + cell(densities) + pulse, INTO_FIRST, ["pop[0]/v", *gates], "200ms")
    program = get_backend("c").build(hcnml.load(path).models())
    assert "look_up(" in program.code["kernels.h"]
    traces = program.run("sim")
    v = traces["pop[0]/v"][1:] * 1e3
    assert v[-1] > 300
    for gate, scale in zip(gates, scales.values(), strict=True):
        steady = (1 + np.tanh((v + 40.1) / scale / 2)) / 2
        expected = steady + (traces[gate][:-1] - steady) * np.exp(-0.025 / 0.3)
        assert traces[gate][1:] == pytest.approx(expected, abs=2e-13)


def test_a_variant_has_the_same_bits_whatever_its_neighbours_potentials_and_temperatures(tmp_path):
    pulse = '<pulseGenerator id="pulse" delay="1ms" duration="10ms" amplitude="0.3nA"/>'
    model = hcnml.load(write_simulation(tmp_path, SQUID_CHANNELS + cell(SQUID) + pulse, INTO_FIRST)).models()["sim"]
    watched = {"net.temperature": 285.0}
    others = [{"net.temperature": 280.0}, {"pulse.amplitude": -1e-8}, {"pulse.amplitude": float("nan")}]
    (alone,) = get_backend("c").run_variants(model, [watched])
    among = get_backend("c").run_variants(model, [*others, watched] * 5)
    assert among[1]["pop[0]/v"].min() < -0.2
    for result in among[3::4]:
        assert np.array_equal(result["pop[0]/v"], alone["pop[0]/v"])


def test_no_step_and_no_parameter_enters_a_table():
    v = symbol("v")
    rise, fall = build("exp", v / 7) / (v * v + 1), build("exp", v / -9) / (v * v + 2)
    switched = build("choice", build("<", v, -50), rise, fall)
    assert worth_tabulating({"q": switched * symbol("q")}) == [rise, fall]
    assert worth_tabulating({"q": build("exp", (v - symbol("shift")) / 7)}) == []
