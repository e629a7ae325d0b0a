import json
from itertools import product

import numpy as np
import pytest

import hcnml
from hcnml.fitting.targets import read_targets
from hcnml.fitting.trace_targets import TraceRequest, read_trace_target
from hcnml.limits import Limits
from hcnml.loading import load_path
from tests.study.variants import write_lems, write_study
from tests.support import invoke, require_backends

FREE = {"gk.condDensity": "20..60 mS/cm2", "gna.condDensity": "60..240 mS/cm2:log"}


@pytest.fixture(autouse=True)
def _compiler():
    require_backends("c")


def measures(path):
    table = hcnml.sweep(path, {"pulse.amplitude": "x1"}).set_index("cell")
    keys = product(table.index, ("peak", "peak_time", "interval"))
    return {f"{cell}.{name}": table[name][cell] for cell, name in keys}


def test_known_parameters_are_recovered_from_the_measures_of_two_cells(tmp_path):
    path = write_study(tmp_path)
    text = (tmp_path / "squid.nml").read_text()
    truth = text.replace('"36 mS', '"41.5 mS').replace('"120 mS', '"150 mS')
    (tmp_path / "squid.nml").write_text(truth)
    targets = measures(path)
    (tmp_path / "squid.nml").write_text(text)
    result = hcnml.fit(path, FREE, targets=targets, generations=8, output=tmp_path / "out")
    assert result.met, result.residuals
    assert result.values == {"gk.condDensity": "41.5 mS/cm2", "gna.condDensity": "150 mS/cm2"}
    assert [residual.name for residual in result.residuals] == list(targets)
    # The study's own factor on gk stays on top of the fitted value, and nothing else in the file changes.
    assert (tmp_path / "out" / "squid.nml").read_text() == truth
    assert measures(tmp_path / "out") == pytest.approx(targets, rel=1e-9)
    assert (tmp_path / "squid.nml").read_text() == text


def test_known_parameters_are_recovered_from_a_noisy_recording(tmp_path):
    path = write_lems(tmp_path)
    truth = hcnml.simulate(path, "c", set={"gk.condDensity": "30 mS/cm2", "gna.condDensity": "100 mS/cm2"})
    time = np.arange(0, 30, 0.07)
    noise = np.random.default_rng(1).normal(0, 0.3, len(time))
    potential = np.interp(time, truth.time * 1e3, truth["pop[0]/v"] * 1e3) + noise
    rows = (f"{t:.2f};{v:.3f}\n".replace(".", ",") for t, v in zip(time, potential, strict=True))
    (tmp_path / "cell.csv").write_text("Time (ms);Vm (mV)\n" + "".join(rows))
    free = [f"--free={name}={bounds}" for name, bounds in FREE.items()]
    result = invoke(
        "fit", path, *free, "--trace", tmp_path / "cell.csv", "--generations", 15, "-o", tmp_path / "o", "--json"
    )
    report = json.loads(result.stdout)
    assert (result.exit_code, report["format"], list(report["traces"])) == (0, 1, ["cell.csv"])
    assert [float(value.split()[0]) for value in report["values"].values()] == pytest.approx([30, 100], rel=0.005)
    assert report["residuals"][0]["residual"] == pytest.approx(noise.std(), rel=0.03)
    assert report == json.loads((tmp_path / "o" / "fit.json").read_text())
    fitted = hcnml.simulate(tmp_path / "o" / path.name, "c")
    assert np.abs(fitted["pop[0]/v"] - truth["pop[0]/v"]).max() < 1e-3


def test_a_recording_is_read_under_the_studys_limits(tmp_path):
    path, recording = write_lems(tmp_path), tmp_path / "cell.csv"
    recording.write_text("t (ms),v (mV)\n" + "".join(f"{time:.3f},-65\n" for time in np.linspace(0, 20, 2001)))
    size, request = recording.stat().st_size, TraceRequest(recording)
    target = read_trace_target(load_path(path, limits=Limits(file_bytes=size)), request)
    assert len(target.trace.time) == 2001
    study = load_path(path, limits=Limits(file_bytes=size - 1))
    with pytest.raises(hcnml.ModelError, match=r"(?s)over the limit.*cell\.csv"):
        read_trace_target(study, request)


def test_the_seed_decides_the_result_and_threads_do_not(tmp_path):
    path = write_study(tmp_path)
    options = {"targets": {"plain.peak": "42 ± 1 mV"}, "generations": 2}
    first, again, other = (hcnml.fit(path, FREE, seed=s, threads=t, **options) for s, t in ((1, 1), (1, 3), (2, 1)))
    assert first.values == again.values != other.values


def test_a_study_states_its_fit_and_a_missed_target_fails(tmp_path):
    section = """[fit]
generations = 3
free = { "gna.condDensity" = "x1..1.2", "pulse.delay" = "1..3 ms", "weak.gl.erev" = "-55..-54 mV" }
targets = { plain.peak = "80.. ± 5 mV", weak.peak_time = "3.5 ms" }
"""
    result = invoke("fit", write_study(tmp_path, section), "-o", tmp_path / "out")
    rows = {line.split()[0]: line for line in result.stdout.splitlines() if line}
    assert result.exit_code == 1
    assert rows["gna.condDensity"].split()[1] == "x1.2"
    assert rows["gna.condDensity"].endswith("at a bound")
    assert rows["plain.peak"].endswith("MISSED")
    assert rows["weak.peak_time"].endswith("met")
    # One is the protocol's, and the other is in a file that both cells use.
    assert json.loads((tmp_path / "out" / "fit.json").read_text())["unwritten"] == ["pulse.delay", "weak.gl.erev"]
    assert (tmp_path / "out" / "squid.nml").read_text() == (tmp_path / "squid.nml").read_text().replace(
        '"120 ', '"144 '
    )


def test_a_fit_does_not_write_over_the_model(tmp_path):
    path = write_study(tmp_path)
    before = (tmp_path / "squid.nml").read_text()
    with pytest.raises(hcnml.RunError, match=r"(?s)not as hcnml wrote it.*gk.condDensity="):
        hcnml.fit(path, FREE, targets={"plain.peak": 42}, generations=0, output=tmp_path)
    assert (tmp_path / "squid.nml").read_text() == before


def test_a_target_that_is_never_defined_is_missed_with_its_reason(tmp_path):
    result = hcnml.fit(write_study(tmp_path), {"pulse.amplitude": "0..1 pA"}, targets={"plain.peak": 40}, generations=1)
    assert not result.met
    assert result.residuals[0].value is None
    assert "no spike arrived" in result.residuals[0].note


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("40", (40, 40, 0.4)),
        ("0.04 ± 0.002 V", (40, 40, 2)),
        ("0.04 V +- 2 mV", (40, 40, 2)),
        ("-40 ± 10 %", (-40, -40, 4)),
        ("10..20 mV", (10, 20, 0.2)),
        ("..0", (-np.inf, 0, 0.01)),
        ("5.. +/- 1", (5, np.inf, 1)),
    ],
)
def test_targets_as_typed(tmp_path, text, meant):
    (target,) = read_targets(hcnml.load(write_study(tmp_path)), "plain.peak", text)
    assert (target.low, target.high, target.tolerance) == pytest.approx(meant)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--target", "peak=40"], "needs a free parameter"),
        (["--free", "gk.condDensity=x1..2"], "needs a target"),
        (["--free", "gk.condDensity=x1,2", "--target", "peak=40"], "bounds are a range"),
        (["--free", "gk.condDensty=x1..2", "--target", "peak=40"], 'did you mean "gk.condDensity"'),
        (["--free", "gk.condDensity=x1..2", "--target", "plain.peek=40"], 'did you mean "plain.peak"'),
        (["--free", "gk.erev=-90..-70 mV", "--target", "peak=40", "--set", "gk.erev=-80 mV"], "no effect"),
        (["--free", "gk.condDensity=x1..2", "--target", "peak=40 ms"], "not voltage"),
        (["--free", "gk.condDensity=x1..2", "--target", "peak=40 +- 0"], "above 0"),
        (["--free", "gk.condDensity=x1..2", "--target", "peak=40", "--population", "2"], "population"),
        (["--free", "gk.condDensity=x1..2", "--trace", "long.csv"], "say which run"),
        (["--free", "gk.condDensity=x1..2", "--trace", "plain.fire=long.csv"], "must lie within both"),
    ],
)
def test_wrong_usage(tmp_path, monkeypatch, arguments, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "long.csv").write_text("t (ms),v (mV)\n0,-65\n20,-65\n40,-65\n")
    result = invoke("fit", write_study(tmp_path), *arguments)
    assert result.exit_code == 2, result.stderr
    assert said in result.stderr


def test_mistakes_in_the_section_have_their_lines(tmp_path):
    path = write_study(
        tmp_path, '[fit]\nsede = 1\n[fit.free]\n"gk.erv" = "-90..-70 mV"\n[fit.targets]\npeak = "3 ms"\n'
    )
    lines = path.read_text().splitlines()
    found = [(lines[one.line - 1].split()[0], one.code) for one in hcnml.validate(path)]
    assert found == [("sede", "unknown-key"), ('"gk.erv"', "unknown-parameter"), ("peak", "bad-value")]


def test_a_result_that_would_change_its_own_command_is_not_written(tmp_path):
    clamp = """[protocols.clamp.stimuli.command]
type = "voltageClamp"
delay = "0 ms"
duration = "30 ms"
simpleSeriesResistance = "1 MΩ"
targetVoltage = { run = "plain.fire" }
[measures.clamped_peak]
kind = "peak"
protocol = "clamp"
"""
    path = write_study(tmp_path, clamp)
    swept = invoke("sweep", path, "--vary", "gk.condDensity=x1,2", "--no-plots", "-o", tmp_path / "swept")
    assert swept.exit_code == 0, swept.stderr
    assert "set up again" not in swept.stderr
    with pytest.raises(hcnml.RunError, match="plays a waveform from a run that the fitted values change"):
        hcnml.fit(path, FREE, targets={"plain.clamped_peak": 30}, generations=0, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
