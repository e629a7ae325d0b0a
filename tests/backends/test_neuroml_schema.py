"""A NeuroML export is valid by the standard's own XSD, and hcnml reads the same traces from it as from its source."""

import json
import subprocess
from functools import cache
from importlib.resources import files

import numpy as np
import pytest
from lxml import etree

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.cache import write_files
from hcnml.read.core_types import jneuroml_jar
from tests.support import LEAK, SPECS, SQUID, SQUID_CHANNELS, cell, invoke, require_backends, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")

MODEL = f"""{SQUID_CHANNELS}{cell(SQUID)}
<pulseGenerator id="kick" delay="0.2ms" duration="1ms" amplitude="0.4nA"/>
<spikeArray id="train"><spike id="0" time="0.5ms"/></spikeArray>
<gapJunction id="gap" conductance="1nS"/>
<blockingPlasticSynapse id="nmda" gbase="5nS" erev="0mV" tauRise="0.2ms" tauDecay="5ms">
<blockMechanism type="voltageConcDepBlockMechanism" species="mg" blockConcentration="1mM" scalingConc="2mM"
scalingVolt="16mV"/></blockingPlasticSynapse>"""
POPULATIONS = '<population id="pop" component="neuron" size="2"/><population id="source" component="train" size="1"/>'
KICK = '<explicitInput target="pop[0]" input="kick"/>'
SINGLE = '<synapticConnection from="source[0]" to="pop[0]" synapse="nmda" destination="synapses"/>'
WEIGHTED = SINGLE.replace("Connection", 'ConnectionWD weight="3" delay="0.5ms"')
PROJECTION = (
    '<projection id="p" presynapticPopulation="source" postsynapticPopulation="pop" synapse="nmda">{}</projection>'
)
CONNECTION = '<connection id="0" preCellId="../source[0]" postCellId="../pop[0]"/>'
CONNECTION_WD = CONNECTION.replace('connection id="0"', 'connectionWD id="1" weight="3" delay="0.5ms"')
INPUTS = '<inputList id="list" component="kick" population="pop">{}</inputList>'
INPUT = '<input id="0" target="../pop[0]" destination="synapses"/>'
INPUT_W = INPUT.replace('input id="0"', 'inputW id="1" weight="0.5"')
GAPS = """<electricalProjection id="gaps" presynapticPopulation="pop" postsynapticPopulation="pop">
<electricalConnectionInstanceW id="0" preCell="../pop[0]" postCell="../pop[1]" synapse="gap" weight="2"/>
<electricalConnection id="1" preCell="0" postCell="1" synapse="gap"/></electricalProjection>"""

N_GATE = '<gateHHrates id="n" instances="4">'
N_RATE = '<reverseRate type="HHExpRate" rate="0.125per_ms" midpoint="-65mV" scale="-80mV"/>'
OWN_RATE = """<ComponentType name="closing" extends="baseVoltageDepRate">{}
<Constant name="STEEP" dimension="voltage" value="-80mV"/><Dynamics>
<DerivedVariable name="r" exposure="r" value="k * exp(v / STEEP)" description="no dimension"/><OnStart/>
</Dynamics></ComponentType>"""
OWN_INPUT = """<ComponentType name="steady" extends="basePointCurrent"><Parameter name="level" dimension="current"/>
<EventPort name="in" direction="in"/>
<Dynamics><DerivedVariable name="i" exposure="i" dimension="current" value="level"/></Dynamics></ComponentType>
<steady id="kick" level="0.1nA"/>"""
PULSE = '<pulseGenerator id="kick" delay="0.2ms" duration="1ms" amplitude="0.4nA"/>'
OWN_GATE = [(N_GATE, '<gateHHrates id="n" type="ownGate" instances="4">')]
OWN_GATE += [(LEAK, LEAK + '<ComponentType name="ownGate" extends="gateHHrates"/>')]
BLOCK_ID = ("<blockMechanism ", '<blockMechanism id="block" ')
SECOND_BLOCK = """<blockMechanism id="other" type="voltageConcDepBlockMechanism" species="zn" blockConcentration="1mM"
scalingConc="9mM" scalingVolt="30mV"/>"""


@cache
def xsd():
    return etree.XMLSchema(etree.parse(str(files("neuroml") / "nml" / "NeuroML_v2.3.1.xsd")))


def source(folder, edits=(), wiring=KICK + SINGLE, record=(), length="2ms", step="0.025ms"):
    body = MODEL
    for old, new in edits:
        assert old in body
        body = body.replace(old, new)
    return write_simulation(folder, body, POPULATIONS + wiring, ("pop[0]/v", *record), length, step)


@pytest.fixture
def written(monkeypatch):
    """The export's files, without those for OMV, which take a simulation."""
    monkeypatch.setattr("hcnml.backends.neuroml.omv_files", lambda runs: {})
    return lambda path: get_backend("neuroml").render(hcnml.load(path).models())


def columns(path):
    return np.array(list(hcnml.simulate(path, "numpy").columns.values()))


def moved_by_export(path, written):
    """Require a valid export with the source's traces, and give the names of what is in its LEMS part."""
    out = path.parent / "out"
    write_files(written(path), out)
    xsd().assertValid(etree.parse(out / "sim.net.nml"))
    expected = columns(path)
    assert np.ptp(expected, axis=1).all()
    assert columns(out / "LEMS_sim.xml") == pytest.approx(expected, rel=1e-10, abs=0)
    if not (out / "sim.custom.xml").exists():
        return []
    parts = [part for part in etree.parse(out / "sim.custom.xml").getroot() if part.tag != "Include"]
    return [part.get("id") or part.get("name") or part.get("symbol") for part in parts]


RESPELT = {
    "an id that the schema forbids": [BLOCK_ID, (N_RATE, N_RATE.replace("type", 'id="beta" type'))],
    "no ids": [('<morphology id="shape"', "<morphology"), (' id="biophysics"', ""), ('<spike id="0"', "<spike")],
    "numbers": [('"-80mV"', '"-80.mV"'), ('"50mV"', '"+5e+1mV"'), ('instances="4"', 'instances="4.0"')],
    "a type that repeats the tag": [(N_GATE, N_GATE.replace("id", 'type="gateHHrates" id'))],
    "a type that overrides the tag": [("<pulseGenerator ", '<sineGenerator type="pulseGenerator" ')],
    "a type as the tag": [(N_GATE, N_GATE + '<q10Fixed fixedQ10="2"/>')],
    "an id that names the place": [
        (N_RATE, N_RATE.replace('reverseRate type="HHExpRate"', 'HHExpRate id="reverseRate"'))
    ],
    "labels": [(N_GATE, N_GATE.replace("id", 'description="slow" colour="red" id'))],
    "two notes": [(N_GATE, N_GATE + "<notes>One</notes><notes>Two</notes>")],
    "no initial potential": [('<initMembPotential value="-65mV"/>', "")],
    "a loose definition": [
        (N_RATE, '<reverseRate type="closing"/>'),
        (LEAK, LEAK + OWN_RATE.format('<Constant name="k" dimension="per_time" value="55.per_s"/>')),
    ],
}


@pytest.mark.parametrize("cause", RESPELT)
def test_what_the_schema_has_a_spelling_for_stays_in_the_model_file(tmp_path, written, cause):
    assert moved_by_export(source(tmp_path, RESPELT[cause]), written) == []


BOTH_SYNAPSES = ("pop[0]/synapses:nmda:0/g", "pop[0]/synapses:nmda:1/g")
BOTH_KICKS = ("pop[0]/synapses:kick:0/i", "pop[0]/synapses:kick:1/i")
REWIRED = {
    "a single connection with a weight": (WEIGHTED + SINGLE, BOTH_SYNAPSES),
    "a single connection after a projection": (PROJECTION.format(CONNECTION_WD) + SINGLE, BOTH_SYNAPSES),
    "a plain connection after a weighted one": (PROJECTION.format(CONNECTION_WD + CONNECTION), BOTH_SYNAPSES),
    "a single input after a list": (INPUTS.format(INPUT_W) + KICK, BOTH_KICKS),
    "a plain input after a weighted one": (INPUTS.format(INPUT_W + INPUT), BOTH_KICKS),
    "a plain junction after a weighted one": (KICK + GAPS, ("pop[0]/synapses:gap:0/i", "pop[0]/synapses:gap:1/i")),
    "a loose connection": (PROJECTION.format(CONNECTION.replace('id="0"', 'destination="synapses"')), ()),
    "a loose input": (INPUTS.format('<input id="first" target="0"/>'), ()),
}


@pytest.mark.parametrize("cause", REWIRED)
def test_wiring_is_respelt_and_each_path_keeps_its_synapse(tmp_path, written, cause):
    wiring, record = REWIRED[cause]
    assert moved_by_export(source(tmp_path, wiring=wiring, record=record), written) == []


def test_an_input_that_gains_a_weight_gets_its_own_default(tmp_path, written):
    weighted = OWN_INPUT.replace('value="level"', 'value="weight * level"').replace(
        "<EventPort", '<Property name="weight" dimension="none" defaultValue="2"/><EventPort'
    )
    path = source(tmp_path, [(PULSE, weighted)], INPUTS.format(INPUT_W + INPUT))
    assert moved_by_export(path, written) == ["steady", "kick"]


MOVED = {
    "a custom component": ([(PULSE, OWN_INPUT)], (), ["steady", "kick"]),
    "a custom gate": (OWN_GATE, (), ["kdr"]),
    "a rate with a parameter of its own": (
        [
            (N_RATE, '<reverseRate type="closing" k="55per_s"/>'),
            (LEAK, LEAK + OWN_RATE.format('<Parameter name="k" dimension="per_time"/>')),
        ],
        (),
        ["kdr"],
    ),
    "an id that a path needs": ([BLOCK_ID], ("pop[0]/synapses:nmda:0/block/blockFactor",), ["nmda"]),
    "ids that tell two mechanisms apart": ([(BLOCK_ID[0], SECOND_BLOCK + BLOCK_ID[1])], (), ["nmda"]),
    "a unit": (
        [(PULSE, PULSE.replace("0.4nA", "4dnA") + '<Unit symbol="dnA" dimension="current" power="-10"/>')],
        (),
        ["dnA"],
    ),
}


@pytest.mark.parametrize("cause", MOVED)
def test_what_the_schema_has_no_spelling_for_goes_to_a_lems_file(tmp_path, written, cause):
    edits, record, expected = MOVED[cause]
    assert moved_by_export(source(tmp_path, edits, record=record), written) == expected


def test_each_of_the_two_files_opens_in_its_own_tools(tmp_path):
    from neuroml.loaders import read_neuroml2_file

    out = tmp_path / "out"
    result = invoke("export", source(tmp_path, OWN_GATE), "--to", "neuroml", "-o", out)
    assert (result.exit_code, "not-in-schema" in result.stderr) == (0, False)
    assert "`sim.custom.xml`: ionChannelHH kdr" in (out / "README.md").read_text()
    for name in ("sim.custom.xml", "sim.net.nml"):
        assert [found for found in hcnml.validate(out / name) if found.severity == "error"] == []
    assert hcnml.simulate(out / "sim.net.nml", "numpy", set={"duration": "1 ms"}).time.size == 41
    document = read_neuroml2_file(str(out / "sim.net.nml"), include_includes=True)
    assert [neuron.id for neuron in document.cells] == ["neuron"]


def test_a_network_that_cannot_be_valid_is_named_with_its_line(tmp_path):
    own_type = [(LEAK, LEAK + '<ComponentType name="contact" extends="connection"/>')]
    path = source(tmp_path, own_type, PROJECTION.format("\n" + CONNECTION.replace("connection", "contact")))
    line = path.read_text().partition("<contact ")[0].count("\n") + 1
    result = invoke("export", path, "--to", "neuroml", "-o", tmp_path / "out")
    assert "warning[not-in-schema]: the model file will fail the NeuroML schema" in result.stderr
    assert 'no spelling for contact "0"' in result.stderr
    assert f"LEMS_test.xml:{line}" in result.stderr
    assert columns(tmp_path / "out" / "LEMS_sim.xml") == pytest.approx(columns(path), rel=1e-10)


@pytest.mark.ci
def test_jlems_gets_the_same_traces_from_the_export_as_from_the_source(tmp_path, written):
    require_backends("jneuroml")
    edits = [*MOVED["a rate with a parameter of its own"][0], (PULSE, OWN_INPUT), BLOCK_ID]
    wiring = WEIGHTED + SINGLE + INPUTS.format(INPUT) + KICK
    path = source(tmp_path, edits, wiring, BOTH_SYNAPSES, "5ms", "0.01ms")
    write_files(written(path), tmp_path / "out")
    results = []
    for lems in (path, tmp_path / "out" / "LEMS_sim.xml"):
        command = ["java", "-Djava.awt.headless=true", "-jar", jneuroml_jar(), lems.name, "-nogui"]
        subprocess.run(command, cwd=lems.parent, check=True, capture_output=True)
        results.append(np.loadtxt(lems.parent / "out.dat"))
    assert results[0][:, 1].max() > 0
    assert results[1] == pytest.approx(results[0], rel=1e-6, abs=0)


def invalid_files(texts):
    models = {name: text for name, text in texts.items() if name.endswith(".nml")}
    assert models
    return [name for name, text in models.items() if not xsd().validate(etree.fromstring(text.encode()))]


def test_every_corpus_case_is_written_valid(shared, written):
    cases = sorted((shared / "corpus").glob("*/case.json"))
    assert len(cases) >= 22
    for case in cases:
        assert invalid_files(written(case.parent / json.loads(case.read_text())["lems"])) == [], case.parent.name


@pytest.mark.ci
@pytest.mark.parametrize("study", sorted(path.parent.name for path in SPECS.glob("*/study.toml")))
def test_every_run_of_a_shipped_study_is_written_valid(study, written):
    assert invalid_files(written(SPECS / study)) == []
