import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.sweeps.design import Design
from hcnml.sweeps.job import Job
from hcnml.variants.parameters import read_axis
from tests.study.variants import write_lems, write_study
from tests.support import SPECS, invoke, require_backends, run_process, write_simulation


@pytest.fixture(autouse=True)
def _compiler():
    require_backends("c")


def job(path, vary, **options):
    return Job(hcnml.load(path), Design(tuple(read_axis(*pair) for pair in vary.items())), get_backend("c"), **options)


@pytest.mark.parametrize(
    ("vary", "untunable"),
    [
        ({"g*.condDensity": "x0.9..1.2:3", "gk.condDensity": "+=-3,4 mS/cm2", "*.erev": "-=0,2 mV"}, []),
        ({"kdr.n.forwardRate.midpoint": "-57,-52 mV", "pulse.amplitude": "0.1..0.3 nA:5"}, []),
        ({"soma.*.diameter": "x0.8,1.1", "gna.condDensity": "100,130 mS/cm2"}, ["soma.*.diameter"]),
        ({"fire.step": "0.01,0.05 ms"}, ["fire.step"]),
    ],
)
def test_a_variant_in_a_batch_equals_the_same_variant_run_alone(tmp_path, vary, untunable):
    path = write_study(tmp_path)
    made = job(path, vary)
    assert made.evaluator.untunable == untunable
    variants = made.design.variants(range(made.design.size))
    evaluations = made.evaluator(variants)
    assert len({evaluation.outcomes["weak", "peak"] for evaluation in evaluations}) == len(variants)
    for variant, evaluation in zip(variants, evaluations, strict=True):
        changes = {p.pattern: p.change(value).value for p, value in zip(made.design.parameters, variant, strict=True)}
        alone = hcnml.simulate(path, "c", cell="weak", set=changes)
        np.testing.assert_allclose(evaluation.runs["weak.fire"].traces["root/v"], alone["root/v"], rtol=0, atol=1e-9)
        assert made.evaluator([variant])[0].outcomes == evaluation.outcomes


def test_a_train_is_swept_through_its_copies(tmp_path):
    vary = {"pulse.interval": "20,24 ms", "pulse.amplitude": "x0,1"}
    found = hcnml.sweep(write_study(tmp_path), vary, cell="plain", measure="train_interval")
    np.testing.assert_allclose(found["train_interval"], [np.nan, 20, np.nan, 24], atol=0.1)


def test_the_table_is_tidy_and_says_where_it_came_from(tmp_path):
    path = write_study(tmp_path)
    found = hcnml.sweep(path, {"pulse.amplitude": "0,200 pA"}, set={"gl.erev": "-54 mV"})
    measures = ["peak", "peak_time", "interval", "lead"]
    assert list(found.columns) == ["variant", "pulse.amplitude", "cell", *measures, "status", "note"]
    assert found["status"].tolist() == ["undefined", "undefined", "ok", "ok"]
    assert "no spike arrived" in found["note"][0]
    assert found["lead"][3] == pytest.approx(found["peak_time"][2] - found["peak_time"][3])
    assert np.isnan(found["lead"][2])
    assert (found.attrs["units"]["peak"], found.attrs["units"]["pulse.amplitude"]) == ("mV", "pA")
    provenance = found.attrs["provenance"]
    assert (provenance["format"], provenance["backend"], provenance["set"]) == (1, "c", [["gl.erev", "-54 mV"]])
    assert sorted(provenance["files"]) == ["squid.nml", "study.toml"]
    only = hcnml.sweep(path, {"pulse.amplitude": "200 pA"}, set={"gl.erev": "-54 mV"}, measure="lead")
    assert only[["cell", "lead"]].values.tolist() == [["weak", found["lead"][3]]]


def test_a_bad_variant_is_marked_and_spoils_no_other(tmp_path):
    path = write_lems(tmp_path)
    vary = {
        "gk.condDensity": "36,-1,36,36,36,36,0 mS/cm2",
        "specificCapacitance.value": "x1,1,0,1,1,1,1",
        "pulse.amplitude": "x1,1,1,1e12,1,1,1",
        "soma.*.diameter": "x1,1,1,1,-1,1,1",
    }
    found = hcnml.sweep(path, vary, paired=True)
    assert found["status"].tolist() == ["ok", "invalid", "invalid", "diverged", "invalid", "ok", "ok"]
    assert "negative" in found["note"][1]
    assert "diverged at t = 2.0" in found["note"][3]
    assert found["maximum"].isna().tolist() == (found["status"] != "ok").tolist()
    potential = hcnml.simulate(path, "c")["pop[0]/v"] * 1e3
    for row in (0, 5):
        measured = found.loc[row, ["spike_count", "minimum", "maximum", "final"]].tolist()
        assert measured == pytest.approx([3, potential.min(), potential.max(), potential[-1]], rel=1e-9)


def test_set_refuses_an_impossible_value_too(tmp_path):
    with pytest.raises(hcnml.UsageError, match="cannot be negative"):
        hcnml.load(write_lems(tmp_path), set={"gk.condDensity": "x-1"})


def test_an_integrate_and_fire_cell_counts_its_own_spikes(tmp_path):
    body = '<iafTauCell id="neuron" leakReversal="-40mV" thresh="-50mV" reset="-60mV" tau="10ms"/>'
    found = hcnml.sweep(write_simulation(tmp_path, body), {"neuron.leakReversal": "-55,-40 mV"})
    # It starts above the threshold, and then fires every 10·ln 2 ms.
    assert found["spike_count"].tolist() == [0, 3]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--vary", "gk.condDensty=x1,2"], 'did you mean "gk.condDensity"'),
        (["--vary", "gk.condDensity=1,2 mV"], "not conductanceDensity"),
        (["--vary", "gk.condDensity=1,2"], "needs a unit"),
        (["--vary", "gk.condDensity=x1..2"], ":COUNT"),
        (["--vary", "gk.condDensity=x1,2", "--vary", "gk.condDensity=x3"], "varied twice"),
        (["--vary", "gk.condDensity=x1,2", "--vary", "*.condDensity=1 S/m2"], "no effect"),
        (["--vary", "gk.condDensity=x1,2", "--set", "gk.condDensity=x0"], "no effect"),
        (["--vary", "gk.condDensity=x1,2", "--measure", "peek"], 'did you mean "peak"'),
    ],
)
def test_wrong_usage_writes_nothing(tmp_path, arguments, said):
    result = invoke("sweep", write_study(tmp_path), *arguments, "-o", tmp_path / "out")
    assert result.exit_code == 2, result.stderr
    assert said in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ["--vary", "gk.condDensity=x0.5..2:4:log"],
        ["--vary", "gk.condDensity=x0.5..2:6", "--vary", "pulse.amplitude=0..200 pA:6"],
        ["--vary", "gk.condDensity=x0.5,2", "--vary", "pulse.amplitude=0..200 pA:6"],
        ["--vary", "gk.condDensity=x0.5..2", "--vary", "pulse.amplitude=0..200 pA", "--samples", "9"],
        ["--vary", "gk.condDensity=x0.5..2", "--vary", "pulse.amplitude=0,1 pA", "--samples", "9"],
        ["--vary", "gk.condDensity=x1..2:6", "--vary", "pulse.amplitude=0..1 pA:6"],
    ],
)
def test_each_shape_of_sweep_is_plotted(tmp_path, arguments):
    result = invoke("sweep", write_study(tmp_path), *arguments, "--measure", "peak", "-o", tmp_path / "out")
    assert result.exit_code == 0
    table, picture = result.stdout.splitlines()
    assert table.startswith(str(tmp_path / "out" / "sweep.csv"))
    assert picture == str(tmp_path / "out" / "sweep-plots" / "1-peak.png")
    assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")


def test_a_sweep_in_which_nothing_ran_fails(tmp_path):
    result = invoke(
        "sweep", write_lems(tmp_path), "--vary", "gk.condDensity=x-1,-2", "--no-plots", "-o", tmp_path / "o"
    )
    assert result.exit_code == 1, result.stderr
    assert "2 invalid" in result.stdout


def test_without_a_compiler_it_falls_back_to_numpy(tmp_path):
    path, vary = write_lems(tmp_path, "6ms"), "gk.condDensity=x0.5,1"
    arguments = ["sweep", path, "--vary", vary, "--no-plots", "-o", tmp_path / "out"]
    result = run_process(*arguments, environment={"CC": "no-such-compiler"})
    assert result.returncode == 0, result.stderr
    assert "slower numpy backend" in result.stderr
    slow = np.loadtxt(tmp_path / "out" / "sweep.csv", delimiter=",", skiprows=1, usecols=5)
    np.testing.assert_allclose(slow, hcnml.sweep(path, dict([vary.split("=")]))["maximum"], atol=1e-6)


@pytest.mark.ci
def test_hcn_speeds_the_mossy_fibre_as_its_variants_do():
    found = hcnml.sweep(SPECS / "byczkowicz2019", {"hcn_*.condDensity": "x0,1"}, cell="control", measure="velocity")
    assert found["velocity"].tolist() == pytest.approx([0.40154, 0.44257], rel=0.003)
