import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from string import Template
from xml.etree import ElementTree

import lxml.html
import numpy as np
import pytest

import hcnml
from hcnml.report.html import model_hash
from hcnml.report.html_drawings import TOP, chart
from tests.study.axon import STUDY, write_study
from tests.support import ROOT, invoke, require, require_backends

AWKWARD = "<script>document.title='x'</script> | *a*"
MORE = """expected.squid = 20
expected_from = "own output"
tolerance = "1 mV"
[protocols.slow]
extends = "spike"
backends = ["neuron"]
"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The reports of a check with a pass, a failure, a run left out, and markup in its title and a site's name."""
    require_backends("c")
    folder = tmp_path_factory.mktemp("reports")
    text = f'title = "{AWKWARD}"\n' + STUDY.replace('site = "far"', 'site = "<b>|tip"').replace(
        'site = "soma"', 'site = "0"'
    )
    study = write_study(folder, MORE, text)
    (study / "squid.nml").write_text((study / "squid.nml").read_text().replace('name="soma"', 'name="&lt;b>|tip"'))
    files = {file_format: folder / "out" / f"check.{file_format}" for file_format in ("junit", "markdown", "html")}
    options = [f"--{file_format}={path}" for file_format, path in files.items()]
    assert invoke("check", study, "--backends", "numpy,c", "--converge", *options).exit_code == 1
    return files


def test_junit_has_a_case_for_each_result_and_run_left_out(written):
    root = ElementTree.parse(written["junit"]).getroot()
    cases = {case.get("name"): case for case in root.iter("testcase")}
    assert [root.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["7", "1", "0", "2"]
    assert cases["velocity"].get("classname") == "axon.squid"
    assert cases["velocity"].find("failure") is None
    assert "not within 1 mV of 20" in cases["peak"].find("failure").get("message")
    assert "only for neuron" in cases["squid.slow on c"].find("skipped").get("message")


def test_markdown_starts_with_the_verdict_and_has_a_whole_table(written):
    lines = written["markdown"].read_text().splitlines()
    assert lines[0] == "## hcnml check: FAIL: 4 of 5 checks hold; 2 runs left out"
    table = [line for line in lines if line.startswith("|")][:4]
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in table}) == 1
    assert table[3].endswith("| **FAIL** |")


def test_every_report_says_where_an_expected_value_comes_from(written):
    (study,) = written["html"].parent.parent.rglob("study.toml")
    terminal, as_json = (invoke("check", study, "--backends", "c", *flag).stdout for flag in ([], ["--json"]))
    assert re.search(r"20 ± 1 mV +own output +FAIL", terminal)
    assert 'A value from "own output" guards only against change' in terminal
    origins = {result["measure"]: result["expected_from"] for result in json.loads(as_json)["results"]}
    assert origins == {"velocity": "", "peak": "own output"}
    assert "| 20 ± 1 mV | own output |" in written["markdown"].read_text()
    assert ">own output</td>" in written["html"].read_text()
    assert "expected 20 ± 1 mV from own output" in written["junit"].read_text()


def assert_page_is_whole(page):
    assert page.body[0].text.startswith("FAIL: 4 of 5")
    assert [heading.text.split()[0] for heading in page.iter("h3")] == ["Measures", "Error", "Traces", "Morphology"]
    assert [row[1].text for row in page.xpath("//tr[@class='fail']")] == ["peak"]
    assert [len(svg.findall("polyline")) for svg in page.find_class("chart")] == [2, 1] * 3
    assert "<b>|tip" in page.find_class("morphology")[0].text_content()
    assert AWKWARD in page.body.text_content()
    assert not page.xpath("//script | //b | //*[@src or @href]")
    assert re.search(r"NumPy \d.*model hash [0-9a-f]{16}", page.body.text_content(), re.DOTALL)


def test_the_page_is_whole_escaped_and_self_contained(written):
    assert_page_is_whole(lxml.html.fromstring(written["html"].read_bytes()))


@pytest.mark.ci
def test_chromium_shows_the_page(written, tmp_path):
    from matplotlib.image import imread

    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(chromium, "Chromium")
    quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
    command = [chromium, "--headless", *quiet.split(), "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command += [f"--screenshot={tmp_path / 'page.png'}", "--window-size=1200,1600", "--dump-dom"]
    shown = subprocess.run([*command, written["html"].as_uri()], capture_output=True, check=True, timeout=300)
    assert_page_is_whole(lxml.html.fromstring(shown.stdout))
    pixels = np.rint(imread(tmp_path / "page.png")[..., :3] * 255)
    assert (pixels[:80] == (0xFD, 0xEC, 0xEA)).all(axis=2).mean() > 0.3, "the verdict's red banner comes first"
    for colour in ((0x56, 0xB4, 0xE9), (0xE6, 0x9F, 0x00)):
        assert (abs(pixels - colour) < 40).all(axis=2).sum() > 500, "traces are drawn; the key alone has 120 pixels"


def test_thinning_keeps_a_spike_of_one_sample():
    values = np.zeros(100_000)
    values[54_321] = 1
    points = chart("v", "mV", np.arange(100_000.0), {"c": values}).lines["c"].split()
    assert len(points) < 1000
    assert min(float(point.split(",")[1]) for point in points) == TOP + 4


def test_the_model_hash_follows_the_content_and_not_the_place(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    here, there = write_study(tmp_path), write_study(tmp_path / "elsewhere")
    assert model_hash(hcnml.load(here)) == model_hash(hcnml.load(there))
    assert model_hash(hcnml.load(here)) != model_hash(hcnml.load(here, set={"gk.erev": "-80 mV"}))
    (there / "squid.nml").write_text((there / "squid.nml").read_text().replace("-77mV", "-78mV"))
    assert model_hash(hcnml.load(here)) != model_hash(hcnml.load(there))


def test_an_invalid_model_replaces_an_earlier_report(written, tmp_path):
    study = write_study(tmp_path, "colour = 1\n")
    for file_format, earlier in written.items():
        path = shutil.copy(earlier, tmp_path)
        assert invoke("check", study, "--backends", "numpy", f"--{file_format}", path).exit_code == 1
        assert "colour" in (tmp_path / earlier.name).read_text()


def test_a_file_that_is_no_report_is_kept(tmp_path):
    study = write_study(tmp_path)
    assert invoke("check", study, "--html", study / "study.toml").exit_code == 2
    assert (study / "study.toml").read_text() == STUDY


def test_the_workflows_command_writes_the_files_that_its_later_steps_read(tmp_path, monkeypatch):
    require_backends("c")
    workflow = (ROOT / ".github" / "workflows" / "check-models.yml").read_text()
    command = Template(re.search(r"hcnml (check \$.*?)\n +- name", workflow, re.DOTALL)[1])
    monkeypatch.chdir(write_study(tmp_path))
    assert invoke(*command.substitute(MODELS=".", BACKENDS="numpy,c", OPTIONS="").split()).exit_code == 0
    assert Path(re.search(r"cat (\S+)", workflow)[1]).read_text().startswith("## hcnml check: PASS")
    assert len(list(Path(re.search(r"path: (\S+)", workflow)[1]).iterdir())) == 3
