"""A file with one random edit gives a result or a diagnostic, never a traceback."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcnml
from hcnml.backends import get_backend
from tests.rules.support import MODEL, STUDY, validate_model, validate_study

ODD_VALUES = [
    "",
    " ",
    "0",
    "-1",
    "1e400",
    "1e-400",
    "nan",
    "1e300 mV",
    "1e-300 ms",
    "9" * 5000,
    "²",
    "*",
    "../..",
    "all",
]
ODD_VALUES += ["v", "t", "1/0", "0^-1", "v^1e9", "log(0)", "random(1)", "(" * 500, "1 .gt. 0", "cell", "network", "a/b"]
ODD_TOML = ["0", "-1", "1e400", "nan", "true", "[]", "{}", "[[1]]", "[{}]", "1979-05-27", "9" * 400, '"\\u0000"', '""']
ODD_TOML += ['"0 ms"', '"1e-300 s"', '"x0"', '"."', '"/"', '["soma", 3]', "{ a = 1 }", f'"{"x" * 5000}"']


@st.composite
def edits(draw, text, patterns, odd):
    """One match of a pattern is dropped, doubled, or replaced by another match, an odd value or any text."""
    pattern = draw(st.sampled_from(patterns))
    matches = list(re.finditer(pattern, text))
    match = matches[draw(st.integers(0, 10_000)) % len(matches)]
    others = sorted({other[1] for other in matches})
    new = draw(
        st.sampled_from(others) | st.sampled_from(odd) | st.sampled_from(["", match[1] * 2]) | st.text(max_size=3)
    )
    return text[: match.start(1)] + new + text[match.end(1) :]


MODELS = edits(
    MODEL, [r'="([^"]*)"', r'="([^"]*)"', r'( \w+="[^"]*")', r"(<[^<>]*/>)", r"<(\w+)[^<>]*/>", "(.)"], ODD_VALUES
)
STUDIES = edits(STUDY, [r'= ("[^"]*"|[-\d.]+)', r"= (.*)", r"([A-Za-z_]+)", r"(.*\n)", "(.)"], ODD_TOML)


def try_models(folder, examples):
    @settings(max_examples=examples)
    @given(MODELS)
    def run(text):
        found = validate_model(folder, text)
        for diagnostic in found:
            assert diagnostic.line > 0, str(diagnostic)
            assert diagnostic.code in str(diagnostic)
        if all(one.severity == "warning" for one in found):
            assert get_backend("numpy").render(hcnml.load(folder / "sample.xml").models())

    run()


def try_studies(folder, examples):
    @settings(max_examples=examples)
    @given(STUDIES)
    def run(text):
        for diagnostic in validate_study(folder, text):
            assert diagnostic.line > 0, str(diagnostic)
            assert diagnostic.code in str(diagnostic)

    run()


@pytest.mark.parametrize("examples", [80, pytest.param(350, marks=pytest.mark.ci)])
def test_an_edited_model_compiles_or_is_refused(tmp_path, examples):
    try_models(tmp_path, examples)


@pytest.mark.parametrize("examples", [50, pytest.param(120, marks=pytest.mark.ci)])
def test_an_edited_study_loads_or_is_refused(tmp_path, examples):
    try_studies(tmp_path, examples)
