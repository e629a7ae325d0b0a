import re

import pytest

import hcnml
from tests.support import LEAK, PASSIVE, cell, invoke, write_neuroml, write_simulation

TWO_SEGMENTS = """
<segment id="0" name="soma"><proximal x="0" y="0" z="0" diameter="10"/>
<distal x="10" y="0" z="0" diameter="10"/></segment>
<segment id="1" name="dend"><parent segment="0"/><distal x="110" y="0" z="0" diameter="1"/></segment>
<segmentGroup id="far"><member segment="1"/></segmentGroup>"""
FAILS_AT_2_MS = """<ComponentType name="failing" extends="baseVoltageDepVariable">
<Constant name="MS" dimension="time" value="1ms"/>
<Dynamics><DerivedVariable name="x" exposure="x" dimension="none" value="sqrt(1 - t / (2.01 * MS))"/></Dynamics>
</ComponentType>
<ionChannelHH id="culprit" conductance="1pS"><gateHHtauInf id="m" instances="1">
<timeCourse type="fixedTimeCourse" tau="1ms"/><steadyState type="failing"/></gateHHtauInf></ionChannelHH>"""
DENSITY = """<channelDensity id="d" ionChannel="culprit" condDensity="1 S_per_m2" erev="0mV"
segmentGroup="far" ion="non_specific"/>"""


@pytest.fixture
def diverging(tmp_path):
    return write_simulation(tmp_path, LEAK + FAILS_AT_2_MS + cell(PASSIVE + DENSITY, TWO_SEGMENTS))


def test_a_divergence_is_named_by_time_place_and_mechanism(diverging, backend):
    with pytest.raises(hcnml.RunError) as failure:
        hcnml.simulate(diverging, backend)
    assert re.search(rf'on {backend} at t = 2\.05 ms, in pop\[0\], dend\(0\.5\), through "culprit"', str(failure.value))


def test_a_diverged_run_writes_nothing(diverging, tmp_path):
    result = invoke("run", diverging, "-o", tmp_path / "results")
    assert result.exit_code == 1
    assert "diverged" in result.stderr
    assert not (tmp_path / "results").exists()


def custom(base, dynamics):
    """Define the component `culprit`, with constants of 1 ms, 1 mV, 1 nA and 1 mM."""
    units = {"MS": ("time", "1ms"), "MV": ("voltage", "1mV"), "NA": ("current", "1nA"), "MM": ("concentration", "1mM")}
    constants = "".join(
        f'<Constant name="{name}" dimension="{dimension}" value="{value}"/>'
        for name, (dimension, value) in units.items()
    )
    return (
        f'<ComponentType name="faulty" extends="{base}">{constants}<Dynamics>{dynamics}</Dynamics></ComponentType>'
        '<faulty id="culprit"/>'
    )


def current(value):
    return f'<DerivedVariable name="i" exposure="i" dimension="current" value="{value}"/>'


ROOT_OF_TIME = "sqrt(2 - t / MS)"
"""It is not a number after 2 ms."""
STATE = '<StateVariable name="x" dimension="none"/>'
INPUT = '<explicitInput target="pop[0]" input="culprit"/>'
SYNAPSE = """<population id="pop" component="neuron" size="1"/><population id="from" component="train" size="1"/>
<synapticConnection from="from[0]" to="pop[0]" synapse="culprit" destination="synapses"/>"""
POOL = f"""<StateVariable name="concentration" exposure="concentration" dimension="concentration"/>
<StateVariable name="extConcentration" exposure="extConcentration" dimension="concentration"/>
<TimeDerivative variable="concentration" value="MM / MS * {ROOT_OF_TIME}"/>
<OnStart><StateAssignment variable="concentration" value="initialConcentration"/>
<StateAssignment variable="extConcentration" value="initialExtConcentration"/></OnStart>"""
READS_POOL = """<ComponentType name="bound" extends="baseVoltageConcDepVariable">
<Constant name="MM" dimension="concentration" value="1mM"/>
<Dynamics><DerivedVariable name="x" exposure="x" dimension="none" value="caConc / (caConc + MM)"/></Dynamics>
</ComponentType>
<ionChannelHH id="victim" conductance="1pS"><gateHHtauInf id="m" instances="1">
<timeCourse type="fixedTimeCourse" tau="1ms"/><steadyState type="bound"/></gateHHtauInf></ionChannelHH>"""
VICTIM = '<channelDensity id="d" ionChannel="victim" condDensity="1 S_per_m2" erev="0mV" ion="non_specific"/>'
SPECIES = """<species id="ca" ion="ca" concentrationModel="culprit" initialConcentration="1e-4 mM"
initialExtConcentration="2 mM"/>"""
POINT_CELL = """<StateVariable name="v" exposure="v" dimension="voltage"/>
<TimeDerivative variable="v" value="{}"/>
<OnCondition test="v .gt. 1.01 * MV"><StateAssignment variable="v" value="{}"/><EventOut port="spike"/></OnCondition>"""
ALONE = '<population id="pop" component="culprit" size="1"/>'
CASES = {
    "input": (custom("basePointCurrent", current(f"0.01 * NA * {ROOT_OF_TIME}")), INPUT, "current is not finite"),
    "huge input": (custom("basePointCurrent", current("1e9 * NA * H(t / MS - 2)")), INPUT, r"current is 1e\+09 nA"),
    "synapse": (
        custom(
            "baseSynapse",
            STATE + current("x * NA") + '<OnEvent port="in"><StateAssignment variable="x" value="log(x)"/></OnEvent>',
        )
        + '<spikeArray id="train"><spike id="0" time="2ms"/></spikeArray>',
        SYNAPSE,
        'state "x" (after an event )?is not finite',
    ),
    "pool": (
        custom("concentrationModel", POOL).replace("<faulty", '<faulty ion="ca"')
        + READS_POOL
        + cell(PASSIVE + VICTIM, inside=SPECIES),
        "",
        "concentration is not finite",
    ),
    "point cell": (
        custom("baseCellMembPot", POINT_CELL.format(f"0.1 * MV / MS * {ROOT_OF_TIME}", "0")),
        ALONE,
        "current is not finite",
    ),
    "reset": (
        custom("baseCellMembPot", POINT_CELL.format("MV / MS", "MV * sqrt(-v / MV)")),
        ALONE,
        "potential (after a reset )?is not finite",
    ),
}


BACKENDS = ["numpy", "c", pytest.param("neuron", marks=pytest.mark.ci)]
"""Each case takes two builds, which are slow on NEURON."""


@pytest.mark.parametrize("backend", BACKENDS, indirect=True)
@pytest.mark.parametrize("case", CASES)
def test_the_mechanism_that_fails_first_is_named(tmp_path, backend, case):
    body, wiring, fault = CASES[case]
    if "<cell " not in body and wiring != ALONE:
        body += cell()
    path = write_simulation(tmp_path, body if wiring == ALONE else LEAK + body, wiring, length="4ms")
    with pytest.raises(hcnml.RunError, match=rf'through "[^"]*culprit[^"]*" \(.*\), whose {fault}'):
        hcnml.simulate(path, backend)


@pytest.mark.parametrize("backend", BACKENDS, indirect=True)
@pytest.mark.filterwarnings("ignore:warning.not-finite")
def test_a_waveform_plays_in_the_second_run_too(tmp_path, backend):
    # The gate's steady state is not a number above −50 mV, which only the waveform brings the cell to.
    failing = FAILS_AT_2_MS.replace("1 - t / (2.01 * MS)", "-50 - v / MS").replace(
        'dimension="time" value="1ms"/>', 'dimension="voltage" value="1mV"/>'
    )
    write_neuroml(tmp_path / "cell.nml", LEAK + failing + cell(PASSIVE + DENSITY.replace('segmentGroup="far"', "")))
    (tmp_path / "ramp.csv").write_text("time (ms),current (nA)\n0,0\n4,1\n")
    (tmp_path / "study.toml").write_text("""format = 1
temperature = "6.3 degC"
duration = "4 ms"
step = "0.025 ms"
cells.neuron = "cell.nml"
protocols.play.stimuli.ramp = { delay = "0 ms", duration = "4 ms", amplitude = { file = "ramp.csv" } }
measures.rest = {}
""")
    with pytest.raises(hcnml.RunError, match=r'through "culprit" .* whose state "m" is not finite'):
        hcnml.simulate(tmp_path, backend)


def test_a_recorded_value_that_is_not_finite_is_traced_to_its_mechanism(tmp_path):
    # The current does not depend on the state, so the potential stays finite.
    dynamics = f'<StateVariable name="x" exposure="x" dimension="none"/>{current("0.01 * NA")}'
    dynamics += f'<TimeDerivative variable="x" value="{ROOT_OF_TIME} / MS"/>'
    body = custom("basePointCurrent", dynamics).replace("<Dynamics>", '<Exposure name="x" dimension="none"/><Dynamics>')
    path = write_simulation(tmp_path, LEAK + body + cell(), INPUT, ["pop[0]/culprit/x"], length="4ms")
    with pytest.raises(hcnml.RunError, match=r'is not finite, .* through "culprit" .* whose state "x"'):
        hcnml.simulate(path, "numpy")
