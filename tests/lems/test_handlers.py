"""When handlers run. The expected values are closed forms, and jLEMS (jNeuroML 0.14.0) gives the same."""

import pytest

import hcnml
from tests.support import write_simulation

REGIMES = """<ComponentType name="own" extends="{base}"><Parameter name="tau" dimension="time"/>{exposure}
<Constant name="unit" dimension="{dimension}" value="{unit}"/>
<Dynamics><StateVariable name="{name}" exposure="{name}" dimension="{dimension}"/>
<OnStart><StateAssignment variable="{name}" value="5 * unit"/></OnStart>
<Regime name="never"><OnEntry><StateAssignment variable="{name}" value="100 * unit"/></OnEntry></Regime>
<Regime name="rising" initial="true"><OnEntry><StateAssignment variable="{name}" value="2 * unit"/></OnEntry>
<TimeDerivative variable="{name}" value="unit / tau"/></Regime>
</Dynamics></ComponentType><own id="neuron" tau="20ms"/>"""
STATE = REGIMES.format(
    base="baseCell", exposure='<Exposure name="y" dimension="none"/>', name="y", dimension="none", unit="0.001"
)
POTENTIAL = REGIMES.format(base="baseCellMembPot", exposure="", name="v", dimension="voltage", unit="1mV")


@pytest.mark.parametrize(("body", "path"), [(STATE, "pop[0]/y"), (POTENTIAL, "pop[0]/v")], ids=["state", "potential"])
def test_the_initial_regime_is_entered_after_on_start(tmp_path, body, path, backend):
    traces = hcnml.simulate(write_simulation(tmp_path, body, record=[path]), backend)
    assert traces[path] == pytest.approx(0.002 + 0.001 * traces.time / 0.02)
