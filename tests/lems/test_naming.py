"""A mechanism with named constants against the same one folded, which the conformance tests hold to referees."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hcnml
from hcnml.lems.document import document_from_text, read_document
from hcnml.lower.mechanisms import flatten_density
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic.dimensions import NONE, TEMPERATURE, TIME, VOLTAGE
from hcnml.symbolic.expression import evaluate, symbol, symbols, walk
from tests.conformance import clamped, driven, eventful
from tests.conformance.support_table import model_of
from tests.support import SPECS, SQUID_CHANNELS
from tests.test_corpus import CASES

WARM = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="16.3degC"/>'


def in_density(document, name):
    text = f'<Lems><channelDensity id="d" ionChannel="{name}" condDensity="1 S_per_m2" erev="0mV"/></Lems>'
    (density,) = document_from_text(text, Path("density.xml")).components
    document = document.extended([density])
    return flatten_density(document, density, document.types.of(density), "na").mechanism


def channel(text, name="nat"):
    return in_density(document_from_text(f"<Lems>{text}</Lems>", Path("channel.xml")), name)


def custom(expression, **constants):
    """A channel whose forward rate is `expression` per ms."""
    declared = "".join(
        f'<Constant name="{name}" dimension="{"voltage" if "V" in value else "none"}" value="{value}"/>'
        for name, value in constants.items()
    )
    return channel(f"""<ComponentType name="own" extends="baseVoltageDepRate">{declared}
    <Constant name="MS" dimension="time" value="1ms"/><Constant name="MV" dimension="voltage" value="0.001V"/>
    <Dynamics><DerivedVariable name="r" exposure="r" dimension="per_time" value="({expression}) / MS"/></Dynamics>
    </ComponentType><ionChannelHH id="nat" conductance="10pS"><gateHHrates id="m" instances="3">
    <forwardRate type="own"/><reverseRate type="own"/></gateHHrates></ionChannelHH>""")


def everything(mechanism):
    return [*mechanism.expressions(), *(exposure.value for exposure in mechanism.exposures.values())]


def assert_same_numbers(named, values, folded):
    """Every half millivolt, and at each named value, since a singular point is a midpoint."""
    potentials = np.array([*np.arange(-120, 60, 0.5), *(value for value in values.values() if abs(value) < 150)])
    random = np.random.default_rng(1)
    given = {name: random.uniform(0.1, 0.9, len(potentials)) for name in sorted(symbols(*everything(folded)))}
    given |= {"v": potentials, "celsius": 30, "t": np.linspace(0, 40, len(potentials))}
    for mine, theirs in zip(everything(named), everything(folded), strict=True):
        expected = evaluate(theirs, given)
        size = np.median(np.abs(expected[np.isfinite(expected)])) if np.isfinite(expected).any() else 0
        np.testing.assert_allclose(evaluate(mine, given | values), expected, rtol=1e-9, atol=1e-13 * size)


def assert_agrees(folded):
    named, values = folded.with_named_constants()
    assert named.parameters[: len(folded.parameters)] == folded.parameters
    assert [parameter.name for parameter in named.parameters[len(folded.parameters) :]] == list(values)
    assert (named.name, named.ion, named.states) == (folded.name, folded.ion, folded.states)
    assert list(named.exposures) == list(folded.exposures)
    assert_same_numbers(named, values, folded)
    return values


def test_a_gate_has_its_midpoints_scales_rates_and_q10_with_their_dimensions():
    text = SQUID_CHANNELS.replace('instances="4">', f'instances="4">{WARM}')
    named, values = channel(text, "kdr").with_named_constants()
    dimensions = {parameter.name: parameter.dimension for parameter in named.parameters}
    assert {name: (value, dimensions[name]) for name, value in values.items()} == {
        "n_q10Settings_q10Factor": (3, NONE),
        "n_q10Settings_experimentalTemp": (289.45, TEMPERATURE),
        "n_forwardRate_rate": (0.1, NONE / TIME),
        "n_forwardRate_midpoint": (-55, VOLTAGE),
        "n_forwardRate_scale": (10, VOLTAGE),
        "n_reverseRate_rate": (0.125, NONE / TIME),
        "n_reverseRate_midpoint": (-65, VOLTAGE),
        "n_reverseRate_scale": (-80, VOLTAGE),
    }
    assert not any(node.op == "choice" for node in walk(named.expressions()))


def test_changing_a_named_midpoint_is_changing_the_file():
    named, values = channel(SQUID_CHANNELS).with_named_constants()
    shifted = values | {"m_forwardRate_midpoint": -33.3}
    assert_same_numbers(named, shifted, channel(SQUID_CHANNELS.replace("-40mV", "-33.3mV")))
    assert evaluate(named.exposures["nat/m/alpha"].value, shifted | {"v": -33.3}) == 1


@pytest.mark.parametrize(
    ("expression", "constants", "kept"),
    [
        ("a * (v - half) / MV / (1 - exp((half - v) / k))", {"a": "0.1", "half": "-40mV", "k": "9mV"}, "a half k"),
        ("(v - one) / MV / (1 - exp((two - v) / k))", {"one": "-40mV", "two": "-40mV", "k": "9mV"}, "k"),
        ("(v - half) / MV / (exp((v + 40 * MV) / k) - 1)", {"half": "-40mV", "k": "9mV"}, "k"),
        ("exp(F * v / MV / 1e7) * a", {"F": "96485.3", "a": "2"}, "a"),
        ("(v / k)^n + exp(v / k)^hill", {"k": "9mV", "n": "2", "hill": "1.5"}, "k hill"),
        ("exp((v - shift) / k) + off * exp(v / MV)", {"shift": "0mV", "k": "9mV", "off": "0"}, "shift k"),
    ],
)
def test_what_stays_folded(expression, constants, kept):
    values = assert_agrees(custom(expression, **constants))
    assert set(values) == set(kept.split())


def test_the_names_follow_a_mechanism_through_changes_or_are_given_up():
    folded = channel(SQUID_CHANNELS)
    assert assert_agrees(replace(folded, name="other", ion="k"))
    assert assert_agrees(folded.mapped(lambda expr: expr * 2))
    assert assert_agrees(pickle.loads(pickle.dumps(folded)))
    for unnamed in (replace(folded, current=symbol("v")), Mechanism("made", "point", "here")):
        assert unnamed.with_named_constants() == (unnamed, {})


@pytest.mark.parametrize("path", sorted(SPECS.glob("*/*.channel.nml")), ids=lambda path: path.name)
def test_shipped_channels_agree(path):
    document = read_document(path)
    for element in document.of_type("baseIonChannel"):
        folded = in_density(document, element.id)
        assert bool(assert_agrees(folded)) == bool(folded.states)


@pytest.mark.parametrize("module", [clamped, driven, eventful], ids=lambda module: module.__name__)
def test_conformance_models_agree(module):
    named = [assert_agrees(mechanism) for mechanism in model_of(module.CIRCUIT).mechanisms]
    assert any(named) or module is eventful


@pytest.mark.ci
@pytest.mark.parametrize("name", CASES)
def test_corpus_agrees(shared, name):
    folder = shared / "corpus" / name
    (model,) = hcnml.load(folder / json.loads((folder / "case.json").read_text())["lems"]).models().values()
    for mechanism in model.mechanisms:
        assert_agrees(mechanism)
