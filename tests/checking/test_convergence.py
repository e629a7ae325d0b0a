import json
from math import exp, pi, sqrt, tanh

import pytest

import hcnml
from hcnml.checking.convergence import extrapolate
from tests.support import LEAK, cell, invoke, require_backends, write_neuroml

CABLE = """<segment id="0" name="cable">
<proximal x="0" y="0" z="0" diameter="1"/><distal x="500" y="0" z="0" diameter="1"/></segment>
<segmentGroup id="whole" neuroLexId="sao864921383">
<property tag="numberInternalDivisions" value="3"/><member segment="0"/></segmentGroup>"""

STUDY = """format = 1
cells = { cable = "cable.nml", ball = "ball.nml" }
sites.end = { segment = "0", fraction = 0 }
[protocols.step]
duration = "200 ms"
step = "1 ms"
stimuli.current = { site = "end", delay = "0 ms", duration = "200 ms", amplitude = "10 pA" }
[protocols.charge]
extends = "step"
stimuli.current = { delay = "0 ms", duration = "200 ms", amplitude = "10 pA" }
[measures.input_resistance]
protocol = "step"
site = "end"
cells = ["cable"]
independent_tolerance = "0.1 %"
[measures.charged]
kind = "value"
protocol = "charge"
at = "10 ms"
unit = "mV"
cells = ["ball"]
"""


@pytest.mark.parametrize("order", [0.6, 1, 2])
def test_a_power_law_gives_back_its_order_and_limit(order):
    found = extrapolate([7 + step**order for step in (1, 0.5, 0.25)], 2, 1)
    assert found.order == pytest.approx(order)
    assert found.error == pytest.approx(1)
    assert found.steady


@pytest.mark.parametrize("values", [(1, 1.2, 1.1), (1, 1.1, 1.3), (1, 1, 2)])
def test_values_that_do_not_settle_are_not_extrapolated(values):
    found = extrapolate(values, 2, 1)
    assert found.order is None
    assert not found.steady
    assert found.error == pytest.approx(values[0] - values[2])


def test_rounding_has_no_order():
    found = extrapolate([5, 5 + 1e-9, 5 - 1e-9], 2, 1)
    assert found.order is None
    assert found.error == 0
    assert found.steady


def test_the_limits_are_the_analytic_ones(tmp_path):
    require_backends("c")
    write_neuroml(tmp_path / "cable.nml", LEAK + cell(segments=CABLE))
    write_neuroml(tmp_path / "ball.nml", LEAK + cell())
    (tmp_path / "study.toml").write_text(STUDY)
    done = invoke("check", tmp_path, "--backends", "c,numpy", "--converge", "--json")
    cable, ball = json.loads(done.stdout)["convergence"]

    # In cm and Ω: 10 kΩ·cm², 100 Ω·cm, 1 µm wide and 500 µm long.
    length_constant = sqrt(1e4 * 1e-4 / (4 * 100))
    resistance = 4 * 100 / (pi * 1e-8) * length_constant / tanh(500e-4 / length_constant) / 1e6
    assert cable["compartments"]["order"] == pytest.approx(2, abs=0.05)
    assert cable["extrapolated"] == pytest.approx(resistance, rel=1e-5)
    assert cable["error"] > 0.005 * resistance
    assert "exceeds the independent_tolerance" in cable["notes"][0]

    assert ball["step"]["order"] == pytest.approx(1, abs=0.05)
    assert ball["compartments"]["error"] == 0
    assert ball["extrapolated"] == pytest.approx(-65 + 10 * (1 - exp(-1)), abs=0.003)
    assert abs(ball["error"]) > 0.15


def test_the_mossy_fibres_entry_ratio_is_six_per_cent_low_at_five_microseconds():
    require_backends("c")
    study = hcnml.load("byczkowicz2019", set={"spike.step": "5 us"}).only(["control"], ["spike"])
    found = next(e for e in hcnml.check(study, ["c"], converge=True).convergence if e.measure == "entry_ratio")
    assert found.error / found.extrapolated == pytest.approx(-0.06, abs=0.005)
