import re
import shlex

import matplotlib
import pytest

import hcnml
from tests.support import LEAK, ROOT, cell, invoke, require_backends, write_neuroml

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_python_example_runs(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    exec(example, {})
    output = capsys.readouterr().out
    assert "camp velocity {'numpy': 0.46392" in output
    assert output.endswith("bouton_7 8.0\n")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_readmes_channel_becomes_its_mod_file(tmp_path):
    hcnml.export(write_neuroml(tmp_path / "hcn.nml", *blocks("README.md", "xml")), "neuron", tmp_path / "out")
    written = iter((tmp_path / "out/mod/nml_hcn.mod").read_text().splitlines())
    (shown,) = blocks("README.md", "text")
    assert [line for line in shown.splitlines() if line not in written] == []


@pytest.mark.ci
def test_the_readmes_commands_and_the_notebook_page_run(tmp_path, monkeypatch, capsys):
    require_backends("neuron", "c")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    commands = [line for block in blocks("README.md", "sh") for line in block.splitlines() if line.startswith("hcnml")]
    assert [invoke(*shlex.split(command)[1:]).exit_code for command in commands] == [0] * 4
    exec("".join(blocks("README.md", "python") + blocks("docs/cell.md", "python")), {})
    assert capsys.readouterr().out.endswith("on neuron, c; passed>\n")


def test_the_study_of_standard_experiments_is_valid(tmp_path):
    write_neuroml(tmp_path / "control.cell.nml", LEAK + cell())
    (tmp_path / "study.toml").write_text(blocks("docs/experiments.md", "toml")[0], encoding="utf-8")
    assert hcnml.validate(tmp_path) == []
