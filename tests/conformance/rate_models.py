"""Custom types whose components read each other, and a network that uses them all."""

from tests.support import LEAK, cell, write_simulation

NEVER_FIRES = '<OnCondition test="NA .lt. 0"><EventOut port="spike"/></OnCondition>'
"""jLEMS connects only cells that could emit a spike."""


def cell_type(name, dynamics, declarations="", lists=("synapses",)):
    attachments = "".join(f'<Attachments name="{one}" type="basePointCurrent"/>' for one in lists)
    return f"""<ComponentType name="{name}" extends="baseCell">{attachments}{declarations}
<Constant name="LAG" dimension="time" value="5ms"/><Constant name="NA" dimension="current" value="1nA"/>
<Constant name="MV" dimension="voltage" value="1mV"/>
<EventPort name="spike" direction="out"/><Dynamics>{dynamics}{NEVER_FIRES}</Dynamics></ComponentType>"""


def synapse_type(name, current, dynamics, declarations=""):
    return f"""<ComponentType name="{name}" extends="baseGradedSynapse">{declarations}
<Property name="weight" dimension="none" defaultValue="1"/><InstanceRequirement name="peer" type="baseGradedSynapse"/>
<Constant name="LAG" dimension="time" value="5ms"/><Constant name="NA" dimension="current" value="1nA"/>
<Dynamics>{dynamics}<DerivedVariable name="i" dimension="current" exposure="i" value="weight * NA * ({current})"/>
</Dynamics></ComponentType><{name} id="{name}1"/>"""


def exposed(name, dimension="none"):
    return f'<Exposure name="{name}" dimension="{dimension}"/>'


def state(name, rate, start=None, dimension="none"):
    on_start = f'<OnStart><StateAssignment variable="{name}" value="{start}"/></OnStart>' if start else ""
    declaration = f'<StateVariable name="{name}" dimension="{dimension}" exposure="{name}"/>'
    return f'{declaration}<TimeDerivative variable="{name}" value="{rate}"/>{on_start}'


def derived(name, value, dimension="none"):
    return f'<DerivedVariable name="{name}" dimension="{dimension}" exposure="{name}" value="{value}"/>'


def total(name="total", path="synapses[*]/i", dimension="current"):
    return f'<DerivedVariable name="{name}" dimension="{dimension}" select="{path}" reduce="add"/>'


def of_peer(path, dimension="none"):
    return f'<DerivedVariable name="other" dimension="{dimension}" select="peer/{path}"/>'


def populations(**components):
    return "".join(f'<population id="{name}" component="{one}" size="1"/>' for name, one in components.items())


def coupled(pre, post, synapse, weight=1, at_pre="mute"):
    ends = f'preCell="../{pre}[0]" postCell="../{post}[0]" preComponent="{at_pre}1" postComponent="{synapse}1"'
    return f"""<continuousProjection id="{pre}_{post}" presynapticPopulation="{pre}" postsynapticPopulation="{post}">
<continuousConnectionInstanceW id="0" {ends} weight="{weight}"/></continuousProjection>"""


def driven(target, source="step", destination="synapses"):
    return f'<explicitInput target="{target}[0]" input="{source}" destination="{destination}"/>'


SIGMOID = "1 / (1 + exp(1 - total / NA))"
VOLTAGE = exposed("v", "voltage")
COMPONENTS = "\n".join(
    [
        cell_type(
            "rateUnit",
            total() + derived("f", SIGMOID) + state("r", "(f - r) / LAG", "0.2"),
            exposed("f") + exposed("r"),
        ),
        cell_type("relay", total() + derived("r", "2 * total / NA"), exposed("r")),
        cell_type("squashing", total() + state("v", "(tanh(total / NA) * MV - v) / LAG", None, "voltage"), VOLTAGE),
        cell_type(
            "adapting",
            total()
            + state("v", "(total * MV / NA - v) / LAG", None, "voltage")
            + state("u", "((total / NA)^2 - u) / LAG"),
            VOLTAGE + exposed("u"),
        ),
        cell_type(
            "derivedPotential",
            total() + state("u", "(total / NA - u) / LAG") + derived("v", "10 * u * MV", "voltage"),
            VOLTAGE + exposed("u"),
        ),
        cell_type(
            "shunting",
            total("up", "exc[*]/i") + total("down", "inh[*]/i") + state("r", "(up / (NA + down) - r) / LAG"),
            exposed("r"),
            lists=("exc", "inh"),
        ),
        synapse_type("mute", "0", ""),
        synapse_type("byRate", "other", of_peer("r")),
        synapse_type("hebbian", "other * r", of_peer("r"), '<Requirement name="r" dimension="none"/>'),
        synapse_type("filtered", "s", of_peer("r") + state("s", "(other - s) / LAG", "other"), exposed("s")),
        synapse_type("clock", "0", state("s", "1 / LAG"), exposed("s")),
        synapse_type("byClock", "other", of_peer("s")),
        '<rateUnit id="unit"/><relay id="relay1"/><squashing id="squashing1"/><adapting id="adapting1"/>',
        '<derivedPotential id="derived1"/><shunting id="shunting1"/><gapJunction id="gap" conductance="50nS"/>',
        '<pulseGenerator id="step" delay="0ms" duration="1s" amplitude="0.5nA"/>',
        '<sineGenerator id="sine" delay="0ms" duration="1s" amplitude="1nA" period="8ms" phase="0"/>',
    ]
)
WIRING = "\n".join(
    [
        populations(e="unit", i="unit", h="unit", k="unit", first="relay1", second="relay1", timed="relay1"),
        populations(q="squashing1", a="adapting1", d1="derived1", d2="derived1", n="shunting1"),
        coupled("e", "e", "byRate", 4) + coupled("e", "i", "byRate", 6) + coupled("i", "e", "byRate", -5),
        coupled("e", "h", "hebbian", 3) + coupled("e", "k", "filtered", 2),
        coupled("e", "first", "byRate") + coupled("first", "second", "byRate"),
        coupled("i", "timed", "byClock", at_pre="clock"),
        """<electricalProjection id="gaps" presynapticPopulation="d1" postsynapticPopulation="d2">
        <electricalConnection id="0" preCell="0" postCell="0" synapse="gap"/></electricalProjection>""",
        driven("e", "sine") + driven("q") + driven("a") + driven("d1"),
        driven("n", "sine", "exc") + driven("n", "step", "inh"),
    ]
)
STATES = ("e[0]/r", "i[0]/r", "h[0]/r", "k[0]/r", "q[0]/v", "a[0]/v", "a[0]/u", "d1[0]/u", "d2[0]/u", "n[0]/r")
RECORDED = (*STATES, "e[0]/f", "second[0]/r", "timed[0]/r")

CABLE_COMPONENTS = f"""{LEAK}
<decayingPoolConcentrationModel id="pool" ion="ca" restingConc="0.1mM" decayConstant="5ms" shellThickness="0.1um"/>
{cell(inside='<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1mM" initialExtConcentration="2mM"/>')}
{synapse_type("byCalcium", "other / MM", of_peer("caConc", "concentration"), '<Constant name="MM" dimension="concentration" value="1mM"/>')}
"""  # noqa: E501
CABLE_WIRING = (
    populations(pop="neuron", sensor="relay1")
    + coupled("pop", "sensor", "byCalcium")
    + coupled("timed", "pop", "byRate", 0.001)
)

RESET = """<OnCondition test="v .gt. 0.2 * MV">
<StateAssignment variable="v" value="0"/><EventOut port="spike"/></OnCondition>"""
SPIKING_COMPONENTS = "\n".join(
    [
        cell_type(
            "firing",
            total() + state("v", "(tanh(total / NA) * MV - v) / LAG", None, "voltage") + derived("r", "v / MV") + RESET,
            VOLTAGE + exposed("r"),
        ),
        cell_type(
            "summing",
            total("g", "synapses[*]/g", "conductance") + state("v", "g * MV * MV / NA / LAG", None, "voltage"),
            VOLTAGE,
        ),
        '<firing id="firing1"/><summing id="summing1"/>',
        '<expOneSynapse id="fast" gbase="1uS" erev="50mV" tauDecay="1ms"/>',
    ]
)
SPIKING_WIRING = (
    populations(f="firing1", sum="summing1", echo="relay1")
    + driven("f")
    + coupled("f", "echo", "byRate")
    + '<synapticConnection from="f[0]" to="sum[0]" synapse="fast"/>'
)


def write_network(folder, with_cable=True):
    """The network, and unless jLEMS is to run it, a cell with a morphology and some that exchange spikes."""
    if not with_cable:
        return write_simulation(folder, COMPONENTS, WIRING, RECORDED, "10ms", "0.005ms")
    recorded = (*RECORDED, "pop[0]/v", "pop[0]/caConc", "sensor[0]/r", "f[0]/v", "echo[0]/r", "sum[0]/v")
    body, wiring = COMPONENTS + CABLE_COMPONENTS + SPIKING_COMPONENTS, WIRING + CABLE_WIRING + SPIKING_WIRING
    return write_simulation(folder, body, wiring, recorded, "10ms", "0.005ms")
