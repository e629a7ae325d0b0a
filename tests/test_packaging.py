import os
import re
import tomllib

import yaml

import hcnml
from tests.support import ROOT, require_backends, run_process

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_package_and_its_citation_have_one_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert PROJECT["version"] == citation["version"] == hcnml.__version__


def test_the_page_on_installing_lists_every_extra():
    page = (ROOT / "docs/install.md").read_text(encoding="utf-8").partition("## Extras")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)` ", page, re.MULTILINE)) == set(PROJECT["optional-dependencies"])


def test_a_check_needs_none_of_what_the_demo_leaves_out(tmp_path):
    require_backends("c")
    absent = ["lems", "lxml", "matplotlib", "morphio", "networkx", "neuroml", "pandas"]
    (tmp_path / "sitecustomize.py").write_text(f"import sys\nsys.modules.update(dict.fromkeys({absent}))\n")
    options = ["--cell", "control", "--measure", "velocity", "--backends", "c", "--brief"]
    environment = {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    done = run_process("check", "byczkowicz2019", *options, environment=environment)
    assert done.returncode == 0, done.stderr
    assert "velocity (m/s)" in done.stdout
    done = run_process("channels", "kamiya2019", environment=environment, cwd=tmp_path)
    assert done.returncode == 2
    assert "matplotlib" in done.stderr and "make install" in done.stderr
