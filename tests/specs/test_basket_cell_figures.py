import pytest

from tests.support import invoke, require_backends


@pytest.mark.ci
@pytest.mark.parametrize(
    ("name", "count", "with_gaps"), [("hu2018", 6, "entry_ratio_with_gating["), ("szegedi2023", 2, "delay[")]
)
def test_every_figure_is_drawn_with_gaps_only_where_no_single_spike_comes(name, count, with_gaps, tmp_path):
    require_backends("c")
    result = invoke("report", name, "-o", tmp_path, "--format", "pdf")
    assert result.exit_code == 0, result.stderr
    assert len(list(tmp_path.glob("*.pdf"))) == count
    assert result.stderr.count("not drawn: ") == result.stderr.count(f"not drawn: {with_gaps}")
