from math import hypot, pi

import pytest

from hcnml.backends import get_backend
from hcnml.diagnostics import ModelError
from hcnml.model.cable import Site
from tests.conformance.circuit import group, segment
from tests.lower.lowering import lowered
from tests.support import PASSIVE, SPHERE, cell

STEM = segment(0, (100, 0, 2), (0, 0, 2))
LINE = STEM + segment(1, (200, 0, 2), parent=0) + segment(2, (400, 0, 2), parent=1)
FORK = LINE + segment(3, (200, 50, 2), parent=1) + segment(4, (200, 90, 2), parent=3)


@pytest.fixture
def shape(tmp_path):
    return lambda segments, densities=PASSIVE: lowered(tmp_path, cell(densities, segments))[0].cells[0].type.morphology


def areas(morphology):
    return [area for _, area in morphology.compartments()]


def test_a_sphere_keeps_its_area(shape):
    assert areas(shape(SPHERE + segment(1, (0, 0, 4), (0, 0, 4), parent=0))) == pytest.approx([1000, 16 * pi])


def test_a_frustum_has_its_slant_area_and_its_resistance(shape):
    (section,) = shape(segment(0, (10, 0, 2), (0, 0, 8))).sections
    assert section.areas == pytest.approx([pi * 5 * hypot(10, 3)])
    assert sum(section.halves[1]) == pytest.approx(1e-2 * 10 / (pi * 4 * 1))


def test_an_omitted_proximal_point_lies_at_fraction_along(shape):
    morphology = shape(segment(0, (100, 0, 2), (0, 0, 6)) + segment(1, (25, 40, 5), parent=0, fraction=0.25))
    assert morphology.sections[1].parent == Site(0, 0.25)
    assert morphology.sections[1].areas == pytest.approx([pi * 5 * 40])


@pytest.mark.parametrize("fraction", [0.99999994, 1.0000001])
def test_a_fraction_rounded_near_one_is_the_end(shape, fraction):
    assert shape(STEM + segment(1, (200, 0, 2), parent=0, fraction=fraction)).sections[1].parent == Site(0, 1)


def test_a_zero_length_segment_has_no_membrane_and_passes_its_children_on(shape):
    morphology = shape(STEM + segment(1, (100, 0, 1), parent=0) + segment(2, (150, 0, 1), parent=1))
    assert areas(morphology) == pytest.approx([200 * pi, 50 * pi])
    assert morphology.sections[1].parent == Site(0, 1)


@pytest.mark.parametrize("wrapped", ["{}", "<annotation>{}</annotation>"])
def test_a_cable_is_one_section_with_its_divisions(shape, wrapped):
    note = '<property tag="numberInternalDivisions" value="4"/>'
    morphology = shape(LINE + group("cable", 2, 0, 1, divisions=4).replace(note, wrapped.format(note)))
    assert areas(morphology) == pytest.approx([200 * pi] * 4)
    assert morphology.segments[2].site() == Site(0, 0.75)


def test_a_branch_joins_a_cable_at_its_place_along_it(shape):
    assert shape(FORK + group("cable", 0, 1, 2, divisions=5)).sections[1].parent == Site(0, 0.5)


@pytest.mark.parametrize("start", [0, 100.1, 333.3, 1000.7])
def test_the_middle_of_a_cable_is_in_the_compartment_after_it_wherever_the_cable_lies(shape, start):
    halves = segment(0, (start + 12.3, 0, 2), (start, 0, 2)) + segment(1, (start + 24.6, 0, 2), parent=0)
    morphology = shape(halves + group("cable", 0, 1, divisions=2))
    assert morphology.node(morphology.segments[0].site(1)) == Site(0, 0.75)


def test_a_cable_is_cut_where_a_region_ends_and_shares_out_its_divisions(shape):
    morphology = shape(LINE + group("cable", 0, 1, 2, divisions=8), PASSIVE.replace("/>", ' segment="0"/>'))
    assert [(section.length, section.divisions) for section in morphology.sections] == [(100, 2), (300, 6)]


@pytest.mark.parametrize(
    ("inside", "members"),
    [
        ('<member segment="4"/><include segmentGroup="other"/>', {0, 4}),
        ('<path><from segment="1"/><to segment="4"/></path>', {1, 3, 4}),
        ('<path><from segment="2"/><to segment="4"/></path>', {1, 2, 3, 4}),
        ('<subTree><from segment="3"/></subTree>', {3, 4}),
        ('<subTree><to segment="3"/></subTree>', {0, 1, 3}),
        ('<include segmentGroup="all"/>', {0, 1, 2, 3, 4}),
    ],
)
def test_group_members(shape, inside, members):
    morphology = shape(FORK + group("chosen", inside=inside) + group("other", 0))
    assert {s.id for s in morphology.segments.values() if s.section in morphology.groups["chosen"]} == members


def test_all_is_every_segment_whatever_it_lists(tmp_path):
    model, warnings = lowered(tmp_path, cell(PASSIVE, LINE + group("all", 0)))
    assert (model.cells[0].type.placements[0].sections, warnings) == ((0, 1, 2), ["partial-all"])


def test_divisions_outside_a_cable_are_reported(tmp_path):
    plain = group("plain", 0, inside='<property tag="numberInternalDivisions" value="4"/>')
    assert lowered(tmp_path, cell(PASSIVE, STEM + plain))[1] == ["no-effect"]


@pytest.mark.parametrize(
    ("segments", "code"),
    [
        (STEM + segment(1, (9, 9, 1), (0, 0, 1)), "detached-segment"),
        (STEM + segment(1, (9, 9, 1), parent=2) + segment(2, (8, 8, 1), parent=1), "parent-cycle"),
        (STEM + group("loop", inside='<include segmentGroup="loop"/>'), "group-cycle"),
        (STEM + segment(1, (9, 9, 0), parent=0) + segment(2, (8, 8, 1), parent=1), "zero-diameter"),
    ],
)
def test_refusals(shape, segments, code):
    with pytest.raises(ModelError, match=code):
        shape(segments)


@pytest.mark.parametrize(
    ("details", "expected"),
    [
        ("", [150, 300]),
        ('<proximal translationStart="0"/>', [50, 200]),
        ('<distal normalizationEnd="1"/>', [0.375, 0.75]),
        ('<proximal translationStart="0"/><distal normalizationEnd="1"/>', [1 / 6, 2 / 3]),
        ('<proximal translationStart="1"/><distal normalizationEnd="4"/>', [1.5, 3]),
    ],
)
def test_a_profile_follows_its_proximal_and_distal_details(tmp_path, details, expected):
    along = (
        f'<inhomogeneousParameter id="along" variable="p" '
        f'metric="Path Length from root">{details}</inhomogeneousParameter>'
    )
    density = """<channelDensityNonUniform id="g" ionChannel="leak" erev="0mV" ion="non_specific">
      <variableParameter parameter="condDensity" segmentGroup="far">
      <inhomogeneousValue inhomogeneousParameter="along" value="1e4 * p"/></variableParameter>
      </channelDensityNonUniform>"""
    model, _ = lowered(tmp_path, cell(density, LINE + group("far", 1, 2, inside=along)))
    assert model.cells[0].type.placements[0].parameters["condDensity"].scale == pytest.approx(expected)


def test_a_chain_of_20000_segments_meets_no_recursion_limit(tmp_path):
    """Nor do 1,500 groups, each of which includes the one before."""
    chain = STEM + "".join(segment(n, (100 + n, 0, 2), parent=n - 1) for n in range(1, 20_000))
    nested = "".join(group(f"g{n}", n, inside=f'<include segmentGroup="g{n - 1}"/>') for n in range(1500, 0, -1))
    groups = nested + group("g0", 0) + group("tree", inside='<subTree><from segment="1"/></subTree>')
    model, _ = lowered(tmp_path, cell(PASSIVE, chain + groups), record=["pop[0]/19999/v"])
    morphology = model.cells[0].type.morphology
    assert (len(morphology.groups["tree"]), len(morphology.groups["g1500"])) == (19_999, 1501)
    assert morphology.distance(Site(0, 0), Site(19_999, 1)) == 20_099
    assert "runs.json" in get_backend("numpy").render({"chain": model})
