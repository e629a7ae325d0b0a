import re

import pytest

import hcnml
from tests.support import LEAK, PASSIVE, cell, invoke, write_simulation

TWO_SEGMENTS = """
<segment id="0" name="soma"><proximal x="0" y="0" z="0" diameter="10"/>
<distal x="10" y="0" z="0" diameter="10"/></segment>
<segment id="1" name="dend"><parent segment="0"/><distal x="110" y="0" z="0" diameter="1"/></segment>
<segmentGroup id="far"><member segment="1"/></segmentGroup>"""
FAILS_AT_2_MS = """<ComponentType name="failing" extends="baseVoltageDepVariable">
<Constant name="MS" dimension="time" value="1ms"/>
<Dynamics><DerivedVariable name="x" exposure="x" dimension="none" value="sqrt(1 - t / (2.01 * MS))"/></Dynamics>
</ComponentType>
<ionChannelHH id="culprit" conductance="1pS"><gateHHtauInf id="m" instances="1">
<timeCourse type="fixedTimeCourse" tau="1ms"/><steadyState type="failing"/></gateHHtauInf></ionChannelHH>"""
DENSITY = """<channelDensity id="d" ionChannel="culprit" condDensity="1 S_per_m2" erev="0mV"
segmentGroup="far" ion="non_specific"/>"""


@pytest.fixture
def diverging(tmp_path):
    return write_simulation(tmp_path, LEAK + FAILS_AT_2_MS + cell(PASSIVE + DENSITY, TWO_SEGMENTS))


def test_a_divergence_is_named_by_time_place_and_mechanism(diverging, backend):
    with pytest.raises(hcnml.RunError) as failure:
        hcnml.simulate(diverging, backend)
    assert re.search(rf'on {backend} at t = 2\.05 ms, in pop\[0\], dend\(0\.5\), through "culprit"', str(failure.value))


def test_a_diverged_run_writes_nothing(diverging, tmp_path):
    result = invoke("run", diverging, "-o", tmp_path / "results")
    assert result.exit_code == 1
    assert "diverged" in result.stderr
    assert not (tmp_path / "results").exists()
