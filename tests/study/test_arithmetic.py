import pytest

from hcnml.lems.document import Document
from hcnml.lems.quantities import parse_quantity
from hcnml.study.changes import Change
from hcnml.variants.parameters import read_axis


@pytest.mark.parametrize(
    ("old", "change", "expected"),
    [
        ("-65 mV", "-70 mV", -0.07),
        ("-65 mV", "+=10 mV", -0.055),
        ("-65 mV", "-=0.01 V", -0.075),
        ("3 mS/cm2", "x0.1", 3.0),
        ("3 mS/cm2", "× 50 %", 15.0),
        ("20 degC", "+=10 degC", 303.15),
        ("20 degC", "30 degC", 303.15),
    ],
)
def test_set_and_a_sweep_give_the_same_bits(old, change, expected):
    old = parse_quantity(old)
    axis = read_axis("name", [change])
    assert Change("name", change).result(old, Document((), ())).si == expected
    assert axis.parameter.applied_to(old.si, axis.value(0)) == expected
