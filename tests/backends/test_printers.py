"""One suite for every printer: random expressions keep their value."""

import math
import re
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcnml
from hcnml.backends.nmodl import NmodlPrinter
from hcnml.backends.printer import Printer
from hcnml.backends.rendering import comment, comment_lines
from hcnml.lems.parser import parse
from hcnml.model.markov import steady_state
from hcnml.model.mechanism import Scheme, Transition
from hcnml.symbolic.expression import build, evaluate, symbol
from tests.support import LEAK, cell, write_simulation

# Each strategy gives (LEMS text, the same as a Python function of x), so the referee shares no code with hcnml.
# Every form stays finite and smooth for any finite operands.
UNARY = {
    "-({})": lambda a: -a,
    "exp(sin({}))": lambda a: math.exp(math.sin(a)),
    "log(1 + abs({}))": lambda a: math.log(1 + abs(a)),
    "sqrt(1 + ({})^2)": lambda a: math.sqrt(1 + a * a),
    "-({})^2": lambda a: -(a * a),
    "tanh({})": math.tanh,
    "cosh(cos({}))": lambda a: math.cosh(math.cos(a)),
    "sinh(tan(sin({})))": lambda a: math.sinh(math.tan(math.sin(a))),
    "(2 + sin({}))^-3": lambda a: (2 + math.sin(a)) ** -3,
    "12/-(2 + cos({}))*2": lambda a: 12 / -(2 + math.cos(a)) * 2,
}
BINARY = {
    "({}) + ({})": lambda a, b: a + b,
    "({}) - ({})": lambda a, b: a - b,
    "({}) - -({})": lambda a, b: a + b,
    "({}) * ({})": lambda a, b: a * b,
    "({}) / (2 + sin({}))": lambda a, b: a / (2 + math.sin(b)),
    "((2 + sin({}))^cos({}))^2": lambda a, b: ((2 + math.sin(a)) ** math.cos(b)) ** 2,
}
LEAVES = st.one_of(
    st.sampled_from(
        [
            ("x", lambda x: x),
            ("H(x - 0.123)", lambda x: float(x > 0.123)),
            ("floor(x + 0.123)", lambda x: math.floor(x + 0.123)),
            ("ceil(x + 0.123)", lambda x: math.ceil(x + 0.123)),
            ("3*x/(1 - exp(-x/2))", lambda x: 3 * x / -math.expm1(-x / 2) if x else 6.0),
        ]
    ),
    st.sampled_from([0, 1, 2, 0.5, 1e-3, 3.25]).map(lambda value: (str(value), lambda x: value)),
)


def _combine(table, *operands):
    def combined(form, *parts):
        texts, functions = zip(*parts, strict=True)

        def value(x):
            return table[form](*(function(x) for function in functions))

        return form.format(*texts), value

    return st.builds(combined, st.sampled_from(sorted(table)), *operands)


EXPRESSIONS = st.recursive(LEAVES, lambda inner: _combine(UNARY, inner) | _combine(BINARY, inner, inner), max_leaves=8)


class LemsPrinter(Printer):
    spellings: ClassVar = {}


@given(EXPRESSIONS)
def test_an_expression_survives_printing_and_parsing(expression):
    text, function = expression
    assert parse(LemsPrinter().expression(parse(text))) == parse(text)
    assert evaluate(parse(text), {"x": 0.7}) == pytest.approx(function(0.7), rel=1e-9, abs=1e-12)


def lines(printer, **assignments):
    return [f"{line.target} = {line.value}" for line in printer.block(assignments).statements]


def test_a_cheap_shared_part_is_written_out():
    assert lines(Printer(), alpha=parse("exp((v + 102) / 18)"), beta=parse("exp((v + 102) / 21)")) == [
        "alpha = exp((v + 102.0) / 18.0)",
        "beta = exp((v + 102.0) / 21.0)",
    ]


def test_a_costly_shared_part_is_computed_once_and_named_after_what_it_serves():
    tau = parse("exp(v) / (1 + exp(v)) + v^1.5 * (a + b + c + d) / (a + b + c + d) - v^1.5").called("m_tau")
    assert lines(Printer(), rate=symbol("m") / tau) == [
        "m_tau_exp = exp(v)",
        "m_tau_power = (v^1.5)",
        "m_tau_factor = a + b + c + d",
        "m_tau = m_tau_exp / (1.0 + m_tau_exp) + m_tau_power * m_tau_factor / m_tau_factor - m_tau_power",
        "rate = m / m_tau",
    ]


def test_written_out_parts_still_read_the_old_values():
    assert lines(Printer(), a=parse("(a + b) * 2"), b=parse("(a + b) * 3"))[0] == "new_b = (a + b) * 3.0"


def test_a_choice_inside_an_expression_is_named_after_it():
    block = NmodlPrinter().block({"tau": build("choice", build("<", symbol("v"), 0), 1, 2) * symbol("q")})
    assert [line.target for line in block.statements] == ["tau_case", "tau"]


def test_the_start_of_a_scheme_has_the_names_that_its_comment_explains():
    pairs = ("ab", "ba", "bc", "cb", "ca", "ac")
    scheme = Scheme("ring", tuple("abc"), tuple(Transition(*pair, symbol(pair)) for pair in pairs))
    names = {line.target for line in Printer().block(steady_state(scheme)).locals}
    assert {"b_per_a", "a_to_c_via_b", "total_weight"} <= names
    assert all(re.fullmatch(r"._(per_.|to_._via_.|outflow|weight)|total_weight", name) for name in names)


def test_comments_keep_single_apostrophes_unless_another_program_pastes_them():
    assert comment_lines("Kamiya\u2019s n' isn't ''' \"this\"") == ["Kamiya's n' isn't ' this"]
    assert comment("Kamiya's") == "Kamiya s"


@pytest.fixture(scope="module")
def many_expressions():
    drawn = {}

    @settings(max_examples=80)
    @given(EXPRESSIONS)
    def draw(expression):
        drawn.setdefault(*expression)

    draw()
    return drawn


def test_every_backend_gives_an_expression_its_value(tmp_path, backend, many_expressions):
    variables = "".join(
        f'<DerivedVariable name="y{index}" dimension="none" value="{text}"/>'
        for index, text in enumerate(many_expressions)
    )
    probe = f"""<ComponentType name="calculator" extends="basePointCurrent">
    <Constant name="MS" dimension="time" value="1ms"/><Constant name="NA" dimension="current" value="1nA"/>
    <Dynamics><DerivedVariable name="x" dimension="none" value="t / MS - 2"/>{variables}
    <DerivedVariable name="i" exposure="i" dimension="current" value="0 * NA"/></Dynamics>
    </ComponentType><calculator id="sums"/>"""
    paths = [f"pop[0]/sums/y{index}" for index in range(len(many_expressions))]
    wiring = '<explicitInput target="pop[0]" input="sums"/>'
    traces = hcnml.simulate(write_simulation(tmp_path, LEAK + cell() + probe, wiring, paths, "4ms", "0.25ms"), backend)
    for path, (text, function) in zip(paths, many_expressions.items(), strict=True):
        expected = [function(x) for x in np.linspace(-2, 2, 17).tolist()]
        np.testing.assert_allclose(traces[path], expected, rtol=1e-9, atol=1e-11, err_msg=text)
