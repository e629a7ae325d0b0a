"""Random trees, channels and expressions come out the same on every backend."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import hcnml
from hcnml.lems.parser import parse
from hcnml.symbolic.expression import evaluate
from tests.conformance.circuit import Circuit, assert_same, group, segment
from tests.support import SQUID, SQUID_CHANNELS, cell, require_backends


def numbers(low, high):
    """Sixty-fourths, which single precision holds exactly."""
    return st.integers(int(low * 64), int(high * 64)).map(lambda n: n / 64)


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
expressions = st.recursive(
    st.sampled_from(["u", "(u / (1 - exp(-u)))", "H(u - 0.123)", "ceil(u + 0.123)"]) | numbers(0, 3).map(str),
    lambda inner: (
        st.builds(str.format, st.sampled_from(_ONE_ARGUMENT), inner)
        | st.builds(str.format, st.sampled_from(_TWO_ARGUMENTS), inner, inner)
    ),
    max_leaves=6,
)
"""Finite for every u, and with each operator."""


@st.composite
def trees(draw):
    """The segments and groups, and the number of segments."""
    count = draw(st.integers(4, 14))
    ends = [(draw(st.sampled_from([0, 20])), 0, 20)]
    text, cables = [segment(0, ends[0], (0, 0, 20))], {0: [0]}
    for number in range(1, count):
        parent = draw(st.integers(max(number - 4, 0), number - 1))
        fraction = draw(st.sampled_from([None, None, None, 0, 0.25, 0.5]))
        x, y, _ = ends[parent]
        ends.append(
            (x + draw(st.just(0) | numbers(1, 60)), y + draw(st.just(0) | numbers(1, 60)), draw(numbers(0.5, 4)))
        )
        proximal = draw(st.sampled_from([None, (x, y, 2.1)])) if fraction is None and ends[-1][:2] != (x, y) else None
        text.append(segment(number, ends[-1], proximal, parent, fraction))
        continues = fraction is None and parent in cables and draw(st.booleans())
        cables[number] = [*(cables.pop(parent) if continues else ()), number]
    text += [group(f"cable{last}", *members, divisions=draw(st.integers(1, 4))) for last, members in cables.items()]
    text.append(group("part", 0, *draw(st.sets(st.integers(1, count - 1)))))
    return "".join(text), count


@st.composite
def rates(draw, tag):
    kind = draw(st.sampled_from(["HHExpRate", "HHSigmoidRate", "HHExpLinearRate"]))
    midpoint, scale = draw(st.just(-65) | numbers(-80, 0)), draw(st.sampled_from([-1, 1])) * draw(numbers(15, 40))
    return f'<{tag} type="{kind}" rate="{draw(numbers(0.1, 3))}per_ms" midpoint="{midpoint}mV" scale="{scale}mV"/>'


@st.composite
def channels(draw):
    """A gate with standard rates, a kinetic scheme, and a gate for each random expression, which it exposes."""
    texts = draw(st.lists(expressions, min_size=6, max_size=6))
    types = "".join(
        f"""<ComponentType name="random{index}" extends="baseVoltageDepVariable">
        <Constant name="SCALE" dimension="voltage" value="32mV"/>
        <Constant name="REST" dimension="voltage" value="-65mV"/>
        <Exposure name="value" dimension="none"/><Dynamics>
        <DerivedVariable name="u" dimension="none" value="(v - REST) / SCALE"/>
        <DerivedVariable name="value" exposure="value" dimension="none" value="{text}"/>
        <DerivedVariable name="x" exposure="x" dimension="none" value="0.8 + 0.2 * tanh(value)"/>
        </Dynamics></ComponentType>"""
        for index, text in enumerate(texts)
    )
    gates = "".join(
        f'<gateHHtauInf id="g{index}" instances="1">'
        f'<timeCourse type="fixedTimeCourse" tau="{draw(numbers(0.1, 5))}ms"/>'
        f'<steadyState type="random{index}"/></gateHHtauInf>'
        for index in range(len(texts))
    )
    gates += (
        f'<gateHHrates id="m" instances="{draw(st.integers(1, 4))}">'
        f'<q10Settings type="q10ExpTemp" q10Factor="{draw(numbers(1, 4))}" experimentalTemp="20degC"/>'
        f"{draw(rates('forwardRate'))}{draw(rates('reverseRate'))}</gateHHrates>"
    )
    size = draw(st.integers(2, 5))
    edges = {(draw(st.integers(0, state - 1)), state) for state in range(1, size)} | {(0, size - 1)}
    scheme = '<openState id="s0"/>' + "".join(f'<closedState id="s{state}"/>' for state in range(1, size))
    for a, b in sorted(edges):
        for tag in ("forwardTransition", "reverseTransition"):
            scheme += f'<{tag} id="{tag}{a}{b}" from="s{a}" to="s{b}">{draw(rates("rate"))}</{tag}>'
    gates += f'<gateKS id="n" instances="1">{scheme}</gateKS>'
    return f'{types}<ionChannelHH id="random" conductance="10pS" species="k">{gates}</ionChannelHH>', texts


RANDOM = "biophysics/membraneProperties/gr"


@st.composite
def circuits(draw):
    """Three trees share one channel, so that a build serves them all."""
    channel, texts = draw(channels())
    circuit = Circuit("4ms", "0.025ms", [SQUID_CHANNELS, channel])
    circuit.components.append('<pulseGenerator id="pulse" delay="0.5ms" duration="2ms" amplitude="0.5nA"/>')
    for name in ("first", "second", "third"):
        segments, count = draw(trees())
        density = (
            f'<channelDensity id="gr" ionChannel="random" condDensity="{draw(numbers(1, 50))} mS_per_cm2" '
            f'erev="{draw(numbers(-90, -60))}mV" ion="k" segmentGroup="part"/>'
        )
        circuit.components.append(cell(SQUID + density, segments, name=name))
        circuit.populate(name)
        circuit.wiring.append(
            f'<inputList id="to_{name}" component="pulse" population="{name}"><input id="0" target="../{name}[0]" '
            f'segmentId="{draw(st.integers(0, count - 1))}" fractionAlong="{draw(st.sampled_from([0.5, 0, 1]))}" '
            'destination="synapses"/></inputList>'
        )
        circuit.paths += [f"{name}[0]/{number}/v" for number in range(count)] + [f"{name}[0]/{RANDOM}/iDensity"]
    circuit.paths += [f"first[0]/{RANDOM}/random/g{index}/steadyState/value" for index in range(len(texts))]
    return circuit, texts


def check(circuit, texts, backends):
    require_backends(*backends)
    with TemporaryDirectory() as folder:
        study = hcnml.load(circuit.write(Path(folder)))
    reference = hcnml.simulate(study, "numpy")
    u = (reference["first[0]/0/v"] + 0.065) / 0.032
    away = np.abs(u) > 1e-4
    for text, path in zip(texts, circuit.paths[-len(texts) :], strict=True):
        # The text as written, with no folding or rewriting, referees what the backends share.
        expected = np.broadcast_to(evaluate(parse(text), {"u": u}), u.shape)
        np.testing.assert_allclose(reference[path][away], expected[away], rtol=1e-8, atol=1e-8, err_msg=text)
    for backend in backends:
        assert_same(hcnml.simulate(study, backend), reference, 1e-6)


def examples(count):
    """Each example costs a build, so a failure is reported as found, not shrunk."""
    return settings(max_examples=count, phases=[Phase.generate], suppress_health_check=list(HealthCheck))


@examples(5)
@given(circuits())
def test_c_agrees_with_numpy(drawn):
    check(*drawn, ["c"])


@pytest.mark.ci
@examples(2)
@given(circuits())
def test_neuron_agrees_with_numpy(drawn):
    check(*drawn, ["neuron"])
