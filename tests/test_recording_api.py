"""Measures of a recording, from Python and for `hcnml measure`, against the closed forms that it was made from."""

import json

import numpy as np
import pytest

import hcnml
from hcnml.api.recordings import Recording, read_recording
from hcnml.cli.recordings import RecordingOptions, measure_recording
from hcnml.importers.recordings.sweeps import Selection

TIME = np.arange(6001) * 0.05
DURING = (TIME >= 50) & (TIME < 250)
UNITS = {"time_unit": "ms", "unit": "mV", "command_unit": "pA"}


def family(noise=0.0):
    """200 MΩ and 10 ms under −50 and 0 pA; under 50 pA, Gaussian spikes at 60, 80 and 110 ms."""
    charging = 1 - np.exp(-np.clip(TIME - 50, 0, 200) / 10)
    passive = -10 * charging * np.exp(-np.maximum(TIME - 250, 0) / 10)
    spikes = sum(100 * np.exp(-0.5 * ((TIME - peak) / 0.4) ** 2) for peak in (60, 80, 110))
    responses = -70 + np.array([passive, 0 * TIME, spikes]) + np.random.default_rng(0).normal(0, noise, (3, len(TIME)))
    return Recording(TIME, responses, np.outer([-50, 0, 50], DURING) - 20, **UNITS)


def test_a_studys_measures_are_taken_from_each_sweep():
    recording = family()
    resistance = recording.measure("input_resistance")
    assert resistance[1] == pytest.approx(200)
    assert resistance.isna().tolist() == [False, True, True]
    assert resistance.attrs["unit"] == "MΩ"
    assert "fires" in resistance.attrs["undefined"][3]
    assert recording.measure("time_constant")[1] == pytest.approx(10, rel=1e-4)
    assert recording.measure("firing_rate").tolist() == pytest.approx([0, 0, 15])
    assert recording.measure("latency", number=2, unit="s")[3] == pytest.approx(0.03)
    assert recording.measure("adaptation")[3] == pytest.approx(0.2)
    assert recording.measure("value", at="250 ms")[1] == pytest.approx(-80)
    assert recording.measure("efel", feature="time_to_first_spike")[3] == pytest.approx(10)


def test_smoothing_keeps_noise_from_passing_for_a_sag():
    recording = family(noise=0.3)
    assert recording.measure("sag_ratio")[1] > 0.05
    assert recording.measure("sag_ratio", smooth="5 ms")[1] < 0.03
    assert family().measure("time_constant", smooth="5 ms")[1] == pytest.approx(10, rel=2e-3)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: family().measure("firing_rat"), 'did you mean "firing_rate"'),
        (lambda: family().measure("latency", numbr=2), 'did you mean "number"'),
        (lambda: family().measure("latency", start=5), "needs a unit"),
        (lambda: family().measure("latency", unit="mV"), 'its usual unit is "ms"'),
        (lambda: family().measure("entry_ratio"), "needs a model"),
        (lambda: family().measure("peak", site="axon"), "needs a model"),
        (lambda: Recording(TIME, TIME * 0, **UNITS).measure("input_resistance"), "needs a step"),
        (lambda: Recording(TIME, TIME, time_unit="ms", unit="pA").measure("peak"), "voltage clamp"),
        (lambda: family().select(7), "no sweep 7; it has 1-3"),
        (lambda: Recording(TIME, TIME, unit="mV"), "give time_unit="),
        (lambda: Recording(TIME, TIME[1:], **UNITS), "but 6000 values"),
        (lambda: Recording(TIME, TIME, time_unit="ms", unit="V"), "no membrane potential"),
        (lambda: Recording(TIME[::-1], TIME, **UNITS), "does not increase"),
        (lambda: Recording(TIME, TIME * np.nan, **UNITS), "not a number"),
        (lambda: Recording(TIME, "v", **UNITS), "must hold numbers"),
        (lambda: Recording(TIME, TIME, TIME, **UNITS | {"command_unit": "mV"}), "no unit of current"),
        (lambda: read_recording(TIME), "takes a file's path"),
    ],
)
def test_wrong_usage(call, said):
    with pytest.raises(hcnml.UsageError, match=said):
        call()


def test_a_recording_cannot_be_changed():
    with pytest.raises(AttributeError):
        family().name = "other"
    with pytest.raises(ValueError, match="read-only"):
        family().sweeps[0].response[0] = 0


def test_the_plot_has_each_sweep_over_its_command():
    from matplotlib import pyplot

    figure = family().plot()[0].figure
    upper, lower = figure.axes
    assert [line.get_label() for line in upper.lines] == ["1: -50 pA", "2: 0 pA", "3: 50 pA"]
    assert (lower.get_ylabel(), lower.lines[2].get_ydata().max()) == ("command (pA)", pytest.approx(30))
    pyplot.close(figure)


def test_the_command_takes_the_measures_that_apply_from_a_saved_table(tmp_path, capsys):
    family().to_dataframe().to_csv(tmp_path / "cell.csv", index=False)
    measure_recording(tmp_path / "cell.csv", RecordingOptions(Selection()), as_json=True)
    results = json.loads(capsys.readouterr().out)["results"]
    found = {(result["sweep"], result["measure"]): result["values"]["recording"] for result in results}
    assert [found[sweep, "step"] for sweep in (1, 2, 3)] == pytest.approx([-50, 0, 50])
    assert [found[1, "input_resistance"], found[3, "firing_rate"], found[3, "peak"]] == pytest.approx(
        [200, 15, 30], rel=1e-3
    )
    assert not {(1, "latency"), (2, "input_resistance"), (3, "sag_ratio")} & found.keys()
    measure_recording(tmp_path / "cell.csv", RecordingOptions(Selection((3,)), start=0.07))
    names, _, values = (line.split() for line in capsys.readouterr().out.splitlines())
    assert (names[3], values[3]) == ("spike_count", "2")
