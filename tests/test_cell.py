"""`hcnml.Cell`, as a notebook uses it. Expected values are the closed forms in tests/experiments/cells.py."""

import pickle
import warnings
from zipfile import ZipFile

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import hcnml
from hcnml.read.core_types import core_files, jneuroml_jar
from hcnml.stimuli import Chirp, Hold, Noise, Ramp, Step, Synapse, Train, VoltageClamp, Waveform
from tests.experiments import cells
from tests.support import LEAK, SQUID, SQUID_CHANNELS, cell, require_backends, write_neuroml, write_simulation

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    require_backends("c")
    folder = tmp_path_factory.mktemp("cells")
    return lambda body: hcnml.Cell(write_neuroml(folder / f"{abs(hash(body))}.nml", body))


@pytest.fixture(scope="module")
def patch(load):
    return load(cells.HCN_PATCH)


@pytest.fixture(scope="module")
def passive(load):
    """1 GΩ and 10 ms, at −65 mV."""
    return load(LEAK + cell())


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


def millivolts(response, name="soma/v"):
    return response[name] * 1e3


def test_a_run_starts_from_the_true_rest_of_each_variant(patch):
    for density in (0.1, 0.5, 2):
        response = patch.set({"gh.condDensity": f"{density} mS/cm2"}).run(duration="5 ms")
        assert response["soma/v"] == pytest.approx(cells.patch_rest(density * 10), abs=1e-9)


def test_changing_values_builds_and_lowers_nothing_again(patch, monkeypatch):
    def run(density, current):
        changed = patch.set({"gh.condDensity": f"x{density}", "hcn.m.timeCourse.tau": f"{40 + density} ms"})
        return changed.run(Step(f"{current} pA", "20 ms"))

    first = run(1, -1)
    monkeypatch.setattr("hcnml.backends.c.build_library", None)
    monkeypatch.setattr("hcnml.study.study.lower", None)
    assert run(3, -7)["soma/v"].min() != first["soma/v"].min()
    assert np.array_equal(run(1, -1)["soma/v"], first["soma/v"])


def test_changes_add_up_and_leave_the_old_cell_alone(passive):
    changed = passive.set({"gl.condDensity": "x4"}).set({"gl.condDensity": "x0.5", "gl.erev": "+=5 mV"})
    table = changed.parameters()
    assert tuple(table.loc["gl.condDensity"]) == (0.2, "mS_per_cm2", True)
    response = changed.run(Step("10 pA", "100 ms"), step="0.5 ms")
    assert (response.measure("rest"), response.measure("input_resistance")) == pytest.approx((-60, 500))
    assert not passive.parameters()["changed"].any()


def test_a_change_of_shape_is_lowered_again(load):
    cable = load(cells.CABLE).set({"distal.diameter": 4, "proximal.diameter": 4})
    resistance = cable.impedance("0 Hz", site="cable(0)")["impedance"][0]
    assert resistance == pytest.approx(4 / (np.pi * 16e-12) * 1e-3 / np.tanh(1) / 1e6, rel=1e-4)


def test_every_listed_parameter_can_be_set_and_stands_for_itself_alone(load):
    squid = load(
        SQUID_CHANNELS + cell(SQUID) + '<pulseGenerator id="unused" delay="0ms" duration="1ms" amplitude="1nA"/>'
    )
    table = squid.parameters()
    assert {"gna.condDensity", "nat.m.forwardRate.midpoint"} <= set(table.index)
    for name in table.index:
        assert list(squid.set({name: "x1"}).parameters().query("changed").index) == [name]
    with pytest.raises(hcnml.UsageError, match="no parameter"):
        squid.set({"unused.amplitude": "2 nA"})


def test_the_temperature_is_the_studys_and_can_be_set():
    control = hcnml.Cell("byczkowicz2019", "control")
    assert "37 °C" in repr(control)
    assert "27 °C" in repr(control.set({"temperature": "-=10 degC"}))
    spike = Step("2 nA", "0.1 ms", "1 ms", site="bouton_0")
    velocity = control.run(spike, duration="10 ms", step="1 us").measure("velocity", from_="bouton_3", to="bouton_11")
    expected = hcnml.load("byczkowicz2019").measures["velocity"].expected["control"]
    assert velocity == pytest.approx(expected, rel=0.003)


def test_each_current_charges_a_passive_patch_as_it_should(passive):
    time = np.arange(0, 60.001, 0.005)
    settings = {"duration": "60 ms", "step": "0.005 ms"}

    def from_step(onset):
        return 10 * (1 - np.exp(-np.maximum(time - onset, 0) / 10))

    def from_ramp(onset):
        return np.maximum(time - onset, 0) - from_step(onset)

    lag = 2 * np.pi * 0.05 * 10
    angle = lag * time / 10
    sine = 10 * (np.sin(angle) - lag * np.cos(angle) + lag * np.exp(-time / 10)) / (1 + lag**2)
    cases = [
        (Step("10 pA", "20 ms"), from_step(10) - from_step(30)),
        (Hold("10 pA"), 10),
        (Train(Step("10 pA", "5 ms"), 2, "20 ms"), from_step(10) - from_step(15) + from_step(30) - from_step(35)),
        (Ramp("100 pA", "100 ms"), from_ramp(10)),
        (Chirp("10 pA", "50 Hz", "1 s", "0 ms", start="50 Hz"), sine),
        (Waveform([3, 23, 23], "pA", "20 ms"), 3 + from_ramp(0) - from_ramp(20)),
    ]
    for stimulus, expected in cases:
        assert millivolts(passive.run(stimulus, **settings)) == pytest.approx(expected - 65, abs=0.02), stimulus


def test_a_clamp_records_its_current(passive):
    response = passive.run(VoltageClamp("-60 mV", "-85 mV", "20 ms", then="-70 mV"))
    assert np.interp([0.005, 0.02, 0.04], response.time, response["soma/clamp/i"]) * 1e12 == pytest.approx(
        [5, -20, -5], rel=1e-5
    )
    played = passive.run(Waveform([-65, -45, -45], "mV", "10 ms"))
    # 2 mV/ms on 10 pF, and the leak of 10 mV.
    assert np.interp(0.005, played.time, played["soma/clamp/i"]) * 1e12 == pytest.approx(30, rel=0.005)


def test_noise_depends_on_its_seed_and_not_on_the_backend(passive):
    def noisy(seed, backend):
        return passive.run(Noise("10 pA", "20 ms", seed=seed), step="0.1 ms", backend=backend)["soma/v"]

    assert noisy(1, "c") == pytest.approx(noisy(1, "numpy"), abs=1e-12)
    assert abs(noisy(1, "c") - noisy(2, "c")).max() > 1e-4


def test_the_adaptive_method_follows_synapses_and_chirps(patch):
    stimuli = Train(Synapse("1 nS"), 3, "10 ms"), Chirp("5 pA", "100 Hz", "50 ms")
    fine = patch.run(*stimuli, duration="80 ms", step="0.5 us")["soma/v"][::200]
    assert patch.run(*stimuli, duration="80 ms", step="0.1 ms", tolerance=1e-5)["soma/v"] == pytest.approx(
        fine, abs=5e-6
    )


def test_a_response_is_a_mapping_with_units(passive):
    response = passive.run(Step("10 pA", "20 ms"), record=["soma", "soma/step/i"])
    assert response.units == {"soma/v": "V", "soma/step/i": "A"}
    assert "v" not in response and response.get("v") is None and len(response) == 2
    assert response.to_dataframe().loc[20.0, "soma/step/i (pA)"] == pytest.approx(10)
    assert [axes.get_ylabel() for axes in response.plot()] == ["V (mV)", "I (pA)"]
    assert pickle.loads(pickle.dumps(response))["soma/v"][-1] == response["soma/v"][-1]
    with pytest.raises(KeyError, match="soma/v") as raised:
        response["v"]
    assert isinstance(raised.value, hcnml.UsageError)


def test_a_measure_records_what_it_needs(load):
    squid = load(SQUID_CHANNELS + cell(SQUID))
    response = squid.run(Step("1 nA", "0.2 ms", "1 ms"), Hold("1 pA"), duration="20 ms")
    assert list(response) == ["soma/v"]
    assert response.measure("entry_ratio") > 2
    assert response.measure("peak") == pytest.approx(millivolts(response).max(), abs=0.05)
    with pytest.raises(hcnml.UndefinedMeasureError, match="fires"):
        squid.run(Step("0.1 nA", "20 ms")).measure("sag_ratio")


@pytest.mark.parametrize(
    ("mistake", "says"),
    [
        (lambda cell: cell.set({"hcn.midpoint": "-70 mV"}), "hcn.m.steadyState.midpoint"),
        (lambda cell: cell.set({"gh.condDensity": "-1 mS/cm2"}), "negative"),
        (lambda cell: cell.set({"gh.condDensity": 3}), "needs a unit"),
        (lambda cell: cell.set("gh.condDensity"), "maps names"),
        (lambda cell: cell.run("50 pA"), "no stimulus"),
        (lambda cell: cell.run(Step("50 mV")), "not current"),
        (lambda cell: cell.run(Step("5 pA", "-1 ms")), "negative"),
        (lambda cell: cell.run(Step("5 pA", site="some")), 'did you mean "soma"'),
        (lambda cell: cell.run(record="soma/w"), '"w"'),
        (lambda cell: cell.run(duration=100), "needs a unit"),
        (lambda cell: cell.run(duration=object()), "neither text"),
        (lambda cell: cell.run(steps="1 ms"), 'did you mean "step"'),
        (lambda cell: cell.run(backend="nueron"), "neuron"),
        (lambda cell: cell.run(method="cvode"), "adaptive"),
        (lambda cell: cell.run().measure("sag"), "sag_ratio"),
        (lambda cell: cell.run().measure("rest", sites="soma"), 'did you mean "site"'),
        (lambda cell: cell.fi_curve([10, 20]), 'unit such as "pA"'),
        (lambda cell: cell.fi_curve("0..10 pA"), "number of its points"),
        (lambda cell: cell.impedance()["z"], "impedance"),
        (lambda cell: cell.attenuation("soma"), "no path"),
        (lambda cell: hcnml.fit(cell, {"gh.condDensity": "x1..2"}, traces=cell.run()), "no stimulus of its own"),
        (lambda cell: cell.run(Step("1 pA"), Ramp("1 pA")).measure("firing_rate"), "step, ramp"),
        (lambda cell: hcnml.Cell(3), "and not 3"),
        (lambda cell: hcnml.Cell("byczkowicz2019"), "control"),
        (lambda cell: Waveform([1, np.nan], "pA", "1 ms"), "finite"),
        (lambda cell: hcnml.save_study("nowhere", value=1.0), "not a result"),
    ],
)
def test_a_wrong_argument_is_a_usage_error(patch, mistake, says):
    with pytest.raises(hcnml.UsageError, match=says) as raised:
        mistake(patch)
    assert "study.toml" not in str(raised.value)


def test_an_unusual_value_is_warned_of_where_it_is_set(patch):
    with pytest.warns(hcnml.ModelWarning, match="is the unit right") as caught:
        patch.set({"gl.erev": "-90 V"})
    assert caught[0].filename == __file__


def test_the_experiments_give_curves_with_figures(patch, load):
    impedance = patch.impedance("1,10 Hz")
    assert impedance["impedance"] == pytest.approx(abs(cells.patch_impedance([1, 10])) / 1e6)
    activation = patch.activation_curve("-130..-50 mV:9", "600 ms", step="0.1 ms")
    assert dict(activation.measures) == pytest.approx({"half_activation": -82, "activation_slope": -9}, abs=0.01)
    clamped = patch.clamp_iv_curve("-120,-60 mV", "600 ms", step="0.1 ms")
    potentials = clamped["potential"]
    steady = potentials + 90 + 5 * cells.hcn_opening(potentials / 1e3) * (potentials + 30)
    assert clamped["current"] == pytest.approx(steady, rel=1e-4)
    stepped = patch.iv_curve([f"{current:.9g} pA" for current in steady], "900 ms", step="0.1 ms")
    assert stepped["potential"] == pytest.approx(potentials, abs=0.01)
    rebound = patch.rebound("-20,-10 pA")
    assert rebound["rebound"][0] == rebound.responses[0].measure("rebound") > rebound["rebound"][1] > 0
    spread = load(cells.CABLE).attenuation("cable(1)", Step("-5 pA", "200 ms"), site="cable(0)", step="0.5 ms")
    assert spread["share"] == pytest.approx(np.cosh((1000 - spread["distance"]) / 500) / np.cosh(2), rel=1e-4)
    summed = load(LEAK + cell()).summation(Step("5 pA", "1 ms"), 3, "10 ms", step="5 us")
    assert summed["relative_peak"] == pytest.approx(np.cumsum(np.exp(-np.arange(3))), rel=1e-3)
    for curve in (impedance, activation, clamped, stepped, rebound, spread, summed):
        assert len(repr(curve)) < 200
        assert len(curve.to_dataframe().columns) == len(curve) - 1
        assert all(axes.lines for axes in curve.plot())


def test_an_integrate_and_fire_cell_has_its_rheobase_and_rates(load):
    integrator = load(cells.INTEGRATOR)
    assert integrator.rheobase() == pytest.approx(200, rel=2e-4)
    assert integrator.rheobase(holding="50 pA") == pytest.approx(150, rel=2e-4)
    curve = integrator.fi_curve(duration="2 s")
    drive = curve["current"][curve["current"] > 200] / 10
    rates = [0] * (13 - len(drive)) + list(1000 / (2 + 20 * np.log((drive - 5) / (drive - 20))))
    assert curve["rate"] == pytest.approx(rates, abs=1)


def test_measures_know_when_a_cell_is_reset(load):
    integrator = load(cells.INTEGRATOR)
    response = integrator.run(Step("400 pA", "100 ms"), step="5 us")
    assert response.measure("latency") == pytest.approx(20 * np.log(2), abs=0.02)
    assert response.measure("interspike_interval") == pytest.approx(2 + 20 * np.log(35 / 20), abs=0.02)
    for kind in ("input_resistance", "time_constant", "sag_ratio"):
        with pytest.raises(hcnml.UndefinedMeasureError, match="fires"):
            response.measure(kind)
    assert integrator.run(Train(Step("6 nA", "1 ms"), 5, "20 ms")).measure("failures") == 0
    assert list(np.isnan(integrator.clamp_iv_curve("-60,-30 mV", "5 ms")["current"])) == [False, True]
    assert integrator.run(Hold("400 pA"), settle="0 ms", duration="1 s").measure("firing_rate") == pytest.approx(
        75, abs=1
    )
    with pytest.raises(hcnml.RunError, match="Use a holding current"):
        integrator.run(Hold("400 pA"))


def test_a_measure_is_taken_where_it_is_meant(load):
    step = Step("-5 pA", "200 ms", site="cable(0)")
    response = load(cells.CABLE).run(step, record="cable(1)", step="0.5 ms")
    assert response.measure("input_resistance") == pytest.approx(abs(cells.cable_impedance(0)) / 1e6, rel=1e-4)
    assert response.measure("steady_potential") == pytest.approx(response["cable(1)/v"][420] * 1e3)


def test_a_measured_value_serves_as_a_quantity(load):
    integrator = load(cells.INTEGRATOR)
    rheobase = integrator.rheobase()
    counts = [integrator.run(Step(current)).measure("spike_count") for current in (0.999 * rheobase, rheobase)]
    assert counts[0] == 0 < counts[1]
    assert f"{rheobase * 2} pA" == f"{float(rheobase) * 2} pA"
    assert type(rheobase / rheobase) is float


def test_results_can_be_pickled(patch):
    curve = pickle.loads(pickle.dumps(patch.impedance("8 Hz")))
    assert curve["impedance"] == pytest.approx(abs(cells.patch_impedance(8)) / 1e6)
    assert curve.measures["resonance_frequency"] == patch.impedance().measures["resonance_frequency"]
    assert pickle.loads(pickle.dumps(patch.run())).measure("rest") == pytest.approx(cells.patch_rest() * 1e3)


@pytest.mark.parametrize(("duration", "says"), [("0.01 ms", "never acts"), ("0.04 ms", "acts for 0.05 ms")])
def test_a_pulse_that_the_step_distorts_is_warned_of(passive, duration, says):
    with pytest.warns(hcnml.ModelWarning, match=says):
        passive.run(Step("1 nA", duration))


def test_a_peak_that_is_over_before_the_transient_is_undefined(load):
    squid = load(SQUID_CHANNELS + cell(SQUID))
    early, late = (squid.clamp_iv_curve("20 mV", "1.5 ms", after=after) for after in ("0.1 ms", "0.7 ms"))
    assert early["peak"][0] == pytest.approx(early.responses[0]["soma/clamp/i"][404:459].min() * 1e12)
    assert "falling already" in late.undefined["peak_clamp_current[20 mV]"]


def test_every_listed_variable_can_be_recorded(load):
    pool = """<fixedFactorConcentrationModel id="shell" ion="ca" restingConc="1e-4mM" decayConstant="9ms"
rho="1mol_per_m_per_A_per_s"/>"""
    species = """<species id="ca" ion="ca" concentrationModel="shell" initialConcentration="1e-4mM"
initialExtConcentration="2mM"/>"""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hcnml.ModelWarning)
        for one in (load(SQUID_CHANNELS + pool + cell(SQUID, inside=species)), load(cells.INTEGRATOR)):
            assert len(one.run(record=[f"soma/{name}" for name in one.variables], duration="1 ms")) > 1


def test_a_kinetic_scheme_and_a_default_group_survive_libneuroml(load):
    assert hcnml.Cell("byczkowicz2019", "control").to_neuroml().ion_channel_kses[0].id == "nav8"
    assert load(cells.HCN_PATCH.replace('ion="h"', 'ion="h" segmentGroup="all"')).to_neuroml().cells


def test_a_cell_goes_to_libneuroml_and_back_with_its_changes(patch):
    document = patch.set({"gh.condDensity": "x2", "hcn.m.timeCourse.tau": "20 ms"}).to_neuroml()
    assert document.ion_channel_hhs[1].gate_hh_tau_infs[0].time_course.tau == "20 ms"
    assert hcnml.Cell(document).run().measure("rest") == pytest.approx(cells.patch_rest(10) * 1e3)


def test_what_libneuroml_would_drop_is_refused(load):
    own_type = """<ComponentType name="myCell" extends="iafCell"/>
<myCell id="neuron" C="200pF" leakConductance="10nS" leakReversal="-70mV" thresh="-50mV" reset="-65mV"/>"""
    with warnings.catch_warnings(), pytest.raises(hcnml.ModelError, match='cannot hold myCell "neuron"'):
        warnings.simplefilter("ignore", hcnml.ModelWarning)
        load(own_type).to_neuroml()


def test_a_cell_comes_from_a_pylems_model(tmp_path):
    import lems.api as lems

    with ZipFile(jneuroml_jar()) as jar:
        for name in core_files():
            (tmp_path / name).write_bytes(jar.read(f"NeuroML2CoreTypes/{name}"))
    for body, theory in ((cells.HCN_PATCH, cells.patch_impedance(8)), (cells.CABLE, cells.cable_impedance(8))):
        read = lems.Model()
        read.import_from_file(str(write_simulation(tmp_path, body)))
        found = hcnml.Cell(read).impedance("8 Hz", site="0(0)")["impedance"]
        assert found == pytest.approx(abs(theory) / 1e6, rel=1e-4)
    built = lems.Model()
    values = {"C": "100pF", "leakConductance": "5nS", "leakReversal": "-70mV", "thresh": "-50mV", "reset": "-70mV"}
    built.add(lems.Component("made", "iafCell", **values))
    assert hcnml.Cell(built).rheobase() == pytest.approx(100, rel=2e-4)


def test_what_was_done_is_saved_as_a_study_that_gives_the_same_values(patch, tmp_path):
    require_backends("neuron")
    variants = [patch, patch.set({"gh.condDensity": "x0.5"})]
    sags = [one.run(Step("-20 pA", "100 ms"), step="0.1 ms").measure("sag_ratio") for one in variants]
    played = patch.run(
        Waveform([0, 9, 0], "pA", "5 ms"),
        Synapse("1 nS", delay="2 ms"),
        Chirp("1 pA", duration="9 ms"),
        duration="20 ms",
    )
    resonance = patch.impedance()
    path = hcnml.save_study(tmp_path, sag=sags, peak=played.measure("maximum", unit="mV"), resonance=resonance)
    report = hcnml.check(path, ["c", "neuron"])
    values = {(result.cell, result.measure): result.values["neuron"] for result in report.results}
    assert report.passed
    assert [values["neuron", "sag"], values["neuron_2", "sag"]] == pytest.approx(sags)
    assert values["neuron", "peak"] == pytest.approx(millivolts(played).max(), abs=1e-3)
    assert values["neuron", "resonance_frequency"] == pytest.approx(resonance.measures["resonance_frequency"])
    assert list(hcnml.load(path).sections["figures"]) == ["resonance"]


@pytest.mark.ci
def test_hcnmls_own_inputs_mean_the_same_to_jneuroml_and_arbor(patch, tmp_path):
    require_backends("jneuroml", "arbor")
    stimuli = Train(Synapse("0.3 nS"), 3, "10 ms"), Chirp("5 pA", "100 Hz", "50 ms"), Hold("3 pA")
    response = patch.run(*stimuli, duration="80 ms", settle="300 ms")
    path = hcnml.save_study(tmp_path, top=response.measure("maximum", unit="mV"))
    (top,) = hcnml.check(path, ["c", "arbor", "jneuroml"]).results
    assert top.status == "pass" and top.difference < 0.05
    hcnml.export(path, "neuroml", tmp_path / "out")
    (potential,) = hcnml.simulate(next((tmp_path / "out").glob("LEMS*"))).values()
    assert potential[-3201:] == pytest.approx(response["soma/v"], abs=1e-9)


def test_a_cell_is_exported_and_fitted_with_its_changes(patch, tmp_path):
    changed = patch.set({"gl.erev": "-85 mV", "temperature": "30 degC"})
    hcnml.export(changed, "neuron", tmp_path)
    template = (tmp_path / "cells/Cell_neuron.hoc").read_text()
    assert "-85" in template and "celsius = 30" in template
    truth = changed.set({"gh.condDensity": "0.8 mS/cm2"})
    response = truth.run(Step("-20 pA", "100 ms"), step="0.1 ms")
    command = np.where((response.time > 0.00995) & (response.time < 0.10995), -20, 0)
    recording = hcnml.Recording(response.time, response["soma/v"], command, time_unit="s", unit="V", command_unit="pA")
    result = hcnml.fit(changed, {"gh.condDensity": "0.1..2 mS/cm2"}, traces=recording, generations=1, population=8)
    assert float(result.values["gh.condDensity"].split()[0]) == pytest.approx(0.8, rel=0.005)


def test_reprs_are_short(patch):
    study = hcnml.load("byczkowicz2019").only("control", "spike")
    for shown in (
        study,
        hcnml.check(study, ["c"]),
        hcnml.simulate(study),
        patch.set({"*.erev": "+=1 mV"}),
        Waveform(range(999), "pA", "1 ms"),
    ):
        assert len(repr(shown)) < 160
