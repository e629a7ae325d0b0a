import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.neuroml.model_file import ModelFile
from tests.backends.branched_cell import write_study
from tests.support import LEAK, SPECS, cell, require_backends, write_simulation


def test_what_jneuroml_cannot_join_or_record_is_refused(tmp_path):
    (model,) = hcnml.load(write_study(tmp_path, ["near/gk_far/gDensity"])).models().values()
    joint, probe = get_backend("jneuroml").refusals(model)
    assert "part-way along" in joint.message
    assert 'fractionAlong="0.6"' in joint.location.text
    assert 'cannot record "near/gk_far/gDensity"' in probe.message
    assert probe.file.endswith("study.toml")


def test_a_kinetic_scheme_in_a_point_cell_is_refused(tmp_path):
    rate = '<rate type="HHExpRate" rate="1per_ms" midpoint="-40mV" scale="20mV"/>'
    body = f"""<ionChannelKS id="scheme" conductance="10pS"><gateKS id="gate" instances="1">
<closedState id="c"/><openState id="o"/>
<forwardTransition id="up" from="c" to="o">{rate}</forwardTransition>
<reverseTransition id="down" from="c" to="o">{rate}</reverseTransition></gateKS></ionChannelKS>
<pointCellCondBased id="neuron" C="10pF" v0="-65mV" thresh="20mV">
<channelPopulation id="few" ionChannel="scheme" number="100" erev="-77mV"/></pointCellCondBased>"""
    (model,) = hcnml.load(write_simulation(tmp_path, body)).models().values()
    with pytest.raises(hcnml.ModelError, match="drops the kinetic scheme"):
        get_backend("jneuroml").build({"run": model})


def test_a_runs_model_file_is_built_once(tmp_path, monkeypatch):
    built = []

    def counted(model, name):
        built.append(model)
        return ModelFile(model, name)

    monkeypatch.setattr("hcnml.backends.jneuroml.ModelFile", counted)
    (model,) = hcnml.load(write_simulation(tmp_path, LEAK + cell())).models().values()
    assert "run/run.py" in get_backend("jneuroml").render({"run": model})
    assert built == [model]


@pytest.mark.ci
def test_the_mossy_fibres_velocity_is_within_one_percent():
    require_backends("jneuroml", "c")
    report = hcnml.check(hcnml.load(SPECS / "byczkowicz2019").only(["control"], ["spike"]), ["c", "jneuroml"])
    values = {result.measure: result.values for result in report.results}
    assert values["velocity"]["jneuroml"] == pytest.approx(values["velocity"]["c"], rel=0.01)
    assert [result.failures for result in report.results if result.failures] == []


@pytest.mark.ci
def test_the_export_avoids_jneuromls_faults(tmp_path):
    """The cell has groups of members, a leak with two reversal potentials, and a stimulus called `step`."""
    require_backends("jneuroml")
    recorded = ["soma", "near", "right", "axon", "soma/current:na", "soma/gna/nat/m/q"]
    changes = {"kick.step": "1 us", "kick.settle": "1 ms", "kick.settleStep": "1 us", "side.parent.fractionAlong": 1}
    study = hcnml.load(write_study(tmp_path, recorded, more='gate_potential = "-70 mV"'), set=changes)
    ours, theirs = hcnml.simulate(study), hcnml.simulate(study, "jneuroml")
    for name, column in ours.columns.items():
        assert np.abs(theirs[name] - column).max() < 0.02 * np.ptp(column), name
        assert theirs[name][0] == pytest.approx(column[0], rel=1e-3), name
