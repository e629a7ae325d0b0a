import json

import numpy as np
import pytest

import hcnml
from tests.support import SPECS, require_backends

STUDY = SPECS / "szegedi2023"


@pytest.fixture(scope="module")
def study():
    require_backends("c")
    return hcnml.load(STUDY)


def test_the_fitted_model_meets_the_paper(study):
    report = hcnml.check(study, ["c"])
    assert [result for result in report.results if not result.passed] == []
    values = {(result.cell, result.measure): result.values["c"] for result in report.results}
    assert values["no_hcn", "rectification"] < 0.9
    assert min(values["control", f"adaptation[{step} pA]"] for step in (20, 40)) > 1.2
    delays = [values[cell, "spike_delay"] for cell in ("no_hcn", "half_hcn", "control", "strong_hcn")]
    assert np.diff(delays).max() < -0.05


def test_the_smallest_firing_inputs_do_not_depend_on_the_length_of_the_run():
    """Near its threshold the cell fires late, so a short run could miss a spike."""
    require_backends("c")
    longer = hcnml.load(STUDY, set={"input_family.duration": "200 ms"}).only(protocols=["input_family"])
    results = [result for result in hcnml.check(longer, ["c"]).results if result.measure == "smallest_firing_input"]
    assert [result.values["c"] for result in results] == pytest.approx([6, 5, 4, 4])


def test_the_files_hold_what_the_recorded_fit_found(study):
    recorded, request = json.loads((STUDY / "fit.json").read_text()), study.sections["fit"]
    assert list(recorded["values"]) == list(request.free)
    assert recorded["seed"] == request.seed
    assert recorded["met"] is True
    as_shipped = hcnml.simulate(study, "c", cell="control", protocol="input")
    as_found = hcnml.simulate(study, "c", cell="control", protocol="input", set=recorded["values"])
    np.testing.assert_allclose(as_found["root/v"], as_shipped["root/v"], rtol=0, atol=1e-9)


def test_the_chain_of_lags_stands_for_the_autapse_s_delay(study, tmp_path):
    """Against Eqs 6 and 7, integrated here from the axon's potential and shifted by exactly 1 ms."""
    (tmp_path / "study.toml").write_text(f"""format = 1
cells.control = {{ file = "{(STUDY / "circuit.xml").as_posix()}", component = "circuit" }}
[protocols.input]
duration = "150 ms"
step = "0.025 ms"
stimuli.synaptic = {{ input = "one_epsc" }}
record = ["axon", "soma/synapses:autapse:0/g"]
""")
    traces = hcnml.simulate(tmp_path, "c")
    time, (axon, conductance) = traces.time * 1e3, traces.columns.values()
    open_share = [0.0]
    for steady in np.tanh(np.maximum(axon[1:] * 1e3 + 32, 0) / 20):
        open_share.append(steady + (open_share[-1] - steady) * np.exp(-0.025 / (10 * (1 - steady))))
    undelayed = 2.5e-9 * np.array(open_share)
    delay = np.average(time, weights=conductance) - np.average(time, weights=undelayed)
    assert conductance.sum() == pytest.approx(undelayed.sum(), rel=1e-4)
    assert delay == pytest.approx(1, abs=0.07)
    assert 0.85 < conductance.max() / undelayed.max() < 1


@pytest.mark.ci
def test_the_fit_can_be_run_again(study):
    assert [residual for residual in hcnml.fit(study).residuals if not residual.met] == []
