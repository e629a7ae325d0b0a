"""Cells whose rest can be found by hand, with the same equations written out for SciPy. In mV, mS/cm² and µA/cm²."""

import numpy as np
from scipy.optimize import brentq

from tests.support import LEAK, SPHERE, cell, write_neuroml


def boltzmann(v, midpoint, scale):
    return 1 / (1 + np.exp(-(v - midpoint) / scale))


def gated(name, midpoint, scale, tau, ion="non_specific"):
    return f"""<ionChannelHH id="{name}" conductance="1pS" species="{ion}"><gateHHtauInf id="q" instances="1">
<timeCourse type="fixedTimeCourse" tau="{tau}ms"/>
<steadyState type="HHSigmoidVariable" rate="1" midpoint="{midpoint}mV" scale="{scale}mV"/>
</gateHHtauInf></ionChannelHH>"""


def density(channel, conductance, reversal, ion="non_specific"):
    return (
        f'<channelDensity id="g{channel}" ionChannel="{channel}" condDensity="{conductance} mS_per_cm2" '
        f'erev="{reversal}mV" ion="{ion}"/>'
    )


def write_study(folder, channels, densities, settings='settle = "steady"', inside="", segments=SPHERE, more=""):
    write_neuroml(folder / "cell.nml", LEAK + channels + cell(densities, segments, inside))
    (folder / "study.toml").write_text(
        f'format = 1\ncells.neuron = "cell.nml"\n{settings}\n[measures.rest]\n'
        f'[protocols.quiet]\nduration = "5 ms"\nstep = "0.025 ms"\n{more}'
    )
    return folder


def holding(microamps_per_cm2):
    """For the sphere of 1,000 µm²."""
    return f'stimuli.hold = {{ delay = "-1 ms", duration = "1 s", amplitude = "{microamps_per_cm2 * 10} pA" }}\n'


def hcn_study(folder, tau, settings='settle = "steady"', conductance=0.15, scale=-8.5):
    densities = density("leak", 0.08, -80) + density("hcn", conductance, -30)
    return write_study(folder, gated("hcn", -80.5, scale, tau), densities, settings)


def hcn_rest(conductance=0.15, scale=-8.5):
    return brentq(lambda v: 0.08 * (v + 80) + conductance * (v + 30) * boltzmann(v, -80.5, scale), -81, -30, xtol=1e-12)


EVERYTHING = f"""{gated("hcn", -80.5, -8.5, 100_000)}{gated("cal", -50, 6, 2, "ca")}
<ComponentType name="binding" extends="baseVoltageConcDepVariable">
<Constant name="half" dimension="concentration" value="1e-3 mM"/>
<Dynamics><DerivedVariable name="x" exposure="x" dimension="none" value="caConc / (caConc + half)"/></Dynamics>
</ComponentType>
<ionChannelHH id="sk" conductance="1pS" species="k"><gateHHtauInf id="z" instances="2">
<timeCourse type="fixedTimeCourse" tau="5ms"/><steadyState type="binding"/></gateHHtauInf></ionChannelHH>
<ionChannelKS id="markov" conductance="1pS" species="k"><gateKS id="n" instances="1">
<closedState id="c"/><openState id="o"/><closedState id="i"/>
<forwardTransition id="a" from="c" to="o">
<rate type="HHExpRate" rate="0.1per_ms" midpoint="-50mV" scale="15mV"/></forwardTransition>
<reverseTransition id="b" from="c" to="o">
<rate type="HHExpRate" rate="0.2per_ms" midpoint="-50mV" scale="-30mV"/></reverseTransition>
<forwardTransition id="d" from="o" to="i">
<rate type="HHExpRate" rate="0.02per_s" midpoint="-50mV" scale="50mV"/></forwardTransition>
<reverseTransition id="e" from="o" to="i">
<rate type="HHExpRate" rate="0.01per_s" midpoint="-50mV" scale="-50mV"/></reverseTransition>
</gateKS></ionChannelKS>
<fixedFactorConcentrationModel id="pool" ion="ca" restingConc="1e-4 mM"
 decayConstant="20 s" rho="0.02 mol_per_m_per_A_per_s"/>
"""
EVERY_DENSITY = (
    density("leak", 0.08, -80)
    + density("hcn", 0.15, -30)
    + density("cal", 0.02, 60, "ca")
    + density("sk", 0.3, -90, "k")
    + density("markov", 0.2, -90, "k")
)
POOL = (
    '<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1e-4 mM" '
    'initialExtConcentration="2 mM"/>'
)


def steady_calcium(v):
    """In mM: rho in mol/(m·A·s), times the inward current in A/m², times the decay constant in s."""
    inward = 0.02 * boltzmann(v, -50, 6) * (60 - v) * 1e-2
    return 1e-4 + 0.02 * inward * 20


def rest_of_everything(held):
    def outward(v):
        calcium = steady_calcium(v)
        opened, inactivated = 0.5 * np.exp((v + 50) * (1 / 15 + 1 / 30)), 2 * np.exp((v + 50) / 25)
        potassium = 0.3 * (calcium / (calcium + 1e-3)) ** 2 + 0.2 * opened / (1 + opened + opened * inactivated)
        hcn = 0.15 * boltzmann(v, -80.5, -8.5) * (v + 30)
        return 0.08 * (v + 80) + hcn + 0.02 * boltzmann(v, -50, 6) * (v - 60) + potassium * (v + 90) - held

    return brentq(outward, -120, -40, xtol=1e-12)
