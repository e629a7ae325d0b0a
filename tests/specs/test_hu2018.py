from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hcnml
from hcnml.backends import get_backend
from hcnml.importers.csv_trace import read_trace
from hcnml.study.running import simulate_study, take_measures
from hcnml.study.signals import Recorded, Signal, SiteName
from tests.support import SPECS, require_backends

FOLDER = SPECS / "hu2018"


@pytest.fixture(scope="module")
def study():
    return hcnml.load(FOLDER)


def measured(study, cell):
    require_backends("c")
    study = study.only([cell])
    traces = simulate_study(study, get_backend("c"))
    runs = {name: Recorded(study.runs[name].model, found) for name, found in traces.items()}
    return {measure: value for (_, measure), value in take_measures(study, runs).items()}


def rates(v):
    """Forward and backward, for m, h, n and n′, written apart from the NeuroML files."""
    u = v - 20

    def linear(x, scale):
        return x / -np.expm1(-x / scale)

    forward = [0.2567 * linear(u + 60.84, 9.722), 0.00105 * np.exp(-u / 20)]
    forward += [0.0610 * linear(v - 29.991, 27.502), 0.0993 * linear(v - 33.720, 12.742)]
    backward = [0.1133 * linear(-u - 30.253, 2.848), 4.827 / (1 + np.exp(-(u + 18.646) / 12.452))]
    backward += [0.001504 * np.exp(-v / 17.177), 0.1379 * np.exp(-v / 500)]
    return np.array([forward, backward]) * np.array([2.2, 2.9, 3, 3]) ** 1.15


def currents(v, m, h, n, n_prime):
    return 50 * m**3 * h * (55 - v), 15 * n**3 * n_prime * (-90 - v)


def solve(time, command=None):
    """The potential and the two inward currents, from gates at rest at −65 mV. In ms, mV and µA/cm²."""

    def slopes(t, state):
        v, gates = state[0] if command is None else np.interp(t, time, command), state[1:]
        forward, backward = rates(v)
        return [(sum(currents(v, *gates)) - 0.1 * (v + 65)) / 0.9, *(forward - (forward + backward) * gates)]

    forward, backward = rates(-65)
    start = [-30, *(forward / (forward + backward))]
    v, *gates = solve_ivp(slopes, time[[0, -1]], start, "LSODA", time, rtol=1e-7, atol=1e-10, max_step=0.01).y
    v = v if command is None else command
    return v, *currents(v, *gates)


def energetics(time, command):
    v, sodium, potassium = solve(time, command)
    return sodium.sum() / sodium[: v.argmax()].sum(), np.maximum(sodium + potassium, 0).sum() / sodium.sum()


def test_the_expected_values_under_clamp_are_those_of_the_equations(study):
    def expected(*names):
        return pytest.approx([study.measures[name].expected["control"] for name in names], rel=3e-3)

    time = np.linspace(0, 2.5, 25001)
    spike = solve(time)[0]
    assert energetics(time[:15001], spike[:15001]) == expected("clamp_entry_ratio", "charge_separation")
    peak = time[spike.argmax()]
    for fall in (0.83, 1.2, 2):
        slowed = np.where(time <= peak, spike, np.interp(time, [peak, peak + fall], [spike.max(), spike[-1]]))
        assert energetics(time, slowed)[:1] == expected(f"slowed_entry_ratio[{fall} ms]")
    trace = read_trace(FOLDER / "axon_spike.csv")
    command = np.interp(time, trace.time * 1e3, trace.values * 1e3)
    assert energetics(time, command) == expected("file_entry_ratio", "file_charge_separation")


def test_the_triggered_waveforms_have_the_published_times(study):
    require_backends("c")
    run = study.runs["hybrid.propagation"]
    signals = [Signal(SiteName("middle", "bouton_3"), name) for name in ("v", "na_peak/gDensity", "k_peak/gDensity")]
    model = replace(run, describe=replace(run.describe, signals=signals)).model
    traces = get_backend("c").build({"run": model}).run("run")
    time, (v, sodium, potassium) = traces.time * 1e6, (traces[signal.name] for signal in signals)
    trigger, sodium_onset, potassium_onset = (time[np.argmax(on)] for on in (v > -0.0525, sodium > 0, potassium > 0))
    assert (sodium_onset, potassium_onset) == pytest.approx((trigger, trigger + 123), abs=1.5)
    for conductance, peak, decay in ((sodium, 128, 89), (potassium, 47.46, 714)):
        assert conductance.max() == pytest.approx(peak, rel=1e-3)
        assert 500 / np.log(conductance[-501] / conductance[-1]) == pytest.approx(decay, rel=1e-3)


def test_the_synthetic_shape_has_the_dimensions_of_bc2(study):
    shape = study.runs["basket.somatic_pulse"].model.cells[0].type.morphology
    for group, length, area in (("axon", 17461, 21486), ("dendrite", 3756, 12504), ("soma", 27.4, 883)):
        sections = [shape.sections[index] for index in shape.groups[f"{group}_group"]]
        assert sum(section.length for section in sections) == pytest.approx(length, rel=1e-3)
        assert sum(sum(section.areas) for section in sections) == pytest.approx(area, rel=1e-3)
    assert shape.sections[shape.groups["axon_group"][0]].parent.section in shape.groups["apical_group"]


@pytest.mark.ci
def test_the_reconstruction_takes_in_the_sodium_that_it_does_in_neuron(study, shared):
    """The reference ran in NEURON on the original hoc file, with 4,595 compartments."""
    values = measured(hcnml.load(study, set={"basket.morphology": shared / "morphologies" / "BC2.swc"}), "basket")
    assert values["total_sodium"] == pytest.approx(262, rel=0.05)
    shares = [values[f"{region}_share"] for region in ("axon", "soma", "dendrite")]
    assert shares == pytest.approx([91.2, 3.9, 4.8], abs=2)
    ratios = [values[f"{region}_entry_ratio"] for region in ("axon", "basal", "apical")]
    assert ratios == pytest.approx([1.82, 2.31, 2.89], rel=0.02)
