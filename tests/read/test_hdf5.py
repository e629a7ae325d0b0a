"""A network that libNeuroML writes as HDF5 runs as the same network that it writes as XML."""

import pickle

import neuroml
import neuroml.utils  # Its HDF5 writer uses this without importing it.
import numpy as np
import pytest
import tables
from neuroml.writers import NeuroMLHdf5Writer, NeuroMLWriter

import hcnml
from hcnml.study.sources import Sources
from tests.support import invoke, write_neuroml

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")

PARTS = """<iafCell id="unit" leakReversal="-70mV" thresh="-55mV" reset="-70mV" C="100pF" leakConductance="10nS"/>
<expOneSynapse id="syn" gbase="5nS" erev="0mV" tauDecay="3ms"/><gapJunction id="gap" conductance="1nS"/>
<silentSynapse id="silent"/><linearGradedSynapse id="graded" conductance="0.5nS"/>"""


def document():
    """Three cells with every kind of wiring. The cell and the synapses are in an included file."""
    found = neuroml.NeuroMLDocument(id="doc", includes=[neuroml.IncludeType(href="parts.nml")])
    found.pulse_generators.append(neuroml.PulseGenerator(id="pulse", delay="1ms", duration="1s", amplitude="1nA"))
    network = neuroml.Network(id="net", type="networkWithTemperature", temperature="20degC")
    found.networks.append(network)
    instances = [neuroml.Instance(id=index, location=neuroml.Location(x=index, y=0, z=0)) for index in range(3)]
    network.populations.append(
        neuroml.Population(id="pop", component="unit", size=3, type="populationList", instances=instances)
    )
    first, second, third = (f"../pop/{index}/unit" for index in range(3))
    ends = {"presynaptic_population": "pop", "postsynaptic_population": "pop"}
    synapse = neuroml.ConnectionWD(id=0, pre_cell_id=first, post_cell_id=second, weight=0.3, delay="1.1ms")
    network.projections.append(neuroml.Projection(id="population_a", synapse="syn", connection_wds=[synapse], **ends))
    gap = neuroml.ElectricalConnectionInstanceW(id=0, pre_cell=second, post_cell=third, synapse="gap", weight=0.7)
    network.electrical_projections.append(
        neuroml.ElectricalProjection(id="gaps", electrical_connection_instance_ws=[gap], **ends)
    )
    graded = neuroml.ContinuousConnectionInstance(
        id=0, pre_cell=first, post_cell=third, pre_component="silent", post_component="graded"
    )
    network.continuous_projections.append(
        neuroml.ContinuousProjection(id="analog", continuous_connection_instances=[graded], **ends)
    )
    drive = neuroml.InputW(id=0, target=first, destination="synapses", weight=0.9)
    network.input_lists.append(neuroml.InputList(id="drive", component="pulse", populations="pop", input_ws=[drive]))
    return found


@pytest.fixture
def network(tmp_path):
    write_neuroml(tmp_path / "parts.nml", PARTS)
    NeuroMLHdf5Writer.write(document(), str(tmp_path / "net.nml.h5"))
    return tmp_path / "net.nml.h5"


def potentials(path):
    output = path.parent / f"out_{path.name}"
    result = invoke("run", path, "--backend", "numpy", "--set", "duration=10 ms", "-o", output)
    assert result.exit_code == 0, result.stderr
    return np.loadtxt(output / "net.dat")


def refusal(path, *options):
    result = invoke("validate", path, *options)
    assert result.exit_code == 1
    return result.stderr


def test_it_runs_as_the_xml_does(network, tmp_path):
    NeuroMLWriter.write(document(), str(tmp_path / "twin.nml"))
    expected = potentials(tmp_path / "twin.nml")
    assert np.ptp(expected[:, 1:], axis=0).min() > 1e-5
    assert np.array_equal(potentials(network), expected)


def test_an_included_one_travels_as_xml(network, tmp_path):
    study = hcnml.load(write_neuroml(tmp_path / "main.nml", '<include href="net.nml.h5"/>'))
    sources = Sources.of(study)
    assert sorted(sources.files) == ["main.nml", "net.nml.h5.nml", "parts.nml"]
    (run,) = sources.load_in(tmp_path / "moved").runs.values()
    assert (len(run.model.cells), len(run.model.connections)) == (3, 1)


def test_a_file_that_is_cut_off_is_refused_by_name(network):
    network.write_bytes(network.read_bytes()[:3000])
    assert "error[bad-hdf5]: net.nml.h5 is no readable NeuroML network in HDF5: it is damaged" in refusal(network)


def test_a_missing_column_is_not_guessed(network):
    with tables.open_file(network, "a") as file:
        del file.root.neuroml.network.projection_population_a.population_a.attrs.column_1
    assert 'has no column "post_cell_id"' in refusal(network)


def test_rows_are_counted_before_they_are_read(network):
    assert "7 rows in one file is over the limit of 5" in refusal(network, "--limit", "elements=5")


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.mkdir, ()


def test_a_pickled_attribute_is_not_unpickled(network, tmp_path):
    with tables.open_file(network, "a") as file:
        file.root.neuroml._v_attrs.remark = np.bytes_(pickle.dumps(MakesFolder(tmp_path / "made"), 0))
    assert hcnml.validate(network) == []
    assert not (tmp_path / "made").exists()
