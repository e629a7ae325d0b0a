"""Measures where a run or a window cuts a trace. The traces are Gaussian bumps, so the values are closed forms."""

import numpy as np
import pytest

import hcnml
from hcnml.measures import UndefinedMeasureError, spikes
from hcnml.measures.interpolation import maximum, window
from hcnml.measures.steps import StepResponse
from hcnml.measures.trains import responses
from tests.support import SQUID, SQUID_CHANNELS, cell, write_neuroml

TIME = np.linspace(0, 0.01, 501)
THRESHOLD, SIGMA = -0.02, 2e-4
LEAD = SIGMA * np.sqrt(2 * np.log(110 / 60))
"""From a spike's rise through the threshold to its peak."""


def firing(*peak_times):
    return -0.08 + sum((0.11 * np.exp(-((TIME - at) ** 2) / (2 * SIGMA**2)) for at in peak_times), 0 * TIME)


def undefined(reason):
    return pytest.raises(UndefinedMeasureError, match=reason)


def test_a_last_spike_that_has_not_peaked_is_counted_and_has_no_interval():
    potential = firing(0.002, 0.005, 0.0101)
    assert spikes.count(TIME, potential, THRESHOLD) == 3
    assert spikes.interval(TIME, potential, THRESHOLD, 1) == pytest.approx(0.003)
    assert spikes.interval(TIME, potential, THRESHOLD, -2) == pytest.approx(0.003)
    for number in (2, -1):
        with undefined("ends before the spike's peak"):
            spikes.interval(TIME, potential, THRESHOLD, number)


def test_a_trace_that_starts_above_the_threshold_does_not_start_with_a_spike():
    potential = firing(0.0001, 0.005)
    assert spikes.count(TIME, potential, THRESHOLD) == 1
    assert spikes.first_peak(TIME, potential).time == pytest.approx(0.005)
    with undefined("starts above"):
        spikes.first_peak(TIME, firing(0.0001))
    with undefined("not above"):
        spikes.half_width(TIME, firing(0.005) + 0.13 * np.exp(-TIME / SIGMA))


def test_wherever_windows_meet_each_spike_is_in_one():
    potential = firing(0.002, 0.005)
    for cut in np.arange(0.0045, 0.0055, 7e-6):
        before = spikes.count(TIME, potential, THRESHOLD, None, cut)
        assert before == (2 if cut > 0.005 - LEAD else 1)
        assert spikes.count(TIME, potential, THRESHOLD, cut, None) == 2 - before


def test_the_first_spike_since_a_time_is_the_first_to_rise():
    potential = firing(0.00501, 0.008)
    assert spikes.first_peak(TIME, potential, since=0.00501 - LEAD - 2e-6).time == pytest.approx(0.00501)
    assert spikes.first_peak(TIME, potential, since=0.00501 - LEAD + 2e-6).time == pytest.approx(0.008)


def test_a_width_does_not_span_two_spikes():
    with undefined("next spike"):
        spikes.half_width(TIME, firing(0.004, 0.0046), threshold=0.0)


@pytest.mark.parametrize(
    ("start", "end", "reason"), [(-0.001, None, "outside"), (None, 0.011, "outside"), (0.005, 0.004, "ends before")]
)
def test_a_window_lies_within_the_run(start, end, reason):
    with undefined(reason):
        window(TIME, start, end)
    with undefined(reason):
        spikes.count(TIME, firing(), THRESHOLD, start, end)


def test_an_extreme_at_the_end_of_a_window():
    assert maximum(TIME, TIME, 0.001, 0.00501) == pytest.approx(0.00501)
    assert maximum(TIME, -TIME, 0.001005, 0.001015) == pytest.approx(-0.001005)
    assert maximum(TIME, TIME, None, None) == 0.01
    parabola = 1 - ((TIME - 0.004005) / 1e-3) ** 2
    assert maximum(TIME, parabola, 0.004, 0.005) == pytest.approx(1, abs=1e-12)
    assert maximum(TIME, parabola, 0.003, 0.004) == pytest.approx(1 - 0.005**2, abs=1e-12)


@pytest.mark.parametrize(("onset", "end"), [(0.001, 0.0049), (0.001, 0.0051), (0.005, 0.009)])
def test_a_step_that_cuts_a_spike_has_no_passive_measures(onset, end):
    with undefined("fires"):
        StepResponse.of(TIME, firing(0.005), onset, end)


@pytest.mark.parametrize("onset", [0.000992, 0.001, 0.001008])
def test_passive_charging_past_the_threshold_counts_from_the_sample_at_which_it_begins(onset):
    potential = -0.07 + 0.1 * (1 - np.exp(-np.maximum(TIME - 0.001, 0) / 3e-4))
    assert StepResponse.of(TIME, potential, onset, 0.01).input_resistance(1e-9) == pytest.approx(1e8)


def test_a_train_whose_last_spike_has_not_peaked():
    onsets = [0.0016, 0.0056, 0.0096]
    assert len(responses(TIME, firing(0.0021, 0.0061, 0.0101), THRESHOLD, onsets, 1e-4)) == 3
    assert len(responses(TIME, firing(0.0021, 0.0101), THRESHOLD, onsets, 1e-4)) == 2
    with undefined("too soon"):
        responses(TIME, firing(0.0021, 0.0061), THRESHOLD, onsets, 1e-4)


def test_a_train_that_is_cut_or_doubled_has_no_count_of_failures():
    assert responses(TIME, firing(), THRESHOLD, [0.002, 0.008], 1e-3) == []
    with undefined("too soon"):
        responses(TIME, firing(), THRESHOLD, [0.002, 0.0095], 1e-3)
    with undefined("2 spikes before stimulus 2"):
        responses(TIME, firing(0.002, 0.004), THRESHOLD, [0.001, 0.006], 1e-4)


def test_a_study_counts_every_rise_of_the_trace_that_it_writes(tmp_path):
    write_neuroml(tmp_path / "cell.nml", SQUID_CHANNELS + cell(SQUID))
    study = """format = 1
temperature = "6.3 degC"
step = "0.025 ms"
cells.squid = "cell.nml"
protocols.fire.duration = "{} ms"
protocols.fire.stimuli.step = {{ delay = "1 ms", duration = "40 ms", amplitude = "0.15 nA" }}
measures.spike_count = {{}}
"""
    (tmp_path / "study.toml").write_text(study.format(25))
    above = hcnml.simulate(tmp_path, "numpy")["root/v"] > THRESHOLD
    second_rise = np.flatnonzero(above[1:] & ~above[:-1])[1] + 1
    for steps, count in [(second_rise - 1, 1), (second_rise, 2)]:
        (tmp_path / "study.toml").write_text(study.format(f"{steps * 0.025:.3f}"))
        assert hcnml.check(tmp_path, backends=["numpy"]).results[0].values["numpy"] == count
