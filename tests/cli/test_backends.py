import json
import os
import re
import sys

import numpy as np
import pytest

from tests.support import LEAK, ROOT, cell, invoke, run_process, write_simulation


def test_each_backend_has_a_version_or_a_way_to_get_it():
    listed = {entry["name"]: entry for entry in json.loads(invoke("backends", "--json").stdout)["backends"]}
    assert list(listed)[:6] == ["numpy", "neuron", "c", "arbor", "neuroml", "jneuroml"]
    for entry in listed.values():
        assert bool(entry["version"]) == entry["usable"], entry
        assert bool(entry["problem"]) != entry["usable"], entry
    assert [name for name, entry in listed.items() if entry["independent"]] == ["arbor", "jneuroml"]


def test_a_missing_tool_is_named_with_how_to_get_it():
    done = run_process("backends", environment={"PATH": os.path.dirname(sys.executable)})
    assert done.returncode == 0
    assert re.search(r"jneuroml +missing .*\n +jNeuroML needs Java: apt install", done.stdout)
    assert re.search(r"numpy +usable", done.stdout)


@pytest.fixture
def with_plugin(tmp_path):
    """The example of the manual, as if installed, beside a package that cannot be imported."""
    manual = (ROOT / "docs" / "backends.md").read_text(encoding="utf-8").partition("## Adding a backend")[2]
    (tmp_path / "hcnml_half_step.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    entry = re.search(r'\[project.entry-points."hcnml.backends"\]\n(.*)', manual)[1].replace('"', "")
    info = tmp_path / "hcnml_half_step-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: hcnml-half-step\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[hcnml.backends]\n{entry}\nbroken = no_such_module:Backend\n")
    return lambda *arguments: run_process(*arguments, environment={"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path}"})


def test_another_package_adds_a_backend(with_plugin, tmp_path):
    listing = with_plugin("backends").stdout
    assert re.search(r"half_step +usable", listing)
    assert re.search(r"broken +missing\n.*no_such_module", listing)
    path = write_simulation(tmp_path, LEAK + cell().replace('erev="-65mV"', 'erev="-55mV"'), step="1ms")
    assert with_plugin("run", path, "--backend", "half_step", "-o", tmp_path).returncode == 0
    potential = np.loadtxt(tmp_path / "out.dat")[:, 1]
    assert potential == pytest.approx(-0.055 - 0.01 / 1.05 ** (2 * np.arange(21)))
