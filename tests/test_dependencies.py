"""A short use of each dependency. CI also runs these with the lowest versions, and on the newest Python."""

import json
import re
import tomllib
from datetime import UTC, datetime
from importlib.util import find_spec

import numpy as np
import pytest

import hcnml
from hcnml.backends.c.compiler import wheel_compiler
from tests.study.variants import write_lems, write_study
from tests.support import LEAK, ROOT, cell, invoke, require, require_backends, run_process, write_neuroml

pytestmark = pytest.mark.ci

# 1,000 µm² at 0.1 mS/cm² and 1 µF/cm² is 1 GΩ and 10 ms, so 10 pA for 200 ms give 10 mV.
PASSIVE_STUDY = """format = 1
temperature = "6.3 degC"
settle = "steady"
duration = "200 ms"
step = "0.5 ms"
cells.patch = "cell.nml"
protocols.step.stimuli.pulse = { delay = "0 ms", duration = "200 ms", amplitude = "10 pA" }
measures.input_resistance = { expected = { patch = 1000 }, tolerance = "0.1 %" }
[figures.response]
title = "At $V_1_2$"
panels = [{ kind = "traces", protocol = "step", label = "_own" }, { kind = "bars", measure = "input_resistance" }]
"""


@pytest.fixture
def passive(tmp_path):
    write_neuroml(tmp_path / "cell.nml", LEAK + cell())
    (tmp_path / "study.toml").write_text(PASSIVE_STUDY)
    return tmp_path


def succeeds(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.stderr + result.stdout
    return result


def test_every_dependency_has_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert [name for name in project["dependencies"] if not re.search(r">=[0-9]", name)] == []


def test_the_simulators_agree_with_the_closed_form(passive):
    require_backends("numpy", "c", "neuron", "arbor")
    succeeds("check", passive, "--backends", "numpy,c,neuron,arbor", "--html", passive / "check.html")
    assert "input_resistance" in (passive / "check.html").read_text()


def test_neuron_builds_and_runs_gates(tmp_path):
    require_backends("neuron")
    path = write_lems(tmp_path, "5ms")
    assert hcnml.simulate(path, "neuron")["pop[0]/v"] == pytest.approx(hcnml.simulate(path, "numpy")["pop[0]/v"])


def test_the_schema_refuses_and_the_messages_print(tmp_path):
    result = invoke("validate", write_neuroml(tmp_path / "cell.nml", cell()))
    assert result.exit_code == 1
    assert "unknown-channel" in result.stderr + result.stdout


def test_a_neuroml_export_is_read_back(tmp_path):
    import lems.api
    import neuroml.loaders

    written = hcnml.export(write_lems(tmp_path), "neuroml", tmp_path / "out")
    documents = [neuroml.loaders.read_neuroml2_file(str(path)) for path in written if path.suffix == ".nml"]
    assert any(document.cells for document in documents)
    model = lems.api.Model(include_includes=False)
    model.import_from_file(str(next(path for path in written if path.suffix == ".xml")))
    assert model.targets


def test_a_reconstruction_is_imported_as_a_graph(tmp_path):
    (tmp_path / "fork.swc").write_text("1 1 0 0 0 5 -1\n2 3 5 0 0 1 1\n3 3 50 0 0 1 2\n4 2 90 0 0 0.5 3\n")
    succeeds("import", tmp_path / "fork.swc", "-o", tmp_path / "out")
    graph = hcnml.morphology_graph(hcnml.load(tmp_path / "out" / "fork.cell.nml"), "fork")
    assert sum(node["length"] for node in graph.nodes.values()) >= 85


@pytest.mark.parametrize("file_format", ["png", "svg", "pdf"])
def test_figures(passive, file_format):
    succeeds("report", passive, "-o", passive / "out", "--format", file_format, "--backend", "numpy")
    assert (passive / "out" / f"response.{file_format}").stat().st_size > 1000


def test_a_sweep_gives_a_table_and_plots(passive):
    vary = {"gl.condDensity": "x1..4:6:log", "pulse.amplitude": "5..10 pA:6"}
    table = hcnml.sweep(passive, vary, output=passive / "out")
    assert list(table["input_resistance"]) == pytest.approx(list(1000 / table["gl.condDensity"]), rel=1e-6)
    succeeds("sweep", passive, *(f"--vary={name}={values}" for name, values in vary.items()), "-o", passive / "out")
    assert list((passive / "out" / "sweep-plots").iterdir())


def test_a_fit_finds_the_leak(passive):
    study = passive / "study.toml"
    study.write_text(PASSIVE_STUDY.replace("patch = 1000", "patch = 500"))
    result = hcnml.fit(study, free={"gl.condDensity": "0.05..0.5 mS_per_cm2"})
    assert float(result.values["gl.condDensity"].split()[0]) == pytest.approx(0.2, rel=1e-3)


def test_a_cluster_gives_the_same_table(tmp_path, monkeypatch):
    try:
        import distributed
    except ImportError:
        require(False, "Dask")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    path, vary = write_study(tmp_path), {"gk.condDensity": "x1,2"}
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, local_directory=str(tmp_path), **settings
    ) as local:
        table = hcnml.sweep(path, vary, scheduler=local.scheduler_address)
    assert table.equals(hcnml.sweep(path, vary))


def test_efel_counts_the_spikes_that_cross_zero(tmp_path):
    require(find_spec("efel"), "eFEL")
    import efel

    traces = hcnml.simulate(write_lems(tmp_path), "numpy")
    time, potential = traces.time * 1e3, traces["pop[0]/v"] * 1e3
    trace = {"T": time, "V": potential, "stim_start": [2], "stim_end": [27]}
    (features,) = efel.get_feature_values([trace], ["peak_time"])
    assert len(features["peak_time"]) == np.sum((potential[:-1] < 0) & (potential[1:] >= 0)) > 1


def test_pyabf_reads_what_it_wrote(tmp_path):
    require(find_spec("pyabf"), "pyabf")
    import pyabf.abfWriter

    ramp = np.linspace(-80, 20, 4000)
    pyabf.abfWriter.writeABF1(ramp[np.newaxis], str(tmp_path / "ramp.abf"), 10_000, units="mV")
    assert pyabf.ABF(tmp_path / "ramp.abf").sweepY == pytest.approx(ramp, abs=0.05)


def test_pynwb_reads_what_it_wrote(tmp_path):
    require(find_spec("pynwb"), "pynwb")
    import pynwb

    file = pynwb.NWBFile("a ramp", "ramp", datetime(2020, 1, 1, tzinfo=UTC))
    file.add_acquisition(pynwb.TimeSeries(name="v", data=[-0.08, -0.07], unit="volts", rate=1e4))
    with pynwb.NWBHDF5IO(tmp_path / "ramp.nwb", "w") as stream:
        stream.write(file)
    with pynwb.NWBHDF5IO(tmp_path / "ramp.nwb") as stream:
        assert list(stream.read().acquisition["v"].data) == [-0.08, -0.07]


def test_the_wheels_compiler_builds_a_solver_that_meets_the_closed_form(passive):
    require(wheel_compiler(), "ziglang")
    done = run_process("check", passive, "--backends", "c", "--json", environment={"PATH": "", "CC": ""})
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["versions"]["c"].startswith("zig cc")
