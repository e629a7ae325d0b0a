import numpy as np
import pytest

from hcnml import UsageError
from hcnml.sweeps.design import Design
from hcnml.variants.parameters import read_axis


def design(*texts, **options):
    return Design(tuple(read_axis(f"p{index}", text) for index, text in enumerate(texts)), **options)


def every(made):
    return made.variants(range(made.size))


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ("-90,-80 mV", ["-90 mV", "-80 mV"]),
        ("-0.09 V, -80 mV", ["-90 mV", "-80 mV"]),
        ("293.15 K, 37 degC", ["20 degC", "37 degC"]),
        ("x0.5,1,x2", ["x0.5", "x1", "x2"]),
        ("+=-0.1..0.2 mV:4", ["+=-0.1 mV", "+=0 mV", "+=0.1 mV", "+=0.2 mV"]),
        ("x0.1..10:3:log", ["x0.1", "x1", "x10"]),
        ("2 mS/cm2..1 mS/cm2:2", ["2 mS/cm2", "1 mS/cm2"]),
        ([1, np.float64(2.5)], ["1", "2.5"]),
    ],
)
def test_values_as_typed(text, changes):
    made = design(text)
    assert [made.parameters[0].change(value).value for (value,) in every(made)] == changes


@pytest.mark.parametrize(
    "text",
    ["", "1,,2", "1,x2", "1 mV,2 ms", "1..1:3", "1..2:1", "0..2:3:log", "1..2:lin", "nan", "1..2 parsec:3", [], 3],
)
def test_bad_values_are_refused(text):
    with pytest.raises(UsageError, match="p0: "):
        design(text)


def test_grids_cross_and_pair():
    assert every(design("1,2", "3..5:3")) == [(1, 3), (1, 4), (1, 5), (2, 3), (2, 4), (2, 5)]
    assert every(design("1,2", "3..5:2", paired=True)) == [(1, 3), (2, 5)]


@pytest.mark.parametrize(
    ("texts", "options"),
    [(["1..2"], {}), (["1,2"], {"samples": 3}), (["1,2", "1,2,3"], {"paired": True}), (["1..2:99999"] * 2, {})],
)
def test_contradictions_are_refused(texts, options):
    with pytest.raises(UsageError):
        design(*texts, **options)


def test_samples_depend_only_on_the_seed_and_their_number():
    made = design("1..100:log", "7,8", "-1..1", samples=2000, seed=5)
    whole = every(made)
    assert made.variants(range(1235, 1300)) == whole[1235:1300]
    assert every(design("1..100:log", "7,8", "-1..1", samples=10, seed=5)) == whole[:20]
    assert every(design("1..100:log", "7,8", "-1..1", samples=10, seed=6)) != whole[:20]
    logarithmic, listed, linear = np.array(whole).T
    assert listed[:4].tolist() == [7, 8, 7, 8]
    assert np.quantile(np.log10(logarithmic), [0, 0.5, 1]) == pytest.approx([0, 1, 2], abs=0.06)
    assert np.quantile(linear, [0, 0.5, 1]) == pytest.approx([-1, 0, 1], abs=0.06)
    assert abs(np.corrcoef(logarithmic, linear)[0, 1]) < 0.06


@pytest.mark.parametrize("count", ["1000000000", "9" * 5000])
def test_a_huge_grid_is_refused_for_its_size(count):
    with pytest.raises(UsageError, match="the grid has too many points"):
        read_axis("g", f"x0..3:{count}")
