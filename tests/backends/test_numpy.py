"""The exported NumPy solver as its readers use it. The conformance tests hold its numbers to C and NEURON."""

import ast
import re
import runpy

import numpy as np
import pytest

import hcnml
from hcnml.study.loading import shipped_studies
from tests.conformance.circuit import assert_same
from tests.support import LEAK, ROOT, SQUID, SQUID_CHANNELS, cell, require_backends, write_simulation

PULSE = '<pulseGenerator id="pulse" delay="2ms" duration="20ms" amplitude="0.1nA"/>'
WIRING = '<explicitInput target="pop[0]" input="pulse"/>'
STAGES = ["deliver_events", "evaluate_currents", "solve_potential", "advance_states", "read_probes"]


def exported(folder, body, wiring=""):
    """Give the text of the solver, its namespace and its one run."""
    folder.mkdir(exist_ok=True)
    hcnml.export(write_simulation(folder, body, wiring), "numpy", folder / "export")
    path = folder / "export" / "solver.py"
    solver = runpy.run_path(str(path))
    (run,) = solver["load_runs"]().values()
    return path.read_text(), solver, run


def shipped(study):
    return (ROOT / "exports" / study / "numpy" / "solver.py").read_text()


@pytest.mark.parametrize("study", shipped_studies())
def test_the_step_is_the_five_stages_of_the_manual(study):
    step = shipped(study).partition("def step(")[2].partition("def ")[0]
    assert re.findall(r"self\.(\w+)\(", step) == STAGES
    assert all(f"`{stage}`" in (ROOT / "docs" / "numerics.md").read_text() for stage in STAGES)


@pytest.mark.parametrize("study", shipped_studies())
def test_nothing_is_defined_and_then_left_unused(study):
    defined, used = set(), set()
    for node in ast.walk(ast.parse(shipped(study))):
        if (isinstance(node, ast.FunctionDef) and node.name != "__init__") or (
            isinstance(node, ast.ClassDef) and not node.bases
        ):
            defined.add(node.name)
        elif isinstance(node, ast.alias):
            defined.add(node.asname or node.name)
        elif isinstance(node, ast.Name | ast.Attribute):
            name = node.id if isinstance(node, ast.Name) else node.attr
            (used if isinstance(node.ctx, ast.Load) else defined).add(name)
    assert defined - used - {"_"} == set()


def test_a_passive_patch_gets_a_solver_for_no_more(tmp_path):
    text, solver, run = exported(tmp_path, LEAK + cell())
    for word in ("scipy", "heapq", "KineticScheme", "Cable", "concentrations", "play_waveforms", "start_from", "exp("):
        assert word not in text
    run["nodes"]["start_potential"] = [-55.0]
    (potential,), _ = solver["Simulation"](run).run()
    # Backward Euler with tau = 10 ms and a step of 0.025 ms, in closed form.
    np.testing.assert_allclose(potential, -0.065 + 0.01 / (1 + 0.025 / 10) ** np.arange(801), rtol=1e-12)
    with pytest.raises(ValueError, match="written for runs without gate_potential"):
        solver["Simulation"](run | {"gate_potential": 0})


def test_changing_a_constant_in_the_class_is_changing_the_model(tmp_path):
    text, solver, run = exported(tmp_path / "original", SQUID_CHANNELS + cell(SQUID) + PULSE, WIRING)
    assert '"m_forwardRate_midpoint": -40.0,  # mV' in text
    assert text.count("self.m_forwardRate_midpoint") == 1
    before, _ = solver["Simulation"](run).run()
    solver["Nat"].constants["m_forwardRate_midpoint"] = -43.0
    (after,), _ = solver["Simulation"](run).run()
    require_backends("c")
    edited = write_simulation(tmp_path, SQUID_CHANNELS.replace("-40mV", "-43mV") + cell(SQUID) + PULSE, WIRING)
    np.testing.assert_allclose(after, hcnml.simulate(edited, "c")["pop[0]/v"], rtol=0, atol=1e-10)
    assert np.abs(after - before).max() > 0.01


def test_the_tree_solve_is_the_dense_solve():
    cable_class = runpy.run_path(str(ROOT / "exports" / "hu2018" / "numpy" / "solver.py"))["Cable"]
    random = np.random.default_rng(3)
    parent = [-1 if node in (0, 40) else int(random.integers(40 if node > 40 else 0, node)) for node in range(70)]
    coupling = np.where(np.array(parent) < 0, 0, random.uniform(1, 9, 70))
    membrane, inward = random.uniform(0.1, 1, (2, 70))
    matrix = np.diag(membrane)
    for node, above in enumerate(parent):
        matrix[np.ix_([node, above], [node, above])] += coupling[node] * np.array([[1, -1], [-1, 1]])
    change = cable_class(parent, coupling).solve(membrane, inward.copy())
    np.testing.assert_allclose(change, np.linalg.solve(matrix, inward), rtol=1e-12)


@pytest.mark.parametrize("factor", ["1", "level"])
def test_a_scheme_starts_as_on_c_whether_or_not_its_rates_read_a_state(tmp_path, factor):
    require_backends("c")
    body = f"""<ComponentType name="primed" extends="baseVoltageDepRate">
    <Constant name="speed" dimension="per_time" value="2per_ms"/><Constant name="tau" dimension="time" value="3ms"/>
    <Dynamics><StateVariable name="level" dimension="none"/><TimeDerivative variable="level" value="-level / tau"/>
    <DerivedVariable name="r" exposure="r" dimension="per_time" value="speed * {factor}"/>
    <OnStart><StateAssignment variable="level" value="0.25"/></OnStart></Dynamics></ComponentType>
    <ionChannelKS id="leak" conductance="10pS"><gateKS id="n" instances="1"><closedState id="c"/><openState id="o"/>
    <forwardTransition id="up" from="c" to="o"><rate type="primed"/></forwardTransition>
    <reverseTransition id="down" from="c" to="o"><rate type="HHExpRate" rate="1per_ms" midpoint="-65mV" scale="30mV"/>
    </reverseTransition></gateKS></ionChannelKS>"""
    opened = "pop[0]/biophysics/membraneProperties/gl/leak/n/o/occupancy"
    path = write_simulation(tmp_path, body + cell() + PULSE, WIRING, ["pop[0]/v", opened], "5ms")
    traces = hcnml.simulate(path, "numpy")
    # alpha / (alpha + beta), where beta is 1 per ms.
    assert traces[opened][0] == pytest.approx(2 / 3 if factor == "1" else 1 / 3, rel=1e-14)
    assert_same(traces, hcnml.simulate(path, "c"))
    hcnml.export(path, "numpy", tmp_path / "export")
    assert "state reduction (Grassmann" in (tmp_path / "export" / "solver.py").read_text()
