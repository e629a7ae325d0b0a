"""Spike trains against their definitions, and hard point cells against SciPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import hcnml
from tests.conformance.circuit import simulate
from tests.conformance.eventful import CIRCUIT, COUNTS
from tests.support import invoke, require_backends

FINE = "0.0005ms"


@pytest.fixture(autouse=True)
def _compiler():
    require_backends("c")


def spikes(name, step=None):
    """Give a cell's spike times on C, in ms."""
    return simulate(CIRCUIT, "c", step).spikes[name] * 1e3


def test_listed_spikes_fall_on_the_nearest_step_in_order():
    np.testing.assert_allclose(spikes("listed[0]"), [0, 1, 1.05, 1.1, 3, 7, 7, 49.95], atol=1e-9)


def test_a_generator_can_fire_in_every_step():
    np.testing.assert_allclose(spikes("everyStep[0]"), 0.05 * np.arange(1, 1000), atol=1e-9)


def test_a_cell_that_starts_above_threshold_fires_at_once():
    assert list(spikes("startsHigh[0]")) == [0]
    traces = simulate(CIRCUIT)
    assert np.array_equal(traces["startsHigh[0]/spiking"], -65 + 75 / 1.005 ** np.arange(1001) > 0)


@pytest.mark.parametrize("name", COUNTS)
def test_every_spike_reaches_its_synapse(name):
    assert simulate(CIRCUIT)[COUNTS[name]][-1] == len(spikes(f"{name}[0]"))


@pytest.mark.parametrize(
    ("name", "intervals"),
    [
        ("poisson", stats.expon(0, 0.25)),
        ("refractory", stats.expon(0.6, 0.4)),
        ("uniform", stats.uniform(0.5, 1)),
        ("window", stats.expon(0, 0.5)),
    ],
)
def test_random_intervals_have_their_distribution(name, intervals):
    first, second = (spikes(f"{name}[{index}]", FINE) for index in range(2))
    assert not np.allclose(first[:10], second[:10])
    assert stats.kstest([*np.diff(first), *np.diff(second)], intervals.cdf).pvalue > 0.01


def test_transient_sources_keep_to_their_window():
    assert 10 <= spikes("window[0]").min() < spikes("window[0]").max() <= 30.05
    count = simulate(CIRCUIT)["target[0]/burst/tally/count"]
    assert count[200] == 0
    assert count[602] == count[-1] == pytest.approx(40, abs=3 * 40**0.5)


def test_each_use_of_a_poisson_input_has_its_own_train():
    traces = simulate(CIRCUIT)
    first = traces["target[0]/background/tally/count"]
    second = traces["target[0]/synapses:background:1/tally/count"]
    assert not np.array_equal(first, second)
    assert [first[-1], second[-1]] == pytest.approx([100, 100], abs=30)


def test_the_seed_alone_decides_a_train(tmp_path):
    file = CIRCUIT.write(tmp_path)
    text = file.read_text()
    file.write_text(
        text.replace(
            '<population id="target"', '<population id="new" component="poisson" size="3"/><population id="target"'
        )
    )
    assert np.array_equal(hcnml.simulate(file, "c").spikes["poisson[1]"] * 1e3, spikes("poisson[1]"))
    file.write_text(text.replace('seed="1"', 'seed="2"'))
    assert not np.allclose(hcnml.simulate(file, "c").spikes["poisson[1]"][:10] * 1e3, spikes("poisson[1]")[:10])


@pytest.mark.parametrize("order", ["ID_TIME", "TIME_ID"])
def test_output_files_are_written_as_jneuroml_writes_them(tmp_path, order):
    file = CIRCUIT.write(tmp_path)
    file.write_text(file.read_text().replace("ID_TIME", order).replace('"out.dat"', '"./results/out.dat"'))
    assert invoke("run", file, "--backend", "c", "-o", tmp_path / "to").exit_code == 0
    traces = simulate(CIRCUIT)
    table = np.loadtxt(tmp_path / "to/results/out.dat", delimiter="\t")
    np.testing.assert_allclose(table.T, [np.arange(1001) * 5e-5, *(traces[path] for path in CIRCUIT.paths)], rtol=1e-8)
    columns = np.loadtxt(tmp_path / "to/events.dat", delimiter="\t").T
    ids, times = columns if order == "ID_TIME" else columns[::-1]
    assert (np.diff(times) >= 0).all()
    for index, name in enumerate(CIRCUIT.spiking):
        np.testing.assert_allclose(times[ids == index], traces.spikes[name], rtol=1e-8)


def integrate(rates, start, span=(0, 50), **options):
    """Solve the equations with SciPy, far more closely than the fixed step does."""
    return solve_ivp(lambda t, y: rates(*y), span, start, "LSODA", rtol=1e-9, atol=1e-11, **options)


def test_an_exponential_cell_with_a_high_threshold_neither_diverges_nor_overadapts():
    def rates(v, w):
        return [(-20 * (v + 65) + 40 * np.exp(min(v + 52, 40) / 2) - w + 1000) / 200, (4 * (v + 65) - w) / 40]

    def escapes(t, y):
        """From −25 mV, the rest of the way takes less than 1e-4 ms."""
        return y[0] + 25

    escapes.terminal = True
    times, state = [0], [-65, 0]
    while (piece := integrate(rates, state, (times[-1], 50), events=escapes)).status == 1:
        times.append(piece.t[-1])
        state = [-58, piece.y[1, -1] + 80]
    np.testing.assert_allclose(spikes("steep[0]", FINE), times[1:], rtol=2e-3)
    np.testing.assert_allclose(spikes("steep[0]")[:5], times[1:6], rtol=0.08)


def test_hindmarsh_rose():
    def rates(x, y, z):
        return [y - x**3 + 3 * x**2 - z + 1000 / 28.57 / 35, -3 - 5 * x**2 - y, 0.002 * (4 * (x + 1.3) - z)]

    def rises(t, y):
        return y[0]

    rises.direction = 1
    expected = integrate(rates, [-1.1, -9, -4], events=rises).t_events[0]
    np.testing.assert_allclose(spikes("burster[0]", FINE), expected, rtol=2e-3)


def test_a_cell_whose_potential_is_only_assigned_clamps_its_channels():
    def relaxation(v):
        alpha, beta = 0.01 * (v + 55) / -np.expm1(-(v + 55) / 10), 0.125 * np.exp(-(v + 65) / 80)
        return alpha / (alpha + beta), alpha + beta

    traces = simulate(CIRCUIT)
    (before, _), (after, rate) = relaxation(-70), relaxation(-20)
    since = np.maximum(traces.time * 1e3 - 10, 0)
    np.testing.assert_allclose(traces["held[0]/v"], np.where(np.arange(1001) < 200, -0.07, -0.02))
    np.testing.assert_allclose(traces["held[0]/test/kdr/n/q"], after + (before - after) * np.exp(-rate * since))


def test_a_kinetic_scheme_in_a_point_cell_is_kept():
    """jNeuroML's NEURON export drops it."""

    def steady(v):
        return 1 / (1 + np.exp(-(v + 40) / 10))

    def rates(v, o):
        return [(3 * (-20 - v) + 10 * o * (-80 - v)) / 10, (steady(v) - o) / 5]

    traces = simulate(CIRCUIT, "c", FINE)
    v, occupancy = integrate(rates, [-65, steady(-65)], t_eval=np.arange(51)).y
    np.testing.assert_allclose(traces["withScheme[0]/v"][::2000] * 1e3, v, atol=0.005)
    np.testing.assert_allclose(traces["withScheme[0]/markov/twoStates/n/o/occupancy"][::2000], occupancy, atol=1e-4)
