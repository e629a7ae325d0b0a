"""Point cells, inputs, synapses and connections, all deterministic, in a form that jLEMS runs too."""

from tests.conformance.circuit import Circuit
from tests.support import PASSIVE, SQUID_CHANNELS, cell

CIRCUIT = Circuit("40ms", "0.05ms")
FIRING = {}
"""Cells that are judged by their spike times, by name."""
SMOOTH = {}
"""Paths that are judged sample by sample, by name."""


def watch(name, *paths):
    """Record paths, to be judged sample by sample under `name`."""
    SMOOTH[name] = [CIRCUIT.record(path) for path in paths]


def watch_spikes(name, path):
    """Record a cell's spikes, to be judged by their times under `name`."""
    FIRING[name] = path
    CIRCUIT.spiking.append(path)


CIRCUIT.components += [
    SQUID_CHANNELS,
    cell(PASSIVE, name="passive"),
    '<pulseGenerator id="strong" delay="2ms" duration="100ms" amplitude="1nA"/>',
    '<pulseGenerator id="weak" delay="2ms" duration="100ms" amplitude="0.1nA"/>',
    '<pulseGeneratorDL id="unitless" delay="2ms" duration="100ms" amplitude="15"/>',
]

# Point cells

RESET = 'thresh="-55mV" reset="-70mV"'
LEAKY = f'{RESET} C="200pF" leakConductance="20nS" leakReversal="-65mV"'
PYNN = 'cm="0.2" i_offset="0.6" tau_syn_E="2" tau_syn_I="5" v_init="-65"'
PYNN_IF = f'{PYNN} tau_m="10" tau_refrac="2" v_reset="-70" v_rest="-65" v_thresh="-52"'
REVERSALS = 'e_rev_E="0" e_rev_I="-70"'
ADAPTING = f'{PYNN_IF} {REVERSALS} a="0.004" b="0.08" delta_T="2" tau_w="40" v_spike="-40"'
POPULATIONS = "".join(
    f'<channelPopulation id="{name}s" ionChannel="{name}" number="{number}" erev="{erev}mV"/>'
    for name, number, erev in (("leak", 300, -54.3), ("nat", 120000, 50), ("kdr", 36000, -77))
)
POINT_CELLS = {
    "iafTauCell": (f'{RESET} leakReversal="-50mV" tau="6ms"', ()),
    "iafTauRefCell": (f'{RESET} leakReversal="-50mV" tau="6ms" refract="3ms"', ()),
    "iafCell": (LEAKY, ["strong"]),
    "iafRefCell": (f'{LEAKY} refract="3ms"', ["strong"]),
    "izhikevichCell": ('v0="-70mV" thresh="30mV" a="0.02" b="0.2" c="-55" d="4"', ["unitless"]),
    "izhikevich2007Cell": (
        'C="100pF" v0="-60mV" k="0.7nS_per_mV" vr="-60mV" vt="-40mV" vpeak="35mV" a="0.03per_ms" b="-2nS" c="-50mV" '
        'd="100pA"',
        ["strong"],
    ),
    "adExIaFCell": (
        'C="200pF" gL="20nS" EL="-65mV" VT="-52mV" thresh="-40mV" reset="-58mV" delT="2mV" tauw="40ms" refract="1ms" '
        'a="4nS" b="0.08nA"',
        ["strong"],
    ),
    "IF_curr_alpha": (PYNN_IF, ()),
    "IF_curr_exp": (PYNN_IF, ()),
    "IF_cond_alpha": (f"{PYNN_IF} {REVERSALS}", ()),
    "IF_cond_exp": (f"{PYNN_IF} {REVERSALS}", ()),
    "EIF_cond_exp_isfa_ista": (ADAPTING, ()),
    "EIF_cond_alpha_isfa_ista": (ADAPTING.replace('delta_T="2"', 'delta_T="0"'), ()),
    "pointCellCondBased": ('C="10pF" v0="-65mV" thresh="0mV"', ["weak"]),
}
for name, (attributes, inputs) in POINT_CELLS.items():
    inside = POPULATIONS if name == "pointCellCondBased" else ""
    CIRCUIT.components.append(f'<{name} id="a_{name}" {attributes}>{inside}</{name}>')
    CIRCUIT.populate(name, f"a_{name}", inputs)
    CIRCUIT.record(f"{name}[0]/v")
    watch_spikes(name, f"{name}[0]")

CIRCUIT.components += [
    f'<HH_cond_exp id="traub" {PYNN.replace("0.6", "0.15")} {REVERSALS} gbar_K="6" gbar_Na="20" g_leak="0.01" '
    'e_rev_K="-90" e_rev_Na="50" e_rev_leak="-65" v_offset="-63"/>',
    '<fitzHughNagumo1969Cell id="oscillator" a="0.7" b="0.08" I="1" phi="0.08" V0="0" W0="0"/>',
    '<fitzHughNagumoCell id="slowOscillator" I="0.8"/>',
    f'<iafCell id="quiet" {LEAKY}/>',
    """<ComponentType name="unitlessLeak" extends="baseCellMembPotDL">
  <Parameter name="tau" dimension="time"/><Attachments name="synapses" type="basePointCurrentDL"/>
  <EventPort name="spike" direction="out"/>
  <Dynamics>
    <StateVariable name="V" exposure="V" dimension="none"/>
    <DerivedVariable name="input" dimension="none" select="synapses[*]/I" reduce="add"/>
    <TimeDerivative variable="V" value="(input - V) / tau"/>
    <OnCondition test="V .gt. 1"><EventOut port="spike"/></OnCondition>
  </Dynamics>
</ComponentType>
<unitlessLeak id="unitlessCell" tau="4ms"/>""",
]
for name, component, inputs, paths in (
    ("HH_cond_exp", "traub", (), ("v", "n")),
    ("fitzHughNagumo1969Cell", "oscillator", (), ("V", "W")),
    ("fitzHughNagumoCell", "slowOscillator", (), ("V",)),
    ("currentsOfPointCell", "quiet", ["weak"], ("v", "iMemb", "iSyn")),
):
    CIRCUIT.populate(name, component, inputs)
    watch(name, *(f"{name}[0]/{path}" for path in paths))

# Inputs

WINDOW = 'delay="3ms" duration="25ms"'
SINE = WINDOW + ' phase="0.5" period="10ms" amplitude="0.01UNIT"'
RAMP = WINDOW + ' startAmplitude="0.01UNIT" finishAmplitude="-0.02UNIT" baselineAmplitude="0.002UNIT"'
PARTS = (
    f'<pulseGeneratorDL id="a" {WINDOW} amplitude="0.01UNIT"/><sineGeneratorDL id="b" {SINE}/>'
    f'<rampGeneratorDL id="c" {RAMP}/>'
)
SPIKES = "".join(f'<spike id="{index}" time="{time}ms"/>' for index, time in enumerate((4, 9, 12, 26)))
RESISTANCE = 'simpleSeriesResistance="100Mohm"'
INPUTS = {
    "sineGenerator": (SINE, ""),
    "rampGenerator": (RAMP, ""),
    "compoundInput": ("", PARTS.replace("DL", "")),
    "compoundInputDL": ("", PARTS),
    "voltageClamp": (f'{WINDOW} targetVoltage="-30mV" {RESISTANCE}', ""),
    "voltageClampTriple": (
        f'active="1" {WINDOW} conditioningVoltage="-80mV" testingVoltage="-30mV" returnVoltage="-60mV" {RESISTANCE}',
        "",
    ),
    "timedSynapticInput": ('synapse="a_expTwoSynapse" spikeTarget="./a_expTwoSynapse"', SPIKES),
    "customInput": ('onset="5ms" size="0.02nA"', ""),
}
CIRCUIT.components.append("""<ComponentType name="customInput" extends="basePointCurrent">
  <Property name="weight" dimension="none" defaultValue="1"/>
  <Parameter name="onset" dimension="time"/><Parameter name="size" dimension="current"/>
  <EventPort name="in" direction="in"/>
  <Dynamics>
    <StateVariable name="i" exposure="i" dimension="current"/>
    <DerivedVariable name="age" dimension="none" value="(t - onset) / onset"/>
    <OnEvent port="in"/>
    <OnCondition test="t .geq. onset"><StateAssignment variable="i"
      value="weight * size * age * exp(-age)"/></OnCondition>
  </Dynamics>
</ComponentType>""")
for name, (attributes, inside) in INPUTS.items():
    unitless = name.endswith("DL")
    text = f'<{name} id="a_{name}" {attributes}>{inside}</{name}>'
    CIRCUIT.components.append(text.replace("UNIT", "" if unitless else "nA"))
    CIRCUIT.populate(name, "unitlessCell" if unitless else "passive")
    CIRCUIT.wiring.append(
        f'<inputList id="to_{name}" component="a_{name}" population="{name}">'
        f'<inputW id="0" target="../{name}[0]" destination="synapses" weight="1.5"/></inputList>'
    )
    paths = ("V", f"a_{name}/I") if unitless else ("v", f"a_{name}/i", "iSyn")
    watch(name, *(f"{name}[0]/{path}" for path in paths))

# Synapses

TWO = 'gbase="0.5nS" erev="0mV" tauRise="1ms" tauDecay="4ms"'
BLOCK = (
    '<blockMechanism id="mg" type="voltageConcDepBlockMechanism" species="mg" blockConcentration="1.2mM" '
    'scalingConc="1.9mM" scalingVolt="30mV"/>'
)
RELEASE = '<plasticityMechanism id="stp" type="tsodyksMarkramDep{}Mechanism" initReleaseProb="0.4" tauRec="20ms" {}/>'
SYNAPSES = {
    "expOneSynapse": ('gbase="0.5nS" erev="0mV" tauDecay="3ms"', ""),
    "expTwoSynapse": (TWO, ""),
    "expThreeSynapse": ('gbase1="0.3nS" gbase2="0.1nS" erev="0mV" tauRise="1ms" tauDecay1="3ms" tauDecay2="9ms"', ""),
    "alphaSynapse": ('gbase="0.5nS" erev="-90mV" tau="2ms"', ""),
    "alphaCurrentSynapse": ('ibase="0.01nA" tau="2ms"', ""),
    "blockingPlasticSynapse": (TWO, RELEASE.format("Fac", 'tauFac="30ms"') + BLOCK),
    "depressing": (TWO, RELEASE.format("", "")),
    "doubleSynapse": (
        'synapse1="a_expOneSynapse" synapse2="a_depressing" synapse1Path="./a_expOneSynapse" '
        'synapse2Path="./a_depressing"',
        "",
    ),
    "expCondSynapse": ('tau_syn="3" e_rev="0"', ""),
    "expCurrSynapse": ('tau_syn="3"', ""),
    "alphaCondSynapse": ('tau_syn="3" e_rev="0"', ""),
    "alphaCurrSynapse": ('tau_syn="3"', ""),
    "customSynapse": ('gbase="1nS" erev="0mV" release="2ms" binding="1per_ms"', ""),
}
CIRCUIT.components += [
    f'<spikeArray id="train">{SPIKES}</spikeArray><spikeGenerator id="clock" period="7ms"/>',
    """<ComponentType name="customSynapse" extends="baseConductanceBasedSynapse">
  <Property name="weight" dimension="none" defaultValue="1"/>
  <Parameter name="release" dimension="time"/><Parameter name="binding" dimension="per_time"/>
  <Dynamics>
    <StateVariable name="open" dimension="none"/><StateVariable name="transmitter" dimension="none"/>
    <StateVariable name="until" dimension="time"/>
    <DerivedVariable name="g" exposure="g" dimension="conductance" value="weight * gbase * open"/>
    <DerivedVariable name="i" exposure="i" dimension="current" value="g * (erev - v)"/>
    <TimeDerivative variable="open" value="binding * (transmitter * (1 - open) - open / 4)"/>
    <OnEvent port="in">
      <StateAssignment variable="transmitter" value="1"/><StateAssignment variable="until" value="t + release"/>
    </OnEvent>
    <OnCondition test="t .gt. until"><StateAssignment variable="transmitter" value="0"/></OnCondition>
  </Dynamics>
</ComponentType>""",
]
CIRCUIT.populate("train")
CIRCUIT.populate("clock")
watch_spikes("spikeArray", "train[0]")
watch_spikes("spikeGenerator", "clock[0]")


def project(name, source, synapse, connection):
    """Add a projection from the population `source` to the population `name`."""
    CIRCUIT.wiring.append(
        f'<projection id="to_{name}" presynapticPopulation="{source}" postsynapticPopulation="{name}" '
        f'synapse="{synapse}">{connection}</projection>'
    )


for name, (attributes, inside) in SYNAPSES.items():
    tag = "blockingPlasticSynapse" if name == "depressing" else name
    CIRCUIT.components.append(f'<{tag} id="a_{name}" {attributes}>{inside}</{tag}>')
    CIRCUIT.populate(name, "passive")
    weight = 0.001 if "tau_syn" in attributes else 0.7
    ends = f'preCellId="../train[0]" postCellId="../{name}[0]"'
    project(name, "train", f"a_{name}", f'<connectionWD id="0" {ends} weight="{weight}" delay="1.5ms"/>')
    watch(name, f"{name}[0]/v", f"{name}[0]/synapses:a_{name}:0/i")
watch("plasticityFactor", "blockingPlasticSynapse[0]/a_blockingPlasticSynapse/stp/plasticityFactor")

# Ways to connect

CIRCUIT.wiring.append(
    '<population id="listed" component="passive" type="populationList" size="2">'
    + "".join(f'<instance id="{number}"><location x="0" y="0" z="0"/></instance>' for number in range(2))
    + "</population>"
)
project(
    "listed",
    "clock",
    "a_expTwoSynapse",
    '<connection id="0" preCellId="../clock[0]" postCellId="../listed/1/passive" postSegmentId="0"/>'
    '<connectionWD id="1" preCellId="../clock[0]" postCellId="../listed/1/passive" weight="2" delay="3ms"/>',
)
watch("populationList", "listed/1/passive/v", *(f"listed/1/passive/synapses:a_expTwoSynapse:{n}/g" for n in range(2)))
CIRCUIT.populate("explicit", "passive", size=2)
CIRCUIT.wiring += [
    '<synapticConnection from="iafTauCell[0]" to="explicit[0]" synapse="a_expTwoSynapse" destination="synapses"/>',
    '<synapticConnectionWD from="iafRefCell[0]" to="explicit[1]" synapse="a_expTwoSynapse" weight="0.5" delay="2ms"/>',
]
watch("synapticConnection", "explicit[0]/v", "explicit[1]/v")

CIRCUIT.components.append("""<gapJunction id="gap" conductance="2nS"/><silentSynapse id="silent"/>
<linearGradedSynapse id="linear" conductance="1nS"/>
<gradedSynapse id="graded" conductance="2nS" delta="5mV" Vth="-50mV" k="0.2per_ms" erev="0mV"/>""")
for name, coupling, connection in (
    ("gapJunction", "electrical", 'Connection preCell="0" postCell="1" synapse="gap"'),
    ("weightedGap", "electrical", 'ConnectionInstanceW ENDS synapse="gap" weight="2"'),
    (
        "linearGradedSynapse",
        "continuous",
        'Connection preCell="0" postCell="1" preComponent="silent" postComponent="linear"',
    ),
    (
        "gradedSynapse",
        "continuous",
        'ConnectionInstanceW ENDS preComponent="silent" postComponent="graded" weight="0.5"',
    ),
):
    CIRCUIT.populate(name, "passive", ["a_voltageClamp"], size=2)
    ends = f'preCell="../{name}[0]" postCell="../{name}[1]"'
    CIRCUIT.wiring.append(
        f'<{coupling}Projection id="within_{name}" presynapticPopulation="{name}" postsynapticPopulation="{name}">'
        f'<{coupling}{connection.replace("ENDS", ends)} id="0"/></{coupling}Projection>'
    )
    watch(name, f"{name}[0]/v", f"{name}[1]/v")
