"""Exports share a process if they have prefixes, and are not mistaken for each other if they have none."""

import subprocess
import sys

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.cache import write_files
from tests.backends.neuron import zoo
from tests.backends.neuron.scripts import ENVIRONMENT, built, results
from tests.support import LEAK, PASSIVE, cell, invoke, write_simulation


def test_a_prefix_starts_every_mechanism_and_template(tmp_path):
    path = write_simulation(tmp_path, LEAK + cell())
    assert invoke("export", path, "--to", "neuron", "--prefix", "mine", "-o", tmp_path / "out").exit_code == 0
    assert "SUFFIX mine_nml_leak" in (tmp_path / "out/mod/mine_nml_leak.mod").read_text()
    assert "begintemplate mine_Cell_neuron" in (tmp_path / "out/cells/mine_Cell_neuron.hoc").read_text()


@pytest.mark.parametrize(
    ("target", "prefix"), [("numpy", "mine"), ("neuron", "2nd"), ("neuron", "../up"), ("neuron", "")]
)
def test_a_prefix_that_cannot_be_is_wrong_usage(tmp_path, target, prefix):
    path = write_simulation(tmp_path, LEAK + cell())
    result = invoke("export", path, "--to", target, "--prefix", prefix, "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert "prefix" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.ci
def test_two_exports_with_the_same_ids_share_a_process(tmp_path):
    path = write_simulation(tmp_path, LEAK + cell(PASSIVE.replace("-65mV", "-40mV"), name="passive"), record=())
    path.write_text(path.read_text().replace('component="neuron"', 'component="passive"'))
    other = built(get_backend("neuron").with_prefix("other").render(hcnml.load(path).models()))
    script = f"""
        import neuron
        neuron.load_mechanisms(r"{other}")
        h.load_file(r"{other}/cells/other_Cell_passive.hoc")
        cells = [make("passive"), h.other_Cell_passive()]
        report(*sample([300], *(cell.soma(0.5)._ref_v for cell in cells)))"""
    assert [value.item() for value in results(zoo.folder(), script)] == pytest.approx([-65, -40])


@pytest.mark.ci
@pytest.mark.parametrize(
    ("before", "after", "is_accepted"),
    [
        ('midpoint="-55mV"', 'midpoint="-35mV"', False),
        ('"kb"', '"kc"', False),
        ('erev="-54.3mV"', 'erev="-50mV"', True),
    ],
)
def test_the_script_notices_another_exports_mechanisms(tmp_path, before, after, is_accepted):
    """NEURON loads the mechanisms of the current folder. A value that the script sets makes no other mechanism."""
    path = zoo.CIRCUIT.write(tmp_path)
    path.write_text(path.read_text().replace(before, after))
    write_files(get_backend("neuron").render(hcnml.load(path).models()), tmp_path)
    command = [sys.executable, tmp_path / "run.py", "-o", tmp_path]
    done = subprocess.run(command, cwd=zoo.folder(), capture_output=True, text=True, env=ENVIRONMENT)
    assert (done.returncode == 0) == is_accepted == (tmp_path / "out.dat").exists()
    assert ("not this export's" in done.stderr) != is_accepted
