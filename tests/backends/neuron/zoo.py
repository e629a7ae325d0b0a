"""One model with a cell, channel or input of each kind that a NEURON user meets, so that one build serves all tests."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import hcnml
from hcnml.backends import get_backend
from tests.backends.neuron.scripts import built
from tests.conformance.circuit import Circuit
from tests.support import PASSIVE, SQUID, SQUID_CHANNELS, cell

WARMING = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="6.3degC"/><forwardRate'
OPENING = '<rate type="HHSigmoidRate" rate="0.123456789per_ms" midpoint="-50mV" scale="8mV"/>'
CLOSING = '<rate type="HHExpRate" rate="0.05per_ms" midpoint="-60mV" scale="-80mV"/>'


def scheme(name):
    """Give a gate with two states."""
    return f"""<gateKS id="{name}" instances="1"><closedState id="c"/><openState id="o"/>
<forwardTransition id="f" from="c" to="o">{OPENING}</forwardTransition>
<reverseTransition id="r" from="c" to="o">{CLOSING}</reverseTransition></gateKS>"""


def density(channel, erev, ion, value=1):
    """Give a channel's density in mS/cm²."""
    values = f'condDensity="{value}mS_per_cm2" erev="{erev}mV" ion="{ion}"'
    return f'<channelDensity id="g_{channel}" ionChannel="{channel}" {values}/>'


def species(outside):
    """Give calcium with a pool, and `outside` mM around the cell."""
    concentrations = f'initialConcentration="1e-4mM" initialExtConcentration="{outside}mM"'
    return f'<species id="ca" ion="ca" concentrationModel="pool" {concentrations}/>'


def custom_input(name, dynamics):
    """Give an input's type and its one component. The dynamics may use MS and AMP, which is 0.01 nA."""
    return f"""<ComponentType name="{name}" extends="basePointCurrent"><EventPort name="in" direction="in"/>
<Constant name="MS" dimension="time" value="1ms"/><Constant name="AMP" dimension="current" value="0.01nA"/>
<Dynamics>{dynamics}</Dynamics></ComponentType><{name} id="a_{name}"/>"""


def when(condition):
    """Give a current of AMP while a condition holds."""
    return f"""<ConditionalDerivedVariable name="i" exposure="i" dimension="current">
<Case condition="{condition}" value="AMP"/><Case value="0 * AMP"/></ConditionalDerivedVariable>"""


def current(value):
    """Give a current that is a function of time."""
    return f'<DerivedVariable name="i" exposure="i" dimension="current" value="{value}"/>'


def on(condition, variable, value):
    """Give an OnCondition with one assignment."""
    return f'<OnCondition test="{condition}"><StateAssignment variable="{variable}" value="{value}"/></OnCondition>'


def custom_gate(name, dynamics):
    """Give a potassium channel with one gate, whose state is q. The dynamics may use MS and MV."""
    return f"""<ComponentType name="{name}Gate" extends="baseGate"><Requirement name="v" dimension="voltage"/>
<Constant name="MS" dimension="time" value="1ms"/><Constant name="MV" dimension="voltage" value="1mV"/>
<Dynamics><StateVariable name="q" exposure="q" dimension="none"/>
<DerivedVariable name="fcond" exposure="fcond" dimension="none" value="q"/>{dynamics}</Dynamics></ComponentType>
<ionChannelHH id="{name}" conductance="10pS" species="k"><{name}Gate id="n" instances="1"/></ionChannelHH>"""


STATE_I = '<StateVariable name="i" exposure="i" dimension="current"/>'
INPUTS = {
    "crests": when("sin(t / (40 * MS)) .gt. 0.9999"),
    "train": when("t / MS - 90 * floor(t / (90 * MS)) .gt. 89.5"),
    "window": current("AMP * H(t / MS - 200) * H(201 - t / MS)"),
    "bump": current("AMP * exp(-((t / MS - 200)^2))"),
    "byAge": '<StateVariable name="age" dimension="time"/><StateVariable name="mark" dimension="time"/>'
    + when("age .gt. 200 * MS .and. age .lt. 201 * MS")
    + on("1 .eq. 1", "age", "t - mark")
    + on("t .gt. 50 * MS .and. mark .lt. MS", "mark", "t"),
    "staysUp": STATE_I + on("t .gt. 100 * MS .and. t .lt. 110 * MS", "i", "AMP * (t / MS - 100) / 10"),
}
COUNTING = STATE_I + on("t .gt. 5 * MS", "i", "i + AMP / 1000")
NERNST = '<channelDensityNernst id="g_ca" ionChannel="cal" condDensity="0.001mS_per_cm2" ion="ca"/>'
BUFFER = """<ComponentType name="buffer" extends="concentrationModel"><Requirement name="iCa" dimension="current"/>
<Parameter name="gain" dimension="rho_factor"/><Constant name="TAU" dimension="time" value="5ms"/>
<Dynamics><StateVariable name="total" dimension="concentration"/>
<StateVariable name="extConcentration" exposure="extConcentration" dimension="concentration"/>
<DerivedVariable name="concentration" exposure="concentration" dimension="concentration" value="total / 20"/>
<TimeDerivative variable="total" value="gain * iCa / surfaceArea - total / TAU"/>
<TimeDerivative variable="extConcentration" value="-extConcentration / (10 * TAU)"/>
<OnStart><StateAssignment variable="total" value="20 * initialConcentration"/>
<StateAssignment variable="extConcentration" value="initialExtConcentration"/></OnStart></Dynamics></ComponentType>
<buffer id="buffering" ion="ca" gain="400mol_per_m_per_A_per_s"/>"""
"""A pool whose concentration inside is no state, and which changes the one outside."""
CELLS = {
    "squid": cell(SQUID, name="squid"),
    "passive": cell(name="passive"),
    "Passive": cell(PASSIVE.replace("-65mV", "-70mV"), name="Passive"),
    "oneK": cell(density("ka", -80, "k"), name="oneK"),
    "twoK": cell(density("ka", -80, "k") + density("kb", -90, "k"), name="twoK"),
    "fixedCa": cell(density("cal", 60, "ca"), name="fixedCa"),
    "fixedWithPool": cell(density("cal", 60, "ca"), inside=species(2), name="fixedWithPool"),
    "pooled": cell(PASSIVE + NERNST, inside=species(1.8), name="pooled"),
    "buffered": cell(PASSIVE + NERNST, inside=species(2).replace('"pool"', '"buffering"'), name="buffered"),
    "otherBath": cell(PASSIVE + NERNST, inside=species(1.2), name="otherBath"),
    **{
        name: cell(PASSIVE + density(name + "K", -80, "k", 0.5), name=name)
        for name in ("schemes", "mixed", "latch", "kicked")
    },
    "iaf": '<iafRefCell id="iaf" C="100pF" leakConductance="10nS" leakReversal="-65mV" thresh="-50mV" reset="-70mV" '
    'refract="5ms"/>',
    "listed": '<spikeArray id="listed"><spike id="0" time="3ms"/><spike id="1" time="17ms"/></spikeArray>',
}

CIRCUIT = Circuit("30ms", "0.025ms")
CIRCUIT.components += [
    SQUID_CHANNELS.replace("<forwardRate", WARMING),
    *(f'<ionChannelHH id="{name}" conductance="10pS" species="{name[:-1]}"/>' for name in ("ka", "kb", "cal")),
    f'<ionChannelKS id="schemesK" conductance="10pS" species="k">{scheme("a")}{scheme("b")}</ionChannelKS>',
    f"""<ionChannelHH id="mixedK" conductance="10pS" species="k">{scheme("a")}<gateHHrates id="b" instances="1">
{OPENING.replace("<rate", "<forwardRate")}{CLOSING.replace("<rate", "<reverseRate")}</gateHHrates></ionChannelHH>""",
    custom_gate("latchK", on("v .gt. -60 * MV", "q", "1")),
    custom_gate("kickedK", '<TimeDerivative variable="q" value="1 / MS"/>' + on("q .gt. 1", "q", "0")),
    '<fixedFactorConcentrationModel id="pool" ion="ca" restingConc="1e-4mM" decayConstant="5ms" '
    'rho="20mol_per_m_per_A_per_s"/>',
    BUFFER,
    *CELLS.values(),
    *(custom_input(name, dynamics) for name, dynamics in (INPUTS | {"counting": COUNTING}).items()),
    '<pulseGenerator id="pulse" delay="2ms" duration="25ms" amplitude="0.1nA"/>',
    '<voltageClamp id="hold" delay="200ms" duration="2ms" targetVoltage="-20mV" simpleSeriesResistance="10Mohm"/>',
    '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="3ms"/><gapJunction id="gap" conductance="1nS"/>',
    '<poissonFiringSynapse id="noise" averageRate="200Hz" synapse="syn" spikeTarget="./syn"/>',
]
for name in CELLS:
    CIRCUIT.populate(name, inputs=["pulse"] if name in ("squid", "schemes", "mixed", "latch") else ())
    if name != "listed":
        CIRCUIT.record(f"{name}[0]/v")
CIRCUIT.populate("pair", "passive", ["hold", "noise", "a_counting", *(f"a_{name}" for name in INPUTS)], size=2)
CIRCUIT.wiring += [
    '<synapticConnection from="iaf[0]" to="pair[1]" synapse="syn"/>',
    '<synapticConnection from="listed[0]" to="pair[1]" synapse="syn"/>',
    '<electricalProjection id="coupling" presynapticPopulation="pair" postsynapticPopulation="pair">'
    '<electricalConnection id="0" preCell="0" postCell="1" synapse="gap"/></electricalProjection>',
]
CIRCUIT.record("pair[1]/v")
CELSIUS = 16.3


@cache
def model():
    """Give the circuit's Model, at CELSIUS."""
    with TemporaryDirectory() as folder:
        path = CIRCUIT.write(Path(folder))
        path.write_text(path.read_text().replace('temperature="6.3 degC"', f'temperature="{CELSIUS} degC"'))
        (lowered,) = hcnml.load(path).models().values()
    return lowered


@cache
def files():
    """Give the text of each file of the NEURON export."""
    return get_backend("neuron").render({"sim": model()})


def folder():
    """Give the folder of the built export."""
    return built(files())
