"""A cell with mod files of its own, held to NEURON running the same script as its users would."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from hcnml.conversion.cells.building import mechanism_library
from tests.support import invoke, require_backends

MOD_FILES = {
    "ca l.mod": """NEURON { SUFFIX cal  USEION ca READ eca WRITE ica  RANGE gbar, half  GLOBAL tau }
PARAMETER { gbar = 0.001 (S/cm2)  half = -30 (mV)  tau = 5 (ms) }
ASSIGNED { v (mV)  eca (mV)  ica (mA/cm2) }
STATE { m }
INITIAL { m = 1 / (1 + exp((half - v) / 6)) }
BREAKPOINT { SOLVE gate METHOD cnexp  ica = gbar * m * (v - eca) }
DERIVATIVE gate { m' = (1 / (1 + exp((half - v) / 6)) - m) / tau }
""",
    "pool.mod": """NEURON { SUFFIX pool  USEION ca READ ica WRITE cai  RANGE decay }
PARAMETER { decay = 20 (ms) }
ASSIGNED { ica (mA/cm2)  diam (um) }
STATE { cai (mM) }
BREAKPOINT { SOLVE fill METHOD derivimplicit }
DERIVATIVE fill { cai' = -0.1 * ica / diam - (cai - 1e-4) / decay }
""",
    "kca.mod": """NEURON { SUFFIX kca  USEION ca READ cai  USEION k READ ek WRITE ik  RANGE gbar }
PARAMETER { gbar = 0.002 (S/cm2) }
ASSIGNED { v (mV)  ek (mV)  cai (mM)  ik (mA/cm2) }
STATE { n }
INITIAL { n = cai / (cai + 0.002) }
BREAKPOINT { SOLVE gate METHOD cnexp  ik = gbar * n * (v - ek) }
DERIVATIVE gate { n' = (cai / (cai + 0.002) - n) / 3 }
""",
    "peak.mod": """NEURON { SUFFIX peak  RANGE highest }
ASSIGNED { v (mV)  highest (mV) }
BREAKPOINT { if (v > highest) { highest = v } }
""",
    "pacer.mod": """NEURON { POINT_PROCESS Pacer  ELECTRODE_CURRENT i  RANGE leak }
PARAMETER { leak = 0 (uS) }
ASSIGNED { v (mV)  i (nA)  level (nA) }
INITIAL { level = 0  net_send(33.01, 1) }
BREAKPOINT { i = level - leak * v }
NET_RECEIVE(weight) { level = 0.5 - level  if (flag == 1) { net_send(2, 2) } }
""",
    "shared.mod": """NEURON { SUFFIX shared  NONSPECIFIC_CURRENT i  GLOBAL open }
ASSIGNED { v (mV)  i (mA/cm2)  open }
STATE { h }
INITIAL { rates(v)  h = 1 - open }
BREAKPOINT { SOLVE gate METHOD cnexp  i = 1e-4 * open * h * (v + 80) }
DERIVATIVE gate { rates(v)  h' = (1 - open - h) / 10 }
PROCEDURE rates(v) { open = 1 / (1 + exp(-(v + 50) / 10)) }
""",
    "opaque.mod": """NEURON { SUFFIX opaque  NONSPECIFIC_CURRENT i }
ASSIGNED { v (mV)  i (mA/cm2) }
BREAKPOINT {
VERBATIM
i = 1e-5 * v;
ENDVERBATIM
}
""",
}
MODEL = """
load_file("nrngui.hoc")
xopen("../parts/shape of cell.hoc")
forall { insert pas  g_pas = 1e-4  insert cal  insert kca  ek = -85 }
soma { insert hh  insert pool  insert peak }
// The first dendrite has a live pool beside a fixed eca; the second has no pool, and a concentration of its own.
dend[0] { insert pool  decay_pool = 8  half_cal = -40  ion_style("ca_ion", 3, 1, 0, 0, 1)  eca = 110 }
dend[1] { cai = 0.0005  for (x, 0) half_cal(x) = -45 + 10 * x }
tau_cal = 2
cai0_ca_ion = 2e-4
cao0_ca_ion = 1.5
objref stim
soma stim = new IClamp(0.5)
{ stim.del = 2  stim.dur = 30  stim.amp = 0.3 }
tstop = 40
"""
SHAPE = """create soma, dend[2]
access soma
soma { L = 20  diam = 20 }
for i = 0, 1 dend[i] { L = 100  nseg = 3  diam(0:1) = 2:1  connect dend[i](0), soma(i) }
"""
REFEREE = """
import sys
from neuron import h
h.nrn_load_dll(sys.argv[1])
h.load_file("cell.hoc")
v = h.Vector().record(h.soma(0.5)._ref_v)
h.usetable_hh, h.dt, h.steps_per_ms = 0, 0.002, 500
h.run()
print(list(v))
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    require_backends("neuron")
    folder = tmp_path_factory.mktemp("a model")
    files = {f"mod/{name}": text for name, text in MOD_FILES.items()}
    for name, text in (files | {"run/cell.hoc": MODEL, "parts/shape of cell.hoc": SHAPE}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder


def imported(model, output, *flags):
    result = invoke("import", model / "run" / "cell.hoc", "--mod", model / "mod", "-o", output, "--json", *flags)
    return result, json.loads(result.stdout)


@pytest.mark.ci
def test_each_file_is_verified_by_itself_unless_it_works_only_in_one_compartment(model, tmp_path):
    _, report = imported(model, tmp_path / "study", "--call", "soma insert shared")
    statuses = {entry["name"]: entry["status"] for entry in report["mechanisms"]}
    assert statuses == dict.fromkeys(["cal", "kca", "pool"], "verified") | {"shared": "translated"}
    assert report["comparison"]["agrees"]


def test_pools_ion_styles_globals_and_regional_kinetics(model, tmp_path):
    result, report = imported(model, tmp_path / "study", "--no-verify")
    assert result.exit_code == 0, result.stderr
    coarse, fine = report["comparison"]["refinements"]
    assert fine["spike_shift"] < coarse["spike_shift"] / 3
    assert report["left_out"] == ["peak: no current and no concentration"]

    assert invoke("run", tmp_path / "study", "-o", tmp_path / "out", "--set", "step=2 us").exit_code == 0
    (written,) = (tmp_path / "out").iterdir()
    library = mechanism_library(sorted((model / "mod").iterdir()))
    done = subprocess.run([sys.executable, "-c", REFEREE, library], cwd=model / "run", capture_output=True, check=True)
    neuron = json.loads(done.stdout.splitlines()[-1])
    assert max(neuron) > 0
    assert np.loadtxt(written)[:, 1] * 1e3 == pytest.approx(neuron, abs=0.01)


def test_a_mechanism_that_cannot_be_translated_is_refused_at_its_line(model, tmp_path):
    result, report = imported(model, tmp_path / "study", "--call", "soma insert opaque")
    assert result.exit_code == 1
    (refused,) = (entry for entry in report["mechanisms"] if entry["status"] == "refused")
    assert (refused["file"], refused["line"]) == (str(model / "mod" / "opaque.mod"), 4)
    assert not (tmp_path / "study").exists()


def test_an_electrode_that_cannot_be_translated_becomes_its_current_unless_that_depends_on_the_cell(model, tmp_path):
    flags = ["--no-verify", "--call", "objref pacer", "--call", "soma pacer = new Pacer(0.5)"]
    result, report = imported(model, tmp_path / "study", *flags)
    assert result.exit_code == 0, result.stderr
    assert report["left_out"][-1].startswith("the equations of Pacer[0]")
    stimuli = tomllib.loads((tmp_path / "study" / "study.toml").read_text())["protocols"]["original"]["stimuli"]
    # NEURON delivers an event at the nearest step.
    assert stimuli["Pacer_0_pulse1"] == {"site": "soma", "delay": "33 ms", "duration": "2 ms", "amplitude": "0.5 nA"}

    result, _ = imported(model, tmp_path / "other", *flags, "--call", "pacer.leak = 0.001")
    assert result.exit_code == 1
    assert "the cell has Pacer[0]" in result.stderr
