import json

import pytest

import hcnml
from hcnml.experiments.automatic import generate_study, study_text
from tests.study.axon import SEGMENTS, write_study
from tests.support import LEAK, SPECS, SQUID, SQUID_CHANNELS, cell, invoke, require_backends, write_neuroml


@pytest.fixture(autouse=True)
def compiler():
    require_backends("c")


def measure(path, *options):
    done = invoke("measure", path, "--backends", "c", "--json", *options)
    assert done.exit_code == 0, done.stdout + done.stderr
    found = json.loads(done.stdout)
    return {result["measure"]: result["values"]["c"] for result in found["results"]}, "\n".join(found["choices"])


def test_an_axon_gives_velocity_sag_and_entry_ratio(tmp_path):
    values, choices = measure(write_study(tmp_path) / "squid.nml")
    assert {"sag_ratio", "entry_ratio"} < set(values)
    assert values["velocity"] == pytest.approx(0.33, rel=0.03)
    assert "Electrode: segment soma (0.5), in the soma" in choices
    assert "Velocity: from segment fibre" in choices


def test_the_text_is_a_study_beside_its_cell(tmp_path):
    folder = write_study(tmp_path)
    (folder / "study.toml").write_text(study_text(folder / "squid.nml", file="squid.nml"))
    assert str(tmp_path) not in (folder / "study.toml").read_text()
    assert "velocity" in hcnml.load(folder).measures


def test_a_passive_cell_has_its_resistance_and_says_what_it_lacks(tmp_path):
    values, choices = measure(write_neuroml(tmp_path / "ball.nml", LEAK + cell()))
    assert values == pytest.approx({"rest": -65, "input_resistance": 1000, "sag_ratio": 0}, abs=1e-3)
    assert "no brief pulse sets off a spike" in choices


def test_a_cell_with_a_reset_gets_no_spike_shape(tmp_path):
    body = """<izhikevich2007Cell id="RS" v0="-60mV" C="100pF" k="0.7nS_per_mV" vr="-60mV" vt="-40mV" vpeak="35mV"
    a="0.03per_ms" b="-2nS" c="-50mV" d="100pA"/>"""
    values, choices = measure(write_neuroml(tmp_path / "point.nml", body))
    assert list(values) == ["rest", "input_resistance", "sag_ratio"]
    assert "resets its potential" in choices


def test_a_cell_that_fires_by_itself_is_held(tmp_path):
    path = write_neuroml(tmp_path / "pacemaker.nml", SQUID_CHANNELS + cell(SQUID))
    values, choices = measure(path, "--set", "gl.erev=-10mV")
    assert "Holding current: -" in choices
    assert values["rest"] < -55 < 20 < values["peak"]


def test_a_spike_that_only_spreads_into_an_axon_has_no_velocity(tmp_path):
    soma_only = SQUID.replace('ion="na"', 'ion="na" segment="0"').replace("120 mS", "900 mS")
    path = write_neuroml(tmp_path / "stub.nml", SQUID_CHANNELS + cell(soma_only, SEGMENTS.replace('"15"', '"41"')))
    assert any(choice.startswith("No velocity: the spike") for choice in generate_study(path).choices)


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        (LEAK, [], "holds no cell"),
        (LEAK + cell() + cell(name="other"), [], "choose one with --cell, of neuron, other"),
        (LEAK + cell(), ["--cell", "neuro"], 'did you mean "neuron"'),
        (LEAK + cell(), ["--temperature", "37"], "needs a unit of temperature"),
    ],
)
def test_wrong_usage_is_explained(tmp_path, body, options, message):
    done = invoke("measure", write_neuroml(tmp_path / "cells.nml", body), "--backends", "c", *options)
    assert done.exit_code == 2
    assert message in done.stderr


@pytest.mark.ci
def test_the_mossy_fibre_gives_the_velocity_of_its_own_study():
    values, _ = measure(SPECS / "byczkowicz2019" / "control.cell.nml", "--temperature", "37 degC")
    assert values["velocity"] == pytest.approx(0.44257, rel=0.01)


@pytest.mark.ci
@pytest.mark.parametrize("file", ["pospischil-lts/cells/LTS/LTS.cell.nml", "wang-buzsaki/WangBuzsaki.cell.nml"])
def test_published_cells_fire_and_give_an_entry_ratio(shared, file):
    values, _ = measure(shared / "corpus" / file, "--temperature", "36 degC")
    assert values["peak"] > 20
    assert 1 < values["entry_ratio"] < 3
