"""Expected times are the closed form of a leaky integrator that is reset at a threshold."""

import json
from math import log

import numpy as np
import pytest

import hcnml
from hcnml.checking.omv.step_error import step_error
from tests.support import invoke, require_backends, write_simulation

CELL = '<iafTauCell id="neuron" leakReversal="-50mV" thresh="-55mV" reset="-70mV" tau="10ms"/>'
EVENTS = """<EventOutputFile id="events" fileName="out.spikes" format="TIME_ID">
<EventSelection id="0" select="pop[0]" eventPort="spike"/></EventOutputFile>"""
PERIOD = 10 * log(20 / 5)
"""ms from −70 to −55 mV. The cell starts above its threshold, so it is reset at once."""
CROSSINGS = [10 * log(20 / 10) + turn * PERIOD for turn in range(3)]
"""When it rises through −60 mV."""
TRACE = "file: {path: ../out.dat, scaling: [1000, 1000]}, spike detection: {threshold: -60}"
SPIKES = "spiketimes file: {path: ../out.spikes, format: TIME_ID}"


@pytest.fixture(autouse=True)
def compiler():
    require_backends("c")


def write_model(folder, cell=CELL):
    folder.mkdir(exist_ok=True)
    return write_simulation(folder, cell, length="40ms", step="0.1ms", outputs=EVENTS)


def write_test(folder, expected=CROSSINGS, tolerance=0.05, how=TRACE, what="spike times", engine="jNeuroML"):
    (folder / "tests").mkdir(exist_ok=True)
    (folder / "tests/.test.mep").write_text(f"experiments: {{free: {{expected: {{{what}: {expected}}}}}}}")
    path = folder / f"tests/.test.{engine}.omt"
    experiments = f"{{free: {{observables: {{{what}: {{{how}, tolerance: {tolerance}}}}}}}}}"
    path.write_text(f"target: ../LEMS_test.xml\nengine: {engine}\nmep: .test.mep\nexperiments: {experiments}\n")
    return path


def check(path, *options, backends="c"):
    done = invoke("check", path, "--backends", backends, "--json", *options)
    return done.exit_code, json.loads(done.stdout)


@pytest.mark.parametrize(
    ("what", "how", "expected"),
    [
        ("spike times", TRACE, CROSSINGS),
        ("spike times", TRACE.replace("-60", "0"), []),
        ("spike times", TRACE.replace("threshold: -60", "method: derivative"), [PERIOD, 2 * PERIOD]),
        ("spike rate", SPIKES, 1000 / PERIOD),
        ("spike rate", f"{SPIKES}, method: duration based, start_time: 0.01, end_time: 0.035", 2 / 0.025),
        ("resting", "file: {path: ../out.dat}", -0.05 - 0.02 * np.exp(-(40 - 2 * PERIOD) / 10).item()),
    ],
)
def test_each_observable_has_its_closed_form(tmp_path, what, how, expected):
    write_model(tmp_path)
    (result,) = hcnml.check(write_test(tmp_path, expected, how=how, what=what), ["c"]).results
    assert result.status == "pass"
    assert result.omv.findings["c"].observed == pytest.approx(np.atleast_1d(expected), rel=0.03)


def test_a_miss_within_the_error_of_the_step_neither_passes_nor_fails(tmp_path):
    write_model(tmp_path)
    write_test(tmp_path, tolerance=0)
    reports = {name: tmp_path / f"report.{name}" for name in ("junit", "markdown", "html")}
    status, report = check(tmp_path, *(f"--{name}={path}" for name, path in reports.items()))
    (result,) = report["results"]
    finding = result["omv"]["findings"]["c"]
    assert (status, result["status"], finding["outcome"]) == (0, "not compared", "step error")
    assert finding["step_error"]["limit"] == pytest.approx(finding["step_error"]["expected"], abs=0.1)
    for path in reports.values():
        assert ": within the error of the step" in path.read_text()


@pytest.mark.parametrize("expected", [[time * 1.05 for time in CROSSINGS], CROSSINGS[:2], [*CROSSINGS, 38], []])
def test_a_real_difference_fails(tmp_path, expected):
    write_model(tmp_path)
    status, report = check(write_test(tmp_path, expected, tolerance=0))
    assert status == 1
    assert "not within the error of the step" in report["results"][0]["failures"][0]


def test_runs_that_do_not_converge_explain_nothing():
    # The second spike settles, and would hide the first if only the greatest change counted.
    levels = [np.array([32.0, 900]), np.array([38.0, 800]), np.array([56.0, 750])]
    assert not step_error(levels, np.array([53.0, 700]), 0, step=0.005, end=1000).explains_miss


def test_engines_share_a_row_and_a_lax_one_does_not_set_the_tolerance(tmp_path):
    write_model(tmp_path)
    for engine, tolerance in {"jNeuroML": 0, "jNeuroML_NEURON": 0.04, "jNeuroML_Moose": 0.5}.items():
        write_test(tmp_path, tolerance=tolerance, engine=engine)
    (result,) = check(tmp_path)[1]["results"]
    assert (result["status"], result["tolerance"], len(result["omv"]["tolerances"])) == ("pass", "4 %", 3)


def test_another_engine_sets_the_tolerance_if_the_reference_states_none(tmp_path):
    write_model(tmp_path)
    write_test(tmp_path, tolerance=0)
    other = write_test(tmp_path, tolerance=0.04, engine="jNeuroML_EDEN")
    (result,) = check(tmp_path)[1]["results"]
    assert (result["status"], result["omv"]["test"]) == ("pass", str(other))


def test_a_bad_model_or_test_stops_no_other_and_no_script_is_run(tmp_path):
    for name, cell in {"good": CELL, "invalid": CELL.replace("10ms", "10mV"), "unwritten": CELL}.items():
        write_model(tmp_path / name, cell)
        write_test(tmp_path / name, how=TRACE.replace("out.dat", "other.dat") if name == "unwritten" else TRACE)
    (tmp_path / "broken.omt").write_text("target: [")
    (tmp_path / "script.omt").write_text("target: script.py\nengine: PyNEURON")
    (tmp_path / "script.py").write_text("open(__file__ + '.ran', 'w')")
    status, report = check(tmp_path)
    good, invalid, unwritten, broken = report["results"]
    assert (status, good["status"]) == (1, "pass")
    assert "LEMS_test.xml:4" in invalid["failures"][0]
    assert "writes no file other.dat" in unwritten["failures"][0]
    assert "not YAML" in broken["failures"][0]
    assert [entry["run"] for entry in report["not_run"]] == [str(tmp_path / "script.omt")]
    assert not (tmp_path / "script.py.ran").exists()


def test_a_folder_keeps_its_results_and_its_baseline(tmp_path):
    write_model(tmp_path)
    baseline = tmp_path / "baseline.json"
    check(tmp_path, "--record-baseline", baseline, backends="numpy,c")
    before = check(tmp_path, "--baseline", baseline, backends="numpy,c")[1]["results"]
    write_test(tmp_path)
    status, report = check(tmp_path, "--baseline", baseline, backends="numpy,c")
    *kept, added = report["results"]
    assert (status, kept, added["compared"]) == (0, before, ["numpy", "c"])


@pytest.mark.parametrize(("population", "outcome"), [("noise", "random"), ("pop", "fail")])
def test_only_what_changes_with_the_seed_is_put_down_to_chance(tmp_path, population, outcome):
    body = CELL + '<spikeGeneratorPoisson id="poisson" averageRate="300 Hz"/>'
    wiring = '<population id="pop" component="neuron" size="1"/><population id="noise" component="poisson" size="1"/>'
    write_simulation(tmp_path, body, wiring, length="40ms", step="0.1ms", outputs=EVENTS.replace("pop", population))
    (result,) = check(write_test(tmp_path, 5000, how=SPIKES, what="spike rate"))[1]["results"]
    assert (result["omv"]["random"], result["omv"]["findings"]["c"]["outcome"]) == (True, outcome)
    assert result["status"] != "pass"
