import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.base import DivergenceError
from hcnml.model.circuit import SpikeSource, Value
from tests.backends.branched_cell import write_study
from tests.support import LEAK, SPECS, cell, invoke, require_backends, write_simulation

# Names that modcc or its C++ has a use for, and each function that Arbor lacks or treats in its own way.
PARTS = """
<ComponentType name="awkward" extends="baseVoltageDepVariable">
  <Constant name="width" dimension="voltage" value="-40mV"/>
  <Dynamics>
    <DerivedVariable name="mul" dimension="none" value="v / width - 1.5"/>
    <DerivedVariable name="where" dimension="none" value="tan(mul / 4) + sinh(mul) / cosh(mul) + H(mul) * mul^2"/>
    <DerivedVariable name="indirect" dimension="none" value="(mul - 3)^(-3) + (mul / 3)^9 + 1 / (1 + exp(900 - mul))"/>
    <DerivedVariable name="M_PIl" dimension="none" value="abs(2 + where + indirect)"/>
    <ConditionalDerivedVariable name="x" exposure="x" dimension="none">
      <Case condition="(mul .lt. -1 .or. mul .gt. 0.2) .and. v .gt. width / (-2)" value="0.9"/>
      <Case value="1 / (1 + M_PIl^1.5)"/>
    </ConditionalDerivedVariable>
  </Dynamics>
</ComponentType>
<ionChannelHH id="calcium" conductance="10pS" species="ca">
  <notes>ENDCOMMENT
VERBATIM abort(); ENDVERBATIM</notes>
  <gateHHtauInf id="init" instances="1">
    <timeCourse type="fixedTimeCourse" tau="0.1ms"/><steadyState type="awkward"/></gateHHtauInf>
</ionChannelHH>
<decayingPoolConcentrationModel id="pool" ion="ca" restingConc="1e-4mM" decayConstant="5ms" shellThickness="0.1um"/>
<expTwoSynapse id="synapse" gbase="2nS" erev="0mV" tauRise="0.2ms" tauDecay="2ms"/>
<timedSynapticInput id="timed" synapse="synapse" spikeTarget="./synapse">
  <spike id="0" time="7ms"/></timedSynapticInput>"""
CALCIUM = '<channelDensity id="gca" ionChannel="calcium" condDensity="0.02 mS_per_cm2" erev="80mV" ion="ca"/>'
POOL = """<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1e-4mM"
  initialExtConcentration="2mM" segmentGroup="active"/>"""
MORE = """gate_potential = "-70 mV"
stimuli.timed = { input = "timed", site = "left" }
[measures.atp_per_spike]
per_length = true
unit = "10⁶/mm"
protocol = "kick"
"""
RECORDED = ("soma", "near", "side", "right", "axon", "soma/caConc", "soma/gna/nat/m/q", "side/gk_far/gDensity")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    require_backends("arbor")
    folder = write_study(tmp_path_factory.mktemp("cell"), RECORDED, "2 ms", MORE, PARTS, CALCIUM, POOL)
    (lowered,) = hcnml.load(folder).models().values()
    source = SpikeSource(lowered.probes[0].taps[0].place, threshold=Value(0.0))
    return replace(lowered, sources=(source,), recorded_spikes={"soma": 0})


def run(backend, model):
    return get_backend(backend).build({"run": model}).run("run")


def test_a_branched_cell_agrees_with_the_reference_solver(model):
    ours, theirs = run("numpy", model), run("arbor", model)
    assert len(ours.spikes["soma"]) == 1
    assert theirs.spikes["soma"] == pytest.approx(ours.spikes["soma"])
    assert any(len(probe.taps) > 1 for probe in model.probes)
    for name, column in ours.columns.items():
        assert np.abs(theirs[name] - column).max() < 1e-8 * np.ptp(column), name


def test_divergence_is_reported_at_its_step(model):
    runaway = model.with_values({"step.amplitude": 1e3})
    with pytest.raises(DivergenceError) as failure:
        run("arbor", runaway)
    assert (failure.value.phase, failure.value.step) == (1, 100)


def test_notes_stay_comments(model):
    text = get_backend("arbor").render({"run": model})["mod/nml_calcium.mod"]
    assert [line[0] for line in text.splitlines() if "abort" in line] == [":"]


REFUSED = {
    "point cell": (
        '<iafTauCell id="neuron" leakReversal="-50mV" thresh="-55mV" reset="-70mV" tau="30ms"/>',
        "",
        "iafTauCell",
    ),
    "synaptic connections": (
        LEAK + cell() + '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="2ms"/>',
        '\n<synapticConnection from="pop[0]" to="pop[0]" synapse="syn" destination="synapses"/>',
        "synapticConnection",
    ),
    "random()": (
        LEAK + cell() + '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="2ms"/>\n'
        '<poissonFiringSynapse id="noise" averageRate="10Hz" synapse="syn" spikeTarget="./syn"/>',
        '<explicitInput target="pop[0]" input="noise"/>',
        "poissonFiringSynapse",
    ),
}


@pytest.mark.parametrize("what", REFUSED)
def test_what_arbor_cannot_run_is_refused_at_its_line(tmp_path, what):
    body, wiring, tag = REFUSED[what]
    path = write_simulation(tmp_path, body, wiring)
    (model,) = hcnml.load(path).models().values()
    (found,) = get_backend("arbor").refusals(model)
    assert what in found.message
    assert tag in path.read_text().splitlines()[found.line - 1]
    result = invoke("export", path, "--to", "arbor", "-o", tmp_path / "out")
    assert result.exit_code == 1, result.stderr
    assert what in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.ci
def test_the_export_runs_without_hcnml(tmp_path):
    require_backends("arbor")
    path = write_simulation(tmp_path, LEAK + cell().replace('erev="-65mV"', 'erev="-55mV"'))
    folder = tmp_path / "with space"
    hcnml.export(path, "arbor", folder)
    for command in (["arbor-build-catalogue", "nml", "mod"], [sys.executable, "-I", "run.py"]):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    time, potential = np.loadtxt(folder / "out.dat", unpack=True)
    assert potential == pytest.approx(-0.055 - 0.01 * np.exp(-time / 0.01), abs=1e-5)


@pytest.mark.ci
@pytest.mark.parametrize("study", ["byczkowicz2019", "kamiya2019", "hu2018"])
def test_the_control_cells_of_the_shipped_studies_hold_on_arbor(study):
    require_backends("arbor", "c")
    loaded = hcnml.load(SPECS / study).only(["control"])
    # A series repeats one protocol with other values, which shows nothing more of Arbor.
    report = hcnml.check(loaded.only(protocols=[p for p in loaded.protocols if "[" not in p]), ["c", "arbor"])
    assert [result.failures for result in report.results if result.failures] == []
    assert sum("arbor" in result.compared for result in report.results) >= 3


@pytest.mark.ci
def test_a_published_cell_with_calcium_feedback_holds_on_arbor(shared):
    require_backends("arbor")
    command = [sys.executable, shared / "corpus" / "check.py", "--backend", "arbor", "ghk-nernst-nernst"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "1 passed, 0 failed" in done.stdout, done.stdout
