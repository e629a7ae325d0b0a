import networkx
import numpy as np
import pytest

import hcnml
import hcnml.study.study
from hcnml.backends import get_backend
from tests.support import LEAK, cell, write_neuroml


def test_a_libneuroml_document_runs_as_its_file_does(tmp_path):
    from neuroml.loaders import read_neuroml2_file

    path = write_neuroml(tmp_path / "cell.nml", LEAK + cell())
    document = read_neuroml2_file(str(path))
    document.cells[0].biophysical_properties.membrane_properties.channel_densities[0].erev = "-75mV"
    assert hcnml.validate(document) == []
    traces = hcnml.simulate(document, "numpy")
    np.testing.assert_allclose(traces["v"], -0.075 + 0.01 * np.exp(-traces.time / 0.01), atol=1e-5)
    np.testing.assert_allclose(traces["v"], hcnml.simulate(path, "numpy", set={"gl.erev": "-75 mV"})["v"], rtol=1e-12)


def test_an_invalid_model_is_a_list_from_validate_and_an_exception_elsewhere(tmp_path):
    path = write_neuroml(tmp_path / "cell.nml", cell())
    (found,) = hcnml.validate(path)
    assert (found.severity, found.code, found.file) == ("error", "unknown-channel", str(path))
    with pytest.raises(hcnml.ModelError) as failure:
        hcnml.export(path, "numpy", tmp_path / "export")
    assert failure.value.diagnostics == (found,)
    assert not (tmp_path / "export").exists()


def test_the_morphology_graph():
    graph = hcnml.morphology_graph("byczkowicz2019", "control")
    assert networkx.is_arborescence(graph)
    assert sum(length for _, length in graph.nodes(data="length")) == pytest.approx(795)
    assert graph.nodes[15]["name"] == "bouton_7"
    assert networkx.shortest_path_length(graph, 7, 23, weight="length") == pytest.approx(344)


def test_simulate_asks_which_run():
    with pytest.raises(hcnml.UsageError, match=r"control\.spike"):
        hcnml.simulate("byczkowicz2019", cell="control")


def test_check_gives_results_by_measure():
    report = hcnml.check(hcnml.load("byczkowicz2019").only(["control"], ["spike"]), ["numpy"])
    (velocity,) = (result for result in report.results if result.measure == "velocity")
    assert report.passed
    assert velocity.values["numpy"] == pytest.approx(0.44257, rel=1e-4)


def test_only_the_run_that_is_asked_for_is_lowered(monkeypatch):
    lower, lowered = hcnml.study.study.lower, []
    monkeypatch.setattr(
        hcnml.study.study, "lower", lambda experiment: lowered.append(experiment.name) or lower(experiment)
    )
    hcnml.simulate("byczkowicz2019", cell="control", protocol="spike", set={"duration": "0.1 ms"})
    assert lowered == ["control.spike"]


def test_a_finding_in_a_file_that_two_models_share_is_listed_once(tmp_path):
    write_neuroml(tmp_path / "leak.nml", LEAK.replace("10pS", "10pSS"))
    for name, include in (("a", "leak.nml"), ("b", f"../{tmp_path.name}/leak.nml")):
        write_neuroml(tmp_path / f"{name}.nml", f'<include href="{include}"/>' + cell())
    assert [found.code for found in hcnml.validate(tmp_path)] == ["unknown-unit"]


def test_falling_back_to_numpy_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(type(get_backend("c")), "is_usable", lambda self: False)
    with pytest.warns(UserWarning, match="slower numpy backend") as caught:
        hcnml.simulate(write_neuroml(tmp_path / "cell.nml", LEAK + cell()))
    assert {warning.filename for warning in caught} == {__file__}
