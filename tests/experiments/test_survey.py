"""`hcnml measure --all` and `hcnml run --plot`. Expected values are the closed forms in cells.py."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.experiments import cells
from tests.support import SQUID, SQUID_CHANNELS, cell, invoke, require_backends, write_neuroml, write_simulation


def surveyed(folder, body, *flags, backends="c"):
    require_backends(*backends.split(","))
    result = invoke(
        "measure", write_neuroml(folder / "cell.nml", body), "--all", "--backends", backends, "--json", *flags
    )
    assert result.exit_code == 0, result.stderr + result.stdout
    report = json.loads(result.stdout)
    return {found["measure"]: (found["values"]["c"], found["unit"]) for found in report["results"]}, report["choices"]


def test_a_patch_with_hcn_resonates_and_has_a_page_with_figures(tmp_path):
    found, choices = surveyed(tmp_path, cells.HCN_PATCH, "--html", tmp_path / "page.html")
    fine = np.linspace(0, 50, 50_001)
    theory = abs(cells.patch_impedance(fine))
    assert found["resonance_frequency"] == (pytest.approx(fine[theory.argmax()], abs=1e-3), "Hz")
    assert found["peak_impedance"] == (pytest.approx(theory.max() / 1e6), "MΩ")
    assert (found["half_activation"][0], found["activation_slope"][0]) == pytest.approx((-82, -9), abs=0.02)
    assert "rheobase" not in found and any(choice.startswith("No rheobase") for choice in choices)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    figures = page.partition('<div class="figures">')[2].partition("</div>")[0]
    assert len(ElementTree.fromstring(f"<all>{figures}</all>")) == 6
    assert "V½ = −82.0 mV" in figures and "No rheobase" in page


def test_the_activation_curve_is_that_of_hcn_alone(tmp_path):
    found, choices = surveyed(tmp_path, SQUID_CHANNELS + cells.HCN + cell(SQUID + cells.HCN_DENSITY))
    assert (found["half_activation"][0], found["activation_slope"][0]) == pytest.approx((-82, -9), abs=0.02)
    assert any("are blocked" in choice for choice in choices)


def test_a_slow_integrator_gets_a_step_long_enough_for_its_rheobase(tmp_path):
    found, _ = surveyed(tmp_path, cells.INTEGRATOR.replace("200pF", "2000pF"))
    assert found["rheobase"] == (pytest.approx(200, rel=1e-3), "pA")
    assert found["resonance_frequency"][0] == 0


@pytest.mark.ci
def test_the_backends_agree_on_every_experiment(tmp_path):
    found, _ = surveyed(tmp_path, SQUID_CHANNELS + cell(SQUID), backends="c,neuron,numpy")
    assert {"rheobase", "latency", "summation", "peak_impedance"} <= found.keys()


def test_a_run_draws_what_it_recorded(tmp_path):
    result = invoke("run", write_simulation(tmp_path, cells.HCN_PATCH), "--plot", "-o", tmp_path / "out")
    assert result.stdout.split() == [str(tmp_path / "out" / name) for name in ("out.dat", "sim.png")]
    assert (tmp_path / "out/sim.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_is_measured_by_the_same_command(tmp_path):
    time = np.arange(0, 300, 0.5)
    rows = np.column_stack([time, -70 - 10 * (1 - np.exp(-np.maximum(time - 50, 0) / 10)), -100.0 * (time >= 50)])
    np.savetxt(tmp_path / "step.csv", rows, delimiter=",", header="t (ms),V (mV),I (pA)", comments="")
    results = json.loads(invoke("measure", tmp_path / "step.csv", "--command", "I", "--json").stdout)["results"]
    values = {found["measure"]: found["values"]["recording"] for found in results}
    assert values["input_resistance"] == pytest.approx(100, rel=1e-3)
    assert invoke("measure", tmp_path / "step.csv", "--backends", "c").exit_code == 2
