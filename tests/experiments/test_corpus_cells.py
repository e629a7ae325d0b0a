"""The experiments on published cells."""

import json
import os
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

import hcnml
from hcnml.lems.document import read_document
from tests.support import invoke, require, require_backends
from tests.test_corpus import CASES

pytestmark = pytest.mark.ci

# NEURON 9.0's Impedance takes every gate to follow the potential at once, its own hh's too. NEURON 8.2's does not.
IN_NEURON_8 = """
import json
from neuron import h
h.load_file("cells/Cell_L5PC.hoc")
cell = h.Cell_L5PC()
sections = list(cell.all)
soma, tuft = sections[0], max(sections, key=lambda section: h.distance(sections[0](0.5), section(1)))
h.celsius, h.dt = 6.3, 2
cell.set_initial_potential()
h.finitialize()
for _ in range(5000):
    h.fadvance()
impedance, rows = h.Impedance(), []
impedance.loc(0.5, sec=soma)
for frequency in (0, 1, 4.5, 20, 100):
    impedance.compute(frequency, 1)
    rows.append([impedance.input(0.5, sec=soma), impedance.input_phase(0.5, sec=soma), impedance.transfer(1, sec=tuft)])
last = tuft.n3d() - 1
print(json.dumps({"rows": rows, "tip": [tuft.x3d(last), tuft.y3d(last), tuft.z3d(last)]}))
"""


def test_the_impedance_of_a_pyramidal_cell_is_neurons(shared, tmp_path):
    environment = os.environ.get("HCNML_NEURON_8")
    require(environment, "HCNML_NEURON_8, a virtual environment with NEURON 8.2,")
    model, tools = shared / "corpus/hay-l5pc/LEMS_TestL5PC.xml", Path(environment, "bin")
    hcnml.export(model, "neuron", tmp_path)
    options = {"cwd": tmp_path, "env": {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}, "capture_output": True}
    subprocess.run([tools / "nrnivmodl", "mod"], check=True, **options)
    found = json.loads(subprocess.run([tools / "python", "-c", IN_NEURON_8], **options).stdout.splitlines()[-1])
    magnitude, phase, transfer = np.array(found["rows"]).T
    nodes = hcnml.morphology_graph(model).nodes
    tip = min(nodes, key=lambda number: np.linalg.norm(np.subtract(nodes[number]["distal"][:3], found["tip"])))
    cell, frequencies = hcnml.Cell(model), "0,1,4.5,20,100 Hz"
    curve = cell.impedance(frequencies)
    assert curve["impedance"] == pytest.approx(magnitude, rel=0.001)
    assert curve["phase"] == pytest.approx(np.degrees(phase), abs=0.05)
    assert cell.impedance(frequencies, to=f"{tip}(1)")["impedance"] == pytest.approx(transfer, rel=0.005)


def cells_of(shared, case):
    folder = shared / "corpus" / case
    path = folder / json.loads((folder / "case.json").read_text())["lems"]
    document = read_document(path)
    return path, [cell.id for cell in document.of_type("baseCellMembPot", "basePyNNCell")]


# The largest cell takes three minutes, so it is surveyed only if HCNML_THOROUGH is set.
SURVEYED = [case for case in CASES if case != "migliore-ca1-full" or os.environ.get("HCNML_THOROUGH")]


@pytest.mark.parametrize("case", SURVEYED)
def test_every_experiment_that_applies_runs_on_each_cell(shared, case):
    require_backends("c")
    path, cells = cells_of(shared, case)
    for cell in cells:
        result = invoke("measure", path, "--cell", cell, "--all", "--backends", "c", "--json")
        assert result.exit_code == 0, result.stderr + result.stdout
        values = {found["measure"]: found["values"]["c"] for found in json.loads(result.stdout)["results"]}
        assert values["peak_impedance"] > 0
        assert values.get("rheobase", 1) > 0
        # The chirp is simulated and the impedance is not, so each is the other's referee.
        for name in [name for name in values if name.startswith("chirp_")]:
            assert values[name] == pytest.approx(values[name.removeprefix("chirp_")], rel=0.02), cell


@pytest.mark.parametrize("case", CASES)
def test_each_cell_goes_to_libneuroml_and_back_or_is_refused(shared, case):
    path, cells = cells_of(shared, case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hcnml.ModelWarning)
        for name in cells:
            cell = hcnml.Cell(path, name)
            try:
                again = hcnml.Cell(cell.to_neuroml(), name)
            except hcnml.ModelError as refusal:
                assert "libNeuroML cannot hold" in str(refusal)
            else:
                assert sorted(again.parameters().index) == sorted(cell.parameters().index)
