"""Components that read their peer, their cell or their inputs, held to SciPy, to closed forms and to jLEMS."""

import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.neuron import compile_mod_files
from hcnml.backends.numpy import NumpyBackend
from hcnml.diagnostics import ModelError
from hcnml.read.core_types import jneuroml_jar
from hcnml.study.preparation import with_steady_state
from tests.conformance.rate_models import (
    COMPONENTS,
    RECORDED,
    STATES,
    coupled,
    driven,
    of_peer,
    populations,
    synapse_type,
    write_network,
)
from tests.lower.lowering import lowered
from tests.support import invoke, require, require_backends, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEP_ERROR = 1e-3
"""Of a column's largest value: the step, 0.005 ms, over the time constant, 5 ms."""


@pytest.fixture(scope="module")
def traces_on(tmp_path_factory):
    path = write_network(tmp_path_factory.mktemp("rates"))
    return cache(lambda backend: hcnml.simulate(path, backend))


def sigmoid(x):
    return 1 / (1 + np.exp(1 - x))


def drive_of_e(t, e, i):
    return 4 * e - 5 * i + np.sin(2 * np.pi * t / 8)


def equations(t, y):
    """The network's STATES and the filtered synapse, in ms, mV and nA."""
    e, i, h, *_, d1, d2, _, s = y
    gap = 0.05 * 10 * (d1 - d2)
    targets = [sigmoid(drive_of_e(t, e, i)), sigmoid(6 * e), sigmoid(3 * e * h), sigmoid(2 * s), np.tanh(0.5), 0.5]
    targets += [0.25, 0.5 - gap, gap, np.sin(2 * np.pi * t / 8) / 1.5, e]
    return (np.array(targets) - y) / 5


def test_a_network_of_rate_models_follows_its_equations(traces_on, backend):
    traces = traces_on(backend)
    time, start = traces.time * 1e3, [0.2] * 4 + [0] * 6 + [0.2]
    solution = solve_ivp(equations, (0, time[-1]), start, t_eval=time, rtol=1e-9, atol=1e-12).y
    for path, expected in zip(STATES, solution, strict=False):
        values = traces[path] * (1e3 if path.endswith("v") else 1)
        assert np.abs(values - expected).max() < STEP_ERROR * np.abs(expected).max(), path


def test_a_chain_of_links_has_no_lag(traces_on, backend):
    traces = traces_on(backend)
    time, e, i = traces.time * 1e3, traces["e[0]/r"], traces["i[0]/r"]
    assert traces["second[0]/r"] == pytest.approx(4 * e, rel=1e-9)
    assert traces["e[0]/f"] == pytest.approx(sigmoid(drive_of_e(time, e, i)), rel=1e-7)
    assert traces["timed[0]/r"] == pytest.approx(2 * time / 5, rel=1e-9)


def test_a_cell_with_a_morphology_reads_and_is_read(traces_on, backend):
    traces = traces_on(backend)
    time = traces.time * 1e3
    assert traces["sensor[0]/r"] == pytest.approx(2 * traces["pop[0]/caConc"], rel=1e-9)
    assert traces["sensor[0]/r"] == pytest.approx(2 * (0.1 + 0.9 * np.exp(-time / 5)), rel=1e-6)
    # A ramp of 0.4 pA/ms into 1 GΩ and 10 pF.
    expected = -65 + 0.4 * (time - 10 * (1 - np.exp(-time / 10)))
    assert traces["pop[0]/v"] * 1e3 == pytest.approx(expected, abs=2e-3)


def test_links_follow_resets_and_events(traces_on, backend):
    traces = traces_on(backend)
    time, v = traces.time * 1e3, traces["f[0]/v"] * 1e3
    spikes = time[1:][np.diff(v) < 0]
    period = -5 * np.log(1 - 0.2 / np.tanh(0.5))
    assert np.diff(spikes, prepend=0) == pytest.approx([period] * 3, abs=0.01)
    assert traces["echo[0]/r"] == pytest.approx(2 * v, rel=1e-9)
    # The cell integrates the conductance; the synapse's current does not charge it.
    expected = sum(np.where(time > spike, 1 - np.exp(spike - time), 0) for spike in spikes) / 5
    assert traces["sum[0]/v"] * 1e3 == pytest.approx(expected, abs=2e-3)


def test_backends_agree_to_rounding(traces_on, backend):
    for path, values in traces_on("numpy").columns.items():
        assert traces_on(backend)[path] == pytest.approx(values, rel=1e-9, abs=1e-13), path


@pytest.mark.ci
def test_jlems_agrees(traces_on, tmp_path):
    require(shutil.which("java"), "Java")
    path = write_network(tmp_path, with_cable=False)
    subprocess.run(["java", "-jar", jneuroml_jar(), path.name, "-nogui"], cwd=tmp_path, check=True, capture_output=True)
    columns = np.loadtxt(tmp_path / "out.dat").T[1:]
    for name, theirs in zip(RECORDED, columns, strict=True):
        # Each side has its own error of the step.
        difference = np.abs(traces_on("numpy")[name] - theirs)
        assert difference.max() < 2 * STEP_ERROR * np.abs(theirs).max(), name


def pair(folder):
    wiring = populations(e="unit", i="unit") + coupled("e", "i", "byRate", 6) + driven("e")
    return lowered(folder, COMPONENTS, wiring, ("i[0]/r",), "1ms")[0]


def test_variants_side_by_side_keep_their_own_links(tmp_path):
    require_backends("c")
    model, variants = pair(tmp_path), [{"step.amplitude": amplitude} for amplitude in (-1e-9, 0.0, 3e-9)]
    batch, singly = (get_backend(name).run_variants(model, variants) for name in ("c", "numpy"))
    for one, other in zip(batch, singly, strict=True):
        assert one["i[0]/r"] == pytest.approx(other["i[0]/r"], rel=1e-9)
    assert batch[0]["i[0]/r"][-1] < batch[1]["i[0]/r"][-1] < batch[2]["i[0]/r"][-1]


IN_NEURON = """
import run
from neuron import h
simulation = run.Simulation(*run.load_runs().values())
first, second = (simulation.run()[0] for _ in range(2))
print("repeats", (first == second).all())
for switch in (h.CVode().active, lambda on: h.ParallelContext().nthread(1 + on)):
    try:
        switch(1)
        h.finitialize()
        h.fadvance()
        print("ran")
    except RuntimeError:
        switch(0)
"""


@pytest.mark.ci
def test_neuron_starts_links_afresh_and_stops_under_cvode_or_threads(tmp_path):
    require_backends("neuron")
    wiring = populations(e="unit", k="unit") + coupled("e", "k", "filtered")
    hcnml.export(write_simulation(tmp_path, COMPONENTS, wiring, ("k[0]/r",), "1ms"), "neuron", tmp_path / "out")
    compile_mod_files(tmp_path / "out")
    result = subprocess.run([sys.executable, "-c", IN_NEURON], cwd=tmp_path / "out", capture_output=True, text=True)
    assert "repeats True" in result.stdout, result.stderr
    assert "ran" not in result.stdout.split()
    assert "hcnml_links cannot be used with CVODE" in result.stderr
    assert "hcnml_links cannot be used with threads" in result.stderr


@pytest.mark.parametrize(
    ("wiring", "message"),
    [
        (coupled("a", "b", "byRate") + coupled("b", "a", "byRate"), r"variable-cycle.*algebraic loop.*in a\[0\]"),
        (coupled("a", "b", "byClock"), 'requires "s", which it cannot read from'),
        (driven("b", "byRate1"), "needs an electrical or continuous connection"),
        (coupled("a", "n", "byRate"), 'has no attachments called "synapses"'),
        (coupled("a", "b", "byVoltage"), 'requires "v", which it cannot read from'),
    ],
)
def test_refusals(tmp_path, wiring, message):
    body = COMPONENTS + synapse_type("byVoltage", "other", of_peer("v"))
    with pytest.raises(ModelError, match=message):
        lowered(tmp_path, body, populations(a="relay1", b="relay1", n="shunting1") + wiring, ("b[0]/r",))


def test_a_backend_without_links_refuses_them_with_file_and_line(tmp_path, monkeypatch):
    monkeypatch.setattr(NumpyBackend, "runs_links", False)
    path = write_network(tmp_path)
    for arguments in (("run", "--backend", "numpy"), ("export", "--to", "numpy"), ("export", "--to", "arbor")):
        result = invoke(arguments[0], path, *arguments[1:], "-o", tmp_path / "out")
        assert result.exit_code == 1
        assert f'{arguments[-1]} cannot run "byRate1"' in result.stderr
        assert "LEMS_test.xml:" in result.stderr


def test_the_steady_start_refuses_links(tmp_path):
    with pytest.raises(ModelError, match='"steady" cannot solve for "unit"'):
        with_steady_state(replace(pair(tmp_path), starts_steady=True))


def test_the_neuroml_export_runs_alike(traces_on, tmp_path):
    files = hcnml.export(write_network(tmp_path, with_cable=False), "neuroml", tmp_path / "out")
    again = hcnml.simulate(next(file for file in files if file.name.startswith("LEMS")), "numpy")
    for path, values in zip(RECORDED, again.columns.values(), strict=True):
        assert values == pytest.approx(traces_on("numpy")[path], rel=1e-9, abs=1e-13), path


def write_timed_input(folder, select):
    body = """<iafCell id="neuron" leakReversal="-70mV" thresh="0mV" reset="-70mV" C="100pF" leakConductance="10nS"/>
    <expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="3ms"/>
    <pulseGenerator id="step" delay="0ms" duration="1s" amplitude="1pA"/>
    <timedSynapticInput id="timed" synapse="syn" spikeTarget="./syn"><spike id="0" time="2ms"/>
    <spike id="1" time="7.5ms"/></timedSynapticInput>
    <poissonFiringSynapse id="noise" averageRate="500Hz" synapse="syn" spikeTarget="./syn"/>"""
    selections = "".join(f'<EventSelection id="{n}" select="{one}" eventPort="spike"/>' for n, one in enumerate(select))
    outputs = f'<EventOutputFile id="events" fileName="in.spikes" format="ID_TIME">{selections}</EventOutputFile>'
    wiring = driven("pop", "timed") + driven("pop", "noise") + driven("pop", "step")
    return write_simulation(folder, body, wiring, ("pop[0]/noise/syn/g",), outputs=outputs)


def test_an_inputs_own_events_are_recorded(tmp_path, backend):
    traces = hcnml.simulate(write_timed_input(tmp_path, ("pop[0]/timed", "pop[0]/synapses:noise:0")), backend)
    assert traces.spikes["pop[0]/timed"] == pytest.approx([2e-3, 7.5e-3])
    # Each random event shows as a jump in the conductance of the synapse that it drives.
    jumps = traces.time[1:][np.diff(traces["pop[0]/noise/syn/g"]) > 0]
    assert len(jumps) > 3
    assert traces.spikes["pop[0]/synapses:noise:0"] == pytest.approx(jumps)


def test_the_neuroml_export_selects_the_inputs_events(tmp_path):
    files = hcnml.export(write_timed_input(tmp_path, ("pop[0]/timed",)), "neuroml", tmp_path / "out")
    again = hcnml.simulate(next(file for file in files if file.name.startswith("LEMS")), "numpy")
    assert list(*again.spikes.values()) == pytest.approx([2e-3, 7.5e-3])


@pytest.mark.parametrize(("select", "message"), [("step", "emits no spikes"), ("timd", 'there is no "timd"')])
def test_events_that_do_not_exist_are_refused(tmp_path, select, message):
    with pytest.raises(ModelError, match=message):
        hcnml.simulate(write_timed_input(tmp_path, (f"pop[0]/{select}",)), "numpy")
