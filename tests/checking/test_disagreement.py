"""Faults planted in one backend's generated code are caught, located and named."""

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.neuron.modfile import ModFile
from hcnml.checking.clamped_mechanisms import clamp_each_mechanism
from hcnml.checking.disagreement import _differences
from hcnml.checking.running import check_studies
from tests.study.axon import Referee, break_generated_code, write_lems, write_study
from tests.support import SPECS, invoke, require_backends


@pytest.fixture(autouse=True)
def compiler():
    require_backends("c")


def caught(path, backends=("c", "numpy")):
    report = hcnml.check(path, backends)
    assert not report.passed
    (found,) = report.disagreements
    return found


def test_a_rate_wrong_by_a_thousandth_names_its_channel_and_gate(tmp_path, monkeypatch):
    edits = break_generated_code(monkeypatch, "numpy", r'_rate": 0\.125,', '_rate": 0.125125,')
    found = caught(write_study(tmp_path))
    assert edits
    assert (found.mechanisms, found.variable, found.time_ms) == (("kdr",), "gk/kdr/n/q", 0)
    assert '"kdr" (squid.nml:13) differs' in found.explanation


def test_an_independent_backend_is_not_blamed_for_anothers_fault(tmp_path, monkeypatch):
    break_generated_code(monkeypatch, "numpy", r'_rate": 0\.125,', '_rate": 0.14,')
    report = check_studies([hcnml.load(write_study(tmp_path))], [get_backend("c"), get_backend("numpy"), Referee()])
    assert [found.backends for found in report.disagreements] == [("c", "numpy")]


def test_a_wrong_reversal_potential_names_its_channel(tmp_path, monkeypatch):
    edits = break_generated_code(monkeypatch, "numpy", r'"erev": 50\.0', '"erev": 50.1')
    found = caught(write_study(tmp_path))
    assert edits
    assert found.mechanisms == ("nat",)
    assert "first in current" in found.explanation


def test_a_wrong_area_blames_no_channel(tmp_path, monkeypatch):
    edits = break_generated_code(monkeypatch, "numpy", r'("area": (?:{"part[^}]*}|\[))314\.\d+', r"\g<1>316.0")
    found = caught(write_lems(tmp_path, length="8ms"))
    assert edits
    assert found.mechanisms == ()
    assert "soma(0.5)" in found.site
    assert "every mechanism agrees: look at the compartments' areas" in found.explanation


def test_a_wrong_input_is_found_when_and_where_it_begins(tmp_path, monkeypatch):
    edits = break_generated_code(monkeypatch, "numpy", r'"amplitude": 0\.5\b', '"amplitude": 0.51')
    done = invoke("check", write_study(tmp_path), "--backends", "c,numpy")
    assert edits
    assert done.exit_code == 1
    assert "numpy parts from c at t = 0.5" in done.stdout
    assert "at subject[0], soma(0.5)" in done.stdout
    assert '"pulseGenerator"' in done.stdout


def test_a_fault_that_acts_while_settling_is_traced_back_there(tmp_path, monkeypatch):
    break_generated_code(monkeypatch, "numpy", r'"erev": -54\.3', '"erev": -54.0')
    path = write_study(tmp_path) / "study.toml"
    path.write_text('settle = "20 ms"\nsettle_step = "0.5 ms"\n' + path.read_text())
    found = caught(path)
    assert (found.time_ms, found.mechanisms) == (-19.5, ("leak",))


@pytest.mark.ci
def test_of_three_backends_the_odd_one_is_named(tmp_path, monkeypatch):
    require_backends("neuron")
    text = ModFile._text.func
    monkeypatch.setattr(ModFile, "_text", property(lambda mod: text(mod).replace("rate = 0.07 (", "rate = 0.0701 (")))
    found = caught(write_study(tmp_path), ["neuron", "numpy", "c"])
    assert found.mechanisms == ("nat",)
    assert found.explanation.startswith("neuron parts from numpy (and c)")


def blamed_under_clamp(path, run=None):
    """Give the labels of the probes on which C and NumPy differ, and the names of the mechanisms that were tried."""
    study = hcnml.load(path)
    model, labels, names = clamp_each_mechanism(study.runs[run or next(iter(study.runs))].model)
    traces = [get_backend(name).build({"clamped": model}).run("clamped") for name in ("c", "numpy")]
    differences = _differences(model.probes, *traces, to_rounding=True)
    return [labels[difference.probe] for difference in differences], names


@pytest.mark.ci
def test_sound_schemes_pools_and_synapses_are_not_blamed(shared):
    blamed, names = blamed_under_clamp(SPECS / "byczkowicz2019", "control.spike")
    assert not blamed
    assert len(names) > 4
    for case in ("ghk-nernst-ghk/LEMS_ghk_na_k_ca.xml", *(shared / "corpus").glob("nml2-ex6-nmda/**/LEMS*.xml")):
        assert not blamed_under_clamp(shared / "corpus" / case)[0]
