"""What is drawn is read back from the axes, and held to a passive compartment's exact response."""

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.figures.drawing import draw
from hcnml.figures.results import results_for
from tests.support import SQUID, SQUID_CHANNELS, cell, invoke, run_process, write_neuroml

# 1,000 µm² at 0.1 mS/cm² and 1 µF/cm²: 1 GΩ and 10 ms.
STUDY = """format = 1
temperature = "6.3 degC"
duration = "10 ms"
step = "0.05 ms"
[cells]
passive = "cells.nml"
squid = "cells.nml"
[protocols.step]
stimuli.pulse = { delay = "0 ms", duration = "20 ms", amplitude = "10 pA" }
[protocols.grid]
extends = "step"
on_demand = true
vary = [{ "gl.condDensity" = ["x1", "x2"] }, { "pulse.amplitude" = ["10 pA", "0.02 nA", "30 pA"] }]
cells = ["passive"]
[measures.rest]
protocol = "step"
paper = { passive = "−64 ± 2" }
[measures.peak]
protocol = "step"
[measures.early]
kind = "value"
protocol = "step"
unit = "mV"
each = { at = ["0 ms", "5 ms", "10 ms"] }
tolerance = "0.02 mV"
expected = { passive = [-65, -61.065, -58.679] }
[measures.last]
kind = "value"
protocol = "grid"
at = "10 ms"
unit = "mV"
cells = ["passive"]
"""
HEADER = "[[figures.one.panels]]"
RISE = 10 * (1 - np.exp(-1))


def write_study(folder, panel="", study=STUDY):
    write_neuroml(folder / "cells.nml", SQUID_CHANNELS + cell(name="passive") + cell(SQUID, name="squid"))
    (folder / "study.toml").write_text(study + (f"{HEADER}\n{panel}\n" if panel else ""))
    return folder


def drawn(folder, panel, text=STUDY):
    study = hcnml.load(write_study(folder, panel, text))
    figure = study.sections["figures"]["one"]
    return draw(figure, results_for(study, [figure], get_backend("numpy"))).axes[0]


def test_a_series_has_a_labelled_line_for_each_member(tmp_path):
    axes = drawn(tmp_path, 'kind = "traces"\nprotocol = "grid"\nfrom_rest = true\nstart = "5 ms"')
    assert [line.get_label() for line in axes.lines][:2] == ["×1, 10 pA", "×1, 0.02 nA"]
    assert axes.lines[1].get_xydata()[-1] == pytest.approx([10, 2 * RISE], rel=2e-3)
    assert axes.lines[0].get_xdata()[0] == pytest.approx(5)
    assert axes.get_ylabel() == "ΔV (mV)"


def test_runs_are_added_and_subtracted(tmp_path):
    line = 'protocol = "grid[x1, 30 pA]", minus = { protocol = "grid[x1, 0.02 nA]" }, plus = { protocol = "step" }'
    axes = drawn(tmp_path, f'kind = "traces"\ncell = "passive"\nlines = [{{ {line} }}]')
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(-65 + 2 * RISE, abs=0.03)


def test_capacitive_and_ionic_currents_add_up_to_the_stimulus(tmp_path):
    keys = (
        'protocol = "step"\ncell = "passive"\nvariable = ["capacitive", "current:all"]\nunit = "µA/cm²"\noutward = true'
    )
    capacitive, ionic = (line.get_ydata()[1:] for line in drawn(tmp_path, f'kind = "traces"\n{keys}').lines)
    assert capacitive + ionic == pytest.approx(1, rel=1e-6)
    assert capacitive[-1] == pytest.approx(np.exp(-1), rel=5e-3)


def test_bars_show_the_papers_value(tmp_path):
    axes = drawn(tmp_path, 'kind = "bars"\nmeasure = "rest"\nbase = -70')
    assert [bar.get_height() for bar in axes.patches] == pytest.approx([5, 5])
    assert axes.collections[0].get_segments()[0].tolist() == [[0.42, -66], [0.42, -62]]


def test_curves_put_a_series_in_one_unit(tmp_path):
    first, _ = drawn(tmp_path, 'kind = "curve"\ny = "last"').lines
    assert first.get_xdata() == pytest.approx([10, 20, 30])
    assert first.get_ydata() == pytest.approx(-65 + RISE * np.array([1, 2, 3]), abs=0.04)
    (line,) = drawn(tmp_path, 'kind = "curve"\ny = "early"\nx = "early"').lines
    assert line.get_xdata() == pytest.approx([-65, -61.065, -58.679], abs=0.02)


def test_a_contour_has_the_second_axis_across(tmp_path):
    axes = drawn(tmp_path, f'kind = "contour"\nmeasure = "last"\nlevels = [{-65 + 1.5 * RISE}, 0]')
    points = axes.collections[1].get_paths()[0].vertices
    assert points[points[:, 1].argmin()] == pytest.approx([15, 1], abs=0.05)


def test_channel_curves(tmp_path):
    axes = drawn(tmp_path, 'kind = "channel"\nprotocol = "step"\nchannel = "nat"\nshow = "time_constant"')
    at_rest = {line.get_label(): np.interp(-65, *line.get_data()) for line in axes.lines}
    assert at_rest == pytest.approx({"m": 0.23677, "h": 8.5160}, rel=1e-3)


def test_gates_to_their_powers(tmp_path):
    """At rest, Hodgkin and Huxley's m is 0.052932 and their h 0.59612."""
    axes = drawn(tmp_path, 'kind = "channel"\nprotocol = "step"\nchannel = "nat"\nshow = "gate_factor"')
    at_rest = {line.get_label(): np.interp(-65, *line.get_data()) for line in axes.lines}
    assert at_rest == pytest.approx({"m": 0.052932**3, "h": 0.59612}, rel=5e-3)


@pytest.mark.parametrize(
    ("panel", "message", "line_start"),
    [
        ('kind = "trace"', 'did you mean "traces"', "kind"),
        ('kind = "traces"', 'needs "protocol"', HEADER),
        ('kind = "traces"\nprotocol = "grid"\ncell = "squid"', 'does not run on a cell "squid"', "cell"),
        ('kind = "traces"\nprotocol = "step"\nlines = [{ lable = "a" }]', 'unknown key "lable"', "lines"),
        ('kind = "traces"\nprotocol = "step"\nsite = "axon"', 'no site or segment is named "axon"', "site"),
        ('kind = "traces"\nprotocol = "step"\nvariable = ["v", "current:all"]', "one dimension", HEADER),
        ('kind = "traces"\nprotocol = "step"\nunit = "pA"', 'not "pA"', "unit"),
        ('kind = "traces"\nprotocol = "step"\ncolour = "reddish"', "no colour", "colour"),
        ('kind = "bars"\nmeasure = "rest"\ny_range = [1]', "two different numbers", "y_range"),
        ('kind = "curve"\ny = "rest"', "a measure of a series", "y ="),
        ('kind = "bars"\nmeasure = "rest"\nscale_bars = true', "only a panel of traces", "scale_bars"),
        ('kind = "traces"\nprotocol = "step"\nscale_bars = { x = 0 }', "must be positive", "scale_bars"),
        ('kind = "curve"\ny = "early"\nexponential = "rest"', "not among the measures", "exponential"),
        ('kind = "bars"\nmeasure = "rest"\n[figures.labels]\nsqid = "a"', 'did you mean "squid"', "sqid"),
        ('kind = "bars"\nmeasure = "rest"\n[figures.one]\nfont = "Nonesuch"', "is not installed", "font"),
        ('kind = "bars"\nmeasure = "rest"\n[figures.one]\nwidth = "2 m"', "from 20 to 1000 mm", "width"),
        ('kind = "contour"\nmeasure = "early"', "two axes", "measure"),
        ('kind = "channel"\nprotocol = "step"\nchannel = "natt"', 'did you mean "nat"', "channel"),
    ],
)
def test_mistakes_are_shown_at_their_line(tmp_path, panel, message, line_start):
    """A wrong key is shown at its own line, and a mistake of the whole panel at the panel's header."""
    result = invoke("report", write_study(tmp_path, panel), "-o", tmp_path / "out", "--backend", "numpy")
    panel_lines = enumerate([HEADER, *panel.splitlines()], start=len(STUDY.splitlines()) + 1)
    (line,) = (number for number, text in panel_lines if text.startswith(line_start))
    assert result.exit_code == 1, result.stderr
    assert message in result.stderr
    assert f"study.toml:{line}\n" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("file_format", ["png", "svg", "pdf"])
def test_report_replaces_only_its_own_images_and_notes_gaps(tmp_path, file_format):
    study = write_study(tmp_path, 'kind = "bars"\nmeasure = "peak"\ncell = "passive"')
    command = ["report", study, "-o", tmp_path, "--backend", "numpy", "--format", file_format]
    assert "peak of passive is undefined" in invoke(*command).stderr
    assert invoke(*command).exit_code == 0
    (tmp_path / f"one.{file_format}").write_text("mine")
    assert invoke(*command).exit_code == 1
    assert (tmp_path / f"one.{file_format}").read_text() == "mine"


def test_a_study_without_figures_gets_its_recordings(tmp_path):
    result = invoke("report", write_study(tmp_path), "-o", tmp_path, "--backend", "numpy")
    assert result.stdout.split() == [str(tmp_path / "step.png")]


def test_a_protocol_on_demand_runs_only_when_named(tmp_path):
    study = hcnml.load(write_study(tmp_path), set={"grid.gl.erev": "-70 mV"})
    assert list(study.runs) == ["passive.step", "squid.step"]
    assert hcnml.simulate(study, "numpy", protocol="grid[x1, 10 pA]")["root/v"][-1] == pytest.approx(
        (-65 + RISE / 2) / 1e3, abs=2e-5
    )
    (tmp_path / "study.toml").write_text(STUDY + 'tolerance = "1 mV"\nexpected = { passive = 0 }')
    assert "would go unchecked" in hcnml.validate(tmp_path)[0].message


def test_reading_figures_does_not_load_matplotlib(tmp_path):
    study = write_study(tmp_path, 'kind = "traces"\nprotocol = "step"')
    result = run_process("validate", study, environment={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0, result.stderr
    assert "hcnml.figures.panel" in result.stderr
    assert "matplotlib" not in result.stderr
