"""Seeded random circuits: branched cells with random channels, a calcium pool, a current pulse and a synapse."""

from random import Random
from typing import NamedTuple

from tests.conformance.circuit import Circuit, group, segment
from tests.support import SQUID, SQUID_CHANNELS, cell

CELLS = ("first", "second", "third")
MEMBRANE = "biophysics/membraneProperties"
_EXPRESSIONS_A_CHANNEL = 6

# Every expression made of these is finite for every u.
_OF_U = ("u", "(u / (1 - exp(-u)))", "H(u - 0.123)", "ceil(u + 0.123)")
_ONE_ARGUMENT = (
    *("(-{})", "sin({})", "cos({})", "tanh({})", "abs({})", "exp(tanh({}))", "sqrt(1 + {}^2)", "log(2 + sin({}))"),
    *("(-{}^2)", "(2^-tanh({}))", "sinh(sin({}))", "cosh(cos({}))", "tan(sin({}))"),
)
_TWO_ARGUMENTS = (
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / (2 + cos({})))",
    "(1 - {} - -{})",
    "((2 + sin({}))^cos({}))",
)

_CALCIUM_BINDING = """<ComponentType name="bound" extends="baseVoltageConcDepVariable">
<Constant name="KD" dimension="concentration" value="1e-4mM"/>
<Dynamics><DerivedVariable name="x" exposure="x" dimension="none" value="caConc / (caConc + KD)"/></Dynamics>
</ComponentType>"""
_CALCIUM_GATE = """<gateHHtauInf id="c" instances="1">
<timeCourse type="fixedTimeCourse" tau="0.5ms"/><steadyState type="bound"/></gateHHtauInf>"""
_SPECIES = """<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1e-4mM"
initialExtConcentration="2mM"/>"""


class RandomCircuit(NamedTuple):
    circuit: Circuit
    expressions: dict[str, str]
    """Each random expression, by the path that records its value in segment 0 of the first cell."""


def number(rng, low, high):
    """Draw a number of sixty-fourths, which single precision holds exactly."""
    return rng.randint(int(low * 64), int(high * 64)) / 64


def expression(rng, depth):
    """Draw a function of u with `depth` operators nested in each other."""
    if depth == 0:
        return rng.choice(_OF_U)
    inner = expression(rng, depth - 1)
    if rng.random() < 0.5:
        return rng.choice(_ONE_ARGUMENT).format(inner)
    other = str(number(rng, 0, 3)) if rng.random() < 0.3 else expression(rng, rng.randrange(depth))
    return rng.choice(_TWO_ARGUMENTS).format(*rng.sample([inner, other], 2))


def morphology(rng, count):
    """Draw a tree of `count` segments, its cables, and a group "part" of some segments, the soma among them.

    The soma may be a sphere. Other segments may have no length, start with a step in diameter, or join their parent
    part-way along it.
    """
    ends = [(rng.choice([0, 20]), 0, 20)]
    parts = [segment(0, ends[0], (0, 0, 20))]
    cables = {0: [0]}  # By their last segment.
    for own in range(1, count):
        parent = rng.randint(max(own - 4, 0), own - 1)
        fraction = rng.choice([None, None, None, 0, 0.25, 0.5])
        x, y, _ = ends[parent]
        dx = 0 if rng.random() < 0.3 else number(rng, 1, 150)
        dy = 0 if rng.random() < 0.3 else number(rng, 1, 150)
        ends.append((x + dx, y + dy, number(rng, 0.5, 2.5)))
        proximal = None
        if fraction is None and (dx or dy):
            proximal = rng.choice([None, (x, y, 2.1)])
        parts.append(segment(own, ends[own], proximal, parent, fraction))
        if fraction is None and parent in cables and rng.random() < 0.5:
            cables[own] = [*cables.pop(parent), own]
        else:
            cables[own] = [own]
    for last, members in cables.items():
        parts.append(group(f"cable{last}", *members, divisions=rng.randint(1, 4)))
    parts.append(group("part", 0, *rng.sample(range(1, count), count // 2)))
    return "".join(parts)


def rate(rng, tag):
    """Draw a standard rate. Its midpoint is often the start potential, where HHExpLinearRate is 0/0."""
    rate_type = rng.choice(["HHExpRate", "HHSigmoidRate", "HHExpLinearRate"])
    midpoint = rng.choice([-65, number(rng, -80, 0)])
    scale = rng.choice([-1, 1]) * number(rng, 15, 40)
    return f'<{tag} type="{rate_type}" rate="{number(rng, 0.1, 3)}per_ms" midpoint="{midpoint}mV" scale="{scale}mV"/>'


def steady_state_type(name, text):
    """Give a component type whose steady state follows the expression, which it exposes as `value`."""
    return f"""<ComponentType name="{name}" extends="baseVoltageDepVariable">
    <Constant name="SCALE" dimension="voltage" value="32mV"/>
    <Constant name="REST" dimension="voltage" value="-65mV"/>
    <Exposure name="value" dimension="none"/><Dynamics>
    <DerivedVariable name="u" dimension="none" value="(v - REST) / SCALE"/>
    <DerivedVariable name="value" exposure="value" dimension="none" value="{text}"/>
    <DerivedVariable name="x" exposure="x" dimension="none" value="0.8 + 0.2 * tanh(value)"/>
    </Dynamics></ComponentType>"""


def kinetic_gate(rng):
    """Draw a kinetic scheme: a tree of states, with one more transition that may close a loop."""
    size = rng.randint(3, 5)
    edges = {(rng.randrange(state), state) for state in range(1, size)} | {(0, size - 1)}
    scheme = '<openState id="s0"/>' + "".join(f'<closedState id="s{state}"/>' for state in range(1, size))
    for a, b in sorted(edges):
        for tag in ("forwardTransition", "reverseTransition"):
            scheme += f'<{tag} id="{tag}{a}{b}" from="s{a}" to="s{b}">{rate(rng, "rate")}</{tag}>'
    return f'<gateKS id="n" instances="1">{scheme}</gateKS>'


def channel(rng, ion, texts, more_gates=""):
    """Draw the channel `random_ION`: a gate for each expression, a gate with standard rates, and a kinetic scheme."""
    types = gates = ""
    for index, text in enumerate(texts):
        types += steady_state_type(f"{ion}_steady{index}", text)
        gates += (
            f'<gateHHtauInf id="g{index}" instances="1">'
            f'<timeCourse type="fixedTimeCourse" tau="{number(rng, 0.1, 5)}ms"/>'
            f'<steadyState type="{ion}_steady{index}"/></gateHHtauInf>'
        )
    gates += (
        f'<gateHHrates id="m" instances="{rng.randint(1, 4)}">'
        f'<q10Settings type="q10ExpTemp" q10Factor="{number(rng, 1, 4)}" experimentalTemp="20degC"/>'
        f"{rate(rng, 'forwardRate')}{rate(rng, 'reverseRate')}</gateHHrates>"
    )
    gates += kinetic_gate(rng) + more_gates
    return f'{types}<ionChannelHH id="random_{ion}" conductance="10pS" species="{ion}">{gates}</ionChannelHH>'


def add_cell(rng, circuit, name):
    """Add a cell with both inputs at random places, and record each segment and both random currents."""
    count = rng.randint(8, 14)
    densities = (
        f'<channelDensity id="gr_k" ionChannel="random_k" condDensity="{number(rng, 1, 50)} mS_per_cm2" '
        f'erev="{number(rng, -90, -60)}mV" ion="k" segmentGroup="part"/>'
        f'<channelDensity id="gr_ca" ionChannel="random_ca" condDensity="{number(rng, 1, 5)} mS_per_cm2" '
        f'erev="{number(rng, 60, 120)}mV" ion="ca"/>'
    )
    circuit.components.append(cell(SQUID + densities, morphology(rng, count), _SPECIES, name))
    circuit.populate(name)
    for source in ("pulse", "timed"):
        circuit.wiring.append(
            f'<inputList id="{source}_to_{name}" component="{source}" population="{name}">'
            f'<input id="0" target="../{name}[0]" segmentId="{rng.randrange(count)}" '
            f'fractionAlong="{rng.choice([0.5, 0, 1])}" destination="synapses"/></inputList>'
        )
    circuit.paths += [f"{name}[0]/{own}/v" for own in range(count)]
    circuit.paths += [f"{name}[0]/{MEMBRANE}/gr_{ion}/iDensity" for ion in ("k", "ca")]
    circuit.paths.append(f"{name}[0]/caConc")


def random_circuit(seed):
    """Draw three cells that share their mechanisms, so that one build serves them all.

    One random channel fills the calcium pool, which gates the other.
    """
    rng = Random(seed)
    circuit = Circuit("4ms", "0.025ms", [SQUID_CHANNELS, _CALCIUM_BINDING])
    expressions = {}
    for ion, more_gates in (("ca", ""), ("k", _CALCIUM_GATE)):
        texts = [expression(rng, rng.randint(2, 4)) for _ in range(_EXPRESSIONS_A_CHANNEL)]
        circuit.components.append(channel(rng, ion, texts, more_gates))
        for index, text in enumerate(texts):
            path = f"{CELLS[0]}[0]/{MEMBRANE}/gr_{ion}/random_{ion}/g{index}/steadyState/value"
            expressions[circuit.record(path)] = text
    circuit.components += [
        '<decayingPoolConcentrationModel id="pool" ion="ca" restingConc="1e-4mM" '
        f'decayConstant="{number(rng, 1, 10)}ms" shellThickness="0.1um"/>',
        '<pulseGenerator id="pulse" delay="0.5ms" duration="2ms" amplitude="1nA"/>',
        f'<expOneSynapse id="synapse" gbase="{number(rng, 1, 5)}nS" erev="0mV" tauDecay="{number(rng, 1, 3)}ms"/>',
        '<timedSynapticInput id="timed" synapse="synapse" spikeTarget="./synapse">'
        '<spike id="0" time="0.25ms"/><spike id="1" time="3ms"/></timedSynapticInput>',
    ]
    for name in CELLS:
        add_cell(rng, circuit, name)
    return RandomCircuit(circuit, expressions)
