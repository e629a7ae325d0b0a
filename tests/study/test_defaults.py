"""Whatever is assumed and affects the result is said, and can be set."""

import json
import warnings

import numpy as np
import pytest

import hcnml
from tests.study.variants import write_lems, write_study
from tests.support import LEAK, PASSIVE, cell, invoke, write_neuroml, write_simulation

WARM = """<ionChannelHH id="warm" conductance="1pS"><gateHHtauInf id="q" instances="1">
<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="6.3 degC"/>
<timeCourse type="fixedTimeCourse" tau="50ms"/>
<steadyState type="HHSigmoidVariable" rate="1" midpoint="-60mV" scale="5mV"/></gateHHtauInf></ionChannelHH>"""
WARM_CELL = (
    LEAK + WARM + cell(PASSIVE + PASSIVE.replace('"gl"', '"gw"').replace('"leak"', '"warm"').replace("65", "90"))
)
PULSE = '<pulseGenerator id="stim" delay="200ms" duration="100ms" amplitude="10pA"/>'


def in_network(body, attributes="", wiring=""):
    return f'{body}<network id="net" {attributes}><population id="pop" component="neuron" size="1"/>{wiring}</network>'


def late(folder, pulse=PULSE):
    wiring = '<explicitInput target="pop[0]" input="stim"/>'
    return write_neuroml(folder / "late.nml", in_network(LEAK + cell() + pulse, wiring=wiring))


def said(function, *arguments, **options):
    """The result, and the diagnostics that came through `warnings`, by code."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    ours = [found for found in caught if found.category is hcnml.ModelWarning]
    assert {found.filename for found in ours} <= {__file__}
    diagnostics = {found.message.diagnostic.code: found.message.diagnostic for found in ours}
    assert len(diagnostics) == len(ours)
    return result, diagnostics


def only_column(traces):
    (column,) = traces.columns.values()
    return column


@pytest.mark.parametrize("form", ["cell", "network", "lems", "study"])
def test_a_missing_temperature_is_said_and_can_be_set(tmp_path, form):
    stated = in_network(WARM_CELL, 'type="networkWithTemperature" temperature="34 degC"')
    expected, _ = said(hcnml.simulate, write_neuroml(tmp_path / "stated.nml", stated))
    path = write_neuroml(tmp_path / "cell.nml", in_network(WARM_CELL) if form == "network" else WARM_CELL)
    if form == "lems":
        path = write_simulation(tmp_path, WARM_CELL, length="100ms")
        path.write_text(path.read_text().replace('type="networkWithTemperature" temperature="6.3 degC"', ""))
    if form == "study":
        path = tmp_path / "study.toml"
        path.write_text('format = 1\ncells.a = "cell.nml"\nprotocols.p = { duration = "100 ms", step = "0.025 ms" }')
    assert [found.code for found in hcnml.validate(path)] == ["no-temperature"]
    cold, diagnostics = said(hcnml.simulate, path)
    assert "no-temperature" in diagnostics
    warm, diagnostics = said(hcnml.simulate, path, set={"temperature": "34 degC"})
    assert "no-temperature" not in diagnostics
    assert only_column(warm) == pytest.approx(only_column(expected), rel=1e-12)
    assert np.abs(only_column(warm) - only_column(cold)).max() > 1e-4
    table, diagnostics = said(hcnml.sweep, path, {"temperature": "6.3,34 degC"})
    assert "no-temperature" not in diagnostics
    assert list(table["minimum"]) == pytest.approx([only_column(run).min() * 1e3 for run in (cold, warm)])


def test_the_assumed_run_and_an_idle_input_are_said_by_all_that_runs(tmp_path):
    path = late(tmp_path)
    assert hcnml.validate(path) == []
    for function, arguments in [
        (hcnml.simulate, ()),
        (hcnml.export, ("numpy", tmp_path / "export")),
        (hcnml.check, (["numpy"],)),
        (hcnml.sweep, ({"stim.amplitude": "0,1 nA"},)),
    ]:
        _, diagnostics = said(function, path, *arguments)
        assert "a duration of 100 ms and a step of 0.025 ms" in diagnostics["assumed-run"].message
        assert "due at 200 ms" in diagnostics["idle-input"].message
    printed = invoke("run", path, "-o", tmp_path / "out").stderr
    assert "warning[assumed-run]" in printed
    assert "warning[idle-input]" in printed


def test_the_duration_and_the_step_can_be_set(tmp_path):
    traces, diagnostics = said(hcnml.simulate, late(tmp_path), set={"duration": "300 ms", "step": "0.1 ms"})
    assert len(traces.time) == 3001
    assert only_column(traces)[-1] == pytest.approx(-0.055, abs=1e-6)  # 10 pA through 1 GΩ, ten time constants on
    assert list(diagnostics) == ["ambiguous-name"]
    assert diagnostics["ambiguous-name"].message.endswith("the run's")
    assert '"stim.duration"' in diagnostics["ambiguous-name"].hint


def test_a_custom_input_that_never_starts_is_said_too(tmp_path):
    custom = """<ComponentType name="late" extends="basePointCurrent"><Parameter name="onset" dimension="time"/>
<Constant name="size" dimension="current" value="10pA"/><Dynamics>
<DerivedVariable name="i" exposure="i" dimension="current" value="size * H((t - onset) / onset)"/></Dynamics>
</ComponentType><late id="stim" onset="150ms"/>"""
    assert "due at 150 ms" in said(hcnml.simulate, late(tmp_path, custom))[1]["idle-input"].message
    assert "idle-input" not in said(hcnml.simulate, late(tmp_path, custom.replace("150ms", "50ms")))[1]
    assert "idle-input" not in said(hcnml.simulate, late(tmp_path, custom.replace("t - onset", "onset - t")))[1]


def test_in_a_lems_file_duration_is_the_inputs_and_the_run_has_another_name(tmp_path):
    traces, diagnostics = said(hcnml.simulate, write_lems(tmp_path), set={"duration": "5 ms"})
    assert traces.time[-1] == pytest.approx(0.03)
    assert '"pulse"' in diagnostics["ambiguous-name"].message
    assert '"sim.length"' in diagnostics["ambiguous-name"].hint


def test_check_json_records_what_was_set(tmp_path):
    done = invoke("check", write_study(tmp_path), "--backends", "numpy", "--set", "gk.condDensity=x0.9", "--json")
    assert json.loads(done.stdout)["set"] == [["gk.condDensity", "x0.9"]]


UNLISTED = """format = 1
[cells]
listed = "a.nml"
mine = { file = "b.nml", set = { "other.erev" = "-75 mV" } }
[protocols.quiet]
duration = "1 ms"
step = "0.1 ms"
settle = "steady"
[measures.rest]
cells = ["listed"]
[measures.there]
kind = "rest"
site = "soma"
cells = ["listed"]
"""


@pytest.fixture
def unlisted(tmp_path):
    write_neuroml(tmp_path / "a.nml", LEAK + cell())
    write_neuroml(tmp_path / "b.nml", LEAK + cell(PASSIVE.replace('"gl"', '"other"')).replace('"soma"', '"body"'))
    (tmp_path / "study.toml").write_text(UNLISTED)
    return tmp_path


def test_a_cell_that_no_measure_lists_is_valid(unlisted):
    assert [(found.severity, found.code, found.line) for found in hcnml.validate(unlisted)] == [
        ("warning", "unused-cell", 4)
    ]
    (unlisted / "study.toml").write_text(UNLISTED.replace("other.erev", "other.erevv"))
    (found,) = hcnml.validate(unlisted)
    assert found.code == "unknown-parameter"
    assert '"other.erev"' in found.hint


def test_it_runs_under_a_protocol_when_both_are_named_with_the_measures_that_fit_it(unlisted):
    traces = hcnml.simulate(unlisted, cell="mine", protocol="quiet", set={"other.erev": "+=1 mV"})
    assert traces["root/v"] == pytest.approx(-0.074)
    table = hcnml.sweep(unlisted, {"other.erev": "-80,-70 mV"}, cell="mine", protocol="quiet")
    assert list(table["rest"]) == pytest.approx([-80, -70])
    assert "there" not in table
    with pytest.raises(hcnml.UsageError, match="name the protocol too"):
        hcnml.simulate(unlisted, cell="mine")
