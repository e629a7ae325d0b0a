import subprocess
import sys
from importlib.util import find_spec
from math import pi
from pathlib import Path

import pytest
from lxml import etree

import hcnml
from tests.support import invoke, require_backends

NEURITES = """11 3 0 -5 0 1 1
12 3 0 -105 0 1 11
13 3 30 -145 0 0.5 12
14 3 -30 -145 0 0.5 12
15 4 0 5 0 1.5 1
16 4 0 55 0 1.5 15
17 2 10 55 0 0.25 16
18 2 510 55 0 0.25 17
"""
BALL = "1 1 0 0 0 5 -1\n"
CLEAN = BALL + NEURITES
SOMATA = {
    "one point": BALL,
    "three points": BALL + "2 1 0 -5 0 5 1\n3 1 0 5 0 5 1\n",
    "three points in one place": BALL + "2 1 0 0 0 5 1\n3 1 0 0 0 5 1\n",
    "a stack": BALL + "2 1 3 0 0 5 1\n3 1 6 0 0 5 2\n4 1 10 0 0 5 3\n",
    "two arms": BALL + "2 1 2 0 0 5 1\n3 1 5 0 0 5 2\n4 1 -2 0 0 5 1\n5 1 -5 0 0 5 4\n",
    "branched": BALL + "2 1 4 0 0 5 1\n3 1 7 0 0 5 2\n4 1 4 3 0 5 2\n",
    "an outline": "1 1 5 0 0 0 -1\n2 1 0 5 0 0 1\n3 1 -5 0 0 0 2\n4 1 0 -5 0 0 3\n",
}


def rows(change, text=CLEAN):
    return "\n".join(change(line.split()) for line in text.splitlines()) + "\n"


SPELLINGS = {
    "tabs and comments": "# Zelle Nr. 3, µm\n\n" + rows(lambda row: " " + "\t".join(row) + " # note"),
    "commas under headings": "id,type,x,y,z,radius,parent\n" + rows(",".join),
    "decimal commas": rows(lambda row: ";".join(row).replace(".", ",")),
    "floats": rows(lambda row: " ".join(f"{float(cell):.6e}" for cell in row)),
    "further columns": rows(lambda row: " ".join([*row, "0", "1"])),
    "parent 0": CLEAN.replace("-1\n", "0\n"),
    "children first": NEURITES + BALL,
    "marked forks and ends": CLEAN.replace("12 3", "12 5").replace("13 3", "13 6").replace("18 2", "18 6"),
    "a repeated point": CLEAN.replace("0.25 17", "0.25 19") + "19 2 10 55 0 0.25 17\n",
    "traced from a tip": CLEAN.replace("5 -1\n", "5 11\n")
    .replace("0 1 1\n", "0 1 12\n")
    .replace("0 1 11\n", "0 1 13\n")
    .replace("0.5 12\n14", "0.5 -1\n14"),
}


def imported(folder, text, *flags, encoding="utf-8"):
    (folder / "cell.swc").write_bytes(text.encode(encoding))
    return invoke("import", folder / "cell.swc", "-o", folder, *flags)


def shape_of(path):
    (model,) = hcnml.load(path).models().values()
    return model.cells[0].type.morphology


def area(shape, group):
    return sum(patch for _, patch in shape.compartments(shape.groups[group]))


def assert_fits_the_schema(path):
    schema = Path(find_spec("neuroml").origin).parent / "nml" / "NeuroML_v2.3.1.xsd"
    etree.XMLSchema(file=schema).assertValid(etree.parse(path))


@pytest.mark.parametrize("name", SOMATA)
def test_every_form_of_soma_has_its_area(tmp_path, name):
    result = imported(tmp_path, SOMATA[name] + NEURITES)
    assert result.exit_code == 0
    if name in ("branched", "an outline"):
        assert "swc-soma" in result.stderr
    else:
        assert "swc-soma" not in result.stderr
    assert_fits_the_schema(tmp_path / "cell.cell.nml")
    shape = shape_of(tmp_path / "cell.cell.nml")
    assert area(shape, "soma_group") == pytest.approx(100 * pi)
    assert area(shape, "apical_group") == pytest.approx(150 * pi)
    assert area(shape, "dendrite_group") == pytest.approx((150 + 200 + 150) * pi, rel=1e-4)
    (axon,) = (shape.sections[index] for index in shape.groups["axon_group"])
    assert (axon.length, axon.parent) == (510, (*shape.groups["apical_group"], 1))
    assert [segment.section for segment in shape.segments.values() if segment.name == "soma"] == [0]


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_cell(tmp_path, name):
    assert imported(tmp_path, SPELLINGS[name]).stdout == imported(tmp_path, CLEAN).stdout != ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = f"# µm\n{CLEAN}".replace("\n", "\r\n")
    assert imported(tmp_path, text, encoding=encoding).stdout == imported(tmp_path, CLEAN).stdout != ""


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("", "wrong-format", 1),
        ("<neuroml>\n</neuroml>\n", "wrong-format", 1),
        ("1 1 0 0 0 5\n", "wrong-format", 1),
        (CLEAN + "19 2 600 55", "bad-swc", 10),
        (CLEAN + "19,2,600,55,0,0,25,18", "bad-swc", 10),
        (CLEAN + "19 2 NaN 55 0 1 18", "bad-number", 10),
        (CLEAN + "19.5 2 600 55 0 1 18", "bad-number", 10),
        (CLEAN + "18 2 600 55 0 1 17", "duplicate-id", 10),
        (CLEAN + "19 2 600 55 0 1 99", "unknown-segment", 10),
        (CLEAN + "19 2 600 55 0 1 -1", "detached-segment", 10),
        (CLEAN + "19 2 600 55 0 1 20\n20 2 700 55 0 1 19", "parent-cycle", 10),
        (CLEAN + "19 2 600 55 0 0 18", "zero-diameter", 10),
        (CLEAN + "19 2 600 55 0 -1 18", "impossible-value", 10),
        (CLEAN + "19 1 600 55 0 5 18", "bad-swc", 10),
        ("1 3 0 0 0 1 -1\n", "missing-element", 1),
    ],
)
def test_mistakes_are_reported_at_their_line(tmp_path, text, code, line):
    result = imported(tmp_path, text)
    assert result.exit_code == 1
    assert f"error[{code}]" in result.stderr
    assert f"cell.swc:{line}\n" in result.stderr
    assert not (tmp_path / "cell.cell.nml").exists()


@pytest.mark.parametrize(
    ("text", "code", "total"),
    [
        (BALL + "2 3 100 0 0 1 1\n", "", 300),
        (BALL + "2 3 100 0 0 1 1\n3 3 200 0 0 1 2\n", "swc-gap", 300),
        (BALL + "2 25 5 0 0 1 1\n3 25 105 0 0 1 2\n", "swc-type", 300),
        ("1 3 0 0 0 1 -1\n2 3 50 0 0 1 1\n3 3 -50 0 0 1 1\n", "swc-soma", 200),
        (BALL + "2 3 5 0 0 500 1\n3 3 6 0 0 500 2\n", "swc-units", 1100),
    ],
)
def test_unusual_cells(tmp_path, text, code, total):
    result = imported(tmp_path, text)
    if code:
        assert f"warning[{code}]" in result.stderr
    else:
        assert result.stderr == ""
    assert area(shape_of(tmp_path / "cell.cell.nml"), "all") == pytest.approx(total * pi)


def test_a_deep_tree_meets_no_recursion_limit(tmp_path):
    comb = "".join(
        f"{2 * n} 2 {n} 0 0 1 {max(2 * n - 2, 1)}\n{2 * n + 1} 2 {n} 1 0 1 {2 * n}\n" for n in range(1, 1500)
    )
    assert imported(tmp_path, BALL + comb).stdout.split()[-2] == "2998.0"


def test_an_edited_file_is_not_replaced(tmp_path):
    imported(tmp_path, CLEAN)
    path = tmp_path / "cell.cell.nml"
    edited = path.read_text().replace("-65mV", "-70mV")
    path.write_text(edited)
    assert imported(tmp_path, CLEAN).exit_code == 1
    assert path.read_text() == edited


def test_a_rule_must_be_positive_and_have_its_unit(tmp_path):
    assert imported(tmp_path, CLEAN, "--d-lambda", "0").exit_code == 2
    assert imported(tmp_path, CLEAN, "--frequency", "100").exit_code == 2


NEURON_IMPORT = """
import sys
from neuron import h
for library in ("stdlib.hoc", "import3d.hoc"):
    h.load_file(library)
reader = h.Import3d_SWC_read()
reader.input(sys.argv[1])
h.Import3d_GUI(reader, 0).instantiate(None)
for s in h.allsec():
    s.Ra, s.cm = 170, 0.9
    s.nseg = int((s.L / (0.05 * h.lambda_f(1000, sec=s)) + 0.9) / 2) * 2 + 1
print(sum(s.nseg for s in h.allsec()), sum(x.area() for s in h.allsec() for x in s))
"""


def test_the_area_and_the_compartments_are_those_of_neurons_own_import(tmp_path):
    require_backends("neuron")
    source = tmp_path / "cell.swc"
    source.write_text(CLEAN + "19 3 20 0 0 1 1\n")
    flags = ["--d-lambda=0.05", "--frequency=1 kHz", "--resistivity=170 ohm cm", "--capacitance=0.9 uF/cm2"]
    assert invoke("import", source, "-o", tmp_path / "basket.nml", *flags).exit_code == 0
    shape = shape_of(tmp_path / "basket.nml")
    referee = subprocess.run([sys.executable, "-c", NEURON_IMPORT, source], capture_output=True, text=True, check=True)
    count, total = map(float, referee.stdout.split()[-2:])
    assert (shape.compartment_count, area(shape, "all")) == (count, pytest.approx(total, rel=1e-5))
