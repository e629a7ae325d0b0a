"""Arbor and jNeuroML start from hcnml's steady state, and are sampled while they settle for a stated time.

They have equations, or areas and a solver, of their own. So a state that stays still on them is a root that does not
rest on hcnml's word.
"""

from dataclasses import replace

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.model.circuit import SpikeSource, Value
from hcnml.study.preparation import with_steady_state
from tests.backends.branched_cell import write_study
from tests.support import SQUID, SQUID_CHANNELS, cell, invoke, require_backends, write_simulation

PARTS = """
<ionChannelHH id="slow" conductance="10pS" species="h"><gateHHtauInf id="r" instances="1">
  <timeCourse type="fixedTimeCourse" tau="5 s"/>
  <steadyState type="HHSigmoidVariable" rate="1" midpoint="-75mV" scale="-6mV"/></gateHHtauInf></ionChannelHH>
<ionChannelKS id="scheme" conductance="10pS" species="ca"><gateKS id="gate" instances="1">
  <closedState id="c"/><openState id="o"/>
  <forwardTransition id="up" from="c" to="o">
    <rate type="HHExpRate" rate="0.02per_ms" midpoint="-60mV" scale="12mV"/></forwardTransition>
  <reverseTransition id="down" from="c" to="o">
    <rate type="HHExpRate" rate="0.05per_ms" midpoint="-60mV" scale="-20mV"/></reverseTransition></gateKS>
</ionChannelKS>
<decayingPoolConcentrationModel id="pool" ion="ca" restingConc="1e-4mM" decayConstant="80ms" shellThickness="0.1um"/>
<ComponentType name="creeping" extends="baseVoltageDepPointCurrent">
  <Parameter name="g" dimension="conductance"/><Parameter name="tau" dimension="time"/>
  <Dynamics>
    <StateVariable name="flow" dimension="current"/>
    <DerivedVariable name="i" exposure="i" dimension="current" value="flow"/>
    <TimeDerivative variable="flow" value="(-g * v - flow) / tau"/>
  </Dynamics>
</ComponentType>
<creeping id="creep" g="0.05nS" tau="100ms"/>"""
DENSITIES = """
<channelDensity id="gh" ionChannel="slow" condDensity="0.3 mS_per_cm2" erev="-30mV" ion="h"/>
<channelDensity id="gca" ionChannel="scheme" condDensity="0.02 mS_per_cm2" erev="80mV" ion="ca"/>"""
POOL = """<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1e-4mM"
  initialExtConcentration="2mM"/>"""
INPUTS = """stimuli.hold = { site = "right", delay = "-1 s", duration = "2 s", amplitude = "-0.03 nA" }
stimuli.creep = { input = "creep", site = "left" }
[sites.fork]
segment = "narrows"
fraction = 1
"""
RECORDED = (
    *("soma", "right", "left", "axon", "fork", "soma/caConc", "right/caConc", "soma/current:na"),
    *("right/gh/slow/r/q", "right/gca/scheme/gate/o/occupancy"),
)
BACKENDS = ["arbor", pytest.param("jneuroml", marks=pytest.mark.ci)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("cell"), RECORDED, "0.02 ms", INPUTS, PARTS, DENSITIES, POOL)


def lowered(folder, changes):
    (model,) = hcnml.load(folder, set={"side.parent.fractionAlong": 1} | changes).models().values()
    return with_steady_state(model)


def run(backend, model):
    require_backends(backend)
    return get_backend(backend).build({"run": model}).run("run")


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_backend_stays_at_the_steady_state(folder, backend):
    model = lowered(folder, {"kick.settle": "steady", "step.amplitude": "0 nA"})
    ours, theirs = run("numpy", model), run(backend, model)
    assert ours["soma/v"][0] - ours["right/v"][0] > 0.005, "the holding current makes the state differ along the cell"
    assert ours["right/caConc"][0] > 2e-4
    for name, column in theirs.columns.items():
        # For a potential this is under 0.001 mV. jNeuroML has single precision.
        assert column == pytest.approx(np.full_like(column, ours[name][0]), rel=1e-5, abs=0), name


def test_another_steady_state_has_the_same_mod_files_on_arbor(folder):
    model = lowered(folder, {"kick.settle": "steady"})
    held_less = with_steady_state(model.with_values({"hold.amplitude": -1e-11}))
    first, second = (get_backend("arbor").render({"run": one}) for one in (model, held_less))
    assert first["runs.json"] != second["runs.json"]
    assert first["mod/nml_slow.mod"] == second["mod/nml_slow.mod"]
    assert first["mod/nml_pool.mod"] == second["mod/nml_pool.mod"]


@pytest.mark.parametrize("backend", BACKENDS)
def test_settling_is_sampled_at_the_same_times_as_on_numpy(folder, backend):
    """The steady run is there for Arbor to use the build of the test above."""
    require_backends(backend)
    model = lowered(folder, {"kick.settle": "4 ms", "kick.settleStep": "0.05 ms", "kick.step": "0.01 ms"})
    steady = lowered(folder, {"kick.settle": "steady"})
    theirs = get_backend(backend).build({"run": model, "steady": steady}).run("run")
    # jNeuroML halves this settling step and has another method, so it gets half of what one step changes.
    share = 1e-3 if backend == "arbor" else 0.5
    ours = run("numpy", model)
    assert theirs.settling.keys() == ours.settling.keys()
    for name, samples in ours.settling.items():
        assert theirs.settling[name].shape == samples.shape
        if backend == "arbor" or name == "right/caConc":
            assert np.abs(theirs.settling[name] - samples).max() < share * abs(samples[-1] - samples[-2]), name
        assert theirs.settling[name] == pytest.approx(samples, rel=0.02, abs=0), name


@pytest.mark.ci
def test_jneuroml_still_finds_spikes_after_its_settling_is_read(tmp_path):
    pulse = '<pulseGenerator id="drive" delay="2ms" duration="2ms" amplitude="0.2nA"/>'
    events = """<EventOutputFile id="e" fileName="spikes.dat" format="ID_TIME">
<EventSelection id="0" select="pop[0]" eventPort="spike"/></EventOutputFile>"""
    wiring = '<explicitInput target="pop[0]" input="drive"/>'
    path = write_simulation(tmp_path, SQUID_CHANNELS + cell(SQUID) + pulse, wiring, outputs=events)
    (model,) = hcnml.load(path).models().values()
    model = replace(model, phases=(model.phases[0]._replace(start=-5.0, steps=200), *model.phases))
    (ours,), (theirs,) = (run(backend, model).spikes.values() for backend in ("numpy", "jneuroml"))
    assert len(ours) == 1
    assert theirs == pytest.approx(ours, abs=2e-4)


POINT_CELLS = """
<izhikevich2007Cell id="izh" v0="-60mV" C="100 pF" k="0.7 nS_per_mV" vr="-60 mV" vt="-40 mV" vpeak="35 mV"
  a="0.03 per_ms" b="-2 nS" c="-50 mV" d="100 pA"/>
<ionChannelHH id="kq" conductance="10pS" species="k"><gateHHtauInf id="n" instances="1">
  <timeCourse type="fixedTimeCourse" tau="20ms"/>
  <steadyState type="HHSigmoidVariable" rate="1" midpoint="-55mV" scale="6mV"/></gateHHtauInf></ionChannelHH>
<pointCellCondBased id="gated" C="10pF" v0="-65mV" thresh="20mV">
  <channelPopulation id="few" ionChannel="kq" number="500" erev="-77mV"/></pointCellCondBased>
<gradedSynapse id="graded" conductance="0.2nS" delta="5mV" Vth="-55mV" k="0.025per_ms" erev="0mV"/>
<silentSynapse id="silent"/>
<blockingPlasticSynapse id="plastic" gbase="1nS" tauRise="1ms" tauDecay="2ms" erev="0mV">
  <plasticityMechanism type="tsodyksMarkramDepMechanism" initReleaseProb="0.5" tauRec="120ms"/></blockingPlasticSynapse>
<pulseGenerator id="hold" delay="-1s" duration="2s" amplitude="30pA"/>"""


def point_cells(folder, senders):
    links = [
        f'<continuousConnection id="{n}" preCell="{n}" postCell="0" preComponent="silent" postComponent="graded"/>'
        for n in senders
    ]
    wiring = f"""<population id="p" component="izh" size="2"/><population id="q" component="gated" size="1"/>
<continuousProjection id="link" presynapticPopulation="p" postsynapticPopulation="q">{"".join(links)}
</continuousProjection>
<projection id="idle" presynapticPopulation="p" postsynapticPopulation="q" synapse="plastic">
<connection id="0" preCellId="../p[0]" postCellId="../q[0]"/></projection><explicitInput target="p[1]" input="hold"/>"""
    path = write_simulation(folder, POINT_CELLS, wiring, ("p[0]/v", "p[1]/v", "p[1]/u", "q[0]/v"))
    (model,) = hcnml.load(path).models().values()
    return replace(model, starts_steady=True)


@pytest.mark.ci
def test_point_cells_and_synapses_stay_steady_on_jneuroml(tmp_path):
    model = with_steady_state(point_cells(tmp_path, [1]))
    free, held, recovery, follower = run("jneuroml", model).columns.values()
    # With x = v − vr, the held cell rests where k x (x − 20 mV) − b x + I = 0.
    x = min(np.roots([0.7, -0.7 * 20 + 2, 30]))
    assert free == pytest.approx(-0.06, abs=1e-7)
    assert held == pytest.approx((x - 60) * 1e-3, abs=1e-7)
    assert recovery == pytest.approx(-2 * x * 1e-12, rel=1e-5, abs=0)
    assert abs(follower[0] + 0.065) > 1e-3
    assert np.ptp(follower) < 1e-7


def test_jneuroml_refuses_point_processes_that_it_cannot_tell_apart(tmp_path):
    model = point_cells(tmp_path, [0, 1])
    (found,) = get_backend("jneuroml").refusals(model)
    assert 'two of "graded" at one place' in found.message
    assert "gradedSynapse" in found.location.text
    assert get_backend("jneuroml").refusals(replace(model, starts_steady=False)) == []


def test_jneuroml_refuses_a_state_whose_unit_is_not_known(tmp_path):
    parts = PARTS.replace(
        '<StateVariable name="flow" dimension="current"/>', "<StateVariable name='flow' dimension='charge'/>"
    )
    parts = parts.replace('value="flow"', 'value="flow / tau"').replace("(-g * v - flow) / tau", "-g * v - flow / tau")
    model = lowered(write_study(tmp_path, ["soma"], more=INPUTS, parts=parts), {"kick.settle": "steady"})
    (found,) = get_backend("jneuroml").refusals(model)
    assert 'the state "flow" of "creeping"' in found.message


def test_the_neuroml_export_says_that_it_cannot_start_steady(folder, tmp_path):
    result = invoke("export", folder, "--to", "neuroml", "-o", tmp_path / "out", "--set", "kick.settle=steady")
    assert result.exit_code == 0, result.stderr
    assert 'no simulation is written, since LEMS cannot express settle = "steady"' in result.stderr
    assert "give `settle` a time" in result.stderr
    written = {path.name for path in (tmp_path / "out").glob("*.*ml")}
    assert written == {"branched_kick.net.nml", "branched_kick.custom.xml"}


@pytest.mark.parametrize(
    ("settle", "threshold", "first"),
    [("steady", -69.0, 0.0), ("4 ms", -66.0, -4e-3), ("0 ms", -66.0, 0.0), ("0 ms", -65.0, 1e-5)],
)
def test_a_cell_that_starts_at_or_above_its_threshold_fires_at_once_on_arbor(folder, settle, threshold, first):
    """Without settling the soma starts at −65 mV, and rises. The times are those of NEURON's rule, which numpy has."""
    require_backends("arbor")
    model = lowered(folder, {"kick.settle": settle})
    source = SpikeSource(model.probes[0].taps[0].place, threshold=Value(threshold))
    model = replace(model, sources=(source,), recorded_spikes={"soma": 0})
    theirs = get_backend("arbor").build({"run": model, "steady": lowered(folder, {"kick.settle": "steady"})}).run("run")
    assert theirs.spikes["soma"][0] == pytest.approx(first)
    assert theirs.spikes["soma"] == pytest.approx(run("numpy", model).spikes["soma"])
