import pytest

import hcnml
from hcnml.study.loading import shipped_studies
from tests.support import ROOT, run_process


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("study", shipped_studies())
def test_exports_are_fresh(tmp_path, study):
    loaded = hcnml.load(study)
    for target in ("neuron", "numpy"):
        hcnml.export(loaded, target, tmp_path / target)
    fresh, kept = contents(tmp_path), contents(ROOT / "exports" / study)
    assert sorted(str(name) for name in fresh if fresh[name] != kept.get(name)) == [], "run `make exports`"


@pytest.mark.parametrize("target", ["neuron", "numpy", "c"])
def test_rendering_does_not_depend_on_the_process(tmp_path, target):
    for seed in "12":
        options = ["--to", target, "--cell", "control", "-o", tmp_path / seed]
        assert run_process("export", "byczkowicz2019", *options, environment={"PYTHONHASHSEED": seed}).returncode == 0
    assert contents(tmp_path / "1") == contents(tmp_path / "2")
