"""Cells whose responses have closed forms. In SI units."""

import numpy as np
from scipy.optimize import brentq

from tests.support import LEAK, PASSIVE, cell

AREA = 1e-9
CAPACITANCE = 1e-2 * AREA
HCN = """<ionChannelHH id="hcn" conductance="10pS"><gateHHtauInf id="m" instances="1">
<timeCourse type="fixedTimeCourse" tau="50ms"/>
<steadyState type="HHSigmoidVariable" rate="1" midpoint="-82mV" scale="-9mV"/>
</gateHHtauInf></ionChannelHH>"""
HCN_DENSITY = '<channelDensity id="gh" ionChannel="hcn" condDensity="0.5 mS_per_cm2" erev="-30mV" ion="h"/>'
HCN_PATCH = LEAK + HCN + cell(PASSIVE.replace("-65mV", "-90mV") + HCN_DENSITY)

CABLE_SEGMENTS = """<segment id="0" name="cable">
<proximal x="0" y="0" z="0" diameter="1"/><distal x="1000" y="0" z="0" diameter="1"/></segment>
<segmentGroup id="whole" neuroLexId="sao864921383"><property tag="numberInternalDivisions" value="401"/>
<member segment="0"/></segmentGroup>"""
CABLE = LEAK + cell(segments=CABLE_SEGMENTS)
"""1 mm by 1 µm, with a length constant of 500 µm and a time constant of 10 ms."""

INTEGRATOR = """<iafRefCell id="neuron" C="200pF" leakConductance="10nS" leakReversal="-70mV" thresh="-50mV"
reset="-65mV" refract="2ms"/>"""


def hcn_opening(potential):
    return 1 / (1 + np.exp((potential + 0.082) / 0.009))


def patch_rest(hcn=5.0):
    return brentq(lambda v: (v + 0.09) + hcn * hcn_opening(v) * (v + 0.03), -0.09, -0.03, xtol=1e-15)


def patch_impedance(frequency, hcn=5.0):
    """Linear theory (Koch 1984): the gate adds a branch whose conductance lags by its time constant."""
    rest, s = patch_rest(hcn), 2j * np.pi * np.asarray(frequency)
    opening = hcn_opening(rest)
    lagging = hcn * (rest + 0.03) * -opening * (1 - opening) / 0.009
    return 1 / (s * CAPACITANCE + AREA * (1 + hcn * opening + lagging / (1 + s * 0.05)))


def cable_impedance(frequency, distance=0.0):
    """From one end of the sealed cable to a point along it (Rall 1959)."""
    axial, length_constant = 4 / (np.pi * 1e-12), 500e-6
    gamma = np.sqrt(1 + 2j * np.pi * np.asarray(frequency) * 0.01) / length_constant
    return axial / gamma * np.cosh(gamma * (1e-3 - distance)) / np.sinh(gamma * 1e-3)
