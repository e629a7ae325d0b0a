"""Channels, densities and pools in cells clamped from −65 to −20 mV at t = 0, each with its closed-form answer.

The answers are functions of the time in ms, and give SI values.
"""

import numpy as np
from scipy.linalg import null_space

from tests.conformance.circuit import Circuit
from tests.support import LEAK, cell

CIRCUIT = Circuit("5ms", "0.01ms")
ANSWERS = {}
"""By name: the path, its answer and the relative tolerance."""

START, HELD = -65.0, -20.0
KELVIN = 279.45
AREA = 1e-9
FARADAY, GAS = 96485.3, 8.3144621
INSIDE, OUTSIDE = 2e-4, 1.8
MEMBRANE = "[0]/biophysics/membraneProperties"


def expect(name, path, answer, tolerance=1e-5):
    """Record a path, and enter its answer under `name`."""
    ANSWERS[name] = (CIRCUIT.record(path), answer, tolerance)


def species(model, ion="ca"):
    return (
        f'<species id="{ion}" ion="{ion}" concentrationModel="{model}" '
        f'initialConcentration="{INSIDE} mM" initialExtConcentration="{OUTSIDE} mM"/>'
    )


def density(name, channel, tag="channelDensity", more='erev="-80mV" ion="k"'):
    return f'<{tag} id="{name}" ionChannel="{channel}" condDensity="10 S_per_m2" {more}/>'


def clamped(name, text, clamp="clamp"):
    """Add a cell, given as XML, under a voltage clamp."""
    CIRCUIT.components.append(text)
    CIRCUIT.populate(name, inputs=[clamp])


def relaxing(steady, tau):
    """Give the course of a gate from its steady state at START to that at HELD."""
    return lambda t: steady(HELD) + (steady(START) - steady(HELD)) * np.exp(-t / tau(HELD))


CIRCUIT.components += [LEAK, '<concentrationModel id="steady" ion="ca"/>'] + [
    f'<voltageClamp id="{name}" delay="0ms" duration="1s" targetVoltage="{v}mV" simpleSeriesResistance="0.01ohm"/>'
    for name, v in (("clamp", HELD), ("clampAtZero", 0))
]

# Gates

ALPHA = 'type="HHExpLinearRate" rate="0.5per_ms" midpoint="-40mV" scale="10mV"'
BETA = 'type="HHExpRate" rate="2per_ms" midpoint="-65mV" scale="-18mV"'
RATES = f"<forwardRate {ALPHA}/><reverseRate {BETA}/>"
STEADY = '<steadyState type="HHSigmoidVariable" rate="1" midpoint="-35mV" scale="9mV"/>'
TAU = '<timeCourse type="fixedTimeCourse" tau="2ms"/>'


def alpha(v):
    return 0.05 * (v + 40) / (1 - np.exp(-(v + 40) / 10))


def beta(v):
    return 2 * np.exp(-(v + 65) / 18)


def by_rates(v):
    return alpha(v) / (alpha(v) + beta(v))


def rates_tau(v):
    return 1 / (alpha(v) + beta(v))


def sigmoid(v):
    return 1 / (1 + np.exp(-(v + 35) / 9))


def gate(tag, inside, more=""):
    return f'<{tag} id="NAME" instances="2" {more}>{inside}</{tag}>'


CUSTOM_TYPES = """
<ComponentType name="bellTime" extends="baseVoltageDepTime">
  <Parameter name="floor" dimension="time"/>
  <Constant name="MS" dimension="time" value="1 ms"/>
  <Requirement name="alpha" dimension="per_time"/><Requirement name="beta" dimension="per_time"/>
  <Requirement name="rateScale" dimension="none"/>
  <Dynamics>
    <ConditionalDerivedVariable name="t" exposure="t" dimension="time">
      <Case condition="(alpha + beta) * MS .eq. 0" value="0 * MS"/>
      <Case condition="1 / (alpha + beta) .lt. floor * rateScale" value="floor * rateScale"/>
      <Case value="1 / (alpha + beta)"/>
    </ConditionalDerivedVariable>
  </Dynamics>
</ComponentType>
<ComponentType name="boundRate" extends="baseVoltageConcDepRate">
  <Constant name="SEC" dimension="time" value="1 s"/><Constant name="VOLT" dimension="voltage" value="1 V"/>
  <Constant name="KD" dimension="concentration" value="1e-10 mol_per_cm3"/>
  <Dynamics>
    <DerivedVariable name="r" exposure="r" dimension="per_time" value="400 * caConc / KD * exp (20 * v / VOLT) / SEC"/>
  </Dynamics>
</ComponentType>
<ComponentType name="shiftedVariable" extends="baseVoltageDepVariable">
  <Constant name="MV" dimension="voltage" value="1 mV"/>
  <Requirement name="vShift" dimension="voltage"/>
  <Dynamics>
    <DerivedVariable name="x" exposure="x" dimension="none" value="1 / (1 + exp(-((v - vShift) / MV + 35) / 9))"/>
  </Dynamics>
</ComponentType>
<ComponentType name="logisticGate" extends="gate">
  <Parameter name="growth" dimension="per_time"/>
  <Dynamics>
    <StateVariable name="q" exposure="q" dimension="none"/>
    <DerivedVariable name="fcond" exposure="fcond" dimension="none" value="q^instances"/>
    <TimeDerivative variable="q" value="growth * q * (1 - q)"/>
    <OnStart><StateAssignment variable="q" value="0.1"/></OnStart>
  </Dynamics>
</ComponentType>
<ComponentType name="halvedGate" extends="gateHHtauInf">
  <Dynamics>
    <StateVariable name="q" exposure="q" dimension="none"/>
    <DerivedVariable name="whole" dimension="none" select="steadyState/x"/>
    <DerivedVariable name="inf" exposure="inf" dimension="none" value="whole / 2"/>
    <DerivedVariable name="tau" exposure="tau" dimension="time" select="timeCourse/t"/>
    <DerivedVariable name="fcond" exposure="fcond" dimension="none" value="q^instances"/>
    <TimeDerivative variable="q" value="(inf - q) / tau"/>
    <OnStart><StateAssignment variable="q" value="inf"/></OnStart>
  </Dynamics>
</ComponentType>
<ComponentType name="calciumBlock" extends="baseConductanceScalingCaDependent">
  <Parameter name="half" dimension="concentration"/>
  <Dynamics><DerivedVariable name="factor" exposure="factor" dimension="none"
    value="half / (half + caConc)"/></Dynamics>
</ComponentType>"""

WARM = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="16.3degC"/>'
FIXED = '<q10Settings type="q10Fixed" fixedQ10="2"/>'
SUBGATES = "".join(
    f'<subGate id="{name}" fractionalConductance="{share}">{STEADY}{TAU.replace("2ms", tau)}</subGate>'
    for name, share, tau in (("fast", 0.3, "1ms"), ("slow", 0.7, "8ms"))
)


def bound(v):
    return 0.8 * np.exp(v / 50)


GATES = {
    "gateHHrates": (gate("gateHHrates", RATES), relaxing(by_rates, rates_tau)),
    "gateWithType": (gate("gate", RATES, 'type="gateHHrates"'), relaxing(by_rates, rates_tau)),
    "componentWithType": (gate("Component", RATES, 'type="gateHHrates"'), relaxing(by_rates, rates_tau)),
    "gateHHtauInf": (gate("gateHHtauInf", TAU + STEADY), relaxing(sigmoid, lambda v: 2)),
    "gateHHratesTau": (gate("gateHHratesTau", RATES + TAU), relaxing(by_rates, lambda v: 2)),
    "gateHHratesInf": (gate("gateHHratesInf", RATES + STEADY), relaxing(sigmoid, rates_tau)),
    "gateHHratesTauInf": (gate("gateHHratesTauInf", RATES + TAU + STEADY), relaxing(sigmoid, lambda v: 2)),
    "gateHHInstantaneous": (gate("gateHHInstantaneous", STEADY), lambda t: sigmoid(HELD)),
    "gateFractional": (
        gate("gateFractional", FIXED + SUBGATES),
        lambda t: 0.3 * relaxing(sigmoid, lambda v: 0.5)(t) + 0.7 * relaxing(sigmoid, lambda v: 4)(t),
    ),
    "q10Settings": (gate("gateHHrates", WARM + FIXED + RATES), relaxing(by_rates, lambda v: 1.5 * rates_tau(v))),
    "HHExpVariable": (
        gate("gateHHtauInf", TAU + STEADY.replace("Sigmoid", "Exp")),
        relaxing(lambda v: np.exp((v + 35) / 9), lambda v: 2),
    ),
    "HHExpLinearVariableAtItsPole": (
        gate(
            "gateHHtauInf", TAU + '<steadyState type="HHExpLinearVariable" rate="0.2" midpoint="-65mV" scale="15mV"/>'
        ),
        relaxing(lambda v: 0.2 if v == START else 0.6 / (1 - np.exp(-3)), lambda v: 2),
    ),
    "HHSigmoidRate": (
        gate("gateHHratesInf", RATES.replace("HHExpRate", "HHSigmoidRate") + STEADY),
        relaxing(sigmoid, lambda v: 1 / (alpha(v) + 2 / (1 + np.exp((v + 65) / 18)))),
    ),
    "customTimeCourse": (
        gate("gateHHratesTau", FIXED + RATES + '<timeCourse type="bellTime" floor="1.5ms"/>'),
        relaxing(by_rates, lambda v: 1.5),
    ),
    "customCalciumRate": (
        gate("gateHHrates", f'<forwardRate type="boundRate"/><reverseRate {BETA}/>'),
        relaxing(lambda v: bound(v) / (bound(v) + beta(v)), lambda v: 1 / (bound(v) + beta(v))),
    ),
    "customGate": (gate("logisticGate", "", 'growth="1per_ms"'), lambda t: 1 / (1 + 9 * np.exp(-t))),
    "extendedGate": (gate("halvedGate", TAU + STEADY), relaxing(lambda v: sigmoid(v) / 2, lambda v: 2)),
}
for name, (_, answer) in GATES.items():
    expect(name, f"gates{MEMBRANE}/all/everyGate/{name}/q", answer)
expect("forwardRate", f"gates{MEMBRANE}/all/everyGate/gateHHrates/forwardRate/r", lambda t: 1e3 * alpha(HELD))
expect("tau", f"gates{MEMBRANE}/all/everyGate/gateHHrates/tau", lambda t: 1e-3 * rates_tau(HELD))


def open_fraction(t):
    return 1 / 2 * 1 / 3 * np.prod([answer(t) ** 2 + 0 * t for _, answer in GATES.values()], axis=0)


expect("conductanceScaling", f"gates{MEMBRANE}/all/everyGate/fopen", open_fraction, 1e-4)
expect("singleChannel", f"gates{MEMBRANE}/all/everyGate/g", lambda t: 1e-11 * open_fraction(t), 1e-4)
expect("gDensity", f"gates{MEMBRANE}/all/gDensity", lambda t: 10 * open_fraction(t), 1e-4)

# Kinetic schemes

SCHEME = f"""<ionChannelKS id="scheme" conductance="10pS" species="k"><gateKS id="n" instances="2">
<openState id="o"/><closedState id="c1"/><closedState id="c2"/><KSState id="half" relativeConductance="0.5"/>
<forwardTransition id="f" from="c1" to="c2"><rate {ALPHA}/></forwardTransition>
<reverseTransition id="r" from="c1" to="c2"><rate {BETA}/></reverseTransition>
<tauInfTransition id="ti" from="c2" to="o">{STEADY}{TAU}</tauInfTransition>
<vHalfTransition id="vh" from="o" to="half" vHalf="-30mV" z="1.5" gamma="0.75" tau="3ms" tauMin="0.3ms"/>
<forwardTransition id="loop" from="half" to="c1"><rate type="boundRate"/></forwardTransition>
</gateKS></ionChannelKS>"""


def generator(v):
    """Give the scheme's rate matrix, over the states c1, c2, o, half."""
    x = 1.5 * (v + 30) / 25.3
    rates = np.zeros((4, 4))
    rates[0, 1], rates[1, 0], rates[3, 0] = alpha(v), beta(v), bound(v)
    rates[1, 2], rates[2, 1] = sigmoid(v) / 2, (1 - sigmoid(v)) / 2
    rates[2, 3], rates[3, 2] = 1 / (3 * np.exp(-0.75 * x) + 0.3), 1 / (3 * np.exp(0.25 * x) + 0.3)
    return (rates - np.diag(rates.sum(axis=1))).T


def occupancies(times):
    """Step the scheme by backward Euler from its steady state, as the method does."""
    steady = null_space(generator(START))[:, 0]
    step = np.linalg.inv(np.eye(4) - times[0] * generator(HELD))
    return np.array([np.linalg.matrix_power(step, n + 1) @ steady / steady.sum() for n in range(len(times))]).T


for index, name in enumerate(("c1", "c2", "o", "half")):
    expect(f"occupancy_{name}", f"gates{MEMBRANE}/ks/scheme/n/{name}/occupancy", lambda t, i=index: occupancies(t)[i])
expect("gateKS", f"gates{MEMBRANE}/ks/scheme/fopen", lambda t: ([0, 0, 1, 0.5] @ occupancies(t)) ** 2)

# Shifts and populations

SHIFTED = '<gateHHInstantaneous id="m" instances="1"><steadyState type="shiftedVariable"/></gateHHInstantaneous>'
CIRCUIT.components += [
    CUSTOM_TYPES,
    SCHEME,
    '<ionChannel id="everyGate" type="ionChannelHH" conductance="10pS" species="k">'
    '<q10ConductanceScaling q10Factor="2" experimentalTemp="16.3degC"/><calciumBlock half="1e-4mM"/>'
    + "\n".join(text.replace("NAME", name) for name, (text, _) in GATES.items())
    + "</ionChannel>",
    f'<ionChannelVShift id="ownShift" conductance="10pS" species="k" vShift="7mV">{SHIFTED}</ionChannelVShift>',
    f'<ionChannelHH id="shiftable" conductance="10pS" species="k">{SHIFTED}</ionChannelHH>',
    '<ionChannelPassive id="passive" conductance="20pS"/>',
]
BY_12 = 'erev="-80mV" ion="k" vShift="12mV"'
clamped(
    "gates",
    cell(
        density("all", "everyGate")
        + density("ks", "scheme")
        + density("own", "ownShift")
        + density("none", "shiftable"),
        inside=species("steady"),
        name="gates",
    ),
)
clamped(
    "shifts",
    cell(
        density("both", "ownShift", "channelDensityVShift", BY_12)
        + density("region", "shiftable", "channelDensityVShift", BY_12)
        + '<channelPopulation id="counted" ionChannel="passive" number="300" erev="-50mV" ion="hcn"/>',
        name="shifts",
    ),
)
for name, path, shift in (
    ("ionChannelVShift", f"gates{MEMBRANE}/own", 7),
    ("noShift", f"gates{MEMBRANE}/none", 0),
    ("channelDensityVShift", f"shifts{MEMBRANE}/region", 12),
    ("bothShifts", f"shifts{MEMBRANE}/both", 12),
):
    expect(name, f"{path}/iDensity", lambda t, shift=shift: 10 * sigmoid(HELD - shift) * -0.06)
expect("channelPopulation", f"shifts{MEMBRANE}/counted/i", lambda t: 6e-9 * -0.03)
expect("populationConductance", f"shifts{MEMBRANE}/counted/geff", lambda t: 6e-9)
SHIFTS_CURRENT = 2 * 10 * sigmoid(HELD - 12) * -0.06 * AREA + 6e-9 * -0.03
expect("iChannels", "shifts[0]/iChannels", lambda t: SHIFTS_CURRENT)
expect("totChanCurrent", f"shifts{MEMBRANE}/totChanCurrent", lambda t: SHIFTS_CURRENT)
expect("surfaceArea", "shifts[0]/surfaceArea", lambda t: AREA)

# Driving forces from concentrations

NERNST = GAS * KELVIN / (2 * FARADAY) * np.log(OUTSIDE / INSIDE)


def ghk(v):
    """Give the Goldman-Hodgkin-Katz current density for a permeability of 1e-6 m/s."""
    x = 2 * FARADAY * v * 1e-3 / (GAS * KELVIN)
    drive = OUTSIDE - INSIDE if v == 0 else x * (OUTSIDE * np.exp(-x) - INSIDE) / (1 - np.exp(-x))
    return 1e-6 * 2 * FARADAY * drive


def ghk2(v):
    """Give the current density of `channelDensityGHK2` for 10 S/m²."""
    scale = 25 * KELVIN / 293.15 / 2
    x = v / scale
    rectification = 1 if v == 0 else x / np.expm1(x)
    return 10 * scale * 1e-3 * (1 - INSIDE / OUTSIDE * np.exp(x)) * rectification


FORCES = (
    density("nernst", "ca1", "channelDensityNernst", 'ion="ca"')
    + density("ghk2", "ca2", "channelDensityGHK2", 'ion="ca"')
    + '<channelDensityGHK id="ghk" ionChannel="ca3" permeability="1e-6 m_per_s" ion="ca"/>'
    + '<channelPopulationNernst id="counted" ionChannel="ca4" number="50" ion="ca"/>'
)
CIRCUIT.components += [f'<ionChannelHH id="ca{n}" conductance="10pS" species="ca"/>' for n in range(1, 5)]
clamped("forces", cell(FORCES, inside=species("steady"), name="forces"))
clamped("atZero", cell(FORCES, inside=species("steady"), name="atZero").replace("-65mV", "0mV"), "clampAtZero")
expect("channelDensityNernst", f"forces{MEMBRANE}/nernst/iDensity", lambda t: 10 * (NERNST + 0.02))
expect("erev", f"forces{MEMBRANE}/nernst/erev", lambda t: NERNST)
expect("channelPopulationNernst", f"forces{MEMBRANE}/counted/i", lambda t: 5e-10 * (NERNST + 0.02))
for suffix, name, potential in (("", "forces", HELD), ("AtItsPole", "atZero", 0)):
    expect(f"channelDensityGHK{suffix}", f"{name}{MEMBRANE}/ghk/iDensity", lambda t, v=potential: ghk(v))
    expect(f"channelDensityGHK2{suffix}", f"{name}{MEMBRANE}/ghk2/iDensity", lambda t, v=potential: ghk2(v))

# Pools, fed by 1 A/m². The first step still sees the current at −65 mV, hence their tolerance.

CIRCUIT.components += [
    """<ComponentType name="overflowing" extends="concentrationModel">
  <Parameter name="gain" dimension="rho_factor"/><Parameter name="brim" dimension="concentration"/>
  <Requirement name="iCa" dimension="current"/><Requirement name="caConc" dimension="concentration"/>
  <Exposure name="inflow" dimension="currentDensity"/>
  <Dynamics>
    <StateVariable name="concentration" exposure="concentration" dimension="concentration"/>
    <DerivedVariable name="inflow" exposure="inflow" dimension="currentDensity" value="iCa / surfaceArea"/>
    <TimeDerivative variable="concentration" value="gain * inflow"/>
    <OnStart><StateAssignment variable="concentration" value="brim / 2"/></OnStart>
    <OnCondition test="caConc .gt. brim"><StateAssignment variable="concentration" value="brim"/></OnCondition>
  </Dynamics>
</ComponentType>
<ComponentType name="secondPool" extends="concentrationModel">
  <Parameter name="gain" dimension="rho_factor"/><Requirement name="iCa2" dimension="current"/>
  <Dynamics>
    <StateVariable name="concentration" exposure="concentration" dimension="concentration"/>
    <StateVariable name="extConcentration" exposure="extConcentration" dimension="concentration"/>
    <TimeDerivative variable="concentration" value="gain * iCa2 / surfaceArea"/>
    <OnStart><StateAssignment variable="concentration" value="initialConcentration"/></OnStart>
  </Dynamics>
</ComponentType>
<decayingPoolConcentrationModel id="shell" ion="ca" restingConc="1e-4mM" decayConstant="3ms" shellThickness="0.5um"/>
<fixedFactorConcentrationModel id="factor" ion="ca" restingConc="1e-4mM" decayConstant="3ms"
  rho="2mol_per_m_per_A_per_s"/>
<fixedFactorConcentrationModelTraub id="traub" species="ca" restingConc="1e-4mM" beta="0.5per_ms"
  phi="3e9mol_per_m_per_A_per_s"/>
<overflowing id="custom" ion="ca" gain="1mol_per_m_per_A_per_s" brim="4e-3mM"/>
<secondPool id="second" ion="ca2" gain="1mol_per_m_per_A_per_s"/>
<ionChannelHH id="other1" conductance="10pS" species="ca2"/>
<ionChannelHH id="other2" conductance="0pS" species="ca2"/>"""
]
INFLUX = density("influx", "ca1", more='erev="80mV" ion="ca"')
RADIUS = np.sqrt(AREA / 4 / np.pi)
SHELL = 4 / 3 * np.pi * (RADIUS**3 - (RADIUS - 0.5e-6) ** 3)


def filling(rate, tau):
    """Give the course of a pool that fills at `rate` (mM/s) and decays with `tau` (ms)."""
    return lambda t: (1e-4 + rate * tau * 1e-3) * (1 - np.exp(-t / tau)) + INSIDE * np.exp(-t / tau)


for name, model, answer in (
    ("decayingPoolConcentrationModel", "shell", filling(AREA / (2 * FARADAY * SHELL), 3)),
    ("fixedFactorConcentrationModel", "factor", filling(2, 3)),
    ("fixedFactorConcentrationModelTraub", "traub", filling(3, 2)),
    ("customPool", "custom", lambda t: np.minimum(2e-3 + 1e-3 * t, 4e-3)),
):
    clamped(name, cell(INFLUX, inside=species(model), name=name))
    expect(name, f"{name}[0]/caConc", answer, 3e-3)
INTERIOR = "fixedFactorConcentrationModel[0]/biophysics/intracellularProperties"
for path in ("caConc", "ca/concentration", "ca/factor/concentration"):
    expect(f"path_{path}", f"{INTERIOR}/{path}", filling(2, 3), 3e-3)
expect("poolWithoutOutside", "customPool[0]/caConcExt", lambda t: OUTSIDE)
expect("currentSeenByPool", "customPool[0]/biophysics/intracellularProperties/ca/custom/inflow", lambda t: 1.0)
expect("iCa", "customPool[0]/iCa", lambda t: AREA)

clamped("bySpecies", cell(INFLUX.replace('ion="ca"', 'ion="cal"'), inside=species("factor"), name="bySpecies"))
expect("poolFedBySpecies", "bySpecies[0]/caConc", filling(2, 3), 3e-3)

two_pools = cell(
    INFLUX
    + density("influx2", "other1", more='erev="30mV" ion="ca2"')
    + density("nernst2", "other2", "channelDensityNernstCa2", 'ion="ca2"').replace("10 S", "0 S"),
    inside=species("factor") + species("second", "ca2"),
    name="twoPools",
)
for tag in ("cell", "biophysicalProperties", "membraneProperties", "intracellularProperties"):
    two_pools = two_pools.replace(f"<{tag}", f"<{tag}2CaPools").replace(f"</{tag}", f"</{tag}2CaPools")
clamped("twoPools", two_pools)
expect("cell2CaPools_first", "twoPools[0]/caConc", filling(2, 3), 3e-3)
expect("cell2CaPools_second", "twoPools[0]/caConc2", lambda t: INSIDE + 0.5e-3 * t, 3e-3)
expect("iCa2", "twoPools[0]/iCa2", lambda t: AREA / 2)
expect(
    "channelDensityNernstCa2",
    "twoPools[0]/biophysics/membraneProperties2CaPools/nernst2/erev",
    lambda t: GAS * KELVIN / (2 * FARADAY) * np.log(OUTSIDE / (INSIDE + 0.5e-3 * t)),
    3e-3,
)

# An input that reads the membrane it sits on

CIRCUIT.components.append("""<ComponentType name="pump" extends="basePointCurrent">
  <Parameter name="most" dimension="currentDensity"/><Parameter name="half" dimension="concentration"/>
  <Requirement name="caConc" dimension="concentration"/><Requirement name="surfaceArea" dimension="area"/>
  <EventPort name="in" direction="in"/>
  <Dynamics>
    <DerivedVariable name="i" exposure="i" dimension="current" value="-most * surfaceArea * caConc / half"/>
  </Dynamics>
</ComponentType>
<pump id="pumping" most="0.1 A_per_m2" half="1e-3mM"/>""")
CIRCUIT.wiring.append(
    '<inputList id="pumps" component="pumping" population="bySpecies">'
    '<input id="0" target="../bySpecies[0]" segmentId="0" fractionAlong="1" destination="synapses"/></inputList>'
)
expect("inputReadsCalcium", "bySpecies[0]/pumping/i", lambda t: -0.1 * AREA * filling(2, 3)(t) / 1e-3, 3e-3)
