"""An imported cell's compartments, held to NEURON's own area(), ri() and potentials for the same hoc file."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

import hcnml
from tests.support import invoke, require_backends

MODEL = """
create soma, taper, hung, twig, side, stub, spiny, traced, turned, far, node, bare, dend[3], stray
access hung
soma { L = 20  diam = 20  nseg = 2 }
taper { L = 90  nseg = 4  diam(0:1) = 4:1 }             // Tapers without points, with an even nseg.
hung { L = 120  nseg = 6  diam(0:1) = 1:3 }             // Hangs by its 1 end.
twig { L = 50  diam = 1  nseg = 3 }                     // Joins that on a border between compartments.
side { L = 60  diam = 2 }                               // Joins the soma's middle, which is a border too.
stub { L = 10  diam = 1 }                               // Joins the end by which its parent hangs.
spiny {                                                 // Spines are folded into L and diam.
    pt3dadd(0, 0, 0, 3)  pt3dadd(30, 10, 5, 2)  pt3dadd(70, 10, 0, 1)  nseg = 3
    L *= 1.3^(2/3)
    for (x) diam(x) *= 1.3^(1/3)
}
traced {                                                // Steps in diameter and a repeated point.
    pt3dadd(0, 0, 0, 4)  pt3dadd(0, 0, 0, 3)  pt3dadd(0, 33, 0, 3)  pt3dadd(0, 33, 0, 2)  pt3dadd(9, 70, 4, 1.5)
    pt3dadd(9, 70, 4, 1.5)  pt3dadd(9, 140, 4, 1)  pt3dadd(9, 140, 4, 0.5)  nseg = 5
}
turned { pt3dadd(0, 0, 0, 4)  pt3dadd(0, -20, 0, 1)  pt3dadd(0, -90, 0, 1)  nseg = 4 }
far { L = 50000.3  diam = 30  nseg = 3 }
node { L = 0.7  diam = 5 }                              // Short, and so far out that single precision would show.
bare { L = 30  diam = 1 }                               // Has no mechanism.
for i = 0, 2 dend[i] { L = 40 + i  diam = 1.1 }
connect taper(0), soma(1)
connect hung(1), taper(1)
connect twig(0), hung(0.5)
connect side(0), soma(0.5)
connect stub(0), hung(1)
connect spiny(0), soma(0)
connect traced(0), hung(0)
connect turned(1), traced(0.3)
connect far(0), twig(1)
connect node(0), far(1)
connect bare(0), side(1)
for i = 0, 2 connect dend[i](0), turned(0.1)
forall { Ra = 150  insert pas  g_pas = 1e-4 }
bare uninsert pas
forsec "dend" { cm = 2  Ra = 90 }
traced for (x) g_pas(x) = 1e-4 * (1 + x)                // The last compartment gets the value of the end.
turned for (x, 0) cm(x) = 1 + x
objref pulse[3], idle
dend[2] pulse[0] = new IClamp(1)
turned pulse[1] = new IClamp(0.75)
traced pulse[2] = new IClamp(0.7)
for i = 0, 2 { pulse[i].del = 1 + i  pulse[i].dur = 2  pulse[i].amp = 0.05 }
soma idle = new IClamp(0.5)
tstop = 8
v_init = -70
"""
REFEREE = """
import json
from neuron import h
h.load_file("stdrun.hoc")
h.load_file("shapes.hoc")
v = h.Vector().record(h.hung(0.5)._ref_v)
h.run()
found = {"v": list(v)}
for s in h.allsec():
    parts = list(s)[::-1] if s.orientation() else list(s)
    found[s.name()] = [[p.area() for p in parts], [p.ri() for p in (*parts, s(1 - s.orientation()))]]
print(json.dumps(found))
"""
SECTIONS = ["soma", "taper", "hung", "twig", "side", "stub", "spiny", "traced", "turned", "far", "node", "bare"]


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    require_backends("neuron")
    folder = tmp_path_factory.mktemp("shapes")
    (folder / "shapes.hoc").write_text(MODEL)
    result = invoke("import", folder / "shapes.hoc", "-o", folder / "study", "--json")
    assert result.exit_code == 0, result.stderr
    done = subprocess.run([sys.executable, "-c", REFEREE], cwd=folder, capture_output=True, check=True)
    return folder / "study", json.loads(result.stdout), json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("name", [*SECTIONS, "dend[1]"])
def test_areas_and_axial_resistances_are_neurons(imported, name):
    study, _, neuron = imported
    (model,) = hcnml.load(study).models().values()
    cell = model.cells[0].type
    areas, halves = [], []
    for index in cell.morphology.groups[name.replace("[", "_").strip("]")]:
        section = cell.morphology.sections[index]
        areas += section.areas
        halves += [half * model.number(cell.resistivity[index]) for half in section.halves[1]]
    resistances = np.add([0, *halves[1::2]], [*halves[::2], 0])
    assert areas == pytest.approx(neuron[name][0], rel=1e-6)
    assert resistances == pytest.approx(neuron[name][1], rel=1e-6)


def test_the_study_runs_to_neurons_potential_at_the_default_section(imported, tmp_path):
    study, _, neuron = imported
    assert invoke("run", study, "-o", tmp_path).exit_code == 0
    (written,) = tmp_path.iterdir()
    time, potential = np.loadtxt(written).T
    assert time[-1] == pytest.approx(8e-3)
    assert np.ptp(neuron["v"]) > 2
    assert potential * 1e3 == pytest.approx(neuron["v"], abs=1e-5)


def test_what_is_left_out_is_named(imported):
    assert imported[1]["left_out"] == ["stray: not joined to the default section", "IClamp[3]: idle"]


def test_the_cell_fits_the_schema_and_has_the_authors_names(imported):
    cell = etree.parse(imported[0] / "shapes.cell.nml")
    schema = Path(find_spec("neuroml").origin).parent / "nml" / "NeuroML_v2.3.1.xsd"
    etree.XMLSchema(file=schema).assertValid(cell)
    resistivities = {one.get("segmentGroup"): one.get("value") for one in cell.iter("{*}resistivity")}
    assert resistivities == {"all_except_dend": "150 ohm_cm", "dend_group": "90 ohm_cm"}
    leaks = {one.get("id"): float(one.get("condDensity").split()[0]) for one in cell.iter("{*}channelDensity")}
    assert [leaks[f"pas_traced_part{index}"] for index in range(5)] == [1.1e-4, 1.3e-4, 1.5e-4, 1.7e-4, 2e-4]
