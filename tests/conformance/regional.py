"""Cells of several segments whose regions differ. Their resistivity is so high that each compartment is on its own."""

from tests.conformance.circuit import Circuit, group, segment
from tests.conformance.clamped import species
from tests.support import SQUID, SQUID_CHANNELS, cell

CIRCUIT = Circuit("10ms", "0.025ms")
ROW = segment(0, (10, 0, 10), (0, 0, 10)) + "".join(segment(n, (10 + 10 * n, 0, 10), parent=n - 1) for n in (1, 2))
PRECISE = 1.23456789012345
PATH = "biophysics/membraneProperties"


def leak(name, region, erev, density=10, tag="channelDensity"):
    return f'<{tag} id="{name}" ionChannel="kleak" condDensity="{density} S_per_m2" erev="{erev}mV" ion="k" {region}/>'


def graded(tag, name, channel, parameter, value, more='ion="ca"'):
    """Give a density whose `parameter` is `value`, an expression of the path length p, on the group "far"."""
    return (
        f'<{tag} id="{name}" ionChannel="{channel}" {more}><variableParameter parameter="{parameter}" '
        f'segmentGroup="far"><inhomogeneousValue inhomogeneousParameter="along" value="{value}"/>'
        f"</variableParameter></{tag}>"
    )


ALONG = '<inhomogeneousParameter id="along" variable="p" metric="Path Length from root"/>'
CIRCUIT.components += [
    SQUID_CHANNELS,
    '<ionChannelHH id="kleak" conductance="10pS" species="k"/><concentrationModel id="steady" ion="ca"/>',
    '<ionChannelHH id="ca1" conductance="10pS" species="ca"/><ionChannelHH id="ca2" conductance="10pS" species="ca"/>',
    cell(
        leak("first", 'segment="0"', -80, PRECISE)
        + leak("second", 'segmentGroup="far"', -50)
        + leak("third", 'segmentGroup="tip"', -30),
        ROW + group("far", 1, 2) + group("tip", 2),
        name="regions",
    ).replace("100 ohm_cm", "1e15 ohm_cm"),
    cell(
        graded("channelDensityNonUniform", "plain", "kleak", "condDensity", "2 * p", 'erev="-80mV" ion="k"')
        + graded("channelDensityNonUniformNernst", "nernst", "ca1", "condDensity", "1e-3 * p")
        + graded("channelDensityNonUniformGHK", "ghk", "ca2", "permeability", "1e-10 * p"),
        ROW + group("soma", 0, divisions=1) + group("cable", 1, 2, divisions=2) + group("far", 1, 2, inside=ALONG),
        species("steady"),
        name="profiles",
    ).replace("100 ohm_cm", "1e15 ohm_cm"),
    cell(SQUID, name="squid"),
    '<pulseGenerator id="pulse" delay="1ms" duration="1s" amplitude="0.1nA"/>',
    '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="3ms"/>',
]
CIRCUIT.populate("squid", inputs=["pulse"])
CIRCUIT.populate("regions", size=2)
CIRCUIT.populate("profiles")
CIRCUIT.spiking.append("squid[0]")
CIRCUIT.wiring.append(
    '<projection id="onto" presynapticPopulation="squid" postsynapticPopulation="regions" synapse="syn">'
    + "".join(
        f'<connectionWD id="{weight}" preCellId="../squid/0/squid" postCellId="../regions/1/regions" '
        f'postSegmentId="{where}" weight="{weight}" delay="1ms"/>'
        for weight, where in enumerate((2, 0, 2), 1)
    )
    + "</projection>"
)
for number in (1, 2):
    for name in ("plain", "nernst", "ghk"):
        CIRCUIT.record(f"profiles[0]/{number}/{PATH}/{name}/iDensity")
for path in (
    *(f"regions/0/regions/{number}/v" for number in range(3)),
    *("regions[0]/v", "regions[0]/2/v", "regions/0/regions/v", f"regions[0]/{PATH}/first/gDensity"),
    *(f"regions/1/regions/{path}/g" for path in ("2/synapses:syn:0", "2/synapses:syn:1", "synapses:syn:0")),
    *(f"squid[0]/{path}" for path in ("v", f"{PATH}/gk/kdr/n/q", f"{PATH}/gk/iDensity", f"{PATH}/gna/iDensity")),
):
    CIRCUIT.record(path)
