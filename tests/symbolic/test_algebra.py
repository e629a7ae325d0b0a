import numpy as np
import pytest

from hcnml.lems.parser import FUNCTIONS, parse
from hcnml.symbolic.algebra import covers_everything, derivative, linear_slope, remove_singularities
from hcnml.symbolic.expression import build, evaluate, rewrite


def folded(text):
    return rewrite(parse(text), lambda node: build(node.op, *node.args) if node.args else None)


@pytest.mark.parametrize(
    ("text", "pole", "limit"),
    [
        ("v/(1 - exp(-v))", 0, 1),
        ("0.1*(v + 40)/(1 - exp(-(v + 40)/10))", -40, 1),
        ("0.32*(13 - v + k)/(exp((13 - v + k)/4) - 1)", 15, 1.28),
        ("(0.02*v + 0.178)/(exp((v + 8.9)/5) - 1)", -8.9, 0.1),
        ("-(v - 2)*k/(3*exp(0.5*(2 - v)) - 3)/k", 2, 2 / 3),
        ("k*v*(1 - 5*exp(-k*v))/(1 - exp(-k*v))", 0, -4),
        ("1/(-1 + exp((v - 7)/k)) * (v - 7)", 7, 2),
        ("((v + 38)*0.182)/(1 + (-1*exp((v + 38)/(-6))))", -38, 1.092),
    ],
)
def test_a_removable_singularity_gets_its_limit_and_keeps_its_other_values(text, pole, limit):
    mended, around = remove_singularities(folded(text), {"k"}), pole + np.array([-30, -0.5, 0.01, 20])
    assert evaluate(mended, {"v": pole, "k": 2}) == pytest.approx(limit, rel=1e-12)
    np.testing.assert_allclose(*(evaluate(e, {"v": around, "k": 2}) for e in (mended, parse(text))), rtol=1e-10)


@pytest.mark.parametrize("text", ["(v + 1)/(1 - exp(-v))", "v/(2 - exp(-v))", "v/(1 + exp(-v))", "v/(1 - exp(-v*v))"])
def test_anything_else_is_left_alone(text):
    assert remove_singularities(folded(text)) == folded(text)


def test_exp_does_not_overflow():
    assert evaluate(parse("exp(v)/(1 + exp(v))"), {"v": 800}) == 1


@pytest.mark.parametrize(
    "text", [*(f"{name}(v*v/3)" for name in FUNCTIONS if name != "random"), "v^v", "v/(1 - exp(-v))"]
)
def test_derivative_matches_a_difference(text):
    expr = remove_singularities(folded(text))
    low, high = evaluate(expr, {"v": np.array([1.3 - 1e-6, 1.3 + 1e-6])})
    assert evaluate(derivative(expr, "v"), {"v": 1.3}) == pytest.approx((high - low) / 2e-6, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "slope"), [("k*(3 - v)/4", -0.5), ("exp(k)", 0), ("v*v", None), ("k/v", None), ("H(v)", None)]
)
def test_linear_slope(text, slope):
    found = linear_slope(folded(text), "v")
    assert (found if found is None else evaluate(found, {"k": 2})) == slope


def test_cases_cover_everything_only_without_a_gap():
    assert covers_everything([parse("v .lt. 1"), parse("v .geq. 1")])
    assert not covers_everything([parse("v .lt. 1"), parse("v .gt. 1")])
