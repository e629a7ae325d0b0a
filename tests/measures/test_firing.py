"""Spike features, against the closed forms of a train of Gaussians and against eFEL on a squid patch."""

import sys
from concurrent.futures import ThreadPoolExecutor

import efel
import numpy as np
import pytest
from scipy.optimize import brentq

import hcnml
from hcnml.backends import get_backend
from hcnml.lems.quantities import parse_unit
from hcnml.measures import UndefinedMeasureError, efel_features
from hcnml.measures.firing import Firing
from hcnml.study.running import simulate_study, take_measures
from hcnml.study.signals import Recorded
from tests.support import SQUID, SQUID_CHANNELS, cell, write_neuroml

TIME = np.arange(12001) * 1e-5
PEAKS = [0.020003, 0.030003, 0.045003, 0.067503]
HEIGHT, WIDTH, DIP = 0.1, 3e-4, 0.008


def gaussian(centre, width):
    return np.exp(-0.5 * ((TIME - centre) / width) ** 2)


TRAIN = -0.06 + sum(HEIGHT * gaussian(peak, WIDTH) - DIP * gaussian(peak + 0.004, 5e-4) for peak in PEAKS)

STUDY = """format = 1
temperature = "6.3 degC"
step = "0.005 ms"
duration = "80 ms"
cells.patch = "cell.nml"
protocols.step.stimuli.pulse = { delay = "10 ms", duration = "60 ms", amplitude = "0.08 nA" }
[measures]
"""


def test_timing_is_that_of_the_closed_form():
    firing = Firing.of(TIME, TRAIN, 0.01, 0.11)
    assert [firing.latency(1), firing.latency(-1)] == pytest.approx([0.010003, 0.057503], abs=1e-8)
    # Each interval is 1.5 times the one before.
    assert firing.adaptation() == pytest.approx(0.5 / 2.5, abs=1e-6)
    assert Firing.of(TIME, TRAIN, 0.025, 0.05).latency() == pytest.approx(0.005003, abs=1e-8)


@pytest.mark.parametrize("number", [1, 2, -1])
def test_shape_is_that_of_the_closed_form(number):
    # At x widths before its peak, a Gaussian rises at HEIGHT / WIDTH · x · exp(−x²/2).
    x = brentq(lambda x: HEIGHT / WIDTH * x * np.exp(-x * x / 2) - 10, 1, 10)
    above_rest = HEIGHT * np.exp(-x * x / 2)
    firing = Firing.of(TIME, TRAIN, 0.01, 0.11)
    assert firing.steepest_rise(number) == pytest.approx(HEIGHT / WIDTH * np.exp(-0.5), rel=2e-4)
    assert firing.threshold(number) == pytest.approx(-0.06 + above_rest, abs=3e-6)
    assert firing.trough(number) == pytest.approx(-0.06 - DIP, abs=1e-8)
    assert firing.afterhyperpolarisation(number) == pytest.approx(above_rest + DIP, abs=3e-6)


def test_an_artefact_before_the_spike_is_not_its_rise():
    with_artefact = TRAIN + 0.02 * (np.abs(TIME - 0.01) < 1e-4)
    assert Firing.of(TIME, with_artefact).steepest_rise() == Firing.of(TIME, TRAIN).steepest_rise()


@pytest.mark.parametrize(
    ("window", "measure", "reason"),
    [
        ((0.08, 0.1), Firing.latency, "no spike from 80 to 100 ms"),
        ((0.01, 0.04), Firing.adaptation, "it takes 3 spikes, and the run has 2"),
        ((0.01, 0.0235), Firing.afterhyperpolarisation, "still falling"),
        ((0.01, 0.1), lambda firing: firing.threshold(1, 500), "no more than 202 V/s"),
    ],
)
def test_what_is_not_there_is_undefined(window, measure, reason):
    with pytest.raises(UndefinedMeasureError, match=reason):
        measure(Firing.of(TIME, TRAIN, *window))


def load(folder, measures, study=STUDY):
    write_neuroml(folder / "cell.nml", SQUID_CHANNELS + cell(SQUID))
    (folder / "study.toml").write_text(study + measures)
    return hcnml.load(folder)


def measured(study):
    traces = simulate_study(study, get_backend("c"))
    runs = {name: Recorded(run.model, traces[name]) for name, run in study.runs.items()}
    return {name: value for (_, name), value in take_measures(study, runs).items()}


def test_our_features_agree_with_efel(tmp_path):
    found = measured(
        load(
            tmp_path,
            """
spike_threshold = { slope = "20 V/s" }
ahp = { slope = "20 V/s" }
latency = {}
steepest_rise = {}
firing_rate = {}
adaptation = {}
begin = { kind = "efel", feature = "AP_begin_voltage", reduce = "first", slope = "20 V/s", unit = "mV" }
trough = { kind = "efel", feature = "min_AHP_values", reduce = "first", unit = "V" }
first = { kind = "efel", feature = "time_to_first_spike", unit = "ms" }
upstroke = { kind = "efel", feature = "AP_peak_upstroke", reduce = "first", unit = "mV/ms" }
count = { kind = "efel", feature = "spike_count_stimint", unit = "" }
index = { kind = "efel", feature = "adaptation_index", settings = { spike_skipf = 0 }, unit = "" }
""",
        )
    )
    # eFEL does not interpolate: a sample is 0.005 ms, or 0.1 mV at 20 V/s.
    assert found["spike_threshold"] == pytest.approx(found["begin"], abs=0.11)
    assert found["ahp"] == pytest.approx(found["begin"] - found["trough"] * 1e3, abs=0.11)
    assert found["latency"] == pytest.approx(found["first"], abs=0.005)
    assert found["steepest_rise"] == pytest.approx(found["upstroke"], rel=1e-3)
    assert found["firing_rate"] == pytest.approx(found["count"] / 0.06)
    assert found["count"] >= 4
    assert found["adaptation"] == pytest.approx(found["index"], abs=3e-4)


def test_efel_is_given_the_step_for_an_input_resistance(tmp_path):
    measures = 'input_resistance = {}\nohmic = { kind = "efel", feature = "ohmic_input_resistance", unit = "MΩ" }'
    study = STUDY.replace("0.08 nA", "-2 pA").replace("[measures]", 'settle = "steady"\n[measures]')
    found = measured(load(tmp_path, measures, study))
    assert found["ohmic"] == pytest.approx(found["input_resistance"], rel=1e-3)


def test_a_stimulus_that_outruns_the_slope_leaves_no_threshold(tmp_path):
    found = measured(load(tmp_path, "spike_threshold = {}", STUDY.replace("0.08 nA", "0.5 nA")))
    assert "the stimulus itself" in found["spike_threshold"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('feature = "AP_amplitud", unit = "mV"', 'did you mean "AP_amplitude"'),
        ('feature = "AP_amplitude", unit = "ms"', 'its usual unit is "mV"'),
        ('feature = "AP_amplitude", unit = "mV", reduce = "sum"', "reduce is one of"),
        ('feature = "AP_amplitude", unit = "mV", settings = { Treshold = 0 }', 'did you mean "Threshold"'),
        ('feature = "current_base", unit = "nA"', "needs a trace of current"),
    ],
)
def test_mistakes_in_an_efel_measure_are_named(tmp_path, keys, message):
    with pytest.raises(hcnml.ModelError, match=message):
        load(tmp_path, f"efel = {{ {keys} }}")


def test_each_unit_of_efel_scales_as_it_says():
    """Stretch time, and each feature must change by the power of time in its unit."""
    settings = {"DerivativeThreshold": 10.0, "DownDerivativeThreshold": -12.0}
    slower = {name: value / 2 for name, value in settings.items()}
    names = [
        "ISI_log_slope",
        "ISI_semilog_slope",
        "phaseslope_max",
        "AP_phaseslope",
        "AP_rise_rate",
        "time_to_last_spike",
    ]
    for name in [*names, "mean_frequency", "irregularity_index"]:
        unit = efel_features.unit_of(name)
        power = {"": 0, "ms": 1}.get(unit, -1)
        values = efel_features.feature_values(TIME, TRAIN, name, (0.01, 0.11), settings)
        stretched = efel_features.feature_values(2 * TIME, TRAIN, name, (0.02, 0.22), slower)
        assert stretched == pytest.approx(values * 2.0**power, rel=1e-3), name
    for name in set(efel_features.feature_names()) - set(efel_features.NEED_CURRENT):
        parse_unit(efel_features.unit_of(name))


def test_threads_and_the_users_own_settings_do_not_mix():
    def count(threshold):
        return efel_features.feature_values(TIME, TRAIN, "spike_count", (0.01, 0.11), {"Threshold": threshold})[0]

    efel.set_setting("Threshold", 99.0)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(count, [-20.0, 60.0] * 10)) == [4, 0] * 10
        assert efel.get_settings().Threshold == 99
    finally:
        efel.reset()


def test_without_efel_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "efel", None)
    with pytest.raises(hcnml.MissingToolError, match=r"hcnml\[efel\]"):
        load(tmp_path, 'efel = { feature = "AP_amplitude", unit = "mV" }')
