"""A step that is too long draws a warning where the error is real. Referees: closed forms, and shorter steps."""

import re
from math import exp

import numpy as np
import pytest

import hcnml
from hcnml.rules import time_step
from tests.rules.step_models import WITH_DENDRITE, graded, instant_sodium, nmda, pair
from tests.support import SQUID, SQUID_CHANNELS, cell, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")
TIPS = 'preSegment="1" postSegment="1" preFractionAlong="1" postFractionAlong="1"'


def codes(path):
    return [found.code for found in hcnml.load(path).run_warnings()]


def advised_step(path):
    (found,) = hcnml.load(path).run_warnings()
    return float(re.search(r"a step of (\S+) ms would do", found.message)[1])


def potential(path, column="pop[0]/v"):
    return hcnml.simulate(path, "numpy")[column] * 1e3


def charging_error(path):
    """Whatever the junction, the mean of two equal RC cells rises by I·R/2 · (1 − exp(−t/RC)): 25 mV and 10 ms."""
    traces = hcnml.simulate(path, "numpy")
    rise = (traces["pop[0]/v"][-1] + traces["pop[1]/v"][-1]) * 500 + 65
    return abs(rise / (25 * (1 - exp(-0.1))) - 1)


@pytest.mark.parametrize(("nanosiemens", "count"), [(1, 1), (15, 1), (30, 1), (500, 1), (5, 2), (5, 20)])
def test_junctions_draw_a_warning_if_the_cells_charge_five_percent_slow(tmp_path, nanosiemens, count):
    path = pair(tmp_path, nanosiemens, count=count)
    assert codes(path) == (["strong-coupling"] if charging_error(path) > 0.05 else [])


def test_the_step_advised_for_a_junction_does(tmp_path):
    path = pair(tmp_path, 100, advised_step(pair(tmp_path, 100)))
    assert codes(path) == []
    assert charging_error(path) < 0.011


@pytest.mark.parametrize(("nanosiemens", "expected"), [(2, []), (15, ["strong-coupling"])])
def test_a_junction_at_a_tip_is_weighed_against_the_cable_behind_it(tmp_path, nanosiemens, expected):
    """A long cable of 1 µm charges √(π²·d³·Cm·1 ms / 4·Ra) = 5 pF in 1 ms, so the limit is 10 nS."""
    assert codes(pair(tmp_path, nanosiemens, segments=WITH_DENDRITE, at=TIPS)) == expected


@pytest.mark.parametrize(
    ("nanosiemens", "back", "warns"), [(100, "graded", True), (100, "silent", False), (500, "silent", True)]
)
def test_a_graded_synapse_that_acts_one_way_may_be_as_strong_as_c_over_dt(tmp_path, nanosiemens, back, warns):
    assert codes(graded(tmp_path, nanosiemens, back)) == ["strong-coupling"] * warns


@pytest.mark.parametrize(("density", "warns"), [(3, False), (8, True), (20, True)])
def test_an_instantaneous_gate_draws_a_warning_if_the_upstroke_is_wrong(tmp_path, density, warns):
    fine = potential(instant_sodium(tmp_path, density, 0.0025))[::10]
    path = instant_sodium(tmp_path, density)
    assert codes(path) == ["negative-slope"] * warns
    steepest = [np.abs(np.diff(trace)).max() for trace in (potential(path), fine)]
    is_wrong = steepest[0] > 1.5 * steepest[1] or abs(potential(path)[-1] - fine[-1]) > 1
    assert is_wrong == warns


def test_the_step_advised_for_a_negative_slope_does(tmp_path):
    path = instant_sodium(tmp_path, 20, advised_step(instant_sodium(tmp_path, 20)))
    assert codes(path) == []
    trace = potential(path)
    assert np.diff(trace).min() > -1e-9
    assert trace[-1] == pytest.approx((20 * 50 - 0.1 * 65 + 5) / 20.1, abs=1e-3)  # all open, with 5 µA/cm²


def test_a_clamp_or_a_thick_cable_outweighs_a_negative_slope(tmp_path):
    clamp = (
        '<voltageClamp id="pulse" delay="0ms" duration="9ms" targetVoltage="-30mV" simpleSeriesResistance="1e4ohm"/>'
    )
    assert codes(instant_sodium(tmp_path, 8, stimulus=clamp)) == []
    assert codes(instant_sodium(tmp_path, 8, segments=WITH_DENDRITE.replace('diameter="1"', 'diameter="10"'))) == []


@pytest.mark.parametrize(("share", "expected"), [(0.6, []), (0.8, ["negative-slope"])])
def test_an_nmda_block_counts_at_the_peak_of_an_event(tmp_path, share, expected):
    v = np.linspace(-110, 60, 1000)
    steepest = -np.gradient(v / (1 + 1.2 / 1.92 * np.exp(-v / 16.13)), v).min()
    assert codes(nmda(tmp_path, share * 400 / steepest)) == expected


def test_a_model_of_ohmic_currents_is_not_looked_into(tmp_path, monkeypatch):
    monkeypatch.delattr(time_step, "CableMatrix")
    assert codes(write_simulation(tmp_path, SQUID_CHANNELS + cell(SQUID))) == []
