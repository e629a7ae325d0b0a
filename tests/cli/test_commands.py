import numpy as np
import pytest

from tests.support import LEAK, SPHERE, cell, invoke, run_process, write_neuroml, write_simulation


@pytest.fixture
def simulation(tmp_path):
    return write_simulation(tmp_path, LEAK + cell(), length="1ms")


def test_run_writes_si_units_from_time_zero(simulation, tmp_path):
    assert invoke("run", simulation, "-o", tmp_path / "out").exit_code == 0
    rows = [line.split("\t") for line in (tmp_path / "out/out.dat").read_text().splitlines()]
    np.testing.assert_allclose(np.array(rows, dtype=float), np.column_stack([np.arange(41) * 25e-6, [-0.065] * 41]))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "byczkowicz2091"], 'did you mean "byczkowicz2019"'),
        (["run", "byczkowicz2019", "--backend", "nueron"], 'did you mean "neuron"'),
        (["run", "byczkowicz2019", "--cell", "contrl"], 'did you mean "control"'),
        (["run", "byczkowicz2019", "--set", "nav.condDensty=x2"], 'did you mean "nav.condDensity"'),
        (["run", "byczkowicz2019", "--set", "nav.condDensity=2 mV"], "not conductanceDensity"),
        (["run", "byczkowicz2019", "--cell", "zd7288", "--set", "hcn_*.condDensity=x2"], "none of the chosen runs"),
        (["run", "byczkowicz2019", "--set", "nav"], "NAME=VALUE"),
    ],
)
def test_wrong_usage_is_status_2_with_a_suggestion(arguments, said):
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert said in result.stderr


@pytest.mark.parametrize("name", ["../out.dat", "/tmp/out.dat", "C:\\out.dat"])
def test_a_model_cannot_write_outside_the_folder(simulation, tmp_path, name):
    simulation.write_text(simulation.read_text().replace('"out.dat"', f'"{name}"'))
    result = invoke("run", simulation, "--backend", "numpy", "-o", tmp_path / "out")
    assert result.exit_code == 0
    assert "warning[unsafe-path]" in result.stderr
    assert list(tmp_path.rglob("out.dat")) == [tmp_path / "out" / "out.dat"]


def test_without_compilers_they_are_named_and_numpy_still_runs(simulation, tmp_path):
    def run(*options):
        return run_process(
            "run", simulation, "-o", tmp_path / "out", *options, environment={"PATH": "", "CC": "cc", "CXX": ""}
        )

    for backend, advice in (("c", "apt install gcc"), ("neuron", "apt install g++")):
        done = run("--backend", backend)
        assert done.returncode == 2
        assert advice in done.stderr
    done = run()
    assert done.returncode == 0
    assert "slower numpy backend" in done.stderr
    assert (tmp_path / "out/out.dat").exists()


def test_without_neuron_it_is_named(simulation, tmp_path, monkeypatch):
    monkeypatch.setattr("hcnml.backends.neuron.find_spec", lambda name: None)
    result = invoke("run", simulation, "--backend", "neuron", "-o", tmp_path)
    assert result.exit_code == 2
    assert "pip install neuron" in result.stderr


def test_a_cell_that_is_only_a_shape_is_valid_but_does_not_run(tmp_path):
    path = write_neuroml(tmp_path / "shape.nml", f'<cell id="c"><morphology id="m">{SPHERE}</morphology></cell>')
    assert invoke("validate", path).exit_code == 0
    result = invoke("run", path, "-o", tmp_path)
    assert result.exit_code == 2
    assert "has no <biophysicalProperties>" in result.stderr
