"""The names that the Arbor and NeuroML exports avoid, held to what modcc, NEURON and jNeuroML really declare."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

import hcnml
from hcnml.backends.arbor.dialect import ArborNamer
from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuroml.neuron_names import ComponentNames, is_taken_in_template
from hcnml.backends.neuroml.neuron_words import HOC, NMODL
from hcnml.read.core_types import jneuroml_jar
from tests.support import SQUID_CHANNELS, cell, require, require_backends, write_simulation

EVERY_BLOCK = """NEURON {{ POINT_PROCESS probe
NONSPECIFIC_CURRENT i
USEION ca READ cai }}
STATE {{ own0 own1 own2 {states} }}
INITIAL {{ {body} }}
BREAKPOINT {{ SOLVE own3
SOLVE own4 METHOD sparse
{body} i = own0 * v }}
DERIVATIVE own3 {{ {body} if (v > 0) {{ own0 = exp(v) }} else {{ own0 = v^own0 }} }}
KINETIC own4 {{ ~ own1 <-> own2 (cai, 2)
}}
NET_RECEIVE(own5) {{ {body} }}
"""


def package_folder(name):
    return Path(find_spec(name).origin).parent


def words_in(program):
    """The words of the text in a compiled program, other than C++'s mangled names."""
    texts = [text for text in re.findall(rb"[ -~\n]{2,}(?=\0)", program.read_bytes()) if not text.startswith(b"_Z")]
    return set(re.findall(r"[A-Za-z]\w*", b" ".join(texts).decode()))


def output_of(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    return done.stdout


@pytest.mark.ci
@pytest.mark.parametrize("vectorised", [[], ["-s"]])
def test_no_word_of_modcc_or_of_its_c_plus_plus_clashes(tmp_path, vectorised):
    require_backends("arbor")
    modcc = package_folder("arbor") / "bin" / "modcc"
    require(modcc.exists(), "the modcc of Arbor's wheel")
    compiler = [
        "c++",
        "-std=gnu++20",
        "-march=native",
        "-w",
        "-I",
        package_folder("arbor") / "include",
        "probe_cpu.cpp",
    ]

    def translate(states, local_names):
        body = "".join(f"LOCAL {name}\n" for name in local_names)
        body += "".join(f"{name} = own1\nown0 = own0 + {name}\n" for name in (*states, *local_names))
        (tmp_path / "probe.mod").write_text(EVERY_BLOCK.format(states="\n".join(states), body=body))
        output_of([modcc, "-t", "cpu", *vectorised, "-o", ".", "probe.mod"], tmp_path)

    translate([], [])
    words = words_in(modcc) | set(re.findall(r"\b[A-Za-z]\w*", (tmp_path / "probe_cpu.cpp").read_text()))
    words |= set(re.findall(r"#define ([A-Za-z]\w*) ", output_of([*compiler, "-dM", "-E"], tmp_path)))
    assert {"breakpoint", "write_ions", "M_PI"} <= words
    namer = ArborNamer(["probe", *(f"own{number}" for number in range(6))])
    names = [namer.fresh(word) for word in sorted(words) if namer.is_free(word)]
    translate(names, [])
    translate([], names)
    output_of([*compiler, "-fsyntax-only"], tmp_path)


def test_all_that_neuron_declares_is_listed(tmp_path):
    require_backends("neuron")
    script = "from neuron import h; h.load_file('stdgui.hoc'); h.load_file('subiter.hoc'); print(*dir(h))"
    declared = output_of([sys.executable, "-c", script], tmp_path).splitlines()[-1].split()
    assert "ik" in declared
    assert {name for name in declared if not name.startswith("__")} - set(HOC) == set()


@pytest.mark.ci
def test_all_that_nocmodl_refuses_as_a_suffix_is_listed(tmp_path):
    require_backends("neuron")
    nocmodl = package_folder("neuron") / ".data" / "bin" / "nocmodl"
    require(nocmodl.exists(), "the nocmodl of NEURON's wheel")

    def is_refused(word):
        (tmp_path / "probe.mod").write_text(f"NEURON {{ SUFFIX {word} }}\n")
        return subprocess.run([nocmodl, "probe.mod"], cwd=tmp_path, capture_output=True).returncode != 0

    assert is_refused("STATE")
    assert [word for word in words_in(nocmodl) - set(NMODL) if is_refused(word)] == []


PLAIN = {
    **{name: name for name in ("pool", "neuron", "izh", "drive", "synapse", "other", "trunk", "along")},
    **{"slow": "slow", "extra": "extra", "points": "points", "first": 0, "second": 1},
}
CLASHING = {
    **{"pool": "cai", "neuron": "Vector", "izh": "n_pop", "drive": "Leak", "synapse": "lambda", "other": "gmax_leak"},
    **{"trunk": "area", "along": "position", "slow": "ih", "extra": "TABLE", "points": "p", "first": 7, "second": 3},
}


def network(folder, names):
    """A network with one of each kind of part whose id or number jNeuroML writes into its code."""
    segments = """<segment id="0"><proximal x="0" y="0" z="0" diameter="15"/><distal x="15" y="0" z="0" diameter="15"/>
</segment><segment id="1"><parent segment="0"/><distal x="60" y="0" z="0" diameter="2"/></segment>
<segmentGroup id="{trunk}" neuroLexId="sao864921383"><member segment="1"/></segmentGroup>
<segmentGroup id="dendrites"><include segmentGroup="{trunk}"/>
<inhomogeneousParameter id="{along}" variable="p" metric="Path Length from root"/></segmentGroup>"""
    densities = """
<channelDensity id="gl" ionChannel="leak" condDensity="0.3 mS_per_cm2" erev="-54.3mV" ion="non_specific"/>
<channelDensity id="gna" ionChannel="nat" condDensity="120 mS_per_cm2" erev="50mV" ion="na"/>
<channelDensity id="gk" ionChannel="kdr" condDensity="36 mS_per_cm2" erev="-77mV" ion="k"/>
<channelDensity id="gh" ionChannel="{slow}" condDensity="0.01 mS_per_cm2" erev="-30mV" ion="h"/>
<channelDensity id="gca" ionChannel="{extra}" condDensity="0.001 mS_per_cm2" erev="80mV" ion="ca"/>
<channelDensityNonUniform id="far" ionChannel="{other}" erev="-70mV" ion="non_specific">
<variableParameter parameter="condDensity" segmentGroup="dendrites">
<inhomogeneousValue inhomogeneousParameter="{along}" value="0.01 * p"/></variableParameter>
</channelDensityNonUniform>"""
    species = """<species id="ca" ion="ca" concentrationModel="{pool}" initialConcentration="1e-4mM"
initialExtConcentration="2mM"/>"""
    parts = """<ionChannelHH id="{slow}" conductance="1pS" species="h"/><ionChannelHH id="{other}" conductance="1pS"/>
<ionChannelHH id="{extra}" conductance="1pS" species="ca"/>
<decayingPoolConcentrationModel id="{pool}" ion="ca" restingConc="1e-4mM" decayConstant="9ms" shellThickness="0.1um"/>
<izhikevich2007Cell id="{izh}" v0="-60mV" C="100 pF" k="0.7 nS_per_mV" vr="-60 mV" vt="-40 mV" vpeak="35 mV"
a="0.03 per_ms" b="-2 nS" c="-50 mV" d="100 pA"/>
<expOneSynapse id="{synapse}" gbase="2nS" erev="0mV" tauDecay="2ms"/><gapJunction id="gap" conductance="0.1nS"/>
<pulseGenerator id="{drive}" delay="1ms" duration="2ms" amplitude="0.4nA"/>"""
    wiring = """<population id="pop" component="{neuron}" type="populationList" size="2">
<instance id="{first}"><location x="0" y="0" z="0"/></instance>
<instance id="{second}"><location x="0" y="0" z="0"/></instance></population>
<population id="{points}" component="{izh}" size="1"/>
<projection id="onward" presynapticPopulation="pop" postsynapticPopulation="{points}" synapse="{synapse}">
<connection id="0" preCellId="../pop/{first}/{neuron}" postCellId="../{points}[0]"/></projection>
<electricalProjection id="across" presynapticPopulation="pop" postsynapticPopulation="pop">
<electricalConnection id="0" preCell="{first}" postCell="{second}" synapse="gap"/></electricalProjection>
<inputList id="kick" population="pop" component="{drive}">
<input id="0" target="../pop/{first}/{neuron}" destination="synapses"/></inputList>"""
    record = ["pop/{first}/{neuron}/v", "pop/{second}/{neuron}/v", "pop/{first}/{neuron}/caConc", "{points}[0]/v"]
    events = """<EventOutputFile id="e" fileName="spikes.dat" format="ID_TIME">
<EventSelection id="0" select="pop/{first}/{neuron}" eventPort="spike"/></EventOutputFile>"""
    body = SQUID_CHANNELS + parts + cell(densities, segments, species, "{neuron}")
    path = write_simulation(folder, body, wiring, record, "6ms", "0.002ms", events)
    path.write_text(path.read_text().format(**names))
    return path


def test_renaming_and_renumbering_keep_the_model(tmp_path):
    path = network(tmp_path, CLASHING)
    hcnml.export(path, "neuroml", tmp_path / "out")
    written = etree.parse(tmp_path / "out" / "sim.net.nml")
    ids = set(written.xpath("//@id"))
    for name in filter(lambda name: isinstance(name, str), CLASHING.values()):
        assert name not in ids
        assert f"nml_{name}" in ids
    assert written.xpath("//*[local-name() = 'instance']/@id") == ["1", "0"]
    original, again = hcnml.simulate(path), hcnml.simulate(tmp_path / "out" / "LEMS_sim.xml")
    for column, expected in zip(again.columns.values(), original.columns.values(), strict=True):
        assert column == pytest.approx(expected, rel=1e-9, abs=0)


def test_ids_that_clash_with_nothing_are_kept(tmp_path):
    hcnml.export(network(tmp_path, PLAIN), "neuroml", tmp_path / "out")
    assert "nml_" not in (tmp_path / "out" / "sim.net.nml").read_text()


@pytest.mark.ci
def test_jneuroml_runs_a_network_whose_ids_all_clash(tmp_path):
    require_backends("jneuroml")
    path = network(tmp_path, CLASHING)
    ours, theirs = hcnml.simulate(path), hcnml.simulate(path, "jneuroml")
    for name, column in ours.columns.items():
        assert np.abs(theirs[name] - column).max() < 0.05 * np.ptp(column), name


@pytest.mark.ci
def test_no_id_may_be_a_name_that_jneuromls_code_declares(tmp_path):
    require_backends("jneuroml")
    path, folder = network(tmp_path, PLAIN), tmp_path / "out"
    hcnml.export(path, "neuroml", folder)
    output_of(["java", "-jar", jneuroml_jar(), "LEMS_sim.xml", "-neuron", "-nogui"], folder)
    output_of(["nrnivmodl"], folder)
    script = "from LEMS_sim_nrn import *; simulation = NeuronSimulation(1, 0.1); print(*dir(h))"
    declared = output_of([sys.executable, "-c", script], folder).splitlines()[-1].split()
    assert {"gmax_leak", "eh", "a_pop", "syn_onward_synapse"} <= set(declared)

    (model,) = hcnml.load(path).models().values()
    file = ModelFile(model, "model")
    names = ComponentNames(file.document, file.network)
    own = {top.id for top in file.root.children} | {"points"}
    assert [name for name in declared if name not in own and name[:2] != "__" and names.claim(name) == name] == []

    template = (folder / "neuron.hoc").read_text()
    in_template = set(re.findall(r"^(?:proc|func|obfunc|objref|strdef|create) (\w+)", template, re.MULTILINE))
    groups = {part.id for part in file.cells["neuron"].element.descendants()}
    assert [name for name in in_template - groups if not is_taken_in_template(name)] == []
