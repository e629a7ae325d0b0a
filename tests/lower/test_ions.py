"""No spelling of an ion drops out of a current, a measure or a pool unremarked."""

import json

import pytest

import hcnml
from hcnml.lower.ions import standard_ion
from tests.support import LEAK, PASSIVE, SQUID, SQUID_CHANNELS, cell, invoke, write_neuroml, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")
SPELLINGS = {
    "na": ["Na", "NA", "sodium", "Sodium", "na+", "Na⁺", "na_ion", "Na_plus"],
    "k": ["K", "potassium", "K+"],
    "ca": ["Ca", "CA", "calcium", "Ca2+", "ca++", "Ca²⁺", "Ca^2+", "ca_2plus"],
    "ca2": ["Ca2"],
    "cl": ["Cl-", "chloride"],
}
STUDY = """format = 1
temperature = "6.3 degC"
step = "0.025 ms"
cells.neuron = "cell.nml"
[protocols.spike]
duration = "15 ms"
stimuli.kick = { delay = "1 ms", duration = "0.5 ms", amplitude = "0.4 nA" }
[measures.%s]
"""


def codes(path):
    return sorted(found.code for found in hcnml.validate(path))


def ohmic(folder, ion, record, pool=""):
    """1 S/m² of `ion` at 80 mV, beside a leak; `pool` is the ion of a pool."""
    parts = """<ionChannelHH id="open" conductance="1pS"/>
<fixedFactorConcentrationModel id="pool" restingConc="1e-4mM" decayConstant="50ms" rho="1mol_per_m_per_A_per_s"/>"""
    density = f'\n<channelDensity id="g" ionChannel="open" condDensity="1 S_per_m2" erev="80mV" ion="{ion}"/>'
    concentrations = 'initialConcentration="1e-4mM" initialExtConcentration="2mM"'
    species = f'<species id="s" ion="{pool}" concentrationModel="pool" {concentrations}/>' if pool else ""
    body = LEAK + parts + cell(PASSIVE + density, inside=species)
    return write_simulation(folder, body, record=[f"pop[0]/{record}"], length="0.1ms")


def measured(folder, measure, densities, channels=SQUID_CHANNELS):
    write_neuroml(folder / "cell.nml", channels + cell(densities))
    (folder / "study.toml").write_text(STUDY % measure + ('unit = "1/s"' if measure == "atp_at_rest" else ""))
    results = json.loads(invoke("check", folder, "--backends", "numpy", "--json").stdout)["results"]
    (result,) = [result for result in results if result["measure"] == measure]
    return result["values"].get("numpy")


def test_spellings():
    for ion, names in SPELLINGS.items():
        assert {standard_ion(name) for name in names} == {ion}
    assert [standard_ion(name) for name in ("nap", "k2", "cation", "h")] == ["nap", "k2", "cation", "h"]


@pytest.mark.parametrize(("written", "asked"), [("Na", "na"), ("na", "sodium"), ("K+", "k"), ("Ca2+", "ca")])
def test_a_recorded_current_counts_every_spelling(tmp_path, written, asked):
    path = ohmic(tmp_path, written, f"current:{asked}")
    assert hcnml.simulate(path, "numpy")[f"pop[0]/current:{asked}"][0] == pytest.approx(0.145)  # 1 S/m² × 145 mV
    found = [(one.code, f'ion="{written}"' in one.location.text) for one in hcnml.validate(path)]
    assert found == ([] if written == "na" else [("ion-name", True)])


@pytest.mark.parametrize(
    ("ion", "record", "pool", "expected"),
    [
        ("ca", "iCa", "ca", []),
        ("Ca", "iCa", "", ["ion-left-out", "ion-name"]),
        ("nap", "current:na", "", ["ion-left-out"]),
        ("nap", "current:nap", "", []),
        ("k", "current:na", "", ["no-current"]),
        ("k", "current:non_specific", "", []),
        ("calcium", "v", "ca", ["ion-name", "pool-current"]),
        ("ca", "v", "Ca", ["ion-name"]),
        ("ca", "v", "na", ["pool-current"]),
        ("na", "v", "na", ["pool-current"]),
        ("ca2", "v", "ca2", ["pool-current"]),
    ],
)
def test_what_drops_out_is_said(tmp_path, ion, record, pool, expected):
    assert codes(ohmic(tmp_path, ion, record, pool)) == expected


@pytest.mark.parametrize(("ion", "fills"), [("ca", True), ("Ca", False)])
def test_only_ca_fills_the_pool_as_in_the_standard(tmp_path, ion, fills):
    concentration = hcnml.simulate(ohmic(tmp_path, ion, "caConc", "ca"), "numpy")["pop[0]/caConc"]
    assert (concentration[-1] > 1.001e-4) == fills


@pytest.mark.parametrize("measure", ["sodium_charge", "charge_separation"])
def test_a_measure_is_that_of_the_same_cell_with_standard_names(tmp_path, measure):
    half = '<channelDensity id="more" ionChannel="nat" condDensity="60 mS_per_cm2" erev="50mV" ion="Na"/>'
    respelt = SQUID.replace('"120 ', '"60 ').replace('ion="k"', 'ion="potassium"') + half
    assert measured(tmp_path, measure, respelt) == pytest.approx(measured(tmp_path, measure, SQUID), rel=1e-9)


@pytest.mark.parametrize("measure", ["sodium_charge", "atp_at_rest", "sodium_ions"])
def test_a_measure_of_an_ion_that_nothing_carries_has_no_value(tmp_path, measure):
    channels = SQUID_CHANNELS.replace(' species="na"', "")
    assert measured(tmp_path, measure, SQUID.replace('ion="na"', 'ion="x"'), channels) is None
    assert codes(tmp_path) == ["no-current"]
