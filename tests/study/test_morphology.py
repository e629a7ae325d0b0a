import numpy as np
import pytest

import hcnml
from hcnml.measures import UndefinedMeasureError
from hcnml.study.measures.onset import onset_potential
from tests.support import SQUID, SQUID_CHANNELS, cell, invoke, require_backends, write_neuroml

SWC = "1 1 0 0 0 5 -1\n2 2 5 0 0 0.5 1\n3 2 105 0 0 0.5 2\n4 2 405 0 0 0.5 3\n"
STUDY = """format = 1
cells.squid = {{ file = "neuron.nml"{morphology} }}
[protocols.spike]
duration = "10 ms"
step = "0.025 ms"
stimuli.pulse = {{ site = "soma", delay = "1 ms", duration = "0.5 ms", amplitude = "0.5 nA" }}
"""
WITH_AXON = ', morphology = "axon.swc"'


def study(folder, morphology="", rest="", swc=SWC):
    write_neuroml(folder / "neuron.nml", SQUID_CHANNELS + cell(SQUID))
    (folder / "axon.swc").write_text(swc)
    (folder / "study.toml").write_text(STUDY.format(morphology=morphology) + rest)
    return folder


def divisions(loaded):
    return [section.divisions for section in loaded.runs["squid.spike"].model.cells[0].type.morphology.sections]


def test_a_cell_takes_an_swc_file_by_key_or_by_change(tmp_path):
    # The length constant at 100 Hz is 282 µm.
    assert divisions(hcnml.load(study(tmp_path, WITH_AXON))) == [1, 15]
    for name in ("squid", "neuron"):
        assert divisions(hcnml.load(study(tmp_path), set={f"{name}.morphology": tmp_path / "axon.swc"})) == [1, 15]


def test_a_change_keeps_the_rule_of_the_morphology_that_it_replaces(tmp_path):
    loaded = hcnml.load(study(tmp_path, ', morphology = { file = "axon.swc", d_lambda = 0.05, frequency = "400 Hz" }'))
    assert divisions(loaded) == [1, 57]
    assert divisions(hcnml.load(loaded, set={"squid.morphology": tmp_path / "axon.swc"})) == [1, 57]


@pytest.mark.parametrize(("row", "code"), [("5 2 0 0 0 1 9", "unknown-segment"), ("5 7 500 0 0 1 4", "swc-type")])
def test_findings_point_into_the_swc_file(tmp_path, row, code):
    (found,) = hcnml.validate(study(tmp_path, WITH_AXON, swc=SWC + row))
    assert (found.code, found.file, found.line) == (code, str(tmp_path / "axon.swc"), 5)


MEASURES = """[sites]
quarter = { segment = 2, fraction = 0.3333 }
[measures]
middle = { kind = "entry_ratio", site = "quarter" }
axon = { kind = "median_entry_ratio", over = "axon_group", sites = 1 }
apical = { kind = "median_entry_ratio", over = "apical_group" }
ions = { kind = "sodium_ions" }
atp = { kind = "atp_per_spike", unit = "10^6" }
[figures.map]
panels = { kind = "shape", show = "peak_time" }
"""


def test_regions_are_measured_and_drawn(tmp_path):
    require_backends("c")
    results = hcnml.check(study(tmp_path, WITH_AXON, MEASURES), ["c"]).results
    values = {result.measure: result.values["c"] for result in results}
    assert values["axon"] == values["middle"] > 1
    assert values["ions"] == pytest.approx(3 * values["atp"])
    assert any("is empty" in failure for result in results for failure in result.failures)
    drawn = invoke("report", tmp_path, "-o", tmp_path / "figures", "--format", "svg")
    assert "not drawn" not in drawn.stderr
    assert "peak time (ms)" in (tmp_path / "figures" / "map.svg").read_text()


def test_the_onset_is_where_the_spike_reaches_the_slope():
    time = np.linspace(0, 1e-3, 1001)
    potential = 1e-5 * np.exp(time / 1e-4) + 0.002 * (time > 1e-4)
    assert onset_potential(time, potential, 1e-3, 50) == pytest.approx(0.002 + 50 * 1e-4, rel=1e-3)
    with pytest.raises(UndefinedMeasureError):
        onset_potential(time, potential, 1e-3, 1e4)
