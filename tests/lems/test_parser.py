import pytest

from hcnml.lems.parser import ExpressionSyntaxError, ambiguity_warnings, parse
from hcnml.read.element import Element, SourceFile
from hcnml.symbolic.expression import evaluate

AS_IN_JLEMS = {
    "-x^2": -9,
    "2^x^2": 64,
    "12/-x*2": -8,
    "2^-x*3": 0.375,
    "2^-x^2": 1 / 64,
    "2*-x^2": 18,
    "1 - -2^2": -3,
    "1+(-x^2)": -8,
    "H(x-3)": 0.5,
    "x .gt. 0 .or. x .gt. 1 .and. x .lt. 0": 0,
}
"""At x = 3, as jNeuroML 0.14 evaluates them."""
PLAIN = {
    "12/x/2": 2,
    "1-x-2": -4,
    "+x": 3,
    "1.e1 + .5 + 5E-1 + 1e+1": 21,
    "ln(exp (x)) + log(exp(1))": 4,
    "3.eq.x": 1,
    "x.GEQ.3. .and. (x .neq. 3 .or. x .le. 4)": 1,
}


@pytest.mark.parametrize(("text", "value"), [*AS_IN_JLEMS.items(), *PLAIN.items()])
def test_value_at_three(text, value):
    assert evaluate(parse(text), {"x": 3}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "count"),
    [("2*-x^2", 1), ("a .gt. 0 .or. b .gt. 0 .and. c .gt. 0", 1), ("-x^2", 0), ("a - b^2", 0), ("2*(-x)^2", 0)],
)
def test_what_other_languages_group_otherwise_is_reported(text, count):
    assert len(ambiguity_warnings(Element("Case", {"value": text}, SourceFile("test")), "value")) == count


@pytest.mark.parametrize(
    ("text", "blamed"),
    [
        ("1 + * 2", "*"),
        ("exp(x", "x"),
        ("x > 1", ">"),
        ("expp(x)", "expp"),
        ("2 x", "x"),
        ("(x .gt. 1) + 1", "x .gt. 1"),
    ],
)
def test_a_mistake_is_found_at_its_place(text, blamed):
    with pytest.raises(ExpressionSyntaxError) as caught:
        parse(text)
    assert text[slice(*caught.value.span)] == blamed


def test_long_sums_parse_and_deep_nesting_is_refused():
    assert evaluate(parse("+".join(["x"] * 5000)), {"x": 1}) == 5000
    with pytest.raises(ExpressionSyntaxError, match="nested"):
        parse("(" * 5000 + "x" + ")" * 5000)
