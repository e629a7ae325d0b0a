from pathlib import Path

import pytest

from hcnml.diagnostics import Location, ModelError
from hcnml.lems.document import document_from_text
from hcnml.symbolic import dimensions as dim

DOCUMENT = document_from_text(
    """<Lems>
<Dimension name="slope" i="1" t="-1"/><Unit symbol="nA_per_ms" dimension="slope" power="-6"/>
<ComponentType name="base">
  <Parameter name="a" dimension="time"/><Parameter name="b" dimension="time"/>
  <Dynamics><StateVariable name="x"/><StateVariable name="y"/></Dynamics>
</ComponentType>
<ComponentType name="child" extends="base"><Constant name="b" dimension="time" value="1ms"/></ComponentType>
<ComponentType name="grandchild" extends="child"><Dynamics><StateVariable name="z"/></Dynamics></ComponentType>
<ComponentType name="egg" extends="hen"/><ComponentType name="hen" extends="egg"/>
<ComponentType name="orphan" extends="bass"/>
</Lems>""",
    Path("types.xml"),
)


def named(name):
    return DOCUMENT.types.named(name, DOCUMENT.roots[0])


def test_declarations_are_inherited_and_own_ones_hide_them():
    assert {name: element.tag for name, element in named("grandchild").values.items()} == {
        "a": "Parameter",
        "b": "Constant",
    }
    assert named("grandchild").is_a("base")
    assert not named("base").is_a("child")


@pytest.mark.parametrize(("name", "states"), [("child", ["x", "y"]), ("grandchild", ["z"])])
def test_dynamics_are_inherited_or_replaced_whole(name, states):
    assert [state.get("name") for state in named(name).in_dynamics("StateVariable")] == states


@pytest.mark.parametrize(("name", "message"), [("egg", "extends itself"), ("orphan", 'did you mean "base"')])
def test_broken_inheritance_is_refused(name, message):
    with pytest.raises(ModelError, match=message):
        named(name)


def quantity(text, expected=None):
    return DOCUMENT.units.parse(text, expected, "x", Location("types.xml"))


@pytest.mark.parametrize(
    ("text", "si"),
    [
        *[("-65mV", -0.065), (" 1.5E+1 ms ", 0.015), (".5per_ms", 500), ("37 degC", 310.15), ("2 hour", 7200)],
        *[("5e-11 mol_per_cm3", 5e-5), ("0.1 kohm_cm", 1), ("3 nA_per_ms", 3e-6), ("2e", 2 * 1.602176634e-19)],
    ],
)
def test_quantities_are_read_in_si(text, si):
    assert quantity(text).si == pytest.approx(si, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("5", "missing-unit"),
        ("5 ms", "wrong-unit"),
        ("5 mv", "unknown-unit"),
        ("mV", "bad-quantity"),
        ("1e999 V", "bad-quantity"),
    ],
)
def test_a_bad_voltage_is_refused(text, code):
    with pytest.raises(ModelError, match=code):
        quantity(text, dim.VOLTAGE)


@pytest.mark.parametrize(
    ("system", "texts"),
    [
        (dim.DENSITY_UNITS, ["1 S_per_cm2", "1 mA_per_cm2", "1 cm", "1 mV", "1 ms", "1 mM", "1 K"]),
        (dim.POINT_UNITS, ["1 uS", "1 nA", "1 nF", "1 Mohm", "1 um2", "1 mV", "1 ms", "1 mM"]),
    ],
)
def test_each_system_counts_in_neurons_units(system, texts):
    assert [quantity(text).si * system.per_si(quantity(text).dimension) for text in texts] == pytest.approx(
        [1] * len(texts)
    )
