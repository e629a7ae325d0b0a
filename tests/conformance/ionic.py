"""Cells with pools of sodium, potassium and private ions, and with current laws of their own.

ionic_referee.py has the same cells as a user of NEURON writes them.
"""

from tests.conformance.circuit import Circuit
from tests.support import PASSIVE, SQUID_CHANNELS, cell

FARADAY = '<Constant name="F" dimension="charge_per_mole" value="96485.33212 C_per_mol"/>'
GAS = '<Constant name="R" dimension="idealGasConstantDims" value="8.314462618 J_per_K_per_mol"/>'


def requires(dimension, *names):
    return "".join(f'<Requirement name="{name}" dimension="{dimension}"/>' for name in names)


def constant(name, dimension, value):
    return f'<Constant name="{name}" dimension="{dimension}" value="{value}"/>'


def derived(name, dimension, value, exposed=False):
    exposure = f' exposure="{name}"' if exposed else ""
    return f'<DerivedVariable name="{name}" dimension="{dimension}" value="{value}"{exposure}/>'


def state(name, start, rate=None, dimension="concentration", exposed=False):
    exposure = f' exposure="{name}"' if exposed else ""
    return (
        f'<StateVariable name="{name}" dimension="{dimension}"{exposure}/>'
        f'<OnStart><StateAssignment variable="{name}" value="{start}"/></OnStart>'
        + (f'<TimeDerivative variable="{name}" value="{rate}"/>' if rate else "")
    )


def law(name, declarations, dynamics, base="baseChannelDensityCond"):
    """Give a density type. In `dynamics`, `open` is its channel's open fraction."""
    return f"""<ComponentType name="{name}" extends="{base}">{declarations}
<Text name="segmentGroup"/><Text name="ion"/>
<Dynamics><DerivedVariable name="open" dimension="none" select="ionChannel/fopen"/>{dynamics}</Dynamics>
<Structure><ChildInstance component="ionChannel"/></Structure></ComponentType>"""


def nernst(ion):
    """Give the density type `<ion>Nernst`, for a valence of 1."""
    inside, outside = f"{ion}Conc", f"{ion}ConcExt"
    return law(
        f"{ion}Nernst",
        FARADAY + GAS + requires("temperature", "temperature") + requires("concentration", inside, outside),
        derived("erev", "voltage", f"R * temperature / F * log({outside} / {inside})")
        + derived("gDensity", "conductanceDensity", "condDensity * open", exposed=True)
        + derived("iDensity", "currentDensity", "gDensity * (erev - v)", exposed=True),
    )


def pool(name, declarations, dynamics):
    """Give a type of concentration model, and a component of it called `name`."""
    return f"""<ComponentType name="{name}Pool" extends="concentrationModel">{declarations}
<Dynamics>{dynamics}</Dynamics></ComponentType><Component type="{name}Pool" id="{name}"/>"""


def species(ion, model, inside, outside):
    return (
        f'<species id="{ion}" ion="{ion}" concentrationModel="{model}" '
        f'initialConcentration="{inside} mM" initialExtConcentration="{outside} mM"/>'
    )


def gated(name, declarations, dynamics):
    """Give a channel with one gate, whose `fcond` the dynamics set."""
    return f"""<ComponentType name="{name}Gate" extends="gate">{declarations}<Dynamics>{dynamics}</Dynamics>
</ComponentType>
<ionChannelHH id="{name}" conductance="10pS"><gate type="{name}Gate" id="z" instances="1"/></ionChannelHH>"""


MILLIMOLAR = constant("MM", "concentration", "1 mM")
MILLISECOND = constant("MS", "time", "1 ms")
SHELL = FARADAY + constant("depth", "length", "0.1 um")

# Sodium gathers inside, and a pump carries it out. Potassium gathers outside.
ACCUMULATION = [
    nernst("na"),
    nernst("k"),
    pool(
        "sodium",
        SHELL
        + MILLIMOLAR
        + requires("current", "iNa")
        + constant("most", "currentDensity", "0.05 A_per_m2")
        + '<Exposure name="iDensity" dimension="currentDensity"/>',
        state("concentration", "initialConcentration", "iNa / (surfaceArea * depth * F)", exposed=True)
        + derived("iDensity", "currentDensity", "-most * concentration / (concentration + 10 * MM)", exposed=True),
    ),
    pool(
        "potassium",
        SHELL + MILLISECOND + requires("current", "iK"),
        state("concentration", "initialConcentration", exposed=True)
        + state(
            "extConcentration",
            "initialExtConcentration",
            "-iK / (surfaceArea * depth * F) + (initialExtConcentration - extConcentration) / (20 * MS)",
            exposed=True,
        ),
    ),
    cell(
        """<channelDensity id="gl" ionChannel="leak" condDensity="0.3 mS_per_cm2" erev="-54.3mV" ion="non_specific"/>
        <naNernst id="gna" ionChannel="nat" condDensity="120 mS_per_cm2" ion="na"/>
        <kNernst id="gk" ionChannel="kdr" condDensity="36 mS_per_cm2" ion="k"/>
        <channelDensity id="gkl" ionChannel="leak" condDensity="0.05 mS_per_cm2" erev="-90mV" ion="k"/>""",
        inside=species("na", "sodium", 15, 130) + species("k", "potassium", 120, 5),
        name="accumulating",
    ),
]

# A private calcium, "cas", enters by a GHK law and meets a fast buffer. Other pools, channels and an input read it.
BINDING = "(100 * concentration * free / MM - 0.1 * bound) / MS"
BUFFERING = [
    law(
        "ghk",
        FARADAY
        + GAS
        + '<Parameter name="permeability" dimension="permeability"/>'
        + requires("temperature", "temperature")
        + requires("concentration", "casConc", "casConcExt"),
        derived("z", "none", "2 * F * v / (R * temperature)")
        + derived(
            "iDensity",
            "currentDensity",
            "-permeability * open * 2 * F * z * (casConc - casConcExt * exp(-z)) / (1 - exp(-z))",
            exposed=True,
        ),
        base="baseChannelDensity",
    ),
    """<ionChannelHH id="cal" conductance="10pS"><gateHHtauInf id="m" instances="1">
    <steadyState type="HHSigmoidVariable" rate="1" midpoint="-30mV" scale="8mV"/>
    <timeCourse type="fixedTimeCourse" tau="1ms"/></gateHHtauInf></ionChannelHH>""",
    pool(
        "buffered",
        SHELL + MILLIMOLAR + MILLISECOND + requires("current", "iCas"),
        f'<DerivedVariable name="binding" value="{BINDING}"/>'
        + state(
            "concentration",
            "initialConcentration",
            "iCas / (2 * surfaceArea * depth * F) - binding - concentration / (0.1 * MS)",
            exposed=True,
        )
        + state("free", "0.5 * MM", "-binding")
        + state("bound", "0.05 * MM", "binding"),
    ),
    # These two are named so that no alphabetical order runs them after the pools that they read.
    pool(
        "trailing",
        MILLISECOND + requires("concentration", "casConc"),
        state("half", "initialConcentration / 2", "(casConc / 2 - half) / (2 * MS)")
        + derived("concentration", "concentration", "2 * half", exposed=True),
    ),
    pool(
        "summed",
        requires("concentration", "casConc", "IP3Conc"),
        derived("concentration", "concentration", "casConc + IP3Conc", exposed=True),
    ),
    gated(
        "sk",
        MILLIMOLAR + requires("concentration", "totalConc"),
        derived("fcond", "none", "totalConc / (totalConc + 0.002 * MM)", exposed=True),
    ),
    gated(
        "bk",
        MILLISECOND + constant("enough", "currentDensity", "0.1 A_per_m2") + requires("current", "iCas")
        + requires("area", "surfaceArea"),
        state("near", "0", "(iCas / (surfaceArea * enough) - near) / (3 * MS)", "none")
        + derived("fcond", "none", "near / (1 + near)", exposed=True),
    ),
    f"""<ComponentType name="sensor" extends="basePointCurrent">{MILLIMOLAR}{constant("NA", "current", "1 nA")}
    {requires("concentration", "casConc", "kConcExt")}
    <Dynamics>{derived("i", "current", "NA * (0.04 * kConcExt + 20 * casConc) / MM", exposed=True)}</Dynamics>
    </ComponentType><sensor id="sensing"/>""",
    cell(
        PASSIVE
        + """<ghk id="gca" ionChannel="cal" permeability="2e-5 cm_per_s" ion="cas"/>
        <channelDensity id="gsk" ionChannel="sk" condDensity="0.5 mS_per_cm2" erev="-80mV" ion="k"/>
        <channelDensity id="gbk" ionChannel="bk" condDensity="0.5 mS_per_cm2" erev="-80mV" ion="k"/>""",
        inside=species("total", "summed", 0, 1)
        + species("IP3", "trailing", 0, 1)
        + species("cas", "buffered", 1e-4, 2),
        name="buffering",
    ),
]  # fmt: skip

DEFINITIONS = [SQUID_CHANNELS, *ACCUMULATION, *BUFFERING]

CIRCUIT = Circuit("15ms", "0.025ms", list(DEFINITIONS))
CIRCUIT.components.append('<pulseGenerator id="pulse" delay="1ms" duration="1s" amplitude="0.15nA"/>')
CIRCUIT.populate("accumulating", inputs=["pulse"])
CIRCUIT.populate("buffering", inputs=["sensing"])

COLUMNS = {
    "accumulating[0]/v": "a.v",
    "accumulating[0]/naConc": "a.nai",
    "accumulating[0]/kConcExt": "a.ko",
    "buffering[0]/v": "b.v",
    "buffering[0]/casConc": "b.casi",
    "buffering[0]/IP3Conc": "b.IP3i",
    "buffering[0]/cas/buffered/bound": "b.bound_buffered",
    "buffering[0]/gbk/bk/z/near": "b.near_bk",
}
"""By its path: the variable of the referee that each column is."""
for path in (*COLUMNS, "buffering[0]/totalConc", "accumulating[0]/iNa", "accumulating[0]/na/iDensity"):
    CIRCUIT.record(path)
