import shutil
import subprocess

import pytest

from hcnml.backends.processes import find_program
from tests.support import ROOT, require


@pytest.mark.parametrize(
    "wrong_way",
    [
        "def later():\n    import hcnml.study.study\n",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import hcnml.study.study\n",
    ],
)
def test_the_lint_refuses_an_import_that_runs_the_wrong_way(tmp_path, wrong_way):
    require(find_program("lint-imports"), "import-linter")
    shutil.copytree(ROOT / "hcnml", tmp_path / "hcnml", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "hcnml/model/wrong.py").write_text(wrong_way)
    done = subprocess.run([find_program("lint-imports"), "--no-cache"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "hcnml.model.wrong -> hcnml.study.study" in done.stdout
