"""Each rule finds its mistake at its line, once, and leaves valid models alone."""

import json
import re
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hcnml
from hcnml.lems.document import document_from_text
from hcnml.rules import findings, schema, validation
from tests.rules import fixtures
from tests.rules.support import HERE, MODEL, STUDY, brief, edited, validate_model, validate_study
from tests.support import LEAK, cell, invoke, write_neuroml


def cases(table, *extra):
    return [pytest.param(*extra, code, edits, id=f"{code}-{index}") for index, (code, *edits) in enumerate(table)]


@pytest.mark.parametrize(
    ("severity", "code", "edits"), cases(fixtures.MODEL_ERRORS, "error") + cases(fixtures.MODEL_WARNINGS, "warning")
)
def test_one_mistake_in_a_model_gives_one_diagnostic(tmp_path, severity, code, edits):
    text, line = edited(MODEL, *edits)
    assert brief(validate_model(tmp_path, text)) == [(severity, code, line)]


@pytest.mark.parametrize(("code", "edits"), cases(fixtures.STUDY_ERRORS))
def test_one_mistake_in_a_study_gives_one_diagnostic(tmp_path, code, edits):
    text, line = edited(STUDY, *edits)
    assert brief(validate_study(tmp_path, text)) == [("error", code, line)]


@pytest.mark.parametrize("name", fixtures.VALID_MODELS)
def test_valid_models_draw_nothing(tmp_path, name):
    assert validate_model(tmp_path, edited(MODEL, *fixtures.VALID_MODELS[name])[0]) == []


def test_the_valid_study_draws_nothing():
    assert hcnml.validate(HERE / "sample.toml") == []


def test_one_run_reports_every_mistake_in_a_model(tmp_path):
    mistakes = {
        "impossible-value": ('scale="10 mV"', 'scale="0 mV"'),
        "unknown-state": ('id="down" from="shut"', 'id="down" from="closed"'),
        "undefined-symbol": ("speed * shape", "speed * shap"),
        "dimension-mismatch": ("-g / tau", "-g * tau"),
        "missing-unit": ('erev="-60 mV"', 'erev="-60"'),
        "unknown-channel": ('"markov" condDensity', '"Markov" condDensity'),
        "overlapping-density": fixtures.density('ionChannel="leak" ion="non_specific"'),
        "unknown-group": ('"100 ohm_cm"', '"100 ohm_cm" segmentGroup="al"'),
        "no-temperature": (' type="networkWithTemperature" temperature="20 degC"', ""),
        "unknown-segment": ('postSegmentId="2"', 'postSegmentId="3"'),
        "unknown-population": ("pair[0]/v", "pairs[0]/v"),
    }
    text, _ = edited(MODEL, *(part for edit in mistakes.values() for part in edit))
    expected = [(code, edited(MODEL, *edit)[1]) for code, edit in mistakes.items()]
    assert [(found.code, found.line) for found in validate_model(tmp_path, text)] == expected


def test_one_run_reports_every_mistake_in_a_study(tmp_path):
    text, _ = edited(STUDY, "title", "titel", '"twig"', '"twigs"', '"soma", delay', '"som", delay', '"Mohm"', '"mV"')
    codes = [found.code for found in validate_study(tmp_path, text)]
    assert codes == ["unknown-key", "unknown-site", "unknown-site", "wrong-unit"]


def test_every_wrong_output_path_is_reported(tmp_path):
    text, line = edited(MODEL, "pair[0]/v", "pair[0]/u", "caConc", "caconc")
    assert brief(validate_model(tmp_path, text)) == [
        ("error", "unknown-path", line),
        ("error", "unknown-path", line + 1),
    ]


def test_a_key_of_a_stimulus_is_found_on_its_own_line(tmp_path):
    table = """[protocols.other]
duration = "2 ms"
step = "1 ms"
[protocols.other.stimuli.kick]
delay = "1 ms"
duration = "1 ms"
☞amplitude = "3 mV"
[protocols.large]"""
    text, line = edited(STUDY, "[protocols.large]", table)
    assert brief(validate_study(tmp_path, text)) == [("error", "wrong-unit", line)]


def test_a_diagnostic_points_at_the_word_and_suggests_another(tmp_path):
    (found,) = validate_model(tmp_path, edited(MODEL, "speed * shape", "speed * shap")[0])
    heading, place, excerpt, carets, hint = str(found).splitlines()
    assert heading == 'error[undefined-symbol]: "shap" is not defined in closing'
    assert place == f"  --> {tmp_path / 'sample.xml'}:31"
    assert excerpt[carets.index("^") : len(carets)] == "shap"
    assert hint == '   = did you mean "shape"?'


def test_changed_values_are_checked():
    with pytest.raises(hcnml.ModelError, match="must be above 0"):
        hcnml.load(HERE / "sample.xml", set={"shell.shellThickness": "0 um"})
    study = hcnml.load(HERE / "sample.xml", set={"gk.condDensity": "x1000"})
    assert [found.code for found in study.warnings] == ["unit-slip"]


def test_a_mistake_in_an_included_file_is_placed_there(tmp_path):
    write_neuroml(tmp_path / "leak.nml", LEAK.replace("10pS", "10pF"))
    (found,) = hcnml.validate(write_neuroml(tmp_path / "cell.nml", '<include href="leak.nml"/>' + cell()))
    assert (found.code, Path(found.file).name, found.line) == ("wrong-unit", "leak.nml", 2)


@pytest.mark.parametrize("edit", [("speed * shape", "shape"), ("speed * shape", "sped"), ("1 nS", "1 nA")])
def test_a_part_of_a_library_that_nothing_uses_only_warns(tmp_path, edit):
    (spare,) = re.findall(r'<ComponentType name="closing".*<decaying .*?/>', MODEL, re.DOTALL)
    library = write_neuroml(tmp_path / "library.nml", LEAK + spare.replace(*edit))
    model = write_neuroml(tmp_path / "cell.nml", '<include href="library.nml"/>' + cell())
    assert [found.severity for found in hcnml.validate(library)] == ["error"]
    assert {found.severity for found in hcnml.validate(model)} == {"warning"}


def test_a_folder_is_validated_through_its_outermost_files(tmp_path):
    write_neuroml(tmp_path / "a_cell.nml", cell())
    write_neuroml(tmp_path / "leak.nml", LEAK)
    assert [found.code for found in hcnml.validate(tmp_path)] == ["unknown-channel"]
    write_neuroml(tmp_path / "whole.nml", '<include href="a_cell.nml"/><include href="leak.nml"/>')
    assert hcnml.validate(tmp_path) == []


def test_files_that_cells_share_are_checked_once(tmp_path, monkeypatch):
    checked = []
    original = validation.check_morphology
    monkeypatch.setattr(validation, "check_morphology", lambda *given: checked.append(given) or original(*given))
    write_neuroml(tmp_path / "twin.nml", '<include href="sample.xml"/>')
    twin = 'twin = { file = "twin.nml", component = "neuron" }\n[sites]'
    assert validate_study(tmp_path, edited(STUDY, "[sites]", twin)[0]) == []
    assert len(checked) == 1


def test_a_flood_of_errors_is_cut_short(tmp_path):
    members = '<member segment="99"/>\n' * 1000
    found = validate_model(tmp_path, edited(MODEL, '<member segment="0"/>', members)[0])
    assert len(found) == findings.MOST_ERRORS + 1
    assert "too-many-errors" in {diagnostic.code for diagnostic in found}


def test_every_attribute_of_the_schema_is_allowed():
    xsd = Path(find_spec("neuroml").origin).parent / "nml" / "NeuroML_v2.3.1.xsd"
    declared = {
        complex_type.get("name"): complex_type for complex_type in ElementTree.parse(xsd).iterfind("{*}complexType")
    }
    types = document_from_text("<Lems/>", Path("empty.xml")).types
    compared = 0
    for name in types.definitions:
        complex_type, attributes = declared.get(name[0].upper() + name[1:]), set()
        while complex_type is not None:
            attributes |= {attribute.get("name") for attribute in complex_type.iterfind(".//{*}attribute")}
            complex_type = next((declared[base.get("base")] for base in complex_type.iterfind(".//{*}extension")), None)
        known = schema.attributes_of(types.named("networkWithTemperature" if name == "network" else name, None))
        assert attributes <= known.allowed, name
        compared += bool(attributes)
    assert compared > 100


@pytest.mark.ci
def test_the_shared_faults_are_judged_as_expected(shared):
    for name, expected in json.loads((shared / "faults" / "expected.json").read_text()).items():
        result = invoke("validate", shared / "faults" / name, "--json")
        found = json.loads(result.stdout)["diagnostics"]
        assert result.exit_code == (1 if expected["severity"] == "error" else 0), name
        assert [one["severity"] for one in found] == ([] if expected["severity"] == "none" else [expected["severity"]])
        for diagnostic in found:
            assert diagnostic["line"] in expected["lines"], name
            assert expected["mentions"] in diagnostic["message"], name


@pytest.mark.ci
def test_the_shared_faults_that_are_none_agree_on_every_backend(shared):
    verdicts = json.loads((shared / "faults" / "expected.json").read_text())
    valid = [shared / "faults" / name for name, expected in verdicts.items() if expected["severity"] == "none"]
    result = invoke("check", *valid, "--backends", "numpy,neuron,c")
    assert result.exit_code == 0, result.output


@pytest.mark.ci
def test_published_models_draw_no_error_and_few_warnings(shared):
    simulations = sorted((shared / "corpus").rglob("LEMS*.xml"))
    assert simulations
    for path in simulations:
        found = hcnml.validate(path)
        assert len(found) <= 3, path
        for diagnostic in found:
            assert diagnostic.severity == "warning", str(diagnostic)
