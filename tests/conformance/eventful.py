"""Random and closely spaced events, and point cells that push the method to its edges."""

from tests.conformance.circuit import Circuit
from tests.support import PASSIVE, SQUID_CHANNELS, cell

CIRCUIT = Circuit("50ms", "0.05ms")
TIMES = (0, 1, 1.05, 1.1, 7, 7, 3.01, 49.95, 80)
SPIKES = "".join(f'<spike id="{index}" time="{time}ms"/>' for index, time in enumerate(TIMES))
SOURCES = {
    "listed": f'<spikeArray id="listed">{SPIKES}</spikeArray>',
    "everyStep": '<spikeGenerator id="everyStep" period="0.05ms"/>',
    "poisson": '<spikeGeneratorPoisson id="poisson" averageRate="4000Hz"/>',
    "refractory": '<spikeGeneratorRefPoisson id="refractory" averageRate="1000Hz" minimumISI="0.6ms"/>',
    "uniform": '<spikeGeneratorRandom id="uniform" minISI="0.5ms" maxISI="1.5ms"/>',
    "window": '<SpikeSourcePoisson id="window" start="10ms" duration="20ms" rate="2000Hz"/>',
}
CIRCUIT.components += [
    SQUID_CHANNELS,
    cell(PASSIVE, name="passive"),
    cell(PASSIVE, name="startsHigh").replace('<initMembPotential value="-65mV"', '<initMembPotential value="10mV"'),
    *SOURCES.values(),
    """<ComponentType name="counter" extends="baseSynapse">
  <Property name="weight" dimension="none" defaultValue="1"/><Exposure name="count" dimension="none"/>
  <Constant name="NONE" dimension="current" value="0 nA"/>
  <Dynamics>
    <StateVariable name="count" exposure="count" dimension="none"/>
    <DerivedVariable name="i" exposure="i" dimension="current" value="NONE"/>
    <OnEvent port="in"><StateAssignment variable="count" value="count + weight"/></OnEvent>
  </Dynamics>
</ComponentType>
<counter id="tally"/>
<poissonFiringSynapse id="background" averageRate="2000Hz" synapse="tally" spikeTarget="./tally"/>
<transientPoissonFiringSynapse id="burst" averageRate="2000Hz" delay="10ms" duration="20ms" synapse="tally"
  spikeTarget="./tally"/>
<pulseGenerator id="drive" delay="0ms" duration="1s" amplitude="1nA"/>
<adExIaFCell id="steep" C="200pF" gL="20nS" EL="-65mV" VT="-52mV" thresh="20mV" reset="-58mV" delT="2mV" tauw="40ms"
  refract="0ms" a="4nS" b="0.08nA"/>
<hindmarshRose1984Cell id="burster" C="28.57pF" a="1" b="3" c="-3" d="5" r="0.002" s="4" x1="-1.3" v_scaling="35mV"
  x0="-1.1" y0="-9" z0="-4"/>
<ComponentType name="heldCell" extends="baseCellMembPot">
  <Parameter name="delay" dimension="time"/><Parameter name="from" dimension="voltage"/>
  <Parameter name="to" dimension="voltage"/>
  <Children name="populations" type="baseChannelPopulation"/>
  <Dynamics>
    <StateVariable name="v" exposure="v" dimension="voltage"/>
    <OnStart><StateAssignment variable="v" value="from"/></OnStart>
    <OnCondition test="t .geq. delay"><StateAssignment variable="v" value="to"/></OnCondition>
  </Dynamics>
</ComponentType>
<ionChannelKS id="twoStates" conductance="10pS"><gateKS id="n" instances="1">
  <closedState id="c"/><openState id="o"/>
  <tauInfTransition id="t" from="c" to="o">
    <steadyState type="HHSigmoidVariable" rate="1" midpoint="-40mV" scale="10mV"/>
    <timeCourse type="fixedTimeCourse" tau="5ms"/>
  </tauInfTransition>
</gateKS></ionChannelKS>
<heldCell id="held" delay="10ms" from="-70mV" to="-20mV">
  <channelPopulation id="test" ionChannel="kdr" number="1" erev="-77mV"/>
</heldCell>
<pointCellCondBased id="withScheme" C="10pF" v0="-65mV" thresh="0mV">
  <channelPopulation id="leaks" ionChannel="leak" number="300" erev="-20mV"/>
  <channelPopulation id="markov" ionChannel="twoStates" number="1000" erev="-80mV"/>
</pointCellCondBased>""",
]
CIRCUIT.populate("target", "passive", ["background", "burst", "background"])
for name in (*SOURCES, "startsHigh"):
    CIRCUIT.populate(name, size=2)
    CIRCUIT.spiking += [f"{name}[0]", f"{name}[1]"]
    CIRCUIT.populate(f"to_{name}", "passive")
    CIRCUIT.wiring.append(f'<synapticConnection from="{name}[0]" to="to_{name}[0]" synapse="tally"/>')
COUNTS = {name: CIRCUIT.record(f"to_{name}[0]/tally/count") for name in (*SOURCES, "startsHigh")}
for path in ("background/tally/count", "synapses:background:1/tally/count", "burst/tally/count"):
    CIRCUIT.record(f"target[0]/{path}")
CIRCUIT.record("startsHigh[0]/spiking")
CIRCUIT.record("listed[0]/tsince")

for name, inputs, paths in (
    ("steep", ["drive"], ("v", "w")),
    ("burster", ["drive"], ("v",)),
    ("held", (), ("v", "test/kdr/n/q")),
    ("withScheme", (), ("v", "markov/twoStates/n/o/occupancy")),
):
    CIRCUIT.populate(name, inputs=inputs)
    for path in paths:
        CIRCUIT.record(f"{name}[0]/{path}")
CIRCUIT.spiking += ["steep[0]", "burster[0]"]
