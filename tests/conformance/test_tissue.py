"""A network inside a tissue that sets its temperature, held to closed forms."""

import numpy as np
import pytest

import hcnml
from hcnml.diagnostics import ModelError
from tests.support import cell

STATE = """<StateVariable name="temperature" dimension="temperature" exposure="temperature"/>
<OnStart><StateAssignment variable="temperature" value="first"/></OnStart>"""
SWITCH = f"""{STATE}<OnCondition test="t .gt. when">
<StateAssignment variable="temperature" value="last"/></OnCondition>"""
WARMING = f'{STATE}<TimeDerivative variable="temperature" value="(last - temperature) / when"/>'
GATE = "net/pop[0]/biophysics/membraneProperties/g/slow/n"
DENSITY = '<channelDensity id="g" ionChannel="slow" condDensity="0.1 mS_per_cm2" erev="-65mV" ion="non_specific"/>'


def write_tissue(folder, dynamics, network="", record=("temperature", f"{GATE}/tau")):
    columns = "".join(f'<OutputColumn id="c{index}" quantity="{path}"/>' for index, path in enumerate(record))
    path = folder / "LEMS_tissue.xml"
    path.write_text(f"""<Lems><Target component="sim"/>
<Include file="Cells.xml"/><Include file="Networks.xml"/><Include file="Simulation.xml"/>
<ComponentType name="bath"><Child name="network" type="network"/><Exposure name="temperature" dimension="temperature"/>
<Parameter name="first" dimension="temperature"/><Parameter name="last" dimension="temperature"/>
<Parameter name="when" dimension="time"/><Dynamics>{dynamics}</Dynamics></ComponentType>
<ionChannelHH id="slow" conductance="10pS"><gateHHtauInf id="n" instances="1">
<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="20degC"/><timeCourse type="fixedTimeCourse" tau="6ms"/>
<steadyState type="HHSigmoidVariable" rate="1" midpoint="-65mV" scale="10mV"/></gateHHtauInf></ionChannelHH>
{cell(DENSITY)}
<bath id="dish" first="20degC" last="30degC" when="4ms">
<network id="net" {network}><population id="pop" component="neuron" size="1"/></network></bath>
<Simulation id="sim" length="10ms" step="0.025ms" target="dish">
<OutputFile id="out" fileName="out.dat">{columns}</OutputFile></Simulation></Lems>""")
    return path


def assert_follows(traces, celsius):
    assert traces["temperature"] == pytest.approx(celsius + 273.15, rel=1e-10)
    assert traces[f"{GATE}/tau"] == pytest.approx(6e-3 / 3 ** ((celsius - 20) / 10), rel=1e-8)


def test_a_temperature_with_its_own_equation_reaches_the_channels(tmp_path, backend):
    traces = hcnml.simulate(write_tissue(tmp_path, WARMING), backend)
    assert_follows(traces, 30 - 10 * np.exp(-traces.time / 4e-3))


def test_a_temperature_that_switches(tmp_path):
    traces = hcnml.simulate(write_tissue(tmp_path, SWITCH), "numpy")
    assert_follows(traces, np.where(traces.time > 4.001e-3, 30.0, 20.0))


def test_a_constant_temperature_can_be_set(tmp_path):
    traces = hcnml.simulate(write_tissue(tmp_path, STATE), "numpy", set={"dish.first": "25degC"})
    assert_follows(traces, np.full_like(traces.time, 25.0))


def test_the_networks_own_temperature_is_nearer(tmp_path):
    path = write_tissue(tmp_path, WARMING, 'type="networkWithTemperature" temperature="10degC"')
    assert hcnml.simulate(path, "numpy")[f"{GATE}/tau"] == pytest.approx(18e-3)


def test_a_path_must_start_at_the_tissue(tmp_path):
    with pytest.raises(ModelError, match="unknown-path"):
        hcnml.simulate(write_tissue(tmp_path, STATE, record=("pop[0]/v",)), "numpy")


def test_the_neuroml_export_refuses_a_tissue(tmp_path):
    with pytest.raises(ModelError, match="no spelling for a network inside"):
        hcnml.export(write_tissue(tmp_path, SWITCH), "neuroml", tmp_path / "out")
