import numpy as np
import pytest

import hcnml
from hcnml.measures.gating import gating, placed_gating
from hcnml.model.mechanism import Mechanism, Variable
from hcnml.symbolic.dimensions import NONE
from hcnml.symbolic.expression import ONE, symbol
from tests.support import SPECS, SQUID_CHANNELS, invoke, write_neuroml

POTENTIALS = np.array([-120.0, -80.0, -40.0, 0.0])


def of_file(path, **changes):
    (model,) = hcnml.load(path, set=changes).models().values()
    return placed_gating(model, model.cells[0].type.placements[0], POTENTIALS)


def test_a_scheme_of_two_like_gates_has_their_curves(tmp_path):
    def step(tag, source, target, rate, scale):
        inner = f'<rate type="HHExpRate" rate="{rate}per_ms" midpoint="-40mV" scale="{scale}mV"/>'
        return f'<{tag}Transition id="{tag}{source}" from="{source}" to="{target}">{inner}</{tag}Transition>'

    steps = step("forward", "a", "b", 2, 20) + step("reverse", "a", "b", 1, -30)
    steps += step("forward", "b", "o", 1, 20) + step("reverse", "b", "o", 2, -30)
    states = '<closedState id="a"/><closedState id="b"/><openState id="o"/>'
    body = (
        f'<ionChannelKS id="k" conductance="1pS"><gateKS id="n" instances="1">{states}{steps}</gateKS></ionChannelKS>'
    )
    found = of_file(write_neuroml(tmp_path / "k.nml", body))
    alpha, beta = np.exp((POTENTIALS + 40) / 20), np.exp(-(POTENTIALS + 40) / 30)
    assert found.open_fraction == pytest.approx((alpha / (alpha + beta)) ** 2)
    assert found.time_constants["n, mode 1"] == pytest.approx(1 / (alpha + beta))
    assert found.time_constants["n, mode 2"] == pytest.approx(0.5 / (alpha + beta))


def test_a_scheme_written_as_equations_keeps_its_sum():
    flow = symbol("shut") * 3 - symbol("open")
    states = (Variable("shut", NONE), Variable("open", NONE))
    channel = Mechanism(
        "k", "channel", "", states=states, start={"shut": ONE}, derivatives={"shut": -flow, "open": flow}
    )
    found = gating(channel, {}, POTENTIALS)
    assert found.gates["open"] == pytest.approx(0.75)
    assert list(found.time_constants.values()) == [pytest.approx(np.full(4, 0.25))]


@pytest.mark.parametrize(("level", "published"), [("0 mM", "hcn2"), ("1 mM", "hcn2_camp")])
def test_graded_hcn2_ends_at_the_published_rates(level, published):
    graded = of_file(SPECS / "channels/hcn2_graded.channel.nml", **{"cAMP.value": level})
    expected = of_file(SPECS / f"channels/{published}.channel.nml")
    assert graded.gates["m"] == pytest.approx(expected.gates["m"])
    assert graded.time_constants["m"] == pytest.approx(expected.time_constants["m"])


def test_the_command_lists_each_gate(tmp_path):
    result = invoke("channels", write_neuroml(tmp_path / "squid.nml", SQUID_CHANNELS), "-o", tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["kdr.png", "nat.png"]
    assert "nat h -62.3 8.58" in " ".join(result.stdout.split())


def test_the_command_takes_a_temperature(tmp_path):
    def longest(temperature):
        result = invoke("channels", SPECS / "channels/mfb_k.channel.nml", "-o", tmp_path, "--temperature", temperature)
        return float(result.stdout.split()[-2])

    assert longest("23 degC") == pytest.approx(3 * longest("33 degC"), rel=1e-3)


@pytest.mark.parametrize("options", [[], ["--channel", "lek"], ["--from", "3 ms"], ["--from", "1 V"]])
def test_the_command_refuses_what_it_cannot_plot(tmp_path, options):
    assert invoke("channels", SPECS / "channels/leak.channel.nml", "-o", tmp_path, *options).exit_code == 2
