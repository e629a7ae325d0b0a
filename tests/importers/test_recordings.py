"""Readers of recordings. Each file is written here from known numbers, which must come back in SI units."""

import sys

import numpy as np
import pytest

import hcnml
from hcnml.api.recordings import Recording, read_recording
from hcnml.importers.csv_trace import read_trace
from hcnml.importers.recordings.commands import Step, main_steps, steps_of
from hcnml.symbolic.dimensions import CURRENT
from tests.recording_files import RATE, SAMPLES, commands, new_nwb, save_nwb, write_abf, write_nwb

TIME = np.arange(SAMPLES) / RATE
MILLIVOLTS = np.array([-70 + size * np.sin(TIME * 100) for size in (5, 20, 60)])
PICOAMPS = commands([-50.0, 0.0, 50.0])


def assert_is_the_family(recording, numbers, holding=-20):
    assert [sweep.number for sweep in recording] == numbers
    for sweep, potential, current in zip(recording, MILLIVOLTS, PICOAMPS, strict=True):
        assert sweep.time == pytest.approx(TIME, abs=1e-12)
        # Half a count of the coarser file.
        assert sweep.response * 1e3 == pytest.approx(potential, abs=0.008)
        assert sweep.command * 1e12 == pytest.approx(current + holding, abs=1e-6)


def refusal(path, **options):
    with pytest.raises(hcnml.ModelError) as caught:
        read_recording(path, **options)
    (found,) = caught.value.diagnostics
    return found


@pytest.mark.parametrize("with_table", [True, False])
def test_nwb_honours_conversion_offset_and_bias(tmp_path, with_table):
    path = write_nwb(tmp_path / "cell.nwb", MILLIVOLTS, PICOAMPS, with_table=with_table)
    assert_is_the_family(read_recording(path), [10, 11, 12])
    assert [sweep.number for sweep in read_recording(path, sweeps="11-12")] == [11, 12]
    with pytest.raises(hcnml.UsageError, match="has no sweep 1; it has 10-12"):
        read_recording(path, sweeps=1)


def test_nwb_with_other_clamps_electrodes_rates_and_units(tmp_path):
    import h5py
    from pynwb import icephys

    content, left, right = new_nwb(["left", "right"])

    def add(kind, name, number, data, electrode=left, rate=1000.0):
        series = kind(name=name, data=np.array(data), electrode=electrode, gain=1.0, rate=rate, sweep_number=number)
        (content.add_stimulus if "Stimulus" in kind.__name__ else content.add_acquisition)(series)

    one, two, three = np.uint32([1, 2, 3])
    add(icephys.CurrentClampSeries, "v", one, [-70.0, -71, -72, -73, np.nan])
    add(icephys.CurrentClampStimulusSeries, "slower", one, [0, 1e-10], rate=500.0)
    add(icephys.VoltageClampSeries, "i", two, [1e-10, 2e-10])
    add(icephys.CurrentClampSeries, "longer", three, [-0.07] * 9)
    add(icephys.CurrentClampStimulusSeries, "shorter", three, [0, 1e-10])
    add(icephys.IZeroClampSeries, "other", one, [-0.06, -0.06], right)
    path = save_nwb(tmp_path / "pair.nwb", content)
    with h5py.File(path, "r+") as file:
        file["acquisition/v/data"].attrs["unit"] = "mV"
    assert "several electrodes: left, right" in refusal(path).message
    first, third = recording = read_recording(path, column="left")
    assert first.response == pytest.approx([-0.07, -0.071, -0.072, -0.073])
    assert first.command.tolist() == [0, 0, 1e-10, 1e-10]
    assert (third.command, recording.why_no_command) == (None, "no stimulus in the file covers sweep 3")
    assert read_recording(path, column=1, sweeps=2).dimension == CURRENT
    assert read_recording(path, column="right").sweeps[0].command.tolist() == [0, 0]
    with pytest.raises(hcnml.UsageError, match="mix current clamp and voltage clamp"):
        read_recording(path, column="left", sweeps="1,2")


def test_abf_honours_scale_offset_and_holding_level(tmp_path):
    path = write_abf(tmp_path / "cell.abf", [MILLIVOLTS], -50, 50)
    assert_is_the_family(read_recording(path), [1, 2, 3])
    assert_is_the_family(read_recording(path, holding="5 pA"), [1, 2, 3], holding=-15)


def test_abf_is_read_as_neo_reads_it(tmp_path):
    neo = pytest.importorskip("neo")
    path = write_abf(tmp_path / "cell.abf", [MILLIVOLTS[:1]], -50, 50)
    (signal,) = neo.io.AxonIO(str(path)).read_segment().analogsignals
    assert read_recording(path).sweeps[0].response == pytest.approx(signal.rescale("V").magnitude[:, 0], abs=1e-7)


def test_abf_takes_the_holding_level_and_the_interval_from_the_header(tmp_path):
    """pyabf would give the first epoch's level, and 33,333 Hz."""
    fields = [(2348, "f", 30), (122, "f", 30)]
    sweep = read_recording(write_abf(tmp_path / "cell.abf", [MILLIVOLTS], -50, 50, fields=fields)).sweeps[0]
    assert sweep.command[[0, 100, -1]] * 1e12 == pytest.approx([-20, 30, -20])
    assert sweep.time[-1] == pytest.approx((SAMPLES - 1) * 30e-6, rel=1e-12)


@pytest.mark.parametrize(
    ("field", "reason"),
    [
        ((3360, "h", 1), "user list"),
        ((2300, "h", 2), "another file"),
        ((3260, "h", 1), "conditioning"),
        ((2310, "h", 3), "trains"),
        ((2296, "h", 0), "no waveform"),
        ((2512, "i", 10**5), "do not fit"),
    ],
)
def test_abf_gives_no_command_that_its_epochs_do_not_tell(tmp_path, field, reason):
    recording = read_recording(write_abf(tmp_path / "cell.abf", [MILLIVOLTS], -50, 50, fields=[field]))
    assert not recording.has_commands
    assert reason in recording.why_no_command


def test_abf_with_a_monitor_of_the_current(tmp_path):
    path = write_abf(tmp_path / "cell.abf", [PICOAMPS - 20, MILLIVOLTS], -50, 50, units=("pA", "mV"))
    assert_is_the_family(read_recording(path), [1, 2, 3])
    write_abf(path, [PICOAMPS - 60, MILLIVOLTS], -50, 50, units=("pA", "mV"))
    assert "lies -40 pA from the protocol" in read_recording(path).why_no_command
    assert_is_the_family(read_recording(path, command="Cmd 0", holding="-40 pA"), [1, 2, 3], holding=-60)
    assert read_recording(path, command="IN 0").sweeps[0].command * 1e12 == pytest.approx(PICOAMPS[0] - 60, abs=0.008)


def test_abf_that_is_unclear_or_damaged(tmp_path):
    path = write_abf(tmp_path / "cell.abf", [MILLIVOLTS, MILLIVOLTS * 2], -50, 50, units=("mV", "µV"))
    assert refusal(path).code == "ambiguous-trace"
    second = read_recording(path, column="IN 1")
    assert second.sweeps[0].response[0] == pytest.approx(-140e-6, rel=1e-3)
    assert "which output drives" in second.why_no_command
    assert "another unit" in refusal(path, column=1, unit="V").message
    path.write_bytes(path.read_bytes()[:-400])
    assert "damaged" in refusal(path, column=1).message


def test_a_file_that_only_starts_like_nwb_gets_no_advice_about_neuroml(tmp_path):
    (tmp_path / "cell.nwb").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(range(200)))
    assert "save the sweep as CSV" in refusal(tmp_path / "cell.nwb").hint
    with pytest.raises(hcnml.ModelError, match="an NWB recording"):
        read_trace(tmp_path / "cell.nwb")


@pytest.mark.parametrize(("library", "start"), [("pyabf", b"ABF2\0\0"), ("pynwb", b"\x89HDF\r\n\x1a\n")])
def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch, library, start):
    monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / "cell").write_bytes(start)
    with pytest.raises(hcnml.MissingToolError, match=r"hcnml\[recordings\]"):
        read_recording(tmp_path / "cell")


WAVE = "IGOR\rWAVES/D\tvm\rBEGIN\r\t-65.5\r\t-60\r\t-50\rEND\r"
TEXTS = {
    "igor": (WAVE + 'X SetScale/P x 0,0.0005,"s", vm; SetScale y 0,0,"mV", vm\r', {}),
    "igor, last time": (WAVE + 'X SetScale/I x 0,1,"ms", vm\rX SetScale d 0,0,"mV", vm\r', {}),
    "igor, time after the last": (WAVE + 'X SetScale x 0,1.5,"", vm\r', {"time_unit": "ms", "unit": "mV"}),
    "igor, unscaled": (WAVE + 'X SetScale/P x 0,1,"", vm\r', {"interval": "0.5 ms", "unit": "mV"}),
    "igor, a wave of times": ("IGOR\nWAVES/O 't_ms', v_mV\nBEGIN\n0 -65.5\n0.5 -60\n1 -50\nEND\n", {}),
    "igor, a matrix": (
        'IGOR\nWAVES/N=(3,2)\tm\nBEGIN\n1\t-65.5\n2\t-60\n3\t-50\nEND\nX SetScale/P x 0,0.5,"ms", m; '
        'SetScale/P y 0,1,"", m; SetScale d 0,0,"mV", m\n',
        {"sweeps": 2},
    ),
    "neuron": ("label:soma.v( 0.5 )\n3\n0\t-65.5\n0.5\t-60\n1\t-50\n", {}),
    "neuron, a longer count": ("label:v(.5)\r\n3\r\n0 -65.5\r\n0.5 -60\r\n1 -50\r\n", {}),
    "one column": ("-65.5\n-60\n-50\n", {"interval": "500 us", "unit": "mV"}),
    "one column with a heading": ("V (mV)\n-65.5\n-60\n-50\n", {"interval": "500 us"}),
    "one column with separators": ("V (mV),\n-65.5,\n-60,\n-50,\n", {"interval": "500 us"}),
    "atf": (
        'ATF\t1.0\n1\t3\n"Signals="\t"IN 0"\t"IN 0"\n"Time (s)"\t"Trace #1 (mV)"\t"Trace #2 (mV)"\n'
        "0\t1\t-65.5\n0.0005\t1\t-60\n0.001\t1\t-50\n",
        {"sweeps": [2]},
    ),
    "numbered rows": ("sweep,t (ms),v (mV)\n3,0,1\n3,1,1\n4,0,-65.5\n4,0.5,-60\n4,1,-50\n", {"sweeps": 4}),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_formats(tmp_path, name):
    text, options = TEXTS[name]
    (tmp_path / "trace.txt").write_bytes(text.encode())
    (sweep,) = read_recording(tmp_path / "trace.txt", **options)
    assert sweep.time == pytest.approx([0, 0.0005, 0.001])
    assert sweep.response == pytest.approx([-0.0655, -0.06, -0.05])


@pytest.mark.parametrize(
    ("text", "options", "line", "cause"),
    [
        (WAVE, {}, 2, "have no times"),
        (WAVE.replace("END\r", ""), {}, 6, "cut off"),
        (WAVE.replace("-60", "NaN"), {}, 5, "not a number"),
        (WAVE + 'X SetScale/P x 0,1,"ms", vm\r', {}, 2, "states no unit"),
        (WAVE + "X vm *= 1000\r", {}, 8, "changes a wave"),
        (WAVE + "WAVES w\rBEGIN\r1\r2\rEND\r", {}, 10, "differ in length"),
        (TEXTS["igor"][0], {"interval": "1 ms"}, 2, "its own times"),
        ("label:soma.v(0.5)\n3\n0 -65\n1 -60\n", {}, 1, "3 points are declared, and 2 follow"),
        ("label:soma.ina(0.5)\n2\n0 -0.1\n1 -0.2\n", {}, 1, "states no unit"),
        ("NaN\n-60\n-50\n", {"interval": "1 ms", "unit": "mV"}, 1, "not a number"),
        ("v (mV)\n-65\n-60\n\n-50\n", {"interval": "1 ms"}, 4, "a value is missing"),
        ("-65,5\n-60,1\n-50,2\n", {"interval": "1 ms", "unit": "mV"}, 1, "decimal mark"),
        ('"Time (s)"\t"Trace #1 (mV)"\t"Trace #1 (mV)"\n0\t1\t2\n1\t1\t2\n', {}, 1, "several signals"),
    ],
)
def test_unclear_text_is_refused_at_its_line(tmp_path, text, options, line, cause):
    (tmp_path / "trace.dat").write_bytes(text.encode())
    found = refusal(tmp_path / "trace.dat", **options)
    assert (found.line, cause in found.message) == (line, True), found


def test_columns_of_current_are_commands_only_where_they_pair_off_or_are_named(tmp_path):
    path = tmp_path / "steps.csv"
    path.write_text("t (ms),a (mV),ia (pA),b (mV),ib (nA)\n0,-70,0,-70,0\n1,-71,-10,-69,1\n")
    assert [sweep.command[1] for sweep in read_recording(path)] == pytest.approx([-1e-11, 1e-9], rel=1e-12, abs=0)
    path.write_text("t (ms),a (mV),b (mV),i (pA)\n0,-70,-70,0\n1,-71,-69,5\n")
    assert not read_recording(path).has_commands
    assert read_recording(path, command="i").has_commands


def test_steps_count_from_the_holding_level_and_pass_over_a_test_pulse():
    levels = np.full((3, 10), -20.0)
    levels[:, 1] = -25
    levels[:, 4:8] += [[-30], [0], [30]]
    sweeps = Recording(np.arange(10), levels, levels, time_unit="s", unit="mV", command_unit="A").sweeps
    assert steps_of(sweeps[0]) == [Step(1, 2, -5), Step(4, 8, -30)]
    assert main_steps(sweeps) == {1: Step(4, 8, -30), 2: Step(4, 8, 0), 3: Step(4, 8, 30)}
