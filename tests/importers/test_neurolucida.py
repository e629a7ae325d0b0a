"""Reconstructions against NEURON's Import3d, which gives every expected area and length here."""

import json
import subprocess
import sys
from math import pi

import pytest

import hcnml
from hcnml.diagnostics import ModelError
from hcnml.importers.reconstruction import read_reconstruction
from hcnml.limits import Limits
from tests.support import invoke, require_backends

BODY = """("CellBody" (Color RGB (255, 0, 0)) (CellBody)
  (9 1 0 0.1) (5 6 0.5 0.1) (1 4 0 0.1) (2 7 0 0.1) (-6 4 0 0.1) (-9 -2 1 0.1) (-2 -6 0 0.1) (6 -4 0 0.1))
"""
TREES = """( (Color Green) (Dendrite)
  (9 0 0 2)  ; Root (with a bracket in a comment
  (40 0 0 2 S1)
  (Dot (Color Red) (Name "a marker") (41 1 0 0.5))
  ( (80 20 0 1) Normal
  | (40 0 0 1.5) (80 -20 3 1)
    ( (90 -20 3 0.5) Incomplete | (90 -30 3 0.5) High )
  )
)
( (Axon) (-9, 0, 0, 1) (-300, 0, 0, 0.5) Normal )
( (Apical) (0 6 0 3) ( (0 50 0 2) Normal | (20 50 0 2) Normal ) )
"""
OTHER = '; V3 text file\n(ImageCoords)\n("Pia" (Closed) (0 900 0 1) (50 900 0 1) (50 950 0 1))\n'


def contour(radius, z, x=0):
    corners = [(radius, 0), (0, radius), (-radius, 0), (0, -1.2 * radius)]
    return '("CellBody" (CellBody) ' + " ".join(f"({a + x} {b} {z} 0.1)" for a, b in corners) + ")\n"


STEM = "3 3 9 0 0 1 1\n4 3 60 0 0 1 3\n"
FILES = {
    "one.asc": OTHER + BODY + TREES,
    "stack.asc": contour(3, -4) + contour(8, 0, 1) + contour(5, 3) + TREES,
    "types.swc": "1 1 0 0 0 8 -1\n"
    + "".join(f"{2 * n} {9 + n} 9 {n} 0 1 1\n{2 * n + 1} {9 + n} 50 {n} 0 1 {2 * n}\n" for n in range(1, 40)),
    "end.swc": "1 1 0 0 0 8 -1\n2 1 0 8 0 8 1\n" + STEM,
    "ring.swc": "1 1 0 0 0 8 -1\n" + STEM + "5 3 60 0 0 0.5 4\n6 3 70 0 0 0.5 5\n7 3 60 9 0 1 4\n",
    "fork.swc": "1 1 0 0 0 8 -1\n2 2 -9 0 0 1 1\n" + STEM + "5 3 9 40 0 1 3\n",
}
IMPORT3D = """
import json, sys
from neuron import h
for library in ("stdlib.hoc", "import3d.hoc"):
    h.load_file(library)
class Cell: pass
found = {}
for name in sys.argv[1:]:
    reader, cell = h.Import3d_SWC_read() if name.endswith("swc") else h.Import3d_Neurolucida3(), Cell()
    reader.input(name)
    h.Import3d_GUI(reader, 0).instantiate(cell)
    found[name] = [(s.L, sum(x.area() for x in s)) for s in cell.all]
print(json.dumps(found))
"""


def read(folder, text, name="cell.asc"):
    (folder / name).write_text(text)
    return read_reconstruction(folder / name, Limits())


@pytest.fixture(scope="module")
def import3d(tmp_path_factory):
    require_backends("neuron")
    folder = tmp_path_factory.mktemp("import3d")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    done = subprocess.run([sys.executable, "-c", IMPORT3D, *FILES], cwd=folder, capture_output=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("name", ["one.asc", "stack.asc", "types.swc"])
def test_each_cable_has_import3ds_length_and_area(tmp_path, import3d, name):
    cables = read(tmp_path, FILES[name], name).cables
    assert sorted(cable.length for cable in cables) == pytest.approx(sorted(row[0] for row in import3d[name]), 1e-5)
    assert sorted(cable.area for cable in cables) == pytest.approx(sorted(row[1] for row in import3d[name]), 1e-5)


@pytest.mark.parametrize(("name", "missing"), [("end.swc", 18 * pi), ("ring.swc", 0.75 * pi), ("fork.swc", -18 * pi)])
def test_swc_differs_from_import3d_as_the_manual_says(tmp_path, import3d, name, missing):
    area = sum(cable.area for cable in read(tmp_path, FILES[name], name).cables)
    assert area + missing == pytest.approx(sum(row[1] for row in import3d[name]), 1e-6)


def test_trees_have_their_types_and_join_the_middle_of_the_soma(tmp_path):
    found = read(tmp_path, FILES["one.asc"], "named otherwise.txt")
    soma, *neurites = found.cables
    assert [cable.type for cable in found.cables] == [1, 3, 3, 3, 3, 3, 2, 4, 4]
    on_soma = [cable.joint for cable in neurites if cable.joint.cable is soma]
    assert [joint.piece + joint.fraction for joint in on_soma] == pytest.approx([10] * 4, abs=1e-4)
    assert not found.warnings


def test_spines_and_far_trees_draw_warnings(tmp_path):
    found = read(tmp_path, BODY + "((Axon) (90 0 0 1) <(91 1 0 1)> (190 0 0 1))")
    assert [problem.code for problem in found.warnings] == ["swc-gap", "swc-gap"]
    assert found.cables[1].area == pytest.approx(100 * pi)


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        (BODY + TREES.replace("(Axon)", ""), "bad-swc", 12),
        (BODY + TREES[:-4], "bad-swc", 13),
        (BODY + TREES + ")", "bad-swc", 14),
        (BODY + TREES.replace("80 20 0 1", "80 20 0"), "bad-swc", 7),
        (BODY + TREES.replace("80 20 0 1", "80 2O 0 1"), "bad-number", 7),
        (BODY + TREES.replace("80 20 0 1", "x80 20 0 1"), "bad-number", 7),
        (BODY + TREES.replace("80 20 0 1", "80 20 0 0"), "zero-diameter", 7),
        (contour(3, 0) + contour(3, 1, 50), "bad-swc", 2),
        (contour(3, 0) + contour(3, 2) + contour(3, 1), "bad-swc", 1),
        ('("CellBody" (CellBody) (0 0 0 1) (1 0 0 1) (2 0 0 1))', "bad-swc", 1),
        (TREES, "detached-segment", 10),
        (OTHER, "missing-element", 1),
        ('<?xml version="1.0"?>\n<mbf version="4.0"/>', "wrong-format", 1),
    ],
)
def test_mistakes_are_reported_at_their_line(tmp_path, text, code, line):
    with pytest.raises(ModelError) as raised:
        read(tmp_path, text)
    (problem,) = raised.value.diagnostics
    assert (problem.code, problem.location.line) == (code, line)


STUDY = """
format = 1
step = "0.1 ms"
[cells]
n = { file = "ball.cell.nml", morphology = "n.asc" }
[protocols.rest]
duration = "1 ms"
"""


def test_the_command_and_a_study_take_the_file(tmp_path):
    (tmp_path / "n.asc").write_text(FILES["one.asc"])
    (tmp_path / "ball.swc").write_text("1 1 0 0 0 8 -1\n")
    assert "apical" in invoke("import", tmp_path / "n.asc", "-o", tmp_path).stdout
    assert invoke("import", tmp_path / "ball.swc", "-o", tmp_path).exit_code == 0
    (tmp_path / "study.toml").write_text(STUDY)
    (model,) = hcnml.load(tmp_path).models().values()
    assert len(model.cells[0].type.morphology.sections) == 9
