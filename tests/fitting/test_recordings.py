"""Fits to recordings that were made from known parameters, and what a fit says of how well it knows them."""

import json
import tomllib

import numpy as np
import pytest

import hcnml
from hcnml.api.recordings import Recording
from tests import recording_files as files
from tests.recording_files import FREE, TRUTH
from tests.study.variants import write_lems, write_study
from tests.support import LEAK, PASSIVE, cell, invoke, require_backends, write_neuroml

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")

QUICK = {"generations": 0, "population": 8}
UNITS = {"time_unit": "ms", "unit": "mV", "command_unit": "pA"}
LEAK_BOUNDS = {"gl.condDensity": "0.05..0.4 mS/cm2"}
TIME = np.arange(1001) * 0.1
STEP = 20.0 * (TIME >= 10)


@pytest.fixture(autouse=True)
def _compiler():
    require_backends("c")


@pytest.fixture
def patch(tmp_path):
    """1,000 µm² with 10 pF; at 0.2 mS/cm² it has 500 MΩ and 5 ms."""
    return write_neuroml(tmp_path / "patch.nml", LEAK + cell())


def charging(holding=0.0):
    return -65 + 0.5 * holding + 10 * (1 - np.exp(-np.maximum(TIME - 10, 0) / 5))


def number(result, name):
    return float(result.values[name].lstrip("x").split()[0])


@pytest.mark.parametrize("file_format", ["abf", pytest.param("nwb", marks=pytest.mark.ci)])
def test_five_parameters_are_recovered_from_noisy_steps_and_a_sixth_has_no_effect(tmp_path, file_format):
    responses = files.true_responses(tmp_path)
    responses += files.noise(1 if file_format == "abf" else 2, responses.shape)
    path = tmp_path / f"steps.{file_format}"
    if file_format == "abf":
        files.write_abf(path, [responses], files.STEPS[0], files.STEPS[1] - files.STEPS[0])
    else:
        files.write_nwb(path, responses, files.commands())
    free, out = [f"--free={name}={bounds}" for name, bounds in FREE.items()], tmp_path / "out"
    done = invoke("fit", tmp_path / "cell.nml", *free, "--trace", path, "--generations", 2, "-o", out)
    report = json.loads((out / "fit.json").read_text())
    assert done.exit_code == 0, done.stdout
    for name, text in TRUTH.items():
        true, found, error = float(text.split()[0]), float(report["values"][name].split()[0]), report["standard_errors"]
        assert abs(found - true) < 2 * error[name] < 0.06 * abs(true), name
    assert (report["no_effect"], report["values"]["resistivity.value"]) == (["resistivity.value"], "x1")
    assert "no effect on any target" in done.stdout
    assert "no simulation is given" not in done.stderr
    assert "still improving" not in done.stdout
    assert '<resistivity value="100 ohm_cm"/>' in (out / "cell.nml").read_text()
    assert list(report["recording"]) == [path.name]
    assert "<svg" in (out / "fit.svg").read_text()

    # The folder's own study gives the same features.
    table = hcnml.sweep(out, {"gl.condDensity": "x1"})
    features = [found for found in report["residuals"] if found["value"] is not None]
    assert len(features) > 20
    assert [table[found["name"].partition(".")[2]][0] for found in features] == pytest.approx(
        [found["value"] for found in features], rel=1e-6
    )


def test_a_sweep_starts_from_rest_at_its_holding_current_and_the_folder_repeats_the_fit(tmp_path, patch):
    recording = Recording(TIME + 300, charging(-30), STEP - 30, **UNITS)
    changes = {"gl.erev": "+=0 mV", "temperature": "30 degC", "step": "0.01 ms"}
    result = hcnml.fit(patch, LEAK_BOUNDS, traces=recording, end="390 ms", set=changes, output=tmp_path / "o", **QUICK)
    assert number(result, "gl.condDensity") == pytest.approx(0.2, rel=1e-3)
    assert result.residuals[0].residual < 0.005
    study = tomllib.loads((tmp_path / "o/study.toml").read_text())
    assert (study["temperature"], study["step"]) == ("30 degC", "0.01 ms")
    assert study["protocols"]["sweep_1"]["duration"] == "90 ms"
    assert study["protocols"]["sweep_1"]["set"] == {"gl.erev": "+=0 mV"}
    assert hcnml.fit(tmp_path / "o").values == result.values


def test_a_command_that_is_no_step_is_played(tmp_path, patch):
    """The closed form for a ramp of 0.2 pA/ms, which acts from half a sample later since each sample holds."""
    since = np.maximum(TIME - 10.05, 0)
    response = -70 + 0.1 * (since - 5 * (1 - np.exp(-since / 5)))
    rows = np.column_stack([TIME, response, 0.2 * np.maximum(TIME - 10, 0) - 10])
    np.savetxt(tmp_path / "ramp.csv", rows, delimiter=",", header="t (ms),v (mV),i (pA)", comments="")
    result = hcnml.fit(patch, LEAK_BOUNDS, traces=tmp_path / "ramp.csv", **QUICK)
    assert number(result, "gl.condDensity") == pytest.approx(0.2, rel=1e-4)
    # Backward Euler lags by half a step, or 0.00125 mV. Half a sample would be 0.005 mV.
    assert result.residuals[0].residual < 0.00125


def test_a_studys_cell_keeps_its_own_changes(tmp_path, patch):
    (tmp_path / "study.toml").write_text("""format = 1
cells.plain = "patch.nml"
cells.doubled = { file = "patch.nml", set = { "gl.condDensity" = "x2" } }
sites.tip = { segment = "soma", fraction = 0.4 }
protocols.quiet = { duration = "1 ms", step = "0.1 ms" }
""")
    options = {"traces": Recording(TIME, charging(), STEP, **UNITS), **QUICK}
    with pytest.raises(hcnml.UsageError, match="which cell the recording is of: plain, doubled"):
        hcnml.fit(tmp_path, LEAK_BOUNDS, **options)
    result = hcnml.fit(tmp_path, LEAK_BOUNDS, cell="doubled", site="tip", **options)
    assert number(result, "gl.condDensity") == pytest.approx(0.1, rel=1e-3)
    assert "segment soma (0.4)" in result.notes[1]


def test_the_error_in_white_noise_is_that_of_least_squares_and_slow_noise_widens_it(patch):
    from scipy.optimize import curve_fit

    def closed_form(time, density):
        return -65 + 2 / density * (1 - np.exp(-np.maximum(time - 10, 0) * density))

    errors = []
    for slow in (0.0, 0.3):
        noisy = charging() + files.noise(3, (4, len(TIME)), 0.3, slow)
        result = hcnml.fit(patch, LEAK_BOUNDS, traces=Recording(TIME, noisy, STEP, **UNITS), **QUICK)
        _, covariance = curve_fit(closed_form, np.tile(TIME, 4), noisy.ravel(), [0.2])
        errors.append(result.standard_errors["gl.condDensity"] / covariance.item() ** 0.5)
    assert 0.9 < errors[0] < 1.8
    # Noise that is correlated over 100 samples has 200 times the power at low frequencies: about 10 times the error.
    assert 6 < errors[1] < 18


def test_parameters_that_only_act_as_a_sum_trade_off(tmp_path):
    path = write_neuroml(tmp_path / "two.nml", LEAK + LEAK.replace("leak", "other") + cell(PASSIVE + SECOND_LEAK))
    free = {
        "gl.condDensity": "0.05..0.15 mS/cm2",
        "g2.condDensity": "x0.5..2:log",
        "specificCapacitance.value": "x0.5..2",
    }
    result = hcnml.fit(path, free, traces=Recording(TIME, charging(), STEP, **UNITS), **QUICK)
    assert result.trade_offs == (("gl.condDensity", "g2.condDensity"),)
    assert result.undetermined == ("gl.condDensity", "g2.condDensity")
    assert [error is None for error in result.standard_errors.values()] == [True, True, False]
    assert result.no_effect == ()


SECOND_LEAK = PASSIVE.replace('"gl"', '"g2"').replace('"leak"', '"other"')
RESTING = """format = 1
cells.patch = "patch.nml"
protocols.quiet = { duration = "1 ms", step = "0.1 ms", settle = "steady" }
measures.rest = {}
"""


def test_a_tolerance_is_taken_for_a_standard_deviation(tmp_path, patch):
    (tmp_path / "study.toml").write_text(RESTING)
    free = {"gl.erev": "-90..-50 mV"}
    result = hcnml.fit(tmp_path, free, targets={"rest": "-70 ± 1.5 mV"}, **QUICK)
    assert result.standard_errors["gl.erev"] == pytest.approx(1.5)
    # Every value meets this range, but the rest does depend on it.
    result = hcnml.fit(tmp_path, free, targets={"rest": "-100..0 mV"}, **QUICK)
    assert (result.no_effect, result.undetermined) == ((), ("gl.erev",))


def test_a_fit_with_nothing_but_an_inert_parameter_writes_the_model_as_it_was(tmp_path, patch):
    (tmp_path / "study.toml").write_text(RESTING)
    result = hcnml.fit(tmp_path, LEAK_BOUNDS, targets={"rest": -65}, output=tmp_path / "out", **QUICK)
    assert (result.no_effect, result.at_bounds, result.met) == (("gl.condDensity",), (), True)
    assert (tmp_path / "out/patch.nml").read_text() == patch.read_text()


@pytest.mark.parametrize("method", ["fixed", "adaptive"])
def test_traces_and_arrays_are_taken_from_python(tmp_path, method):
    path, free = write_lems(tmp_path), {"gk.condDensity": "28..34 mS/cm2"}
    traces = hcnml.simulate(path, "c", set={"gk.condDensity": "30 mS/cm2"}, method=method)
    for data in (traces, (traces.time, traces["pop[0]/v"])):
        result = hcnml.fit(path, free, traces=data, method=method, **QUICK)
        assert number(result, "gk.condDensity") == pytest.approx(30, rel=1e-4)
    for wrong, said in (
        ((traces.time, traces["pop[0]/v"] * 1e3), "SI units"),
        (traces.time, "a pair of"),
        (3, "a pair"),
    ):
        with pytest.raises(hcnml.UsageError, match=said):
            hcnml.fit(path, free, traces=wrong)


def test_a_studys_measures_of_a_recording_are_targets(tmp_path):
    path = write_study(tmp_path, '[measures.failures]\nprotocol = "fire"\n')
    traces = hcnml.simulate(path, "c", cell="plain", protocol="fire", set={"gk.condDensity": "30 mS/cm2"})
    free, given = {"gk.condDensity": "25..40 mS/cm2"}, {"plain.fire": traces}
    result = hcnml.fit(path, free, traces=given, measures=["peak", "interval"], **QUICK)
    assert [found.name for found in result.residuals] == ["plain.peak", "plain.interval"]
    assert number(result, "gk.condDensity") == pytest.approx(30, rel=1e-4)
    with pytest.raises(hcnml.UsageError, match="only if it covers all of"):
        hcnml.fit(path, free, traces=given, measures="peak", end="10 ms")
    with pytest.raises(hcnml.UsageError, match="needs a model"):
        hcnml.fit(path, free, traces=given, measures="failures")


def test_flags_choose_the_column_the_units_and_the_part(tmp_path):
    path = write_lems(tmp_path)
    traces = hcnml.simulate(path, "c", set={"gk.condDensity": "30 mS/cm2"})
    spoilt = np.where(np.abs(traces.time - 0.015) > 0.0101, 0, traces["pop[0]/v"] * 1e3)
    np.savetxt(tmp_path / "bare.txt", np.column_stack([traces.time * 1e3, 0 * spoilt, spoilt]))
    arguments = ["fit", path, "--free=gk.condDensity=28..34 mS/cm2", "--trace", tmp_path / "bare.txt", "--json"]
    arguments += ["--generations=0", "-o", tmp_path / "out"]
    # Each refusal names the flag that answers it.
    for flag in ("--time-unit=ms", "--unit=mV", "--column=3"):
        assert flag.partition("=")[0] in invoke(*arguments).stderr
        arguments.append(flag)
    report = json.loads(invoke(*arguments, "--start=5 ms", "--end=25 ms").stdout)
    assert report["values"] == {"gk.condDensity": "30 mS/cm2"}


@pytest.mark.parametrize(
    ("recording", "options", "said"),
    [
        (Recording(TIME, charging(), **UNITS), {}, "has no stimulus"),
        (Recording(TIME, STEP, charging(), time_unit="ms", unit="pA", command_unit="mV"), {}, "voltage clamp"),
        (Recording(TIME, charging(), STEP, **UNITS), {"site": "som"}, 'did you mean "soma"'),
        (Recording(TIME, charging(), STEP, **UNITS), {"start": "1 s"}, "leave nothing of sweep 1"),
        (Recording(TIME, charging(), STEP, **UNITS), {"set": {"duration": "1 s"}}, "gives each run its duration"),
    ],
)
def test_wrong_usage(patch, recording, options, said):
    with pytest.raises(hcnml.UsageError, match=said):
        hcnml.fit(patch, LEAK_BOUNDS, traces=recording, **options)
