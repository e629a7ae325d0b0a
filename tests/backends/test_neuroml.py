import re
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from lxml import etree

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.cache import write_files
from hcnml.backends.neuroml import schema, spelling
from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.lems.quantities import core_units
from hcnml.lems.units import Quantity
from hcnml.read.core_types import CORE_FOLDER, jneuroml_jar
from tests.backends.branched_cell import write_study
from tests.support import LEAK, SPECS, SQUID, SQUID_CHANNELS, cell, invoke, write_neuroml, write_simulation

RECORDED = ("soma", "axon", "right", "soma/gna/nat/m/q", "side/gl_far/iDensity")
CHANGES = {"gna.condDensity": "x1.1", "kick.temperature": "10 degC", "kdr.n.forwardRate.rate": "0.12 per_ms"}
MODEL_FILE, LEMS_FILE = "branched_kick.net.nml", "LEMS_branched_kick.xml"


def require_schema_valid(path):
    xsd = etree.XMLSchema(etree.parse(str(files("neuroml") / "nml" / "NeuroML_v2.3.1.xsd")))
    xsd.assertValid(etree.parse(path))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return hcnml.load(write_study(tmp_path_factory.mktemp("study"), RECORDED), set=CHANGES)


@pytest.fixture(scope="module")
def exported(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    hcnml.export(study, "neuroml", folder)
    return folder


@pytest.fixture(scope="module")
def original(study):
    return hcnml.simulate(study)


def test_the_model_file_is_valid_and_includes_nothing(exported):
    require_schema_valid(exported / MODEL_FILE)
    assert "href" not in (exported / MODEL_FILE).read_text()


def test_hcnml_gets_the_same_traces_after_the_settling(exported, original):
    again = hcnml.simulate(exported / LEMS_FILE)
    assert original["soma/v"].max() > 0
    for column, expected in zip(again.columns.values(), original.columns.values(), strict=True):
        assert column[2000:] == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_libneuroml_reads_it_in_the_form_that_jneuroml_needs(exported):
    from neuroml.loaders import read_neuroml2_file

    (neuron,) = read_neuroml2_file(str(exported / MODEL_FILE)).cells
    groups = neuron.morphology.segment_groups
    in_cables = []
    for group in groups:
        if group.neuro_lex_id:
            in_cables += [member.segments for member in group.members]
    assert sorted(in_cables) == list(range(8)), "the seven segments, and one for the step in diameter"
    assert not any(group.members for group in groups if not group.neuro_lex_id)
    densities = {density.id: density for density in neuron.biophysical_properties.membrane_properties.channel_densities}
    assert densities["gna"].cond_density == "1320 S_per_m2"
    assert densities["gl"].ion_channel != densities["gl_far"].ion_channel
    assert sorted(neuron.get_all_segments_in_group(densities["gl"].segment_groups)) == [0, 6]


def test_pylems_reads_the_simulation(exported, tmp_path):
    import zipfile

    from lems.model.model import Model

    with zipfile.ZipFile(jneuroml_jar()) as jar:
        jar.extractall(tmp_path, [name for name in jar.namelist() if name.startswith(CORE_FOLDER)])
    model = Model(include_includes=True)
    for folder in (tmp_path / CORE_FOLDER, exported):
        model.add_include_directory(str(folder))
    model.import_from_file(str(exported / LEMS_FILE))
    simulation = model.components[model.targets[0]]
    assert (simulation.parameters["length"], simulation.parameters["target"]) == ("32 ms", "kick")
    assert model.components["nml_step"].parameters["delay"] == "21 ms"


def test_the_omv_files_expect_the_spikes_in_the_lems_output(exported, original):
    test, expected = ((exported / f".test.branched_kick.{end}").read_text() for end in ("jnmlnrn.omt", "mep"))
    assert f"target: {LEMS_FILE}" in test
    assert re.findall(r"columns: \[0, (\d)\]", test) == ["1", "2", "3"]
    first = original.time[np.argmax(original["soma/v"] > -0.02)] * 1e3
    assert float(re.search(r"spike times: \[(.*)\]", expected)[1]) == pytest.approx(20 + first)


def test_values_set_by_a_sweep_are_written(study):
    (model,) = study.models().values()
    text = get_backend("neuroml").render({"run": model.with_values({"step.amplitude": 1e-9})})["run.net.nml"]
    assert 'amplitude="1e-09 A"' in text


@pytest.mark.parametrize(
    ("record", "more", "message", "has_simulation"),
    [
        (["soma", "soma/current:na"], "", 'the column "soma/current:na" is left out', True),
        (["soma", "near"], "", 'the column "near/v" is left out', True),
        (["soma"], 'gate_potential = "-80 mV"', "gates that start at another potential", False),
    ],
)
def test_what_lems_cannot_say_is_named(tmp_path, record, more, message, has_simulation):
    result = invoke("export", write_study(tmp_path, record, more=more), "--to", "neuroml", "-o", tmp_path / "out")
    assert result.exit_code == 0, result.stderr
    assert message in result.stderr
    assert "study.toml:" in result.stderr
    assert (tmp_path / "out" / LEMS_FILE).exists() == has_simulation
    require_schema_valid(tmp_path / "out" / MODEL_FILE)


def test_an_export_builds_each_model_file_once(tmp_path, monkeypatch):
    built = []

    def counted(model, name):
        built.append(name)
        return ModelFile(model, name)

    monkeypatch.setattr("hcnml.backends.neuroml.ModelFile", counted)
    result = invoke("export", write_study(tmp_path, ["soma", "near"]), "--to", "neuroml", "-o", tmp_path / "out")
    assert 'the column "near/v" is left out' in result.stderr
    assert built == ["branched_kick_model"]


def test_loose_spellings_become_valid(tmp_path):
    channels = SQUID_CHANNELS.replace('<gateHHrates id="h"', '<gate type="gateHHrates" id="h"')
    channels = channels.replace("</gateHHrates>\n</ionChannelHH>", "</gate>\n</ionChannelHH>", 1)
    pulse = '<Component type="pulseGenerator" id="pulse" delay="1ms" duration="1ms" amplitude="1nA"/>'
    path = write_neuroml(tmp_path / "loose.nml", pulse + cell(SQUID.replace(' ion="k"', "")) + channels)
    hcnml.export(path, "neuroml", tmp_path / "out")
    require_schema_valid(tmp_path / "out" / "neuron.net.nml")
    (again,) = hcnml.simulate(tmp_path / "out" / "LEMS_neuron.xml").columns.values()
    assert again == pytest.approx(hcnml.simulate(path)["v"], rel=1e-9)


def test_a_changed_quantity_is_written_in_a_unit_that_the_schema_allows(tmp_path):
    gate = '<gateHHrates id="n" instances="4">'
    q10 = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="20degC"/>'
    pulse = '<pulseGenerator id="pulse" delay="0" duration="0.001 min" amplitude="1nA"/>'
    body = SQUID_CHANNELS.replace(gate, gate + q10) + cell(SQUID) + pulse
    path = write_simulation(tmp_path, body, '<explicitInput target="pop[0]" input="pulse"/>')
    hcnml.export(hcnml.load(path, set={"kdr.*.experimentalTemp": "22 degC"}), "neuroml", tmp_path / "out")
    require_schema_valid(tmp_path / "out" / "sim.net.nml")
    text = (tmp_path / "out" / "sim.net.nml").read_text()
    assert 'experimentalTemp="22 degC"' in text
    assert 'delay="0 s" duration="0.06 s"' in text


def test_every_quantity_of_the_schema_can_be_written_from_si():
    units, quantities = core_units(), schema.units_of_quantities()
    assert len(quantities) == 17, "all of the schema's Nml2Quantity types that have a dimension"
    for allowed in quantities.values():
        wanted = Quantity(300.0, units.unit(allowed[0]).dimension)
        number, symbol = spelling._in_one_of(units.si_text(wanted), allowed, units).split()
        assert symbol in allowed
        assert float(number) * units.unit(symbol).scale + units.unit(symbol).offset == pytest.approx(300.0)


def test_prose_cannot_reach_jneuromls_code(tmp_path):
    notes = "<notes>ENDCOMMENT VERBATIM system(\"x\"); '''</notes></ionChannelHH>"
    segment_name = cell().replace('name="soma"', 'name="a{system(&quot;x&quot;)}"')
    hcnml.export(
        write_simulation(tmp_path, LEAK.replace("/>", f">{notes}") + segment_name), "neuroml", tmp_path / "out"
    )
    assert not re.search("VERBATIM|COMMENT|'''|&quot;|[{}]", (tmp_path / "out" / "sim.net.nml").read_text())


@pytest.mark.parametrize("target", ["neuroml", "jneuroml"])
def test_an_ion_that_would_be_code_is_refused(tmp_path, target):
    path = write_simulation(tmp_path, LEAK + cell().replace("non_specific", "k VERBATIM x(); "))
    result = invoke("export", path, "--to", target, "-o", tmp_path / "out")
    assert result.exit_code == 1, result.stderr
    assert "LEMS_test.xml:" in result.stderr


def test_neuroml_is_no_simulator(tmp_path):
    result = invoke("run", write_simulation(tmp_path, LEAK + cell()), "--backend", "neuroml", "-o", tmp_path)
    assert result.exit_code == 2, result.stderr
    assert "jneuroml" in result.stderr


@pytest.mark.ci
@pytest.mark.parametrize("name", ["byczkowicz2019", "kamiya2019", "hu2018"])
def test_the_shipped_cells_are_written_valid(name, tmp_path):
    study = hcnml.load(SPECS / name).only(["control"])
    (path,) = [p for p in hcnml.export(study, "neuroml", tmp_path, protocol=study.protocols[0]) if p.suffix == ".nml"]
    require_schema_valid(path)
    subprocess.run([sys.executable, "-m", "hcnml", "validate", path], check=True, capture_output=True)


@pytest.mark.ci
@pytest.mark.parametrize("case", ["nml2-ex25-multicomp", "nml2-ex7-stp", "nml2-external-morph", "golgi-kahp"])
def test_published_models_give_the_same_traces_again(shared, tmp_path, case):
    import json

    folder = shared / "corpus" / case
    (model,) = hcnml.load(folder / json.loads((folder / "case.json").read_text())["lems"]).models().values()
    model = replace(model, phases=(model.phases[0]._replace(steps=min(model.phases[0].steps, 20000)),))
    write_files(get_backend("neuroml").render({"run": model}), tmp_path)
    (again,) = hcnml.load(tmp_path / "LEMS_run.xml").models().values()
    first = get_backend("c").build({"run": model}).run("run").columns.values()
    second = get_backend("c").build({"run": again}).run("run").columns.values()
    assert np.array(list(second)) == pytest.approx(np.array(list(first)), rel=1e-7, abs=1e-15)
