"""check --measure and --brief."""

import json

import pytest

from tests.study.variants import write_study
from tests.support import invoke, require_backends

SERIES = """
[protocols.pair]
extends = "fire"
vary = [{ "pulse.amplitude" = ["200 pA", "300 pA"] }, { "pulse.delay" = ["1 ms", "2 ms"] }]

[measures.height]
kind = "peak"
protocol = "pair"
cells = ["plain"]

[measures.wrong]
kind = "peak"
protocol = "fire"
expected = { plain = 0 }
tolerance = "1 mV"
"""


@pytest.fixture
def check(tmp_path):
    require_backends("c")
    study = write_study(tmp_path, SERIES)
    return lambda *options: invoke("check", study, "--backends", "numpy,c", *options)


def measured(result):
    assert result.exit_code == 0, result.stdout + result.stderr
    rows = json.loads(result.stdout)["results"]
    return {(row["cell"], row["measure"]) for row in rows if row["kind"] == "measure"}


def test_only_the_named_measures_and_their_inputs_are_taken(check):
    result = check("--json", "--measure", "lead,height[300 pA, 2 ms]")
    inputs = {("plain", "peak_time"), ("weak", "peak_time")}
    assert measured(result) == {("weak", "lead"), ("plain", "height[300 pA, 2 ms]"), *inputs}
    assert "pair[200" not in result.stdout


def test_a_measure_on_demand_can_be_named(check):
    assert measured(check("--json", "--measure", "train_interval", "--cell", "weak")) == {("weak", "train_interval")}


def test_a_brief_table_goes_by_measure_and_keeps_the_failures(check):
    result = check("--brief", "--measure", "peak", "--measure", "wrong")
    assert result.exit_code == 1
    _, heading, first, second, third, *rest = result.stdout.splitlines()
    assert heading.split() == ["measure", "cell", "numpy", "c", "expected"]
    assert first.split()[:3] == ["peak", "(mV)", "plain"]
    assert second.split()[0] == "weak"
    assert third.startswith("wrong (mV)") and third.endswith("FAIL")
    assert any(line.startswith("FAIL plain wrong: ") for line in rest)
    assert rest[-1].startswith("FAIL: ")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--measure", "peek"], 'did you mean "peak"'),
        (["--measure", ","], "names no measure"),
        (["--measure", "lead", "--cell", "weak"], 'give no measure "lead"'),
        (["--measure", "peak", "--record-baseline", "baseline.json"], "a baseline covers all measures"),
        (["--brief", "--json"], "--brief goes with neither"),
    ],
)
def test_wrong_usage(check, options, message):
    result = check(*options)
    assert result.exit_code == 2
    assert message in result.stderr


def test_omv_tests_are_not_left_out_in_silence(tmp_path):
    write_study(tmp_path)
    (tmp_path / ".test.omt").write_text("")
    result = invoke("check", tmp_path, "--backends", "numpy", "--measure", "peak")
    assert result.exit_code == 2
    assert "OMV tests" in result.stderr
