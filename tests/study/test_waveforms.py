import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.base import Backend
from hcnml.diagnostics import UsageError
from tests.support import LEAK, cell, require_backends, write_neuroml

STUDY = """format = 1
duration = "4 ms"
step = "0.05 ms"
cells.neuron = "neuron.nml"
[protocols.step]
stimuli.pulse = { delay = "1 ms", duration = "1 ms", amplitude = "100 pA" }
[protocols.play.stimuli.command]
delay = "0 ms"
duration = "4 ms"
"""
CLAMP = 'type = "voltageClamp"\nsimpleSeriesResistance = "1 ohm"\n'
FROM_FILE = CLAMP + 'targetVoltage = { file = "trace.csv" }\n'
FROM_RUN = CLAMP + 'targetVoltage = { run = "neuron.step" }\n'


def study(folder, command):
    write_neuroml(folder / "neuron.nml", LEAK + cell())
    (folder / "trace.csv").write_text("t (ms);V (mV);I (pA)\n10;-65;0\n11;35;50\n11,5;-15;50\n13;-75;50\n")
    (folder / "study.toml").write_text(STUDY + command)
    return folder


def played(folder, command, backend="numpy", **options):
    """In ms and mV."""
    traces = hcnml.simulate(study(folder, command), backend, protocol="play", **options)
    return traces.time * 1e3, traces["root/v"] * 1e3


def test_the_potential_follows_a_file_from_its_first_sample_and_holds_its_last(tmp_path, backend):
    time, v = played(tmp_path, FROM_FILE, backend)
    assert v == pytest.approx(np.interp(time, [0, 1, 1.5, 3], [-65, 35, -15, -75]), abs=1e-3)


def test_a_played_stimulus_may_have_the_name_of_its_protocol(tmp_path):
    path = study(tmp_path, FROM_FILE) / "study.toml"
    path.write_text(path.read_text().replace("stimuli.command", "stimuli.play"))
    traces = hcnml.simulate(path, "numpy", protocol="play")
    expected = np.interp(traces.time * 1e3, [0, 1, 1.5, 3], [-65, 35, -15, -75])
    assert traces["root/v"] * 1e3 == pytest.approx(expected, abs=1e-3)


def test_start_picks_a_part_of_the_trace(tmp_path):
    time, v = played(tmp_path, FROM_FILE.replace(" }", ', start = "9 ms" }'))
    assert v == pytest.approx(np.interp(time, [1, 2, 2.5, 4], [-65, 35, -15, -75]), abs=1e-3)


def test_repolarisation_is_a_straight_line_and_a_parameter(tmp_path):
    time, v = played(tmp_path, FROM_FILE + 'repolarisation = "1 ms"', set={"command.repolarisation": "x2.5"})
    assert v == pytest.approx(np.interp(time, [0, 1, 3.5], [-65, 35, -75]), abs=1e-3)


def test_a_current_can_be_played_too(tmp_path):
    time, v = played(tmp_path, 'amplitude = { file = "trace.csv" }', set={"gl.condDensity": "x0"})
    assert v[time < 3.01][-1] + 65 == pytest.approx((25 + 100) / 10, rel=0.02)


def test_another_run_is_played_as_the_study_states_it(tmp_path):
    require_backends("c")
    source = hcnml.simulate(study(tmp_path, FROM_RUN), "numpy", protocol="step")["root/v"] * 1e3
    assert np.ptp(source) > 9
    assert played(tmp_path, FROM_RUN, set={"gl.condDensity": "x10"})[1] == pytest.approx(source, abs=1e-3)


def test_loading_runs_nothing(tmp_path, monkeypatch):
    for kind in Backend.__subclasses__():
        monkeypatch.setattr(kind, "build", lambda *_: pytest.fail("a simulation was built"))
    runs = hcnml.load(study(tmp_path, FROM_RUN)).runs
    assert len(runs) == 2
    (command,) = runs["neuron.play"].model.points
    assert dict(command.waveforms) == {"targetVoltage": ()}


def test_the_played_run_is_made_on_the_backend_that_was_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(type(get_backend("c")), "build", lambda *_: pytest.fail("C was used"))
    assert np.ptp(played(tmp_path, FROM_RUN, "numpy")[1]) > 9


def test_a_waveform_that_is_still_pending_cannot_be_built(tmp_path, backend):
    model = hcnml.load(study(tmp_path, FROM_RUN)).runs["neuron.play"].model
    with pytest.raises(hcnml.RunError, match="has not been made yet"):
        get_backend(backend).build({"play": model})


def test_exported_neuroml_says_that_the_played_parameter_is_a_stand_in(tmp_path):
    files = hcnml.export(study(tmp_path, FROM_FILE), "neuroml", tmp_path / "out", protocol="play")
    assert any("targetVoltage is a stand-in" in path.read_text() for path in files)


def test_a_played_parameter_cannot_be_set(tmp_path):
    with pytest.raises(UsageError, match="no parameter is named"):
        hcnml.load(study(tmp_path, FROM_FILE), set={"command.targetVoltage": "0 mV"})


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ('targetVoltage = { file = "trace.cvs" }', "missing-file"),
        ('targetVoltage = { file = "trace.csv", start = "14 ms" }', "impossible-value"),
        ('targetVoltage = { file = "trace.csv", site = "soma" }', "unknown-key"),
        ('targetVoltage = { run = "neuron.stop" }', "unknown-run"),
        ('targetVoltage = { run = "neuron.play" }', "unsupported"),
        ('targetVoltage = { run = "neuron.step", site = "axon" }', "unknown-site"),
        ('targetVoltage = { run = "neuron.step", variable = "current:all" }', "wrong-unit"),
        ('targetVoltage = { run = "neuron.step", begin = "0 ms" }', "unknown-key"),
        ('targetVoltage = { site = "soma" }', "missing-key"),
        ('voltage = { file = "trace.csv" }', "unknown-key"),
    ],
)
def test_mistakes_are_reported_at_their_line(tmp_path, line, code):
    assert [(found.code, found.line) for found in hcnml.validate(study(tmp_path, CLAMP + line))] == [(code, 12)]
