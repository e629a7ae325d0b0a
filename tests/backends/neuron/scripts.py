"""Running scripts beside a NEURON export, in a process that cannot import hcnml."""

import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.cache import cached_build, write_files
from hcnml.backends.neuron import compile_mod_files
from tests.support import require_backends

ENVIRONMENT = os.environ | {"NEURON_MODULE_OPTIONS": "-nogui"}
PREAMBLE = """
import json, sys
sys.modules["hcnml"] = None
import numpy as np
from neuron import h
h.load_file("stdrun.hoc")
cvode = h.CVode()

def make(name):
    h.load_file(f"cells/Cell_{name}.hoc")
    return getattr(h, f"Cell_{name}")()

def clamp(segment, amplitude, delay=10, duration=1e9):
    electrode = h.IClamp(segment)
    electrode.amp, electrode.delay, electrode.dur = amplitude, delay, duration
    return electrode

def use(method, atol=1e-3):
    cvode.active(method != "fixed")
    if method != "fixed":
        cvode.use_local_dt(method == "local")
    cvode.atol(atol)

def advance(time):
    cvode.solve(time) if cvode.active() else h.continuerun(time)

def sample(times, *pointers, start=-65):
    h.finitialize(start)
    rows = []
    for time in times:
        advance(time)
        rows.append([pointer[0] for pointer in pointers])
    return np.transpose(rows)

def report(*values):
    print("\\nRESULT", json.dumps(values, default=list))
"""
"""Helpers of the kind that a user's script has, and `report`, which hands values to the test."""


def built(files):
    """Give a folder with an export's files, in which nrnivmodl has run. Tests and test runs share it."""
    require_backends("neuron")
    return cached_build("neuron-export", files, get_backend("neuron").version(), compile_mod_files)


def attempt(folder, script):
    """Run a Python script in a folder, and give the finished process."""
    command = [sys.executable, "-c", PREAMBLE + textwrap.dedent(script)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=ENVIRONMENT, timeout=600)


def results(folder, script):
    """Run a Python script in a folder, and give what it passed to `report`, each as an array."""
    done = attempt(folder, script)
    assert done.returncode == 0, done.stdout + done.stderr
    return [np.array(value) for value in json.loads(done.stdout.rpartition("RESULT")[2])]


def under_cvode(model, method, atol, end, interval=0):
    """Run a model's export under CVode until `end` (ms), with the build that the backend has for it."""
    require_backends("neuron")
    program = get_backend("neuron").build({"run": model})
    driver = Path(__file__).with_name("cvode_driver.py")
    with TemporaryDirectory() as folder:
        write_files(program.files, Path(folder))
        command = [sys.executable, driver, program.command[-1], method, atol, end, interval, "result.npz"]
        done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, env=ENVIRONMENT)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
        with np.load(Path(folder, "result.npz")) as result:
            sources, times = result["spikes"]
            spikes = {name: times[sources == source] * 1e-3 for name, source in model.recorded_spikes.items()}
            columns = dict(zip((probe.name for probe in model.probes), result["columns"], strict=True))
            return hcnml.Traces(result["times"] * 1e-3, columns, spikes)
