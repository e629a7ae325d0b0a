"""Random trees, channels and expressions come out the same on every backend."""

from collections import Counter

import numpy as np
import pytest

import hcnml
from hcnml.lems.parser import parse
from hcnml.symbolic.expression import evaluate
from tests.conformance.circuit import assert_same
from tests.conformance.random_models import CELLS, random_circuit
from tests.support import require_backends


def assert_has_every_part(model):
    """Assert that each cell is branched, and has several channels, a pool and two inputs."""
    assert len(model.cells) == len(CELLS)
    for index, (name, cell_type) in enumerate(model.cells):
        sections = cell_type.morphology.sections
        children = Counter(section.parent.section for section in sections if section.parent)
        assert max(children.values()) >= 2, name
        assert cell_type.morphology.compartment_count >= 8, name
        roles = Counter(placement.mechanism.role for placement in cell_type.placements)
        assert roles == {"channel": 5, "pool": 1}, name
        assert {point.id for point in model.points if point.place.cell == index} >= {"pulse", "timed"}, name


def assert_is_active(traces, expressions):
    """Assert that potentials vary in time and over each cell, that calcium moves, and that most expressions do."""
    for name in CELLS:
        paths = [path for path in traces.columns if path.startswith(f"{name}[") and path.endswith("/v")]
        potentials = np.array([traces[path] for path in paths])
        assert np.ptp(potentials, axis=1).max() > 0.02, name
        assert np.ptp(potentials, axis=0).max() > 0.005, name
        calcium = traces[f"{name}[0]/caConc"]
        assert np.ptp(calcium) > 0.01 * calcium[0], name
    varying = [path for path in expressions if np.ptp(traces[path]) > 1e-3]
    assert len(varying) > len(expressions) / 2


def assert_expressions_hold(traces, expressions):
    """Referee what the backends share by each expression as written, with no folding or rewriting."""
    u = (traces[f"{CELLS[0]}[0]/0/v"] + 0.065) / 0.032
    away_from_pole = np.abs(u) > 1e-4
    for path, text in expressions.items():
        expected = evaluate(parse(text), {"u": u[away_from_pole]})
        np.testing.assert_allclose(traces[path][away_from_pole], expected, rtol=1e-8, atol=1e-8, err_msg=text)


def check(seed, backend, folder):
    require_backends(backend)
    circuit, expressions = random_circuit(seed)
    study = hcnml.load(circuit.write(folder))
    (model,) = study.models().values()
    assert_has_every_part(model)
    reference = hcnml.simulate(study, "numpy")
    assert_is_active(reference, expressions)
    assert_expressions_hold(reference, expressions)
    assert_same(hcnml.simulate(study, backend), reference, 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_c_agrees_with_numpy(tmp_path, seed):
    check(seed, "c", tmp_path)


@pytest.mark.ci
def test_neuron_agrees_with_numpy(tmp_path):
    """One circuit of three cells, since NEURON takes seconds to compile each mechanism."""
    check(3, "neuron", tmp_path)
