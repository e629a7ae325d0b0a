"""When handlers run. The expected values are closed forms; what jLEMS does was seen in jNeuroML 0.14.0."""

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


STATES = """<StateVariable name="y" exposure="y" dimension="none"/><StateVariable name="z" dimension="none"/>
<DerivedVariable name="triple" dimension="none" value="3 * z"/>"""
SET_Z = '<StateAssignment variable="z" value="2"/>'
SET_Y = '<StateAssignment variable="y" value="triple + 1"/>'
SWITCH = '<OnCondition test="t .gt. 0"><Transition regime="second"/></OnCondition>'
SECOND = f'<Regime name="second"><OnEntry>{SET_Y}</OnEntry></Regime>'


@pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")
@pytest.mark.parametrize(
    ("dynamics", "value", "in_jlems"),
    [
        (f"<OnStart>{SET_Z}{SET_Y}</OnStart>", 7, 7),
        (f"<OnStart>{SET_Y}</OnStart>", 1, 1),
        (f"<OnStart>{SET_Y}{SET_Z}</OnStart>", 1, 7),
        (f'<Regime name="first" initial="true">{SWITCH}</Regime>{SECOND}', 1, 1),
        (f'{SWITCH}<Regime name="first" initial="true"/>{SECOND}', 1, 0),
    ],
    ids=["in order", "never set", "set later", "transition inside", "transition outside"],
)
def test_a_handler_that_jlems_runs_otherwise_is_warned_of(tmp_path, dynamics, value, in_jlems):
    body = f"""<ComponentType name="own" extends="baseCell"><Exposure name="y" dimension="none"/>
<Dynamics>{STATES}{dynamics}</Dynamics></ComponentType><own id="neuron"/>"""
    path = write_simulation(tmp_path, body, record=["pop[0]/y"], length="1ms")
    assert [found.code for found in hcnml.validate(path)] == ([] if value == in_jlems else ["ambiguous-handler"])
    assert hcnml.simulate(path, "numpy")["pop[0]/y"][-1] == value
