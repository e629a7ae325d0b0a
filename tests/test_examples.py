"""Every script in examples/ runs as a user would run it, in an empty folder."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.support import ROOT, require_backends

pytestmark = pytest.mark.ci


@pytest.fixture(scope="module")
def output_of(tmp_path_factory):
    """Gives what a script prints. Each runs once."""
    require_backends("c", "neuron")
    variables = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"}
    finished = {}

    def run(name):
        if name not in finished:
            command = [sys.executable, ROOT / "examples" / name]
            folder = tmp_path_factory.mktemp("example")
            finished[name] = subprocess.run(command, cwd=folder, env=variables, capture_output=True, encoding="utf-8")
        assert finished[name].returncode == 0, finished[name].stderr
        return finished[name].stdout

    return run


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_it_runs_and_says_what_it_found(output_of, name):
    assert output_of(name).strip()


def test_the_export_gives_the_published_models_spike(output_of):
    control, blocked = map(float, re.findall(r"peaks at (\S+) mV", output_of("use_an_export.py")))
    # The expected value of `peak` in specs/kamiya2019, from the author's model in NEURON.
    assert control == pytest.approx(28.77, abs=0.1)
    assert blocked > control


def test_the_new_channel_sags_as_scipy_finds(output_of):
    def steady(v):
        return 1 / (1 + np.exp((v + 80) / 8))

    def current(v, q):
        return 0.1 * (v + 75) + 0.1 * q * (v + 30)  # µA/cm²

    def slopes(_, state):
        v, q = state
        return -40e-6 / (np.pi * 20e-4**2) - current(v, q), (steady(v) - q) / 50

    rest = brentq(lambda v: current(v, steady(v)), -90, -50)
    v = solve_ivp(slopes, (0, 300), [rest, steady(rest)], t_eval=np.linspace(0, 300, 3001), rtol=1e-9, atol=1e-9).y[0]
    output = output_of("write_a_channel.py")
    found = [tuple(map(float, pair)) for pair in re.findall(r"rests at (\S+) mV, and sags by (\S+) mV", output)]
    # Backward Euler at 0.1 ms rounds the trough off by a few hundredths of a mV.
    assert found == [pytest.approx((rest, v[-1] - v.min()), abs=0.05), pytest.approx((-75, 0), abs=0.005)]
    assert "SUFFIX nml_my_hcn" in output
    assert "warning[" not in output
