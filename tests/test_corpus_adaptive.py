"""Every published model runs under the adaptive method on C, and gives the limit of ever shorter fixed steps."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from tests.backends.neuron.test_corpus_under_cvode import first_crossings
from tests.support import require_backends
from tests.test_corpus import CASES


@pytest.mark.ci
@pytest.mark.parametrize("name", CASES)
def test_it_runs_to_the_end_and_its_first_spikes_are_the_fixed_steps_limit(shared, name):
    require_backends("c")
    case = json.loads((shared / "corpus" / name / "case.json").read_text())
    (model,) = hcnml.load(shared / "corpus" / name / case["lems"]).models().values()
    (phase,) = model.phases
    end = 1.05 * max(check["crossings_ms"][0] for check in case["checks"]) + 1

    def shortened(step, tolerance=None):
        return replace(model, tolerance=tolerance, phases=(phase._replace(step=step, steps=round(end / step)),))

    fine = phase.step / 8
    models = {"whole": replace(model, tolerance=0.01), "adaptive": shortened(fine, 1e-5)}
    program = get_backend("c").build(models | {"coarse": shortened(phase.step), "fine": shortened(fine)})
    assert all(np.isfinite(column).all() for column in program.run("whole").columns.values())
    adaptive, coarse, finer = (
        first_crossings(program.run(run), case["checks"]) for run in ("adaptive", "coarse", "fine")
    )
    # The fixed step is of first order, so its error shrinks eightfold.
    assert np.abs(finer - adaptive).max() < max(np.abs(coarse - adaptive).max() / 4, fine)
