"""A stated settling time. Expected rests are roots that SciPy finds."""

import re
import subprocess
import sys

import pytest

import hcnml
from tests.settling.slow_cells import hcn_rest, hcn_study, holding, write_study
from tests.support import SQUID, SQUID_CHANNELS, invoke, require_backends

ONE_SECOND = 'settle = "1000 ms"\nsettle_step = "1 ms"'
LONG_STEPS = 'settle = "1000 ms"\nsettle_step = "10 ms"'


def warned(*arguments, **options):
    with pytest.warns(hcnml.ModelWarning) as caught:
        traces = hcnml.simulate(*arguments, **options)
    return traces["root/v"][0] * 1e3, {found.message.diagnostic.code: found.message.diagnostic for found in caught}


@pytest.mark.parametrize("tau", [1000, 100_000])
def test_a_drift_is_warned_of_with_its_size(tmp_path, backend, tau):
    start, warnings = warned(hcn_study(tmp_path, tau, ONE_SECOND), backend)
    to_go = re.search(r"about (\S+) mV to go", warnings["unsettled-state"].message)[1]
    assert float(to_go) == pytest.approx(hcn_rest() - start, rel=0.25)
    assert warnings["unsettled-state"].line == 6


def test_enough_settling_draws_no_warning(tmp_path, backend):
    traces = hcnml.simulate(hcn_study(tmp_path, 50, ONE_SECOND), backend)
    assert traces.warnings == ()
    assert traces["root/v"][0] * 1e3 == pytest.approx(hcn_rest(), abs=1e-4)


def test_the_commands_say_it(tmp_path):
    study = hcn_study(tmp_path, 1000, ONE_SECOND)
    for arguments in (("run", study, "-o", tmp_path / "out"), ("check", study, "--backends", "numpy")):
        assert invoke(*arguments).stderr.count("warning[unsettled-state]") == 1


def test_a_step_that_oscillates_is_refined(tmp_path, backend):
    start, warnings = warned(hcn_study(tmp_path, 1, LONG_STEPS, conductance=50, scale=-2), backend)
    assert start == pytest.approx(hcn_rest(50, -2), abs=1e-3)
    assert list(warnings) == ["settling-step"]


def test_a_run_whose_own_step_oscillates_gives_no_value(tmp_path):
    study = hcn_study(tmp_path, 1, LONG_STEPS, conductance=50, scale=-2)
    with pytest.raises(hcnml.RunError, match="flips from step to step"):
        hcnml.simulate(study, set={"step": "10 ms", "duration": "20 ms"})


def test_a_cell_that_fires_while_it_settles_is_not_called_settled(tmp_path):
    study = write_study(tmp_path, SQUID_CHANNELS.partition("\n")[2], SQUID, 'settle = "200 ms"', more=holding(20))
    _, warnings = warned(study, set={"hold.delay": "-200 ms"})
    assert "unsettled-state" in warnings


def test_a_sweep_has_a_note_in_each_row_that_needs_one(tmp_path):
    study = hcn_study(tmp_path, 1, LONG_STEPS, scale=-2)
    table = hcnml.sweep(study, {"ghcn.condDensity": "0.15,0.15,50 mS/cm2", "hcn.*.tau": "1,5000,1 ms"}, paired=True)
    assert table["note"][0] == ""
    assert "has not settled" in table["note"][1]
    assert "oscillates" in table["note"][2]
    assert table["rest"][2] == pytest.approx(hcn_rest(50, -2), abs=1e-3)


@pytest.mark.parametrize(
    ("target", "command"), [("numpy", f"{sys.executable} solver.py"), ("c", "make -s && ./simulate runs/*.txt")]
)
def test_an_export_whose_settling_flips_writes_nothing(tmp_path, target, command):
    require_backends(target)
    hcnml.export(hcn_study(tmp_path, 1, LONG_STEPS, conductance=50, scale=-2), target, tmp_path / "export")
    done = subprocess.run(command, shell=True, cwd=tmp_path / "export", capture_output=True, text=True)
    assert done.returncode == 1
    assert "flips from step to step" in done.stderr
    assert not list((tmp_path / "export").glob("*.dat"))


def test_the_mossy_fibre_with_much_more_hcn():
    """Settling steps of 1 and 0.2 ms, and the steady state, all give this rest; 5 ms flips between −79 and −57 mV."""
    with pytest.warns(hcnml.ModelWarning, match="settling-step"):
        traces = hcnml.simulate("byczkowicz2019", cell="control", protocol="spike", set={"hcn_*.condDensity": "x125"})
    assert traces["bouton_7/v"][0] * 1e3 == pytest.approx(-64.82, abs=0.01)
