"""Requests that could give a plausible number for something that was not measured."""

import pytest

import hcnml
from tests.support import SQUID, SQUID_CHANNELS, cell, invoke, write_neuroml

AXON = """<segment id="0" name="axon"><proximal x="0" y="0" z="0" diameter="2"/>
<distal x="2000" y="0" z="0" diameter="2"/>
</segment><segmentGroup id="cable" neuroLexId="sao864921383"><property tag="numberInternalDivisions" value="50"/>
<member segment="0"/></segmentGroup>"""
STUDY = """format = 1
step = "0.025 ms"
settle = "100 ms"
settle_step = "1 ms"
cells.control = "axon.nml"
cells.weaker = { file = "axon.nml", set = { "gna.condDensity" = "x0.9" } }
sites.start = { segment = "axon", fraction = 0.01 }
sites.near = { segment = "axon", fraction = 0.25 }
sites.middle = { segment = "axon", fraction = 0.45 }
sites.far = { segment = "axon", fraction = 0.75 }
[protocols.spike]
duration = "30 ms"
stimuli.pulse = { site = "start", delay = "1 ms", duration = "1 ms", amplitude = "1 nA" }
[protocols.between]
duration = "30 ms"
stimuli.pulse = { site = "middle", delay = "1 ms", duration = "1 ms", amplitude = "2 nA" }
[protocols.step]
duration = "30 ms"
stimuli.hold = { site = "start", delay = "1 ms", duration = "29 ms", amplitude = "-10 pA" }
[measures]
velocity = { protocol = "spike", from = "near", to = "far" }
from_between = { kind = "velocity", protocol = "between", from = "near", to = "far" }
input_resistance = { protocol = "step", site = "start" }
atp_per_spike = { protocol = "spike", site = "near", unit = "10^6" }
peak_time = { protocol = "spike", site = "near", since = "10 ms" }
slowing = { kind = "formula", value = "a / b", of = { a = "velocity", b = "control.velocity" }, unit = "" }
"""


@pytest.fixture
def study(tmp_path):
    write_neuroml(tmp_path / "axon.nml", SQUID_CHANNELS + cell(SQUID, AXON))
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def results(study, **changes):
    report = hcnml.check(hcnml.load(study, set=changes).only("control"), ["c"])
    return {result.measure: result for result in report.results}


@pytest.mark.parametrize(
    ("measure", "changes", "reason"),
    [
        ("from_between", {}, "no stimulus lies"),
        ("peak_time", {}, "no spike arrived"),
        ("input_resistance", {"hold.amplitude": "0.5 nA"}, "fires during the step"),
        ("input_resistance", {"hold.delay": "-5 ms"}, "before the recording"),
        ("atp_per_spike", {"spike.pulse.duration": "29 ms", "spike.pulse.amplitude": "0.3 nA"}, "spikes;"),
        ("atp_per_spike", {"spike.duration": "5 ms"}, "still entering"),
    ],
)
def test_what_was_not_measured_is_undefined(study, measure, changes, reason):
    found = results(study, **changes)
    assert found["velocity"].passed or "spike.duration" in changes
    assert found[measure].values == {"c": None}
    assert reason in found[measure].failures[0]


def test_a_bare_duration_is_the_protocols_and_not_the_pulses(study):
    longer, usual = results(study, duration="40 ms")["atp_per_spike"], results(study)["atp_per_spike"]
    assert longer.values["c"] == pytest.approx(usual.values["c"], rel=0.01)


@pytest.mark.parametrize(("pattern", "said"), [("erev", r'"\*\.erev"'), ("nat.conductance", "condDensity")])
def test_a_change_that_would_do_too_much_or_nothing_is_refused(study, pattern, said):
    with pytest.raises(hcnml.UsageError, match=said):
        hcnml.load(study, set={pattern: "x2"})


def test_replacing_what_sets_a_variant_apart_is_warned_of(study):
    assert not hcnml.load(study, set={"gna.condDensity": "x2"}).warnings
    (found,) = hcnml.load(study, set={"gna.condDensity": "100 mS/cm2"}).warnings
    assert (found.code, found.line) == ("no-effect", 6)


def test_a_formula_that_lacks_its_other_cell_is_listed(study):
    output = invoke("check", study, "--backends", "c", "--cell", "weaker").stdout
    assert "weaker slowing" in output
    assert 'it needs the cell "control"' in output
