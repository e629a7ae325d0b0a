"""Small models whose time step may be too long. Each soma has 10 pF, so C/dt is 400 nS at 0.025 ms."""

from tests.support import LEAK, PASSIVE, SPHERE, cell, write_simulation

PULSE = '<pulseGenerator id="pulse" delay="0ms" duration="100ms" amplitude="50pA"/>'
DRIVE = '<explicitInput target="pop[0]" input="pulse"/>'
WITH_DENDRITE = f"""{SPHERE}<segment id="1" name="dendrite"><parent segment="0"/>
<proximal x="0" y="0" z="0" diameter="1"/><distal x="400" y="0" z="0" diameter="1"/></segment>
<segmentGroup id="cable" neuroLexId="sao864921383"><property tag="numberInternalDivisions" value="81"/>
<member segment="1"/></segmentGroup>"""


def pair(folder, nanosiemens, step=0.025, count=1, segments=SPHERE, at=""):
    """Two passive cells with `count` gap junctions between them, and 50 pA into the first."""
    body = f'{LEAK}{cell(segments=segments)}{PULSE}\n<gapJunction id="gap" conductance="{nanosiemens}nS"/>'
    junctions = "".join(
        f'<electricalConnection id="{index}" preCell="0" postCell="1" synapse="gap" {at}/>' for index in range(count)
    )
    wiring = f"""<population id="pop" component="neuron" size="2"/>{DRIVE}
<electricalProjection id="e" presynapticPopulation="pop" postsynapticPopulation="pop">
{junctions}</electricalProjection>"""
    return write_simulation(folder, body, wiring, ("pop[0]/v", "pop[1]/v"), "1ms", f"{step}ms")


def graded(folder, nanosiemens, back):
    """Two passive cells with a linear graded synapse, and `back` as its presynaptic side."""
    body = f"""{LEAK}{cell()}{PULSE}<silentSynapse id="silent"/>
<linearGradedSynapse id="graded" conductance="{nanosiemens}nS"/>"""
    wiring = f"""<population id="pop" component="neuron" size="2"/>{DRIVE}
<continuousProjection id="e" presynapticPopulation="pop" postsynapticPopulation="pop">
<continuousConnection id="0" preCell="0" postCell="1" preComponent="{back}" postComponent="graded"/>
</continuousProjection>"""
    return write_simulation(folder, body, wiring, length="1ms")


def instant_sodium(folder, density, step=0.025, segments=SPHERE, stimulus=PULSE):
    """A sodium channel that opens at once and stays open, of `density` mS/cm² on the soma."""
    channel = """<ionChannelHH id="fast" conductance="10pS" species="na"><gateHHInstantaneous id="m" instances="1">
<steadyState type="HHSigmoidVariable" rate="1" midpoint="-30mV" scale="4mV"/></gateHHInstantaneous></ionChannelHH>"""
    sodium = f'<channelDensity id="gna" ionChannel="fast" condDensity="{density} mS_per_cm2" erev="50mV" segment="0"/>'
    body = LEAK + channel + cell(PASSIVE + sodium, segments) + stimulus
    return write_simulation(folder, body, DRIVE, length="6ms", step=f"{step}ms")


def nmda(folder, nanosiemens, step=0.025):
    """One event at a synapse with a magnesium block."""
    body = f"""{LEAK}{cell()}<spikeArray id="once"><spike id="0" time="0.1ms"/></spikeArray>
<blockingPlasticSynapse id="nmda" gbase="{nanosiemens}nS" erev="0mV" tauRise="0.2ms" tauDecay="50ms">
<blockMechanism type="voltageConcDepBlockMechanism" species="mg" blockConcentration="1.2mM" scalingConc="1.92mM"
scalingVolt="16.13mV"/></blockingPlasticSynapse>"""
    wiring = """<population id="pop" component="neuron" size="1"/><population id="source" component="once" size="1"/>
<synapticConnection from="source[0]" to="pop[0]" synapse="nmda" destination="synapses"/>"""
    return write_simulation(folder, body, wiring, length="2ms", step=f"{step}ms")
