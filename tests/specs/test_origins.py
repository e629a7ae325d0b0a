"""What the shipped studies say of their expected values."""

from itertools import permutations

import pytest

import hcnml
from hcnml.study.loading import shipped_studies


@pytest.mark.parametrize("name", shipped_studies())
def test_every_expected_value_says_where_it_comes_from(name):
    measures = hcnml.load(name).measures.values()
    assert any(measure.expected for measure in measures)
    assert [measure.id for measure in measures if measure.expected.keys() != measure.origins.keys()] == []


def test_no_target_of_a_fit_passes_for_a_prediction():
    study = hcnml.load("szegedi2023")
    for target in study.sections["fit"].targets:
        measure = study.measures[target.partition(".")[2] or target]
        assert set(measure.origins.values()) <= {"fit target"}, target


def test_no_mossy_fibre_passes_with_the_entry_ratio_of_another():
    measure = hcnml.load("byczkowicz2019").measures["entry_ratio"]
    assert len(measure.expected) == 5
    for own, other in permutations(measure.expected.values(), 2):
        assert abs(own - other) > 2 * measure.tolerance.around(own)
