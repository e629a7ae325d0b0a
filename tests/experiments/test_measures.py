"""The standard experiments as measures of a study file. Expected values are closed forms, or SciPy's."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hcnml
from tests.experiments import cells
from tests.support import LEAK, SQUID, SQUID_CHANNELS, cell, require_backends, write_neuroml

HEAD = 'format = 1\ntemperature = "6.3 degC"\nsettle = "steady"\ncells.one = "cell.nml"\n'


def study(folder, model, text):
    write_neuroml(folder / "cell.nml", model)
    (folder / "study.toml").write_text(HEAD + text)
    return folder


def measured(folder, model, text, backends=("c",)):
    """Each measure's value on the first backend, or why it has none. The backends must agree."""
    require_backends(*backends)
    found = {}
    for result in hcnml.check(study(folder, model, text), backends).results:
        if result.kind == "measure":
            value = result.values[backends[0]]
            found[result.measure] = result.failures[0] if value is None else value
            assert value is None or result.passed, result.failures
    return found


def step(amplitude, delay=10, duration=300, length=400, dt=0.025):
    return f"""[protocols.step]
duration = "{length} ms"
step = "{dt} ms"
stimuli.step = {{ delay = "{delay} ms", duration = "{duration} ms", amplitude = "{amplitude}" }}
"""


AT_REST = '[protocols.rest]\nduration = "1 ms"\nstep = "1 ms"\n'


def test_the_impedance_of_a_patch_with_hcn_is_that_of_linear_theory(tmp_path):
    frequencies = [0, 0.5, 8, 200]
    each = f"each = {{ frequency = {[f'{value} Hz' for value in frequencies]} }}"
    text = f"[measures.impedance]\n{each}\n[measures.impedance_phase]\n{each}\n"
    text += "[measures.resonance_frequency]\n[measures.peak_impedance]\n[measures.resonance_strength]\n"
    found = measured(tmp_path, cells.HCN_PATCH, AT_REST + text)
    for frequency, theory in zip(frequencies, cells.patch_impedance(frequencies), strict=True):
        assert found[f"impedance[{frequency} Hz]"] == pytest.approx(abs(theory) / 1e6, rel=1e-6)
        assert found[f"impedance_phase[{frequency} Hz]"] == pytest.approx(np.angle(theory, deg=True), abs=1e-4)
    fine = np.linspace(0, 50, 500_001)
    magnitudes = abs(cells.patch_impedance(fine))
    assert found["resonance_frequency"] == pytest.approx(fine[magnitudes.argmax()], abs=1e-4)
    assert found["peak_impedance"] == pytest.approx(magnitudes.max() / 1e6, rel=1e-6)
    assert found["resonance_strength"] == pytest.approx(magnitudes.max() / magnitudes[0], rel=1e-6)


def test_the_agreement_of_backends_on_a_linearised_measure_counts_for_nothing(tmp_path):
    report = hcnml.check(study(tmp_path, cells.HCN_PATCH, AT_REST + "[measures.peak_impedance]"), ["numpy", "c"])
    assert [result.status for result in report.results if result.kind == "measure"] == ["not compared"]


def test_a_passive_cable_has_the_impedance_and_attenuation_of_cable_theory(tmp_path):
    text = """
[sites]
near = { segment = "cable", fraction = 0.0 }
far = { segment = "cable", fraction = 1.0 }
[protocols.step]
duration = "200 ms"
step = "0.5 ms"
stimuli.step = { site = "near", delay = "0 ms", duration = "200 ms", amplitude = "-5 pA" }
[measures]
input = { kind = "impedance", site = "near", frequency = "100 Hz" }
transfer = { kind = "impedance", site = "near", to = "far", frequency = "100 Hz" }
lag = { kind = "impedance_phase", site = "near", to = "far", frequency = "20 Hz" }
resonance_frequency = { site = "near" }
resonance_strength = { site = "near" }
attenuation = { from = "near", to = "far" }
"""
    found = measured(tmp_path, cells.CABLE, text)
    assert found["input"] == pytest.approx(abs(cells.cable_impedance(100)) / 1e6, rel=1e-3)
    assert found["transfer"] == pytest.approx(abs(cells.cable_impedance(100, 1e-3)) / 1e6, rel=1e-3)
    assert found["lag"] == pytest.approx(np.angle(cells.cable_impedance(20, 1e-3), deg=True), abs=0.01)
    assert (found["resonance_frequency"], found["resonance_strength"]) == (0, 1)
    assert found["attenuation"] == pytest.approx(1 / np.cosh(2), rel=1e-4)


CHIRP = """[protocols.chirp]
duration = "{length} ms"
step = "0.02 ms"
[protocols.chirp.stimuli.chirp]
type = "chirp"
delay = "0 ms"
duration = "1000 ms"
amplitude = "0.01 pA"
startFrequency = "0 Hz"
finishFrequency = "30 Hz"
[measures.chirp_impedance]
each = {{ frequency = ["1 Hz", "10 Hz", "25 Hz", "300 Hz"] }}
"""


def test_a_simulated_chirp_agrees_with_linear_theory(tmp_path):
    found = measured(tmp_path, cells.HCN_PATCH, CHIRP.format(length=1400), ("c", "neuron"))
    for frequency in (1, 10, 25):
        theory = abs(cells.patch_impedance(frequency)) / 1e6
        assert found[f"chirp_impedance[{frequency} Hz]"] == pytest.approx(theory, rel=0.002)
    assert "no power" in found["chirp_impedance[300 Hz]"]


def test_a_chirp_that_is_cut_off_gives_no_impedance(tmp_path):
    assert "not back at rest" in measured(tmp_path, cells.HCN_PATCH, CHIRP.format(length=900))["chirp_impedance[1 Hz]"]


def test_a_slow_tail_that_is_cut_off_spoils_only_low_frequencies(tmp_path):
    text = CHIRP.format(length=1200).replace('"1 Hz"', '"0.05 Hz"')
    found = measured(tmp_path, cells.HCN_PATCH.replace('tau="50ms"', 'tau="5s"'), text)
    assert "not back at rest" in found["chirp_impedance[0.05 Hz]"]
    assert found["chirp_impedance[10 Hz]"] > 0


def test_a_chirp_gives_no_impedance_where_a_channel_has_a_course_of_its_own(tmp_path):
    timed = """<ComponentType name="timed" extends="baseHHVariable"><Constant name="ON" dimension="time" value="50ms"/>
<Dynamics><DerivedVariable name="x" exposure="x" dimension="none" value="0.1 + 0.01 * H(t / ON - 1)"/></Dynamics>
</ComponentType>"""
    body = timed + cells.HCN_PATCH.replace("HHSigmoidVariable", "timed")
    assert "changes with time" in measured(tmp_path, body, CHIRP.format(length=1400))["chirp_impedance[1 Hz]"]


def test_a_cell_that_does_not_rest_has_no_impedance(tmp_path):
    pacemaker = SQUID_CHANNELS + cell(SQUID.replace("-54.3mV", "-10mV"))
    text = AT_REST + 'settle = "0 ms"\n[measures.peak_impedance]\n'
    assert "no steady state" in measured(tmp_path, pacemaker, text)["peak_impedance"]


@pytest.mark.parametrize("start", ["-10 pA", "3 nA"])
def test_the_rheobase_of_an_integrate_and_fire_cell(tmp_path, start):
    found = measured(tmp_path, cells.INTEGRATOR, step(start, duration=50, length=80) + "[measures.rheobase]")
    # 20 mV over 100 MΩ, of which a step of 2.5 time constants reaches a share.
    assert found["rheobase"] == pytest.approx(200 / (1 - np.exp(-2.5)), rel=5e-4)


def test_backends_find_the_same_rheobase_and_it_can_be_swept(tmp_path):
    text = step("0 pA", 1, 10, 15, 0.05) + '[measures.rheobase]\nnear = "509.2 pA"'
    measured(tmp_path, cells.INTEGRATOR, text, ("c", "numpy"))
    table = hcnml.sweep(tmp_path, {"thresh": "-50,-60 mV"})
    assert list(table["rheobase"]) == pytest.approx(np.array([200, 100]) / (1 - np.exp(-0.5)), rel=2e-3)


def test_the_rheobase_separates_steps_that_fire_from_those_that_do_not(tmp_path):
    least = measured(tmp_path, SQUID_CHANNELS + cell(SQUID), step("1 pA", 5, 50, 70) + "[measures.rheobase]")[
        "rheobase"
    ]
    peaks = [
        hcnml.simulate(tmp_path, set={"amplitude": f"{least * share} pA"})["root/v"].max() for share in (0.9999, 1)
    ]
    assert peaks[0] < -0.04 < 0 < peaks[1]


def test_a_passive_cell_has_no_rheobase(tmp_path):
    assert "no spike sets in" in measured(tmp_path, LEAK + cell(), step("1 pA") + "[measures.rheobase]")["rheobase"]


def test_the_gain_and_the_least_firing_step_of_a_series(tmp_path):
    currents = np.array([100, 190, 250, 400, 600])
    text = step("0 pA", 0, 1000, 1000) + f"vary.amplitude = {[f'{value} pA' for value in currents]}\n"
    found = measured(tmp_path, cells.INTEGRATOR, text + '[measures]\nfiring_gain = {}\nleast_firing = { unit = "pA" }')
    drive = currents[2:] / 10
    first, period = 20 * np.log(drive / (drive - 20)), 2 + 20 * np.log((drive - 5) / (drive - 20))
    counts = 1 + (1000 - first) // period
    assert found["firing_gain"] == pytest.approx(np.polyfit(currents[2:] / 1e3, counts, 1)[0], rel=0.02)
    assert found["least_firing"] == pytest.approx(250)


SYNAPSE = '<expOneSynapse id="syn" gbase="5nS" erev="0mV" tauDecay="3ms"/>'
TIMED = (
    '<timedSynapticInput id="once" synapse="syn" spikeTarget="./syn"><spike id="0" time="1ms"/></timedSynapticInput>'
)


@pytest.mark.parametrize(
    "stimulus",
    [
        'input = "once"',
        'type = "synapticConductance", delay = "1 ms", conductance = "9 nS", tauRise = "0 ms", tauDecay = "3 ms", '
        'erev = "0 mV"',
    ],
)
def test_the_least_synaptic_conductance_that_fires(tmp_path, stimulus):
    text = f'[protocols.one]\nduration = "20 ms"\nstep = "2 us"\nstimuli.input = {{ {stimulus} }}\n'
    found = measured(tmp_path, cells.INTEGRATOR + SYNAPSE + TIMED, text + '[measures.threshold_input]\nunit = "nS"')

    def slope(t, v):
        return (10 * (-70 - v) - found["threshold_input"] * np.exp(-t / 3) * v) / 200

    assert solve_ivp(slope, (0, 19), [-70], rtol=1e-9, max_step=0.05).y.max() == pytest.approx(-50, abs=0.02)


TAILS = """[protocols.tails]
duration = "620 ms"
step = "0.05 ms"
vary.testingVoltage = {}
[protocols.tails.stimuli.clamp]
type = "voltageClampTriple"
active = 1
delay = "10 ms"
duration = "600 ms"
conditioningVoltage = "-50 mV"
testingVoltage = "-50 mV"
returnVoltage = "-70 mV"
simpleSeriesResistance = "1 kΩ"
[measures]
half_activation = {{}}
activation_slope = {{}}
clamp_current = {{}}
tail_current = {{}}
"""


def test_tail_currents_give_the_channels_own_activation_curve(tmp_path):
    found = measured(tmp_path, cells.HCN_PATCH, TAILS.format([f"{v} mV" for v in range(-130, -49, 10)]))
    assert (found["half_activation"], found["activation_slope"]) == pytest.approx((-82, -9), abs=0.01)
    opened, at_return = cells.hcn_opening(-0.12), cells.hcn_opening(-0.07)
    assert found["clamp_current[-120 mV]"] == pytest.approx(-30 - 5 * opened * 90, rel=1e-4)
    after_1_ms = at_return + (opened - at_return) * np.exp(-1 / 50)
    assert found["tail_current[-120 mV]"] == pytest.approx(20 - 5 * after_1_ms * 40, rel=2e-3)


def test_half_a_curve_gives_no_midpoint(tmp_path):
    found = measured(tmp_path, cells.HCN_PATCH, TAILS.format([f"{v} mV" for v in range(-80, -49, 5)]))
    assert "both ends" in found["half_activation"]


def test_the_rebound_after_a_small_step_is_that_of_scipy(tmp_path):
    text = step("-20 pA", dt=0.005, length=500) + "[measures]\nrebound = {}\nrebound_spikes = {}\nsteady_potential = {}"
    found = measured(tmp_path, cells.HCN_PATCH, text)

    def slopes(t, state, current):
        v, m = state
        inward = current - cells.AREA * (v + 0.09 + 5 * m * (v + 0.03))
        return inward / cells.CAPACITANCE, (cells.hcn_opening(v) - m) / 0.05

    rest, options = cells.patch_rest(), {"rtol": 1e-10, "atol": 1e-12, "max_step": 2e-4}
    stepped = solve_ivp(slopes, (0, 0.3), [rest, cells.hcn_opening(rest)], args=(-20e-12,), **options).y[:, -1]
    after = solve_ivp(slopes, (0, 0.1), stepped, args=(0,), **options).y[0]
    assert found["steady_potential"] == pytest.approx(stepped[0] * 1e3, abs=1e-3)
    assert found["rebound"] == pytest.approx((after.max() - rest) * 1e3, rel=2e-3)
    assert found["rebound_spikes"] == 0


def test_a_passive_patch_sums_pulses_as_a_geometric_series(tmp_path):
    text = step("5 pA", duration=1, length=70, dt=0.005).replace(" }", ', repeat = 5, interval = "10 ms" }')
    found = measured(tmp_path, LEAK + cell(), text + "[measures.summation]")
    assert found["summation"] == pytest.approx(sum(np.exp(-np.arange(5))), rel=1e-3)


@pytest.mark.parametrize("rise", [0, 0.5, 3, 7])
def test_a_synaptic_conductance_peaks_at_its_stated_value(tmp_path, rise):
    text = f"""[protocols.one]
duration = "30 ms"
step = "1 us"
record = ["soma/input/g"]
stimuli.input = {{ type = "synapticConductance", delay = "1 ms", conductance = "2 nS", tauRise = "{rise} ms", \
tauDecay = "3 ms", erev = "0 mV" }}"""
    assert hcnml.simulate(study(tmp_path, LEAK + cell(), text))["soma/input/g"].max() == pytest.approx(2e-9, rel=1e-3)


def test_noise_has_its_stated_statistics_whatever_the_step(tmp_path):
    noise = '{ noise = "20 pA", mean = "5 pA", correlation_time = "2 ms", seed = 3 }'
    text = step("X", 0, 20000, 20000, 0.2).replace('"X"', noise) + 'record = ["soma/step/i"]'
    folder = study(tmp_path, LEAK + cell(), text)
    current = hcnml.simulate(folder)["soma/step/i"][1:-1] * 1e12
    assert (current.mean(), current.std()) == pytest.approx((5, 20), abs=0.9)
    assert np.corrcoef(current[10:], current[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)
    finer = hcnml.simulate(folder, set={"step.step": "0.1 ms", "network.duration": "100 ms"})["soma/step/i"] * 1e12
    assert finer[2::2] == pytest.approx(current[:500], abs=1e-3)


def test_a_protocol_and_a_stimulus_of_one_name_each_keep_their_own_duration(tmp_path):
    folder = study(tmp_path, LEAK + cell(), step("10 pA", 0, 100, 200, 1))
    longer_run = hcnml.simulate(folder, set={"network.duration": "400 ms"})
    assert (longer_run.time[-1], longer_run["root/v"][300]) == pytest.approx((0.4, -0.065))
    shorter_step = hcnml.simulate(folder, set={"pulseGenerator.duration": "50 ms"})
    assert (shorter_step.time[-1], shorter_step["root/v"].argmax()) == pytest.approx((0.2, 50))


def test_a_measure_of_a_series_needs_one(tmp_path):
    (found,) = hcnml.validate(study(tmp_path, LEAK + cell(), step("1 pA") + "[measures.firing_gain]"))
    assert "over a series" in found.message


def test_the_origin_of_an_expected_value_is_one_of_a_list(tmp_path):
    text = step("1 pA") + '[measures.rest]\nexpected.one = -65\ntolerance = "1 mV"\nexpected_from = "closed form"'
    assert hcnml.load(study(tmp_path, LEAK + cell(), text)).measures["rest"].origins == {"one": "closed form"}
    (found,) = hcnml.validate(study(tmp_path, LEAK + cell(), text.replace("closed form", "closed from")))
    assert "closed form" in found.hint
