"""The table of elements against backends in docs/neuroml.md.

`python -m tests.conformance.support_table` rewrites it.
"""

import re

from hcnml.backends import backend_names, get_backend
from hcnml.diagnostics import ModelError
from tests.conformance import clamped, driven, eventful, ionic, rate_models, regional
from tests.conformance.circuit import Circuit, group, model_of
from tests.support import PASSIVE, ROOT, cell

PAGE = ROOT / "docs" / "neuroml.md"
_TABLE = re.compile(r"\| Elements \|.*?\n\n", re.DOTALL)


def alone(module, component, text="", inputs=()):
    """Give a circuit of one cell, with the components of a conformance circuit at hand."""
    # Inputs start after some ms. The cells that are made for a clamp do not last that long without it.
    circuit = Circuit("1ms" if module is clamped else "10ms", "0.025ms", [*module.CIRCUIT.components, text])
    circuit.populate("only", component, inputs)
    circuit.record("only[0]/v")
    return circuit


def membrane(densities, text="", pool="steady"):
    """Give a circuit of one cell with these densities and a pool."""
    return alone(clamped, "own", text + cell(densities, inside=clamped.species(pool), name="own"))


def gates(*names, scaling=""):
    """Give a circuit of one cell with a channel of these gates."""
    inside = scaling + "".join(clamped.GATES[name][0].replace("NAME", name) for name in names)
    channel = f'<ionChannelHH id="tested" conductance="10pS" species="k">{inside}</ionChannelHH>'
    return membrane(clamped.density("g", "tested"), channel)


def inputs(module, *names):
    """Give a circuit of one passive cell with these inputs."""
    return alone(module, "passive", inputs=names)


def synapses(*names, source=driven):
    """Give a circuit with these synapses between cells with morphologies, so that the row is about them alone."""
    circuit = alone(source, "passive")
    circuit.wiring += [f'<synapticConnection from="only[0]" to="only[0]" synapse="{name}"/>' for name in names]
    return circuit


def coupled(name):
    """Give a pair of coupled cells, without their input."""
    circuit = driven.CIRCUIT.only(name)
    circuit.wiring = [line for line in circuit.wiring if "explicitInput" not in line]
    return circuit


def sources(module, *names):
    """Give a circuit in which these spike sources drive a passive cell."""
    circuit = alone(module, "passive", '<expOneSynapse id="plain" gbase="1nS" erev="0mV" tauDecay="3ms"/>')
    for name in names:
        circuit.populate(name)
        circuit.wiring.append(f'<synapticConnection from="{name}[0]" to="only[0]" synapse="plain"/>')
    return circuit


def recording(circuit, *paths, spiking=()):
    """Add recordings to a circuit of one cell, and give it back."""
    circuit.paths += [f"only[0]/{path}" for path in paths]
    circuit.spiking += spiking
    return circuit


HH_GATES = [name for name in clamped.GATES if name.startswith("gateHH") and name != "gateHHInstantaneous"]
SCALING = '<q10ConductanceScaling q10Factor="2" experimentalTemp="16.3degC"/><calciumBlock half="1e-4mM"/>'
CABLES = regional.ROW + group("soma", 0, divisions=1) + group("cable", 1, 2, divisions=3)
FORCES = re.findall("<.*?/>", clamped.FORCES)
PYNN = [name for name in driven.POINT_CELLS if "IF_" in name]
DENSITY = "biophysics/membraneProperties/g"

ROWS = {
    "`gateHHrates`, `gateHHtauInf`, `gateHHratesTau`, `gateHHratesInf`, `gateHHratesTauInf`": gates(*HH_GATES),
    "`gateHHInstantaneous`": gates("gateHHInstantaneous"),
    "`gateFractional`": gates("gateFractional"),
    "`gateKS`, with forward, reverse, `tauInf` and `vHalf` transitions": membrane(clamped.density("g", "scheme")),
    "`q10Settings`, `q10ConductanceScaling`, scaling by calcium": gates("q10Settings", scaling=SCALING),
    "Custom rates, variables and time courses": gates("customTimeCourse", "customCalciumRate"),
    "Custom gates": gates("customGate", "extendedGate"),
    "`ionChannelVShift`, `channelDensityVShift`": membrane(
        clamped.density("a", "ownShift") + clamped.density("b", "shiftable", "channelDensityVShift", clamped.BY_12)
    ),
    "`channelDensity`, with a reversal potential for each region": alone(regional, "regions"),
    "`channelDensityNernst`": membrane(FORCES[0]),
    "`channelDensityGHK`, `channelDensityGHK2`": membrane(FORCES[1] + FORCES[2]),
    "`channelDensityNonUniform`, `…Nernst`, `…GHK`": alone(regional, "profiles"),
    "`channelPopulation`, `channelPopulationNernst`": membrane(
        FORCES[3] + '<channelPopulation id="few" ionChannel="passive" number="3" erev="0mV"/>'
    ),
    "`decayingPoolConcentrationModel`": membrane(clamped.INFLUX, pool="shell"),
    "`fixedFactorConcentrationModel`": membrane(clamped.INFLUX, pool="factor"),
    "`fixedFactorConcentrationModelTraub`": membrane(clamped.INFLUX, pool="traub"),
    "Custom pools, with `OnStart` and `OnCondition`": membrane(clamped.INFLUX, pool="custom"),
    "`cell2CaPools`, `channelDensityNernstCa2`": alone(clamped, "twoPools"),
    "[Pools and Nernst potentials of any ion](ions.md); pumps": alone(ionic, "accumulating"),
    "Pools that read other pools; channels that read a current": alone(ionic, "buffering"),
    "A density type of your own": membrane(
        clamped.density("g", "leak", "ownLaw"), '<ComponentType name="ownLaw" extends="channelDensity"/>'
    ),
    "Segments, groups, cables, `numberInternalDivisions`": alone(regional, "own", cell(PASSIVE, CABLES, name="own")),
    "`pulseGenerator`": inputs(driven, "weak"),
    "`sineGenerator`, `rampGenerator`, `compoundInput`": inputs(
        driven, "a_sineGenerator", "a_rampGenerator", "a_compoundInput"
    ),
    "`voltageClamp`, `voltageClampTriple`": inputs(driven, "a_voltageClamp", "a_voltageClampTriple"),
    "Custom inputs": inputs(driven, "a_customInput"),
    "Inputs and synapses that read `caConc` or `surfaceArea`": alone(clamped, "bySpecies", inputs=["pumping"]),
    "`timedSynapticInput`": inputs(driven, "a_timedSynapticInput"),
    "`poissonFiringSynapse`, `transientPoissonFiringSynapse`": inputs(eventful, "background", "burst"),
    "`spikeArray`": sources(driven, "train"),
    "`spikeGenerator`": sources(driven, "clock"),
    "`spikeGeneratorPoisson`, `…RefPoisson`, `…Random`, `SpikeSourcePoisson`": sources(
        eventful, "poisson", "refractory", "uniform", "window"
    ),
    "`expOneSynapse`, `expTwoSynapse`, `expThreeSynapse`, `alphaSynapse`, `alphaCurrentSynapse`": synapses(
        *(f"a_{name}Synapse" for name in ("expOne", "expTwo", "expThree", "alpha", "alphaCurrent"))
    ),
    "`blockingPlasticSynapse`: Mg block, Tsodyks-Markram": synapses("a_blockingPlasticSynapse", "a_depressing"),
    "`doubleSynapse`": synapses("a_doubleSynapse"),
    "PyNN's synapses": synapses(*(f"a_{name}" for name, (text, _) in driven.SYNAPSES.items() if "tau_syn" in text)),
    "Custom synapses, with `OnEvent`": synapses("a_customSynapse"),
    "`projection`, with weights and delays": regional.CIRCUIT.only("squid", "regions"),
    "`gapJunction`": coupled("weightedGap"),
    "`gradedSynapse`": coupled("gradedSynapse"),
    "`linearGradedSynapse`": coupled("linearGradedSynapse"),
    "`pointCellCondBased`": driven.CIRCUIT.only("pointCellCondBased"),
    "`iafCell`, `iafRefCell`, `iafTauCell`, `iafTauRefCell`": driven.CIRCUIT.only(
        *(n for n in driven.POINT_CELLS if n.startswith("iaf"))
    ),
    "`izhikevichCell`, `izhikevich2007Cell`, `adExIaFCell`": driven.CIRCUIT.only(
        "izhikevichCell", "izhikevich2007Cell", "adExIaFCell"
    ),
    "PyNN's cells": driven.CIRCUIT.only(*PYNN, "HH_cond_exp"),
    "`hindmarshRose1984Cell`": eventful.CIRCUIT.only("burster"),
    "`fitzHughNagumoCell`, `fitzHughNagumo1969Cell`": driven.CIRCUIT.only(
        "fitzHughNagumoCell", "fitzHughNagumo1969Cell"
    ),
    "Rate models; inputs that enter nonlinearly; any variable of a peer": Circuit(
        "2ms", "0.025ms", [rate_models.COMPONENTS], [rate_models.WIRING], list(rate_models.RECORDED)
    ),
    "Recording gates, occupancies, one channel's current, concentrations": recording(
        membrane(clamped.density("g", "scheme"), pool="factor"),
        *(f"{DENSITY}/{path}" for path in ("scheme/n/q", "scheme/n/o/occupancy", "iDensity", "gDensity")),
        "caConc",
    ),
    "Recording synapses and inputs": recording(
        alone(driven, "passive", inputs=["weak", "a_timedSynapticInput"]), "weak/i", "a_timedSynapticInput/i"
    ),
    "`EventOutputFile`": recording(alone(driven, "passive"), spiking=["only[0]"]),
}


RUN_IN_FULL = ("numpy", "neuron", "c")
"""test_support_table.py runs every row on these."""
_REGIONS = "`channelDensity`, with a reversal potential for each region"
_CABLES = "Segments, groups, cables, `numberInternalDivisions`"
RUN_ELSEWHERE = {
    "arbor": (
        "tests/backends/test_arbor.py::test_a_branched_cell_agrees_with_the_reference_solver",
        (_REGIONS, _CABLES, "`pulseGenerator`", "`decayingPoolConcentrationModel`", "`timedSynapticInput`"),
    ),
    "jneuroml": (
        "tests/backends/test_jneuroml.py::test_the_export_avoids_jneuromls_faults",
        (_REGIONS, _CABLES, "`pulseGenerator`"),
    ),
}
"""For other backends: a test that runs a model there, and the rows that the model covers in full."""


def entry(backend, label, model):
    """Give a cell of the table: "yes" if a test runs the row, "written" if the backend only renders it, or "no"."""
    if not takes(backend, model):
        return "no"
    _, rows = RUN_ELSEWHERE.get(backend.name, ("", ()))
    return "yes" if backend.name in RUN_IN_FULL or label in rows else "written"


def takes(backend, model):
    """Say whether a backend renders the model without refusing it."""
    try:
        return not backend.link_refusals(model) + backend.refusals(model) and bool(backend.render({"row": model}))
    except ModelError:
        return False


def table():
    """Give the table as Markdown."""
    backends = [get_backend(name) for name in backend_names()]
    rows = [["Elements", *(f"`{backend.name}`" for backend in backends)], ["---"] * (len(backends) + 1)]
    for label, circuit in ROWS.items():
        model = model_of(circuit)
        rows.append([label, *(entry(backend, label, model) for backend in backends)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def fresh_page():
    """Give the page with its table made again."""
    page, count = _TABLE.subn(lambda match: table() + "\n", PAGE.read_text())
    assert count == 1
    return page


if __name__ == "__main__":
    PAGE.write_text(fresh_page())
