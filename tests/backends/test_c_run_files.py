"""The lists in which a Model reaches the C solver: format 1 is still read, and damage is refused by section."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

import hcnml
from hcnml.backends.c import CProgram
from hcnml.backends.c.sections import Section
from tests.support import SQUID, SQUID_CHANNELS, cell, require_backends, write_simulation

FORMAT_1 = Path(__file__).with_name("c_run_format_1.txt")
"""runs/sim.txt as `hcnml export --to c` wrote it for `write_circuit` at commit 5adfa1e. Never write it again."""

SHAPE = """<segment id="0" name="soma"><proximal x="0" y="0" z="0" diameter="15"/>
<distal x="15" y="0" z="0" diameter="15"/></segment>
<segment id="1" name="dend"><parent segment="0"/><distal x="65" y="0" z="0" diameter="2"/></segment>"""
PARTS = """<pulseGenerator id="pulse" delay="1ms" duration="1ms" amplitude="0.5nA"/>
<expOneSynapse id="syn" gbase="20nS" erev="0mV" tauDecay="1ms"/>
<spikeArray id="train"><spike id="0" time="17ms"/></spikeArray>"""
WIRING = """<population id="pop" component="neuron" size="2"/><population id="drive" component="train" size="1"/>
<explicitInput target="pop[0]" input="pulse"/>
<synapticConnectionWD from="pop[0]" to="pop[1]" synapse="syn" weight="1" delay="0.5ms"/>
<synapticConnectionWD from="drive[0]" to="pop[0]" synapse="syn" weight="1" delay="0.5ms"/>"""
RECORD = ["pop[0]/v", "pop[1]/v", "pop[1]/biophysics/membraneProperties/gk/kdr/n/q"]
EVENTS = """<EventOutputFile id="events" fileName="spikes.txt" format="ID_TIME">
<EventSelection id="0" select="pop[1]" eventPort="spike"/></EventOutputFile>"""
OUTPUTS = ("out.dat", "spikes.txt")


def write_circuit(folder):
    body = SQUID_CHANNELS + cell(SQUID, SHAPE) + PARTS
    return write_simulation(folder, body, WIRING, RECORD, "25ms", outputs=EVENTS)


@pytest.fixture(scope="module")
def circuit(tmp_path_factory):
    require_backends("c")
    return write_circuit(tmp_path_factory.mktemp("circuit"))


@pytest.fixture(scope="module")
def export(circuit):
    folder = circuit.parent / "export"
    hcnml.export(circuit, "c", folder)
    subprocess.run(["make"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def simulate(export, tmp_path):
    def run(text):
        (tmp_path / "run.txt").write_text(text)
        return subprocess.run([export / "simulate", "run.txt"], cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.fixture
def run_file(export):
    return (export / "runs/sim.txt").read_text()


def assert_refused(done, message):
    assert done.stderr == f"the run file is damaged: {message}\n"
    assert done.returncode == 1
    assert done.stdout == ""  # It names each file that it writes.


def with_list_changed(text, name, change):
    """Change the words of the structure or of the values, and keep their count right."""
    head, rest = text.split(f"\n{name} ")
    count = int(rest.split(maxsplit=1)[0])
    _, *numbers, tail = rest.split(maxsplit=count + 1)
    change(numbers)
    return f"{head}\n{name} {len(numbers)}\n{' '.join(numbers)}\n{tail}"


def test_a_run_file_of_format_1_gives_the_same_files(simulate, run_file, tmp_path):
    assert run_file.startswith("hcnml-c-run 2\n")
    assert FORMAT_1.read_text().startswith("hcnml-c-run 1\n")
    results = []
    for text in (FORMAT_1.read_text(), run_file):
        done = simulate(text)
        assert done.returncode == 0, done.stderr
        results.append([np.loadtxt(tmp_path / name) for name in OUTPUTS])
    (old_columns, old_spikes), (columns, spikes) = results
    np.testing.assert_array_equal(old_columns, columns)
    np.testing.assert_array_equal(old_spikes, spikes)
    assert spikes.shape == (2, 2)  # One spike comes from the pulse and one from the train, each through the synapse.


def test_a_later_format_is_refused(simulate, run_file):
    done = simulate(run_file.replace("hcnml-c-run 2", "hcnml-c-run 3"))
    assert done.stderr == "the run file has another format\n"
    assert done.returncode == 1


@pytest.mark.parametrize("section", Section, ids=lambda section: section.name.lower())
def test_a_section_with_another_tag_is_refused_by_name(simulate, run_file, section):
    done = simulate(run_file.replace(f"\n{section.value} ", "\n7 "))
    assert_refused(done, f'section "{section.name.lower()}" does not start where it should')


@pytest.mark.parametrize(
    ("section", "offset", "number", "damage"),
    [
        (Section.PHASES, 2, "0", "has no phase"),
        (Section.GROUPS, 1, "1000000", "ends too early"),
        (Section.GROUPS, 4, "99", "has a count or an index that is out of range"),
        (Section.TREE, 3, "0.5", "has a count or an index that is out of range"),
        (Section.TREE, 3, "nan", "has a count or an index that is out of range"),
        (Section.SOURCES, 2, "0", "is longer than its contents"),
        (Section.WAVEFORMS, 2, "1", "ends too early"),
        (Section.PROBES, 2, "2", "has another number of probes than the run records"),
    ],
)
def test_a_wrong_count_or_index_is_refused_by_its_section(simulate, run_file, section, offset, number, damage):
    def change(numbers):
        numbers[numbers.index(str(section.value)) + offset] = number

    done = simulate(with_list_changed(run_file, "structure", change))
    assert_refused(done, f'section "{section.name.lower()}" {damage}')


@pytest.mark.parametrize(
    ("file_format", "name", "last_section"),
    [
        (1, "structure", "probes"),
        (1, "values", "thresholds"),
        (2, "structure", "initial_fields"),
        (2, "values", "initial_state"),
    ],
)
def test_a_list_must_end_with_its_last_section(simulate, run_file, file_format, name, last_section):
    text = FORMAT_1.read_text() if file_format == 1 else run_file
    shorter = with_list_changed(text, name, list.pop)
    assert_refused(simulate(shorter), f'section "{last_section}" ends too early')
    longer = with_list_changed(text, name, lambda numbers: numbers.append("0"))
    assert_refused(simulate(longer), f'section "{last_section}" is followed by numbers that belong to no section')


def test_the_library_refuses_a_damaged_section_by_name(circuit):
    program = CProgram(hcnml.load(circuit).models())
    structure = program.problems["sim"].structure
    structure[structure == Section.TREE] = 0
    with pytest.raises(hcnml.RunError, match='refused its input: section "tree" does not start where it should'):
        program.run("sim")
