import json

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.choice import choose_backends
from hcnml.checking.running import check_studies
from hcnml.diagnostics import MissingToolError
from hcnml.report.terminal import check_text
from tests.study.axon import EXPECTED_PEAK, STUDY, Referee, write_lems, write_study
from tests.support import invoke, require_backends


@pytest.fixture(autouse=True)
def compiler():
    require_backends("c")


def check(path, *backends):
    chosen = [get_backend(backend) if isinstance(backend, str) else backend for backend in backends]
    report = check_studies([hcnml.load(path)], chosen)
    return report, {result.measure: result for result in report.results}


def test_json_keeps_its_contract(tmp_path):
    done = invoke("check", write_study(tmp_path), "--backends", "numpy,c", "--json")
    first = json.loads(done.stdout)["results"][0]
    assert done.exit_code == 0
    assert [first[key] for key in ("study", "cell", "measure", "unit", "passed")] == [
        "axon",
        "squid",
        "velocity",
        "m/s",
        True,
    ]
    assert first["values"] == pytest.approx({"numpy": 0.32737, "c": 0.32737}, rel=1e-4)


def test_a_measure_that_is_undefined_on_every_backend_is_no_agreement(tmp_path):
    done = invoke("check", write_study(tmp_path), "--backends", "numpy,c", "--set", "pulse.amplitude=1pA", "--json")
    velocity = json.loads(done.stdout)["results"][0]
    assert done.exit_code == 1
    assert velocity["values"] == {"numpy": None, "c": None}
    assert velocity["passed"] is False
    assert "no spike arrived" in velocity["failures"][0]


def test_a_miss_of_the_expected_value_fails(tmp_path):
    report, results = check(write_study(tmp_path, EXPECTED_PEAK.replace("37.6", "39")), "c")
    assert not report.passed
    assert results["peak"].failures == ("not within 0.5 mV of 39 on c",)


def test_an_independent_backend_is_held_to_its_own_tolerance_and_not_by_sample(tmp_path):
    report, results = check(write_study(tmp_path), "c", Referee({"gna.condDensity": 1.01}))
    assert report.passed
    assert list(results) == ["velocity", "peak"]
    assert results["velocity"].difference > 1e-4
    assert results["velocity"].compared == ("c", "referee")
    assert results["peak"].status == "not compared"
    assert "PASS: 1 of 1 checks hold; 2 values not compared" in check_text(report)


def test_an_independent_backend_beyond_its_tolerance_fails_and_the_channel_is_named(tmp_path):
    report, results = check(write_study(tmp_path), "c", Referee({"gna.condDensity": 1.2}))
    assert "not within 1 % of 0.32737 (c)" in results["velocity"].failures[0]
    assert [found.mechanisms for found in report.disagreements] == [("nat",)]


def test_a_backend_that_runs_only_neuroml_is_still_told_where_it_parts(tmp_path):
    referee = Referee({"gna.condDensity": 1.2}, refuses=lambda model: model.origin is None)
    (found,) = check(write_study(tmp_path), "c", referee)[0].disagreements
    # A faster spike has gained most at the far site.
    assert (found.variable, found.mechanisms) == ("far/v", ())
    assert "could not be tried alone" in found.explanation


def test_a_value_with_no_tolerance_is_marked_beside_those_that_were_compared(tmp_path):
    report, results = check(write_study(tmp_path), "c", "numpy", Referee())
    assert results["peak"].uncompared == ["referee"]
    assert "(37.4902)" in check_text(report)


@pytest.mark.parametrize(("loose", "passes"), [("", False), ('independent_tolerance = "3 mV"', True)])
def test_alone_an_independent_backend_is_held_to_the_expected_value(tmp_path, loose, passes):
    report, results = check(write_study(tmp_path, EXPECTED_PEAK + loose), Referee({"gna.condDensity": 1.2}))
    assert report.passed == passes
    assert results["peak"].compared == ("referee",)


def test_a_backend_that_refuses_everything_fails(tmp_path):
    report, results = check(write_study(tmp_path, EXPECTED_PEAK), "c", Referee(refuses=lambda model: True))
    assert results["referee backend"].failures == ("referee ran nothing",)
    assert "Not run on referee: squid.spike (refused: no squid, squid.nml:3)" in check_text(report)


def test_runs_that_are_refused_or_kept_off_are_named(tmp_path):
    more = '[protocols.odd]\nextends = "spike"\n[protocols.slow]\nextends = "spike"\nbackends = ["neuron"]\n'
    report, _ = check(write_study(tmp_path, more), "c", Referee(refuses=lambda model: "odd" in model.name))
    assert report.passed
    assert [(entry.run, entry.backend) for entry in report.not_run] == [
        ("squid.slow", "c"),
        ("squid.odd", "referee"),
        ("squid.slow", "referee"),
    ]
    assert "Not run on any backend, so not checked: squid.slow" in check_text(report)


def test_a_check_that_compares_nothing_fails(tmp_path):
    for path in (write_lems(tmp_path), write_study(tmp_path)):
        assert check(path, "c")[1]["c backend"].failures == (
            "c ran, but none of its values was compared with anything",
        )
    nowhere = STUDY.replace("[protocols.spike]", '[protocols.spike]\nbackends = ["neuron"]')
    assert not check(write_study(tmp_path, text=nowhere), "c", "numpy")[0].passed


def _later(share):
    return lambda time, column: np.interp(time / (1 + share), time, column)


@pytest.mark.parametrize(
    ("amplitude", "edit", "failure"),
    [
        ("0.1nA", _later(0.005), ""),
        ("0.1nA", _later(0.03), "is at"),
        ("0.1nA", lambda time, column: np.where(time > 0.01, -0.065, column), "referee has 1 spikes, and c has"),
        ("-0.1nA", _later(0.005), ""),
        ("-0.1nA", lambda time, column: column + 0.004 * (time > 0.02), "referee leaves c at t = 20"),
    ],
)
def test_without_measures_an_independent_backend_is_held_to_spikes_or_course(tmp_path, amplitude, edit, failure):
    report, _ = check(write_lems(tmp_path, amplitude, length="45ms"), "c", Referee(edit=edit))
    (result,) = report.results
    assert result.compared == ("c", "referee")
    if failure:
        assert failure in result.failures[0]
    else:
        assert report.passed, result.failures


def without(monkeypatch, *names):
    def absent(self):
        raise MissingToolError(f"{self.name} is not installed")

    for name in names:
        monkeypatch.setattr(type(get_backend(name)), "version", absent)


def test_default_backends_go_on_without_one_that_is_missing(tmp_path, monkeypatch):
    without(monkeypatch, "neuron")
    done = invoke("check", write_study(tmp_path))
    assert done.exit_code == 0
    assert "going on without neuron: neuron is not installed" in done.stderr
    assert done.stdout.strip().endswith("checks hold; without neuron")
    assert invoke("check", write_study(tmp_path), "--backends", "numpy,c,neuron").exit_code == 2


def test_one_default_backend_is_too_few(monkeypatch):
    without(monkeypatch, "neuron", "c")
    with pytest.raises(MissingToolError, match="--backends numpy"):
        choose_backends(None)


@pytest.mark.ci
def test_arbor_agrees_on_a_lems_file(tmp_path):
    require_backends("arbor")
    report, _ = check(write_lems(tmp_path, "0.1nA"), "c", "arbor")
    assert report.passed
    assert report.results[0].values["arbor"] == report.results[0].values["c"] > 1
