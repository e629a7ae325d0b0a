"""A user's text is drawn as it is written, and names a file of its own."""

import pytest

from hcnml.names import file_stems
from tests.support import LEAK, SPHERE, cell, invoke, write_neuroml

BAD_MATHEMATICS = r"$V_1_2$ \$ $\nonsense{$"
STUDY = """format = 1
temperature = "6.3 degC"
duration = "1 ms"
step = "0.1 ms"
cells._first = "cell.nml"
cells.second = "cell.nml"
[protocols.step]
stimuli.pulse = { delay = "0 ms", duration = "2 ms", amplitude = "10 pA" }
[protocols.Step]
extends = "step"
[measures.at]
kind = "rest"
each = { site = ['$a_1_2$', "0"] }
protocol = "step"
[measures.rest]
protocol = "Step"
"""
FIGURES = f"""
[figures.sag]
title = 'title {BAD_MATHEMATICS}'
[[figures.sag.panels]]
kind = "bars"
measure = "at"
title = 'panel {BAD_MATHEMATICS}'
x_label = 'across {BAD_MATHEMATICS}'
y_label = 'up {BAD_MATHEMATICS}'
[[figures.Sag.panels]]
kind = "traces"
protocol = "step"
label = 'line {BAD_MATHEMATICS}'
x_log = true
x_range = [0.001, 10]
"""


@pytest.fixture
def study(tmp_path):
    write_neuroml(tmp_path / "cell.nml", LEAK + cell(segments=SPHERE.replace("soma", "$a_1_2$")))
    (tmp_path / "study.toml").write_text(STUDY + FIGURES)
    return tmp_path / "study.toml"


def report(study, *options):
    result = invoke("report", study, "-o", study.parent / "out", "--backend", "numpy", "--format", "svg", *options)
    assert result.exit_code == 0, result.stderr
    return {path.name: path.read_text() for path in (study.parent / "out").iterdir()}


def test_text_is_drawn_as_written(study):
    files = report(study)
    assert files.keys() == {"sag.svg", "Sag_2.svg"}
    for place in ("panel", "across", "up"):
        assert f"{place} {BAD_MATHEMATICS}" in files["sag.svg"]
    assert f"title {BAD_MATHEMATICS}" in files["sag.svg"]
    assert "_first" in files["sag.svg"]
    assert f"line {BAD_MATHEMATICS}" in files["Sag_2.svg"]
    assert "mathdefault" not in files["Sag_2.svg"]


def test_a_figure_drawn_alone_keeps_its_file(study):
    assert report(study, "--figure", "Sag").keys() == {"Sag_2.svg"}


def test_recordings_of_protocols_that_differ_in_case(study):
    assert report(study, "--cell", "second").keys() == {"step.svg", "Step_2.svg"}


def test_a_number_never_takes_another_name():
    assert file_stems(["a", "A", "a_2", "\u00e9", "E\u0301"]) == ["a", "A_3", "a_2", "\u00e9", "E\u0301_2"]


@pytest.mark.parametrize("grid", [["x0.5..2:3:log"], ["x0.001..2:6:log", "1..6 pA:6"], ["x1,2", "1,2 pA"]])
def test_sweep_plots(study, grid):
    varied = [
        f"--vary={name}={values}" for name, values in zip(["gl.condDensity", "pulse.amplitude"], grid, strict=False)
    ]
    result = invoke(
        "sweep", study, *varied, "--measure", "at[$a_1_2$]", "--backend", "numpy", "-o", study.parent / "out"
    )
    assert result.exit_code == 0, result.stderr
    assert [path.name for path in (study.parent / "out" / "sweep-plots").iterdir()] == ["1-at_a_1_2.png"]
