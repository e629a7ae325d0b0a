import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.decays import decay_constant
from hcnml.study.running import simulate_study, take_measures
from hcnml.study.signals import Recorded
from tests.support import SQUID, SQUID_CHANNELS, cell, write_neuroml

X = np.linspace(5, 50, 200)
STUDY = """format = 1
temperature = "6.3 degC"
step = "0.05 ms"
duration = "50 ms"
[cells]
neuron = "cell.nml"
[protocols.train]
stimuli.pulse = { delay = "1 ms", duration = "0.5 ms", amplitude = "0.3 nA", repeat = 3, interval = "20 ms" }
vary = { "pulse.interval" = ["20 ms", "3 ms", "24 ms"] }
[measures.failures]
[measures.peak_time]
[measures.train_delay]
each = { number = [1, 3, 4] }
[measures.scaled]
kind = "formula"
value = "rate * time + one"
of = { time = "peak_time", one = 1 }
each = { rate = ["1 kHz", "2000 Hz"] }
unit = ""
"""


def test_fits_recover_an_exact_exponential():
    assert decay_constant(X, 3 - 2 * np.exp(-X / 7.5), with_offset=True) == pytest.approx(7.5, rel=1e-9)
    assert decay_constant(X[::60], -2 * np.exp(-X[::60] / 20), with_offset=False) == pytest.approx(20, rel=1e-9)


@pytest.mark.parametrize("values", [X * 0 + 1, X, np.exp(X / 10), np.sin(X), 1.0 * (X == 5)])
def test_what_does_not_decay_has_no_constant(values):
    with pytest.raises(UndefinedMeasureError):
        decay_constant(X, values, with_offset=True)


def write_study(folder, text=STUDY):
    write_neuroml(folder / "cell.nml", SQUID_CHANNELS + cell(SQUID))
    (folder / "study.toml").write_text(text)
    return folder


def test_trains_and_formulas(tmp_path):
    study = hcnml.load(write_study(tmp_path))
    traces = simulate_study(study, get_backend("numpy"))
    taken = take_measures(study, {name: Recorded(study.runs[name].model, traces[name]) for name in traces})
    found = {measure: value for (_, measure), value in taken.items()}
    assert (found["failures[20 ms]"], found["failures[3 ms]"]) == (0, 2)
    assert "ends too soon" in found["failures[24 ms]"]
    assert found["train_delay[20 ms, 1]"] == pytest.approx(found["peak_time[20 ms]"] - 1)
    assert found["train_delay[20 ms, 3]"] == pytest.approx(found["train_delay[20 ms, 1]"], abs=0.1)
    assert found["train_delay[3 ms, 1]"] == "2 of the 3 stimuli fail"
    assert found["train_delay[20 ms, 4]"] == "the train has only 3 stimuli"
    assert found["scaled[3 ms, 2000 Hz]"] == pytest.approx(2 * found["peak_time[3 ms]"] + 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1, 3, 4]", "[1, 1]", "cannot repeat"),
        ("[1, 3, 4]", '[1, 3], threshold = ["0 mV"]', "equally long"),
        ("[1, 3, 4]", '[1], treshold = ["0 mV"]', 'unknown key "treshold"'),
        ("[1, 3, 4] }", "[1] }\nnumber = 2", "both in `each` and beside it"),
        ('"2000 Hz"', '"2 mV"', "do not fit"),
        ("one = 1", 'one = "1 furlong"', "no unit"),
    ],
)
def test_mistakes_in_each_and_of(tmp_path, old, new, message):
    assert message in hcnml.validate(write_study(tmp_path, STUDY.replace(old, new)))[0].message
