"""The two mossy fibre studies on the fastest backend. `hcnml check specs` holds the others to the same values."""

import pytest

import hcnml
from tests.support import invoke, require_backends

STUDIES = ["byczkowicz2019", "kamiya2019"]


@pytest.mark.parametrize("name", STUDIES)
def test_every_expected_value_holds(name):
    require_backends("c")
    study = hcnml.load(name)
    report = hcnml.check(study, ["c"])
    assert [(result.cell, result.measure, result.failures) for result in report.results if result.failures] == []
    held = sum(result.expected is not None for result in report.results)
    assert held == sum(len(measure.expected) for measure in study.measures.values()) > 50


@pytest.mark.ci
@pytest.mark.parametrize("name", STUDIES)
def test_every_figure_is_drawn_without_gaps(name, tmp_path):
    require_backends("c")
    result = invoke("report", name, "-o", tmp_path, "--dpi", 30)
    assert result.exit_code == 0, result.stderr
    assert "not drawn" not in result.stderr
    assert len(list(tmp_path.glob("*.png"))) == 6
