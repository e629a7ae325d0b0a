"""A worker gets every file that a model reads. The referee is the same sweep on the client's own files."""

import shutil

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.study.sources import digest
from hcnml.sweeps import cluster
from hcnml.sweeps.design import Design
from hcnml.sweeps.job import Job
from hcnml.variants.parameters import read_axis
from tests.support import LEAK, cell, write_neuroml

SWC = "1 1 0 0 0 5 -1\n2 3 5 0 0 1 1\n3 3 {} 0 0 1 2\n"
WAVEFORM = "time (ms),current (nA)\n0,0\n1,0.1\n2,0\n"
STUDY = """format = 1
temperature = "6.3 degC"
duration = "2 ms"
step = "0.1 ms"
[cells]
plain = "../model/cell.nml"
shaped = { file = "cell.nml", morphology = "DATA/study.swc" }
[protocols.play]
stimuli.pulse = { delay = "0 ms", duration = "2 ms", amplitude = { file = "DATA/current.csv" } }
[measures.maximum]
unit = "mV"
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = tmp_path / "home"
    model, data = home / "model", home / "R&D"
    model.mkdir(parents=True)
    data.mkdir()
    write_neuroml(data / "leak.nml", LEAK)
    (model / "alias.nml").symlink_to(data / "leak.nml")
    includes = f'<include href="{str(data).replace("&", "&amp;")}/leak.nml"/><include href="alias.nml"/>'
    write_neuroml(model / "cell.nml", includes + cell())
    (model / "study.toml").write_text(STUDY.replace("DATA", str(data)))
    (data / "current.csv").write_text(WAVEFORM)
    for name, length in [("study", 50), ("set", 200), ("other", 400)]:
        (data / f"{name}.swc").write_text(SWC.format(length))
    monkeypatch.chdir(data)
    return home


def job(home, measures=(), **options):
    design = Design((read_axis("gl.condDensity", "x1,2"),))
    return Job(hcnml.load(home / "model", **options), design, get_backend("numpy"), measures)


def on_a_worker(made):
    description = cluster._JobDescription(
        str(id(made)) + made.sources.root, made.sources, made.design, "numpy", made.wanted
    )
    return cluster._rows(description, range(2))


def test_every_file_is_sent_and_hashed(home, monkeypatch):
    made = job(home, set={"plain.morphology": "set.swc"})
    files = made.manifest()["files"]
    read = ["R&D/current.csv", "R&D/leak.nml", "R&D/set.swc", "R&D/study.swc", "model/cell.nml", "model/study.toml"]
    assert files == {name: digest((home / name).read_text()) for name in read}
    rows = made.rows(range(2))
    assert rows != job(home).rows(range(2))
    monkeypatch.chdir(home.parent)
    shutil.rmtree(home)
    assert on_a_worker(made) == rows


def test_a_series_over_files_keeps_its_runs(home):
    study, shapes = home / "model" / "study.toml", ["../model/../R&D/set.swc", f"{home}/R&D/other.swc"]
    study.write_text(study.read_text().replace("[measures", f'vary = {{ "neuron.morphology" = {shapes} }}\n[measures'))
    made = job(home, [f"maximum[{shapes[1]}]"])
    rows = made.rows(range(2))
    (home / "R&D" / "other.swc").unlink()
    assert on_a_worker(made) == rows


def test_a_worker_does_not_use_a_file_of_its_own(home):
    study = home / "model" / "study.toml"
    study.write_text(study.read_text().replace("study.swc", "stud\\u0079.swc"))
    with pytest.raises(hcnml.RunError, match=r"a worker reads its own .*study\.swc"):
        on_a_worker(job(home))


def test_a_changed_reconstruction_is_not_resumed(home):
    options = {"set": {"plain.morphology": "set.swc"}, "backend": "numpy", "output": home / "out"}
    hcnml.sweep(home / "model", {"gl.condDensity": "x1,2"}, **options)
    (home / "R&D" / "set.swc").write_text(SWC.format(201))
    with pytest.raises(hcnml.RunError, match=r"set\.swc has changed"):
        hcnml.sweep(home / "model", {"gl.condDensity": "x1,2"}, **options)
