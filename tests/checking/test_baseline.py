import json

import pytest

import hcnml
from tests.study.axon import EXPECTED_PEAK, STUDY, write_lems, write_study
from tests.support import invoke, require_backends


@pytest.fixture
def file(tmp_path):
    require_backends("c")
    return tmp_path / "baseline.json"


def check(path, *options):
    return invoke("check", path, "--backends", "c", *options)


def test_values_recorded_on_one_backend_hold_on_another_and_drift_is_shown(tmp_path, file):
    study = write_study(tmp_path)
    assert check(study, "--record-baseline", file).exit_code == 0
    assert json.loads(file.read_text())["format"] == 1
    assert hcnml.check(study, ["numpy"], baseline=file).passed
    drifted = check(study, "--baseline", file, "--set", "gna.condDensity=x1.001")
    assert drifted.exit_code == 1
    assert "FAIL squid velocity: drifted from the baseline's 0.3273" in drifted.stdout


def test_a_measure_that_comes_or_goes_fails_until_it_is_recorded(tmp_path, file):
    check(write_study(tmp_path), "--record-baseline", file)
    study = write_study(tmp_path, text=STUDY.replace("measures.peak", "measures.amplitude"))
    text = check(study, "--baseline", file).stdout
    assert "FAIL squid amplitude: the baseline does not have it" in text
    assert "FAIL squid peak: the baseline has it, and the study no longer does" in text
    check(study, "--record-baseline", file)
    assert check(study, "--baseline", file).exit_code == 0


def test_what_is_left_out_of_one_check_stays_in_the_file(tmp_path, file):
    study = write_study(tmp_path, '[protocols.other]\nextends = "spike"\n')
    check(study, "--record-baseline", file)
    whole = file.read_text()
    assert "other: root/v mean" in whole
    for protocol in ("spike", "other"):
        assert check(study, "--protocol", protocol, "--baseline", file).exit_code == 0
        check(study, "--protocol", protocol, "--record-baseline", file)
        assert file.read_text() == whole


def test_a_lems_file_is_held_to_summaries_of_its_traces(tmp_path, file):
    path = write_lems(tmp_path, "0.1nA")
    assert check(path, "--record-baseline", file).exit_code == 0
    assert check(path, "--baseline", file).exit_code == 0
    later = check(path, "--baseline", file, "--set", "pulse.delay+=0.1ms")
    assert "FAIL sim pop[0]/v spike times, summed: drifted" in later.stdout


def test_a_failing_check_is_not_recorded(tmp_path, file):
    assert check(write_study(tmp_path, EXPECTED_PEAK.replace("37.6", "0")), "--record-baseline", file).exit_code == 1
    assert not file.exists()


@pytest.mark.parametrize(
    "text",
    [
        "notes",
        "[]",
        '{"format": 2}',
        '{"format": 1, "baseline": [{"study": "axon"}]}',
        '{"format": 1, "baseline": [{"study": "axon", "cell": "squid", "measure": "peak", "value": NaN, "unit": ""}]}',
    ],
)
def test_a_file_that_is_no_baseline_is_neither_read_nor_replaced(tmp_path, file, text):
    file.write_text(text)
    for flag in ("--baseline", "--record-baseline"):
        assert check(write_study(tmp_path), flag, file).exit_code == 2
    assert file.read_text() == text
