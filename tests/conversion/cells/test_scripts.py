"""What scripts do: their own initialisation and runs, their electrodes, and their ways of failing.

The import holds each study to NEURON running the script, so a success with `agrees` has that referee.
"""

import json
import tomllib

import numpy as np
import pytest

from hcnml.conversion.cells import biophysics, protocol
from hcnml.resources import shipped
from tests.support import invoke, require_backends

CELL = """
create soma, dend
access soma
soma { L = 20  diam = 20  insert hh }
dend { L = 200  diam = 2  nseg = 3  insert pas  e_pas = -65 }
connect dend(0), soma(1)
objref stim
stim = new IClamp(0.5)
{ stim.del = 2  stim.dur = 20  stim.amp = 0.3 }
tstop = 30
"""


@pytest.fixture
def run(tmp_path):
    require_backends("neuron")

    def imported(text, *flags, name="model.hoc"):
        (tmp_path / "model").mkdir(exist_ok=True)
        (tmp_path / "model" / name).write_text(text)
        return invoke("import", tmp_path / "model" / name, "-o", tmp_path / "study", "--json", *flags)

    return imported


def original(result):
    """The report, and the protocol that was written."""
    assert result.exit_code == 0, result.stderr + result.stdout
    report = json.loads(result.stdout)
    assert report["comparison"]["agrees"]
    with open(report["study"], "rb") as file:
        return report, tomllib.load(file)["protocols"]["original"]


def test_hh_agrees_without_tables_and_their_effect_is_reported_apart(run):
    result = run(CELL + "celsius = 16\ndt = 0.01\nsteps_per_ms = 100")
    report, written = original(result)
    whole, as_written = report["comparison"]["whole_run"], report["comparison"]["as_written"]
    assert "runs the code" in result.stderr
    assert (written["step"], written["duration"]) == ("0.01 ms", "30 ms")
    assert whole["imported_spikes"] == whole["original_spikes"] > 0
    assert whole["spike_shift"] < 1e-6 < as_written["spike_shift"]


def test_the_cell_is_read_after_its_own_init(run, tmp_path):
    balance = "proc init() {\n finitialize(-72)\n soma el_hh = v + (ina + ik) / gl_hh\n dend e_pas = v\n}\n"
    original(run(CELL + balance))
    assert invoke("run", tmp_path / "study", "-o", tmp_path / "out").exit_code == 0
    (written,) = (tmp_path / "out").iterdir()
    # The leak balances the other currents, so the cell stays where it starts until the pulse.
    assert np.loadtxt(written)[:80, 1] == pytest.approx(-0.072, abs=1e-7)


@pytest.mark.parametrize(
    ("init", "expected"),
    [
        ("finitialize(-90)\n forall v = -60", {"gate_potential": "-90 mV"}),
        ("finitialize(-70)\n t = -100\n dt = 1\n while (t < -0.5) fadvance()\n dt = 0.025", {"settle": "100 ms"}),
        (
            "finitialize(-70)\n t = -1e10\n dt = 1e9\n for i = 1, 9 fadvance()\n dt = 0.025\n t = 0",
            {"settle": "steady"},
        ),
    ],
)
def test_other_ways_to_start(run, init, expected):
    _, written = original(run(f"{CELL}proc init() {{\n {init}\n fcurrent()\n}}\n"))
    assert expected.items() <= written.items()


def test_a_script_with_its_own_loop_that_writes_a_file_and_quits(run, tmp_path):
    loop = "dt = 0.5\nfinitialize(-75)\nfor i = 1, 4 fadvance()\n"
    loop += 'dt = 0.1\nwhile (t < 39.95) fadvance()\nwopen("trace.txt")\nwopen()\nquit()\n'
    report, written = original(run(CELL + loop))
    assert "other time steps" in report["notes"][1]
    assert (written["step"], written["duration"]) == ("0.1 ms", "40 ms")
    assert '<initMembPotential value="-75 mV"' in (tmp_path / "study" / "model.cell.nml").read_text()
    assert [path.name for path in (tmp_path / "model").iterdir()] == ["model.hoc"]


def test_a_change_between_two_parts_of_the_scripts_run_is_refused_until_the_user_drops_that_run(run):
    script = CELL + "stdinit()\ncontinuerun(10)\ngkbar_hh = 0.03\ncontinuerun(20)\ngkbar_hh = 0.036\ncontinuerun(30)\n"
    result = run(script + "access dend\n")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["comparison"]["script_changes"] == "during"
    assert '--call "stdinit()"' in result.stderr
    original(run(script, "--call", "stdinit()"))


def test_a_change_after_the_scripts_run_is_a_warning_that_stays_in_the_study(run, tmp_path):
    result = run(CELL + "Graph[1].erase()\nrun()\ngnabar_hh = 0\n")
    report, _ = original(result)
    own_run = report["comparison"]["scripts_run"]
    assert own_run["original_spikes"] > own_run["imported_spikes"]
    assert result.stderr.splitlines()[-1].startswith("warning: the model was changed after")
    assert (tmp_path / "study" / "study.toml").read_text().startswith("# Warning: the model was changed after")


@pytest.mark.parametrize(
    "switching",
    [
        "stim.amp = 0\nstdinit()\ncontinuerun(5)\nstim.amp = 0.4\ncontinuerun(12)\nstim.amp = 0\ncontinuerun(30)\n",
        "objref times, levels\ntimes = new Vector()\nlevels = new Vector()\ntimes.append(0, 5, 12)\n"
        "levels.append(0, 0.4, 0)\nlevels.play(&stim.amp, times)\n",
    ],
)
def test_an_electrode_that_is_switched_becomes_pulses(run, switching):
    report, written = original(run(CELL + switching))
    pulse = {"site": "soma", "delay": "5 ms", "duration": "7 ms", "amplitude": "0.4 nA"}
    assert list(written["stimuli"].values()) == [pulse]
    assert report["warnings"] == []


def test_a_switch_that_another_script_sets_is_set_if_the_cell_does_not_depend_on_it(run, tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "menu.hoc").write_text("quiet = 0  // no graphs\n")
    report, _ = original(run(CELL + 'if (quiet == 0) print "a graph"\n'))
    assert "set to 0, as in menu.hoc" in report["notes"][0]
    result = run(CELL + "if (quiet == 0) stim.amp = 1\n")
    assert result.exit_code == 1
    assert "quiet is set in menu.hoc" in result.stderr


def test_a_cell_at_rest_is_also_compared_while_it_fires(run):
    report, written = original(run(CELL + "stim.amp = 0\n"))
    assert report["comparison"]["whole_run"]["original_spikes"] == 0
    probed = report["comparison"]["probe"]["convergence"]["whole_run"]
    assert probed["imported_spikes"] == probed["original_spikes"] > 0
    assert "stimuli" not in written


def test_currents_are_not_compared_where_a_handler_balances_the_leak_anew(run):
    report, _ = original(run(CELL + 'objref handler\nhandler = new FInitializeHandler("dend e_pas = v")\n'))
    assert [one["potential"] for one in report["comparison"]["currents"]] == [None]


def test_a_planted_mistake_that_the_run_hides_shows_in_the_currents(run, monkeypatch):
    right = biophysics.quantity
    monkeypatch.setattr(biophysics, "quantity", lambda value, unit: right(value * (1.01 if "uF" in unit else 1), unit))
    at_rest = "create soma\naccess soma\ninsert pas\nv_init = e_pas\n"
    result = run(at_rest)
    assert json.loads(result.stdout)["comparison"]["whole_run"]["potential"] < 1e-9
    assert result.exit_code == 1
    assert "the membrane current of soma differs" in result.stderr


def test_an_old_electrode_and_an_own_run_are_named(run):
    report, _ = original(run(CELL + "proc run() {\n fstim(1)\n fstim(0, 0.5, 2, 5, 0.1)\n}\n"))
    assert [text.partition(":")[0] for text in report["left_out"]] == ["fstim()", "the model's own run()"]


PYTHON = """
from neuron import h
h.load_file("stdrun.hoc")

class Cell:
    def __init__(self):
        self.soma, self.dend = h.Section("soma", self), h.Section("dend", self)
        self.dend.connect(self.soma)
        self.soma.L = self.soma.diam = 20
        self.dend.L, self.dend.diam, self.dend.nseg = 200, 2, 3
        self.soma.insert("hh")
        self.dend.insert("pas")

def main(amplitude):
    cell = Cell()
    stim = h.IClamp(cell.soma(0.5))
    stim.dur = 1e9
    times, ramp = h.Vector([0, 20]), h.Vector([0, amplitude])
    ramp.play(stim._ref_amp, times, True)
    h.finitialize(-68)
    h.continuerun(20)
"""


def test_a_python_function_that_plays_a_ramp(run, tmp_path):
    report, written = original(run(PYTHON, "--call", "main(0.8)", name="model.py"))
    assert written["duration"] == "20 ms"
    assert report["comparison"]["whole_run"]["imported_spikes"] > 0
    time, amplitude = np.loadtxt(tmp_path / "study" / "IClamp_0.csv", delimiter=",", skiprows=1).T
    assert amplitude == pytest.approx(0.04 * time, abs=1e-3)


def test_sections_without_names_are_called_after_their_variables_and_a_second_cell_is_a_warning(run):
    script = "from neuron import h\nsquid = h.Section()\nothers = [h.Section()]\nsquid.insert('hh')\n"
    report, written = original(run(script + "import neuron\nneuron.init()\nneuron.run(2)\n", name="model.py"))
    assert written["record"] == ["squid"]
    assert report["left_out"][0].startswith("others[0]:")
    assert "only the tree of squid" in report["warnings"][0]


def test_clamps_and_an_alpha_synapse(run):
    points = """objref clamp, amplifier, alpha, silent, counter
    stim.amp = 0
    dend clamp = new SEClamp(1)
    { clamp.dur1 = 3  clamp.amp1 = -80  clamp.dur3 = 4  clamp.amp3 = -30  clamp.rs = 5 }
    dend amplifier = new VClamp(0.5)
    { amplifier.dur[1] = 1  amplifier.amp[1] = -50 }
    alpha = new AlphaSynapse(0.5)
    { alpha.onset = 20  alpha.tau = 1  alpha.gmax = 0.02 }
    silent = new ExpSyn(0.5)
    counter = new APCount(0.5)
    """
    report, written = original(run(CELL + points))
    assert len(written["stimuli"]) == 4
    named = [text.partition(":")[0] for text in report["left_out"]]
    assert named == ["APCount", "IClamp[0]", "the lag of VClamp[0]", "ExpSyn[0]"]


DRIVEN = """objref synapse, source, connection
synapse = new ExpSyn(0.5)
source = new NetStim()
source.start = 5
connection = new NetCon(source, synapse, 0, 1, 0.001)
"""


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (CELL + "dend insert extracellular", [], '"extracellular"'),
        (CELL + DRIVEN, [], "ExpSyn[0]"),
        (CELL + "dend { pt3dadd(0, 0, 0, -2)  pt3dadd(50, 0, 0, -2) }\nsetSpineArea(30)", [], "dend has an area"),
        (CELL + "soma insert nowhere", [], "near line 11"),
        (CELL, ["--call", "build()"], "build"),
        (CELL + 'proc init() { execerror("no start") }', [], "no start"),
        (CELL + "tstop = 0", [], "is empty"),
        (CELL + 'while (1) print "again"', ["--time-limit", "2 s"], "still loading after 2 s"),
        (CELL + 'nrnpython("import os; os.abort()")', [], "failed while loading: NEURON crashed (Abort"),
        ('proc build() { print 1 }\nif (0) xbutton("Go", "build()")', [], "with --call\n    --call 'build()'"),
        ('if (0) xbutton("Go", "clear() build()")', [], "--call '{clear() build()}'"),
        (CELL + "proc advance() {\n if (t > 15) gkbar_hh = 0.03\n fadvance()\n}", [], "a shorter step does not help"),
    ],
)
def test_a_failure_has_its_cause_and_leaves_no_folder(run, tmp_path, text, flags, message):
    result = run(text + "\n", *flags)
    assert result.exit_code == 1
    assert message in result.stderr
    assert json.loads(result.stdout)["study"] is None
    assert not (tmp_path / "study").exists()


def test_a_planted_mistake_of_one_per_cent_fails(run, monkeypatch):
    right = protocol.quantity
    monkeypatch.setattr(protocol, "quantity", lambda value, unit: right(value * (1.01 if unit == "nA" else 1), unit))
    result = run(CELL)
    assert result.exit_code == 1
    assert not json.loads(result.stdout)["comparison"]["agrees"]


def test_an_edited_study_is_not_replaced(run, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "study.toml").write_text("# mine\n")
    assert run(CELL).exit_code == 1
    assert [path.read_text() for path in (tmp_path / "study").iterdir()] == ["# mine\n"]


def test_a_mod_file_is_imported_by_itself_and_not_with_a_model(run, tmp_path):
    leak = shipped("templates") / "neuron_import" / "pas.mod"
    assert invoke("import", leak, "-o", tmp_path, "--no-verify").exit_code == 0
    assert (tmp_path / "pas.channel.nml").exists()
    assert "--mod FOLDER" in run(CELL, leak).stderr


def test_an_option_for_another_kind_of_file_is_wrong_usage(run, tmp_path):
    assert run(CELL, "--d-lambda", "0.2").exit_code == 2
    (tmp_path / "cell.swc").write_text("1 1 0 0 0 5 -1\n")
    assert run(CELL, tmp_path / "cell.swc").exit_code == 2


def test_a_script_with_no_ending_is_hoc_if_a_statement_is_given(tmp_path):
    require_backends("neuron")
    (tmp_path / "initFigure").write_text(CELL)
    result = invoke("import", tmp_path / "initFigure", "--call", "tstop = 5", "-o", tmp_path / "out")
    assert result.exit_code == 0, result.stderr
    assert 'duration = "5 ms"' in (tmp_path / "out/study.toml").read_text()
