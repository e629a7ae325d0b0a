"""Which ion a Requirement means, what is refused, and what validation and the other targets say."""

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.diagnostics import ModelError
from tests.conformance.circuit import assert_same, model_of, simulate
from tests.conformance.ionic import (
    CIRCUIT,
    MILLIMOLAR,
    MILLISECOND,
    constant,
    derived,
    gated,
    pool,
    requires,
    species,
    state,
)
from tests.lower.lowering import lowered
from tests.support import LEAK, PASSIVE, cell, write_neuroml, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")

FIXED = '<concentrationModel id="fixed"/>'
PULSE = constant("NA", "current", "1 nA")


def density(channel, ion, name="g"):
    return f'<channelDensity id="{name}" ionChannel="{channel}" condDensity="1 S_per_m2" erev="0mV" ion="{ion}"/>'


def sensing(name):
    """Give the channel `sensing`, whose open fraction is a concentration in mM."""
    return gated(
        "sensing", MILLIMOLAR + requires("concentration", name), derived("fcond", "none", f"{name} / MM", True)
    )


def counting(name):
    """Give the channel `counting`, whose open fraction is the charge of a current in pC."""
    dynamics = state("charge", "0", f"{name} / NA / MS", "none") + derived("fcond", "none", "charge", exposed=True)
    return gated("counting", PULSE + MILLISECOND + requires("current", name), dynamics)


def filling(name):
    """Give the pool `filling`, which a current fills."""
    rate = f"{name} / NA * MM / MS"
    declarations = PULSE + MILLIMOLAR + MILLISECOND + requires("current", name)
    return pool("filling", declarations, state("concentration", "initialConcentration", rate, exposed=True))


def reads(model, name):
    return next(mechanism.reads for mechanism in model.mechanisms if mechanism.name == name)


def refusal(folder, body, *arguments):
    with pytest.raises(ModelError) as caught:
        lowered(folder, body, *arguments)
    return caught.value.diagnostics[0]


@pytest.mark.parametrize(
    ("name", "default"),
    [("naConc", 10), ("naConcExt", 140), ("kConc", 54.4), ("kConcExt", 2.5), ("clConc", 1), ("NaConcExt", 1)],
)
def test_without_a_species_neurons_default_holds(tmp_path, name, default):
    body = sensing(name) + cell(density("sensing", "h"))
    path = write_simulation(tmp_path, body, record=["pop[0]/g/gDensity", f"pop[0]/{name}"], length="0.05ms")
    traces = hcnml.simulate(path, "numpy")
    assert [column[0] for column in traces.columns.values()] == pytest.approx([default, default])
    assert {found.code for found in hcnml.validate(path)} == {"no-pool", "beyond-standard"}


def test_a_bare_concentration_model_fixes_both_sides(tmp_path):
    body = FIXED + sensing("clConcExt") + cell(density("sensing", "h"), inside=species("cl", "fixed", 7, 130))
    path = write_simulation(tmp_path, body, record=["pop[0]/g/gDensity", "pop[0]/clConc"], length="0.05ms")
    assert [column[-1] for column in hcnml.simulate(path, "numpy").columns.values()] == pytest.approx([130, 7])
    assert [found.code for found in hcnml.validate(path)] == ["beyond-standard"]


@pytest.mark.parametrize("spelt", ["cat", "Cat"])
def test_a_current_is_that_of_the_ion_as_the_model_spells_it(tmp_path, spelt):
    channels = '<ionChannelHH id="open" conductance="1pS"/>' + counting("iCat")
    model, codes = lowered(tmp_path, channels + cell(density("open", spelt) + density("counting", "k", "gk")))
    assert f"{spelt}__current" in reads(model, "counting")
    assert codes == []


def test_of_two_spellings_a_pool_reads_its_own_and_a_channel_is_refused(tmp_path):
    both = density("leak", "Na") + density("nat", "na", "gna")
    model, _ = lowered(tmp_path, filling("iNa") + cell(both, inside=species("Na", "filling", 1, 1)))
    assert "Na__current" in reads(model, "filling")
    found = refusal(tmp_path, counting("iNa") + cell(both + density("counting", "k", "gk")))
    assert found.message == '"iNa" could be the current of "na" or of "Na"'


def test_a_pool_of_capital_calcium_reads_its_own_current_only_if_its_concentration_is_read(tmp_path):
    inside = species("Ca", "filling", 1, 1)
    model, codes = lowered(tmp_path, filling("iCa") + cell(density("leak", "Ca"), inside=inside))
    assert "ica" in reads(model, "filling")
    assert "ion-name" in codes
    body = filling("iCa") + sensing("CaConc") + cell(density("sensing", "Ca"), inside=inside)
    model, codes = lowered(tmp_path, body)
    assert "Ca__current" in reads(model, "filling")
    assert codes == []


def test_a_current_that_nothing_carries_draws_a_warning(tmp_path):
    assert lowered(tmp_path, counting("iNa") + cell(density("counting", "k")))[1] == ["no-current"]
    assert lowered(tmp_path, filling("iK") + cell(inside=species("k", "filling", 1, 1)))[1] == ["pool-current"]


def test_a_pool_whose_ion_no_type_reads_leaves_neurons_ion_alone(tmp_path):
    """Published cells label a second calcium pool "k". Writing ki would make NEURON compute ek from it."""
    body = filling("iCa") + cell(density("kdr", "k"), inside=species("k", "filling", 1, 1))
    model, _ = lowered(tmp_path, body, record=["pop[0]/k/concentration"])
    files = get_backend("neuron").render({"run": model})
    assert "USEION k" not in files["mod/nml_filling.mod"]
    assert "USEION k READ ek WRITE ik" in files["mod/nml_kdr.mod"]


def test_a_name_of_another_dimension_is_no_ions(tmp_path):
    channel = gated("odd", requires("none", "naConc"), derived("fcond", "none", "naConc", exposed=True))
    assert refusal(tmp_path, channel + cell(density("odd", "k"))).code == "unmet-requirement"


def test_on_a_point_cell_the_name_is_the_cells_own_variable(tmp_path):
    body = f"""<ComponentType name="salty" extends="iafCell"><Parameter name="naConc" dimension="concentration"/>
    </ComponentType><salty id="neuron" naConc="3 mM" leakReversal="-60mV" thresh="0mV" reset="-70mV" C="1nF"
    leakConductance="1nS"/><ComponentType name="sensor" extends="basePointCurrent">{MILLIMOLAR}{PULSE}
    {requires("concentration", "naConc")}<Dynamics>{derived("i", "current", "NA * naConc / MM", exposed=True)}
    </Dynamics></ComponentType><sensor id="in"/>"""
    wiring = '<explicitInput target="pop[0]" input="in" destination="synapses"/>'
    path = write_simulation(tmp_path, body, wiring, ["pop[0]/in/i"], length="0.05ms")
    assert hcnml.simulate(path, "numpy")["pop[0]/in/i"][-1] == pytest.approx(3e-9)
    assert hcnml.validate(path) == []


def test_a_current_may_not_follow_an_ions_total_directly(tmp_path):
    channel = gated("looped", PULSE + requires("current", "iCa"), derived("fcond", "none", "iCa / NA", exposed=True))
    found = refusal(tmp_path, channel + cell(density("looped", "k")))
    assert (found.code, found.message) == (
        "unsupported",
        'the current of ionChannelHH "looped" depends directly on iCa',
    )


def test_a_chain_of_pools_that_follow_each_other_is_refused(tmp_path):
    def copying(name, source):
        return pool(name, requires("concentration", source), derived("concentration", "concentration", source, True))

    inside = species("a", "fixed", 1, 1) + species("b", "second", 1, 1) + species("c", "third", 1, 1)
    pools = FIXED + copying("second", "aConc") + copying("third", "bConc")
    found = refusal(tmp_path, pools + sensing("cConc") + cell(density("sensing", "k"), inside=inside))
    assert found.code == "unsupported"
    assert found.message.startswith('species "c" takes its start or its concentration from that of "b"')


def test_the_standards_nernst_density_points_to_the_manual_for_sodium(tmp_path):
    nernst = '<channelDensityNernst id="g" ionChannel="nat" condDensity="1 S_per_m2" ion="na"/>'
    assert "docs/ions.md" in refusal(tmp_path, cell(nernst)).hint


def test_neuron_refuses_an_ion_that_it_cannot_name(tmp_path):
    model, _ = lowered(tmp_path, sensing("fConc") + cell(density("sensing", "k")))
    (found,) = get_backend("neuron").refusals(model)
    assert found.message == 'NEURON cannot have an ion "f", since the name "if" is taken'


def test_validation_warns_once_and_only_beyond_the_standard(tmp_path):
    assert [found.code for found in hcnml.validate(CIRCUIT.write(tmp_path))].count("beyond-standard") == 1
    for body, expected in [(sensing("naConc"), True), (counting("iCa"), True), (sensing("caConc"), False)]:
        codes = [found.code for found in hcnml.validate(write_neuroml(tmp_path / "channel.nml", body))]
        assert ("beyond-standard" in codes) == expected
    plain = write_neuroml(
        tmp_path / "cell.nml", LEAK + filling("iCa") + cell(PASSIVE, inside=species("k", "filling", 1, 1))
    )
    assert "beyond-standard" not in [found.code for found in hcnml.validate(plain)]


@pytest.mark.parametrize("target", ["arbor", "jneuroml"])
def test_other_simulators_refuse_by_name(target):
    messages = [found.message for found in get_backend(target).refusals(model_of(CIRCUIT))]
    assert any('"sodium", which uses the concentration or the current of "na"' in message for message in messages)


def test_the_neuroml_export_keeps_it_all_and_warns(tmp_path):
    model = model_of(CIRCUIT)
    assert any('cannot run "sodium"' in found.message for found in get_backend("neuroml").omissions(model))
    hcnml.export(CIRCUIT.write(tmp_path), "neuroml", tmp_path / "out")
    (simulation,) = (tmp_path / "out").glob("LEMS_*.xml")
    again, original = hcnml.simulate(simulation, "numpy"), simulate(CIRCUIT, "numpy")
    kept = list(again.columns.values())
    assert len(kept) == len(original.columns)
    assert_same(hcnml.Traces(again.time, dict(zip(original.columns, kept, strict=True)), {}), original)
