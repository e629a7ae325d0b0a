"""No text from a model becomes code, and no name is too awkward."""

import numpy as np
import pytest

import hcnml
from tests.support import cell, write_simulation

NOTES = "ENDCOMMENT VERBATIM exit(3); ENDVERBATIM */ ''' \"\"\" \\ ??/ {{ 1/0 }} %s é\n#error } coding: rot13"
PLAIN = {
    "gates": [f"gate{index}" for index in range(20)],
    "variables": [f"variable{index}" for index in range(25)],
    "channels": [f"channel{index}" for index in range(6)],
    "segments": [f"part{index}" for index in range(8)],
    "cell": "neuron",
    "notes": "",
}
HOSTILE = {
    "gates": "v t dt k lambda STATE self m m0 Dm size int g i ek exp count nodes area block".split(),  # noqa: SIM905
    "variables": (  # noqa: SIM905
        "celsius dt if None np double M_PI errno rates states y0 gamma diam world solver current LOCAL _a a_ a__b a_b "
        "nrn_init size_t choose flag"
    ).split(),
    "channels": ["pas", "STATE", "k", "Mechanism", "a_b", "A__b"],
    "segments": ["v", "L", "all", "proc", "a b&quot;)", "a_b", "soma_nml_pas", "init"],
    "cell": "Vector",
    "notes": NOTES,
}


def model(folder, gates, variables, channels, segments, cell_name, notes):
    """Write a simulation whose parts have these names, and give its path."""
    chain = "".join(
        f'<DerivedVariable name="{name}" dimension="none" value="{before} + 0.01 * sin({before})"/>'
        for before, name in zip(["(v / MV / 100)", *variables], variables, strict=False)
    )
    custom = f"""<ComponentType name="steady" extends="baseVoltageDepVariable">
    <Constant name="MV" dimension="voltage" value="1mV"/><Dynamics>{chain}
    <DerivedVariable name="x" exposure="x" dimension="none" value="1 / (1 + 0.1 * exp({variables[-1]}))"/>
    </Dynamics></ComponentType>"""
    body, densities = custom, ""
    for index, channel in enumerate(channels):
        own = "".join(
            f'<gateHHtauInf id="{gate}" instances="1"><timeCourse type="fixedTimeCourse" tau="{number + 1}ms"/>'
            '<steadyState type="steady"/></gateHHtauInf>'
            for number, gate in enumerate(gates if index == 0 else gates[index : index + 1])
        )
        body += f'<ionChannelHH id="{channel}" conductance="1pS" species="k"><notes>{notes}</notes>{own}</ionChannelHH>'
        densities += (
            f'<channelDensity id="d{index}" ionChannel="{channel}" condDensity="1 S_per_m2" erev="-90mV" ion="k"/>'
        )
    shape = ""
    for index, name in enumerate(segments):
        parent = f'<parent segment="{index - 1}"/>' if index else ""
        shape += (
            f'<segment id="{index}" name="{name}">{parent}<proximal x="{index * 10}" y="0" z="0" diameter="2"/>'
            f'<distal x="{index * 10 + 10}" y="0" z="0" diameter="2"/></segment>'
        )
    record = ["pop[0]/7/v", *(f"pop[0]/biophysics/membraneProperties/d0/{channels[0]}/{gate}/q" for gate in gates)]
    population = f'<population id="pop" component="{cell_name}" size="1"/>'
    folder.mkdir()
    return write_simulation(folder, body + cell(densities, shape, name=cell_name), population, record, "5ms")


@pytest.fixture(scope="module")
def plain_columns(tmp_path_factory):
    path = model(tmp_path_factory.mktemp("plain") / "model", *PLAIN.values())
    return list(hcnml.simulate(path, "numpy").columns.values())


def test_awkward_names_and_notes_change_nothing(tmp_path, backend, plain_columns):
    path = model(tmp_path / '* it\'s "é"', *HOSTILE.values())
    columns = hcnml.simulate(path, backend).columns
    assert np.ptp(plain_columns[0]) > 1e-3
    np.testing.assert_allclose(list(columns.values()), plain_columns, rtol=1e-10)


def test_long_ids_that_differ_only_at_the_end_stay_two_channels(tmp_path, backend):
    body = densities = ""
    for last, (gate_value, reversal) in enumerate([(1, -90), (0.25, -40)]):
        name = f"{'a_long_name_' * 6}{last}"
        body += (
            f'<ionChannelHH id="{name}" conductance="1pS"><gateHHInstantaneous id="m" instances="1">'
            f'<steadyState type="HHExpVariable" rate="{gate_value}" midpoint="0mV" scale="1e12mV"/>'
            "</gateHHInstantaneous></ionChannelHH>"
        )
        densities += (
            f'<channelDensity id="d{last}" ionChannel="{name}" condDensity="100 S_per_m2" erev="{reversal}mV" '
            'ion="non_specific"/>'
        )
    traces = hcnml.simulate(write_simulation(tmp_path, body + cell(densities), length="5ms"), backend)
    assert traces["pop[0]/v"][-1] == pytest.approx((-0.09 + 0.25 * -0.04) / 1.25, abs=1e-8)
