"""What is written, without NEURON. Expected values are worked out from the mod files' own formulas."""

import math
import re
import textwrap
import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import hcnml
from hcnml.importers.nmodl import Region, fixed_species, outline
from hcnml.symbolic.expression import evaluate
from tests.importers.nmodl.mod_files import CHAIN, CURVES, STEADY, TRAPS, channel, gated, kinetic, translated, write
from tests.support import LEAK, ROOT, cell, invoke, require_backends, write_simulation

SQUID = channel(
    """BREAKPOINT { SOLVE states METHOD cnexp  ik = gbar * m*m*m*m * (v - ek) }
INITIAL { rates(v)  m = minf }
DERIVATIVE states { rates(v)  m' = (minf - m) / mtau }
PROCEDURE rates(v) { LOCAL a, b
  a = 0.01 * guarded(-(v + 55), 10)
  b = 0.125 * exp(-(v + 65) / 80)
  minf = a / (a + b)
  mtau = 1 / (3^((celsius - 6.3) / 10) * (a + b))
}
FUNCTION guarded(x, y) { if (fabs(x/y) < 1e-6) { guarded = y * (1 - x/y/2) } else { guarded = x / (exp(x/y) - 1) } }"""
)
HOLD = '<channelDensity id="hold" ionChannel="leak" condDensity="1e7 S_per_cm2" erev="-20mV" ion="non_specific"/>'


def held(folder, text, elements, record, backend="numpy", more="", length="2ms"):
    """Step a cell from −65 to −20 mV, and give one recorded quantity."""
    (folder / "mechanism.nml").write_text(text)
    inside = "".join(str(one) for one in elements if one.tag == "species")
    densities = "".join(str(one) for one in elements if one.tag != "species")
    body = '<Include file="mechanism.nml"/>' + LEAK + more + cell(HOLD + densities, inside=inside)
    quantity = f"pop[0]/biophysics/membraneProperties/{record}"
    path = write_simulation(folder, body, record=[quantity], length=length)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hcnml.ModelWarning)
        return hcnml.simulate(hcnml.load(path), backend=backend)[quantity]


def test_the_squid_channel_becomes_the_standards_own_gate(tmp_path):
    """The expected element is that of the NeuroML documentation's potassium channel."""
    text = translated(tmp_path, SQUID).text
    assert "ComponentType" not in text
    for line in (
        '<gateHHrates id="m" instances="4">',
        '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="6.3degC"/>',
        '<forwardRate type="HHExpLinearRate" rate="0.1 per_ms" midpoint="-55mV" scale="10mV"/>',
        '<reverseRate type="HHExpRate" rate="0.125 per_ms" midpoint="-65mV" scale="-80mV"/>',
    ):
        assert line in text


@pytest.mark.parametrize(
    "old, new",
    [("y * (1 - x/y/2)", "0"), ("0.125 * exp", "1e-6 + 0.125 * exp"), ("  minf =", "  if (v > 40) { a = 1 }  minf =")],
)
def test_a_rate_that_is_only_nearly_standard_gets_a_type_of_its_own(tmp_path, old, new):
    assert "ComponentType" in translated(tmp_path, SQUID.replace(old, new)).text


def test_names_units_and_comments_are_kept(tmp_path):
    rates = "minf = 1 / (1 + exp((half - v) / slope)) : Boltzmann\n mtau = 2"
    parameters = "half = -30 (mV) : half activation\n slope = 8 (mV) : from Fig. 2\n"
    translation = translated(tmp_path, "TITLE A slow current\n" + gated(rates, "RANGE half", parameters))
    assert translation.range_parameters == {"gbar": 0.002, "half": -30}
    assert translation.global_parameters == {"slope": 8}
    for part in (
        "A slow current",
        'half="-30mV"',
        '<Parameter name="half" dimension="voltage" description="(mV) half activation"/>',
        '<Constant name="slope" dimension="none" value="8" description="(mV) from Fig. 2"/>',
        'name="minf" dimension="none" value="1 / (1 + exp((half_mV - V) / slope))" description="Boltzmann"',
    ):
        assert part in translation.text


def test_a_parameter_is_rounded_to_six_digits_and_a_constant_is_not(tmp_path):
    """As nocmodl 9.0.2 prints them."""
    text = gated(
        "minf = 0.5  mtau = rounded * exact", parameters="rounded = 1.23456789", more="CONSTANT { exact = 1.23456789 }"
    )
    assert f'tau="{1.23457 * 1.23456789:.13g}ms"' in translated(tmp_path, text).text


@pytest.mark.parametrize(
    "units, value",
    [
        ("(faraday) (coulomb)", 96485.33212),
        ("(faraday) (10000 coulomb)", 9.648533212),
        ("(faraday) (kilocoulombs)", 96.48533212),
        ("(k-mole) (joule/degC)", 8.314462618),
        ("(mole k) (mV-coulomb/degC)", 8314.462618),
        ("(pi) (1)", math.pi),
    ],
)
def test_a_unit_constant_is_scaled_by_its_unit(tmp_path, units, value):
    """The values are CODATA's of 2018."""
    text = gated("minf = 0.5  mtau = C", more=f"UNITS {{ (mV) = (millivolt)  C = {units} }}")
    assert translated(tmp_path, text).variables["C"].value == pytest.approx(value, rel=1e-9)


def test_a_state_that_breakpoint_advances_moves_twice_in_a_step(tmp_path):
    rate = translated(tmp_path, TRAPS["state_set_in_breakpoint"]).equations.derivatives["@m"]
    assert evaluate(rate, {"v": -30, "@m": 0.2}) == pytest.approx(2 * (0.5 - 0.2) / 6, rel=1e-4)


def test_a_scheme_starts_where_its_file_says(tmp_path, backend):
    """SciPy's matrix exponential is the referee. Backward Euler at 25 µs is within 1 % of it."""
    translation = translated(tmp_path, kinetic(CHAIN, "c = 0.3  o = 0.7"))
    assert "gateKS" in translation.text
    up, down = 0.4 * math.exp(-20 / 25), 0.2 * math.exp(20 / 40)
    rates = np.array([[-up, down, 0], [up, -down - 0.3, 0.05], [0, 0.3, -0.05]])
    opened = held(tmp_path, translation.text, translation.elements, "kx/kx/fopen", backend)
    assert opened[0] == pytest.approx(0.7)
    assert opened[-1] == pytest.approx((expm(2 * rates) @ [0.3, 0.7, 0])[1], rel=0.01)


def test_a_scheme_at_its_steady_state_is_plain_neuroml(tmp_path):
    text = translated(tmp_path, kinetic(f"{CHAIN}  CONSERVE c + o + b = 1", STEADY)).text
    assert '<gateKS id="scheme" instances="1">' in text
    assert '<rate type="HHExpRate" rate="0.2 per_ms" midpoint="0mV" scale="-40mV"/>' in text


def test_live_values_place_a_channel_region_by_region(tmp_path):
    rates = "minf = 1 / (1 + exp((half - v) / slope))  mtau = 0.01"
    translation = translated(tmp_path, gated(rates, "RANGE half", "half = -30 (mV)  slope = 8"))
    regions = [Region({"gbar": 0.01, "half": -25, "ek": -90}), Region({"gbar": 0.02, "half": -10}, nernst={"k": 1})]
    placed = translation.place({"slope": 5}, regions)
    model, species = fixed_species("k", 140, 5)
    # NEURON's R/F, at the 6.3 °C of the test's network.
    nernst = 1e3 * 8.314462618 * 279.45 / 96485.33212 * math.log(5 / 140)
    for elements, gbar, half, ek in zip(placed.elements, (0.01, 0.02), (-25, -10), (-90, nernst), strict=True):
        inward = held(tmp_path, placed.text, [*elements, species], "kx/iDensity", more=str(model), length="0.5ms")
        assert inward[-1] == pytest.approx(10 * gbar * (ek + 20) / (1 + math.exp((half + 20) / 5)) ** 2, rel=1e-6)


def test_a_parameter_with_one_value_in_the_cell_leaves_the_standards_elements(tmp_path):
    translation = translated(tmp_path, TRAPS["range_in_table"])
    placed = translation.place({}, [Region({"gbar": gbar, "half": -25, "ek": -90}) for gbar in (0.01, 0.02)])
    assert 'midpoint="-25mV"' in placed.text and "ComponentType" not in placed.text
    expected = '<channelDensity id="kx" ionChannel="kx" condDensity="0.02 S_per_cm2" erev="-90mV" ion="k"/>'
    assert list(map(str, placed.elements[1])) == [expected]
    assert "RANGE parameter half" in translation.notes[0]


def test_a_files_own_ko_is_not_the_ions(tmp_path):
    translation = translated(tmp_path, TRAPS["own_variable_named_like_an_ion"])
    placed = translation.place({}, [Region({"ko": 2.5}, nernst={"k": 1})])
    assert translation.concentrations_read == []
    assert '<Constant name="ko" dimension="none" value="7"/>' in placed.text
    assert '<Requirement name="kConcExt"' in placed.text


def test_two_decays_become_the_standards_synapse(tmp_path):
    text = """NEURON { POINT_PROCESS Twin NONSPECIFIC_CURRENT i RANGE e }
PARAMETER { e = -75 }  ASSIGNED { v i }  STATE { a b }
BREAKPOINT { SOLVE decay METHOD cnexp  i = (b - a) * (v - e) }
DERIVATIVE decay { a' = -a / 1  b' = -b / 2 }
NET_RECEIVE(w) { a = a + w  b = b + w }"""
    # exp(−t/2) − exp(−t) peaks at 1/4.
    expected = '<expTwoSynapse id="Twin" gbase="0.25uS" erev="-75mV" tauDecay="2ms" tauRise="1ms"/>'
    assert expected in translated(tmp_path, text).text


def test_a_file_that_only_observes_is_known_as_such(tmp_path):
    text = "NEURON { SUFFIX peak RANGE top }  ASSIGNED { v top }  BREAKPOINT { if (v > top) { top = v } }"
    assert translated(tmp_path, text).kind == "observer"
    assert outline(write(tmp_path, gated("VERBATIM\nabort();\nENDVERBATIM\n"))) == ("kx", "channel")


def test_what_no_result_depends_on_is_no_obstacle(tmp_path):
    text = gated(f'{CURVES}  calls = calls + 1  angle = atan(v)  at_time(5)  printf("%g", v)', assigned="calls angle")
    assert translated(tmp_path, text).text == translated(tmp_path, gated(CURVES)).text


@pytest.mark.parametrize("name", TRAPS)
def test_the_file_is_valid_and_other_readers_take_it(tmp_path, name):
    import lems.api
    import neuroml.loaders

    translation = translated(tmp_path, TRAPS[name])
    path = tmp_path / translation.file_name
    path.write_text(translation.text)
    result = invoke("validate", path)
    assert result.exit_code == 0, result.stderr
    types = re.findall(r'<ComponentType name="(\w+)"', translation.text)
    document = neuroml.loaders.read_neuroml2_file(str(path))
    assert [one.name for one in document.ComponentType] == types
    placed = [one.attributes["ionChannel"] for one in translation.elements if "ionChannel" in one.attributes]
    assert [one.id for one in document.ion_channel_hhs + document.ion_channel_kses] == placed
    model = lems.api.Model(include_includes=False)
    model.import_from_file(str(path))
    assert set(types) <= {one.name for one in model.component_types}


@pytest.mark.ci
def test_jneuroml_runs_a_gate_with_cases_and_a_parameter_of_its_own(tmp_path):
    """The closed form is the referee, which its late steps only come near."""
    require_backends("jneuroml")
    rates = "if (v > half) { minf = 0.8 } else { minf = 0.1 }  mtau = 2 * minf"
    translation = translated(tmp_path, gated(rates, "RANGE half", "half = -90 (mV)", start="m = 0"))
    (tmp_path / "kx.nml").write_text(translation.text)
    quantity = "pop[0]/biophysics/membraneProperties/kx/kx/m/q"
    body = '<Include file="kx.nml"/>' + cell(str(translation.elements[0]))
    path = write_simulation(tmp_path, body, record=[quantity], length="2ms", step="0.005ms")
    gate = hcnml.simulate(hcnml.load(path), backend="jneuroml")[quantity]
    assert gate[-1] == pytest.approx(0.8 * (1 - math.exp(-2 / 1.6)), rel=0.01)


def test_the_manuals_example(tmp_path):
    page = (ROOT / "docs/import-mod.md").read_text(encoding="utf-8")
    mod, report, xml = (re.search(f"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("nmodl", "console", "xml"))
    translation = translated(tmp_path, mod)
    assert textwrap.indent(xml, "    ") in translation.text
    assert str(translation.elements[0]) in report
