"""The backends agree on published models, from the start until 20 ms after the first spike or other crossing."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.symbolic.dimensions import VOLTAGE
from tests.support import ROOT, require_backends

CASES = sorted(
    path.parent.name for path in Path(os.environ.get("HCNML_SHARED", ROOT.parent / "shared")).glob("corpus/*/case.json")
)


@pytest.mark.ci
@pytest.mark.parametrize("name", CASES)
def test_potentials_agree_within_a_microvolt(shared, name):
    require_backends("neuron", "c")
    folder = shared / "corpus" / name
    case = json.loads((folder / "case.json").read_text())
    (model,) = hcnml.load(folder / case["lems"]).models().values()
    (phase,) = model.phases
    first = min(time for check in case["checks"] for time in check["crossings_ms"])
    steps = min(phase.steps, round((first + 20) / phase.step))
    model = replace(model, phases=(phase._replace(steps=steps),))
    reference, *others = (get_backend(backend).build({name: model}).run(name) for backend in ("neuron", "numpy", "c"))
    potentials = [probe.name for probe in model.probes if probe.dimension == VOLTAGE]
    assert potentials
    for traces in others:
        for column in potentials:
            np.testing.assert_allclose(traces[column], reference[column], atol=1e-6, rtol=0, err_msg=column)
