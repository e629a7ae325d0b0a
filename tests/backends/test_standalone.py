"""Exports work with their own tools alone, and give what `hcnml run` gives."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import hcnml
from hcnml.backends.processes import find_program
from hcnml.study.loading import shipped_studies
from tests.backends.neuron import zoo
from tests.conformance.runs import CIRCUITS
from tests.support import SQUID, SQUID_CHANNELS, cell, invoke, require_backends, write_simulation

EVENTS = """<EventOutputFile id="events" fileName="results/spikes.txt" format="ID_TIME">
<EventSelection id="7" select="pop[0]" eventPort="spike"/></EventOutputFile>"""
BLOCK_HCNML = "import runpy, sys; sys.modules['hcnml'] = None; runpy.run_path(sys.argv.pop(1), run_name='__main__')"


def succeed(folder, *command, **options):
    """Run a command in `folder`, assert that it succeeds, and give its output."""
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_export_writes_the_same_files_on_its_own(tmp_path, backend):
    pulse = '<pulseGenerator id="pulse" delay="2ms" duration="20ms" amplitude="0.1nA"/>'
    wiring = '<explicitInput target="pop[0]" input="pulse"/>'
    path = write_simulation(tmp_path, SQUID_CHANNELS + cell(SQUID) + pulse, wiring, outputs=EVENTS)
    assert invoke("run", path, "--backend", backend, "-o", tmp_path / "ours").exit_code == 0
    folder = tmp_path / "export"
    hcnml.export(path, backend, folder)
    commands = {
        "numpy": [[sys.executable, "-c", BLOCK_HCNML, "solver.py"]],
        "neuron": [[find_program("nrnivmodl"), "mod"], [sys.executable, "-c", BLOCK_HCNML, "run.py"]],
        "c": [["make"], ["./simulate", "runs/sim.txt"]],
    }
    for command in commands[backend]:
        succeed(folder, *command)
    for name in ("out.dat", "results/spikes.txt"):
        np.testing.assert_allclose(np.loadtxt(folder / name), np.loadtxt(tmp_path / "ours" / name), rtol=1e-8)
    assert np.loadtxt(folder / "results/spikes.txt").shape == (2, 2)
    if backend == "neuron":
        (folder / "out.dat").rename(folder / "from_python.dat")
        succeed(folder, find_program("nrniv"), "-nogui", "-python", "run.py", input="")
        assert (folder / "out.dat").read_bytes() == (folder / "from_python.dat").read_bytes()


@pytest.mark.ci
def test_the_hoc_template_makes_many_cells_that_run_in_threads(tmp_path):
    require_backends("neuron")
    hcnml.export("byczkowicz2019", "neuron", tmp_path, cell="zd7288", protocol="spike")
    succeed(tmp_path, find_program("nrnivmodl"), "mod")
    (tmp_path / "many.hoc").write_text("""
        load_file("cells/Cell_zd7288.hoc")
        objref cells[3], context
        for index = 0, 2 cells[index] = new Cell_zd7288()
        forsec cells[2].all ek = -90
        context = new ParallelContext()
        context.nthread(2)
        celsius = 37
        dt = 5
        finitialize(-80)
        for step = 1, 200 fadvance()
        printf("rest %.3f %.3f %.3f\\n", cells[0].bouton_7.v, cells[1].bouton_7.v, cells[2].bouton_7.v)
        quit()
    """)
    # With E_K at -90 the blocked fibre is the vm_only variant.
    assert "rest -86.018 -86.018 -79.602" in succeed(tmp_path, find_program("nrniv"), "-nogui", "many.hoc", input="")


def assert_passes_modlunit(source, folder):
    require_backends("neuron")
    data = Path(find_spec("neuron").origin).parent / ".data"
    environment = os.environ | {"MODLUNIT": str(data / "share/nrn/lib/nrnunits.lib")}
    mods = [path for path in hcnml.export(source, "neuron", folder) if path.suffix == ".mod"]
    assert mods
    for mod in mods:
        succeed(folder, data / "bin/modlunit", mod, env=environment)


@pytest.mark.parametrize("study", shipped_studies())
def test_shipped_mod_files_pass_modlunit(tmp_path, study):
    assert_passes_modlunit(study, tmp_path)


@pytest.mark.ci
@pytest.mark.parametrize("name", [*CIRCUITS, "zoo"])
def test_every_kind_of_mechanism_passes_modlunit(tmp_path, name):
    assert_passes_modlunit(CIRCUITS.get(name, zoo.CIRCUIT).write(tmp_path), tmp_path / "export")


@pytest.mark.ci
def test_published_models_pass_modlunit(tmp_path, shared):
    for index, path in enumerate(sorted((shared / "corpus").rglob("LEMS*.xml"))):
        assert_passes_modlunit(path, tmp_path / str(index))
