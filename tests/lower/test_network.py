"""What lowering decides where the standard is loose, and what it refuses."""

import pytest

import hcnml
from hcnml.diagnostics import ModelError
from tests.conformance.clamped import density, species
from tests.lower.lowering import lowered
from tests.support import LEAK, PASSIVE, SQUID, SQUID_CHANNELS, cell, write_neuroml, write_simulation

CALCIUM = """<ionChannelHH id="cal" conductance="10pS" species="ca"/>
<ionChannelHH id="cat" conductance="10pS" species="ca2"/>
<concentrationModel id="steady" ion="ca"/><concentrationModel id="other" ion="ca"/>"""
WIRED = """<spikeArray id="train"><spike id="0" time="1ms"/></spikeArray><gapJunction id="gap" conductance="1nS"/>
<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="3ms"/>
<pulseGenerator id="pulse" delay="0ms" duration="1ms" amplitude="1nA"/>
<iafTauCell id="tau" thresh="-55mV" reset="-70mV" leakReversal="-50mV" tau="6ms"/>
<izhikevichCell id="izh" v0="-70mV" thresh="30mV" a="0.02" b="0.2" c="-55" d="4"/>
<fitzHughNagumoCell id="fhn" I="0.8"/>"""


def populations(*components):
    return "".join(f'<population id="{name}" component="{name}" size="1"/>' for name in components)


@pytest.mark.parametrize(
    ("densities", "inside", "placed", "warnings"),
    [
        (density("a", "leak") + density("b", "leak"), "", {"b": "k"}, ["overlapping-density"]),
        (density("a", "leak") + density("b", "leak", more='erev="0mV" ion="na"'), "", {"a": "k", "b": "na"}, []),
        (density("a", "cal", more='erev="0mV"'), "", {"a": "ca"}, []),
        (density("a", "cal", more='erev="0mV" ion="non_specific"'), "", {"a": "ca"}, ["pool-ion"]),
        (density("a", "cal", "channelDensityNernst", 'ion="ca"'), "", {"a": "ca"}, ["no-pool"]),
        (
            density("a", "cat", "channelDensityNernst", 'ion="ca2"'),
            species("steady", "ca2"),
            {"a": "ca2", "ca2": "ca2"},
            [],
        ),
        (density("a", "kdr", "channelDensityVShift", 'erev="0mV" vShift="5mV"'), "", {"a": "k"}, ["no-effect"]),
        ("", species("steady") + species("steady").replace('id="ca"', 'id="b"'), {"b": "ca"}, ["overlapping-density"]),
    ],
)
def test_placements_and_their_ions(tmp_path, densities, inside, placed, warnings):
    model, found = lowered(tmp_path, CALCIUM + cell(densities, inside=inside))
    assert {placement.id: placement.mechanism.ion for placement in model.cells[0].type.placements} == placed
    assert found == warnings


@pytest.mark.parametrize(
    ("body", "wiring", "path", "message"),
    [
        (cell(density("a", "kdr", "channelDensityNernst", 'ion="k"')), "", "pop[0]/v", 'cannot carry "k"'),
        (cell(inside=species("steady") + species("other")), "", "pop[0]/v", "overlapping-species"),
        (cell(), "", "pop[1]/v", "has no cell 1"),
        (cell(), "", "pop[0]/7/v", "has no segment 7"),
        (cell(SQUID), "", "pop[0]/biophysics/membraneProperties/gk/kdr/m/q", "unknown-path"),
        ("", populations("tau") + '<explicitInput target="tau[0]" input="pulse"/>', "tau[0]/v", "takes no synapses"),
        ("", populations("izh") + '<explicitInput target="izh[0]" input="pulse"/>', "izh[0]/v", "dimension-mismatch"),
        (cell(), '<explicitInput target="pop[0]" input="gap"/>', "pop[0]/v", "reads a peer"),
        (cell(), '<synapticConnection from="pop[0]" to="pop[0]" synapse="gap"/>', "pop[0]/v", "reads a peer"),
        (
            cell(PASSIVE.replace('"leak"', '"more"')) + '<ionChannelHH id="more" extends="nothing"/>',
            "",
            "pop[0]/v",
            "extend",
        ),
    ],
)
def test_refusals(tmp_path, body, wiring, path, message):
    with pytest.raises(ModelError, match=message) as caught:
        lowered(tmp_path, CALCIUM + WIRED + body, wiring, [path])
    assert caught.value.diagnostics[0].file.endswith("LEMS_test.xml")


def test_delays_fall_on_the_nearest_step_and_a_missing_threshold_is_zero(tmp_path):
    wiring = '<synapticConnectionWD from="pop[0]" to="pop[0]" synapse="syn" weight="1" delay="1.014ms"/>'
    model, warnings = lowered(tmp_path, WIRED + cell().replace('<spikeThresh value="0mV"/>', ""), wiring)
    assert model.connections[0].delay == pytest.approx(1.025)
    assert model.number(model.sources[0].threshold) == 0
    assert warnings == ["no-threshold"]


def test_a_cell_without_a_potential_passes_no_current(tmp_path):
    """A FitzHugh-Nagumo cell has a parameter called I."""
    model, _ = lowered(tmp_path, WIRED, populations("fhn"), ["fhn[0]/V"])
    assert model.points[0].mechanism.current.value == 0
    assert model.points[0].mechanism.current.is_number


def test_a_cell_may_share_its_id_with_a_channel(tmp_path):
    model, _ = lowered(tmp_path, cell(name="kdr"), populations("kdr"), ["kdr[0]/v"])
    assert model.cells[0].type.placements[0].id == "gl"


def test_a_request_for_another_method_is_reported(tmp_path):
    assert lowered(tmp_path, cell(), outputs='<Meta for="neuron" method="rk4"/>')[1] == ["no-effect"]


def test_a_simulation_without_output_still_records_potentials(tmp_path):
    file = write_simulation(tmp_path, LEAK + cell(), record=())
    file.write_text(file.read_text().replace('<OutputFile id="out" fileName="out.dat"></OutputFile>', ""))
    study = hcnml.load(file)
    (model,) = study.models().values()
    assert ([probe.name for probe in model.probes], model.files) == (["pop[0]/v"], ())
    assert "no-output" in [warning.code for warning in study.warnings]


@pytest.mark.parametrize(("body", "run"), [(SQUID_CHANNELS + cell(SQUID), "neuron"), (SQUID_CHANNELS, "channels")])
def test_a_file_without_a_simulation_runs_for_100_ms(tmp_path, body, run):
    model = hcnml.load(write_neuroml(tmp_path / "plain.nml", body)).models()[run]
    assert (model.phases[0].step * model.phases[0].steps, model.files[0].path) == (100, f"{run}.dat")
    assert model.number(model.celsius) == 6.3
