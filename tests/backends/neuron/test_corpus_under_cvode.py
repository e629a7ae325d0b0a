"""Published models run under CVode, and their first spikes are the fixed step's in the limit."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from tests.backends.neuron.scripts import under_cvode
from tests.support import require_backends
from tests.test_corpus import CASES


def first_crossings(traces, checks):
    """Give, in ms, when each checked column first passes its threshold, by linear interpolation."""
    times = []
    for check in checks:
        excess = traces[check["quantity"]] * check["scale"] - check["threshold"]
        before = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))[0]
        times.append(np.interp(0, excess[before : before + 2], traces.time[before : before + 2]) * 1e3)
    return np.array(times)


@pytest.mark.ci
@pytest.mark.parametrize("name", CASES)
def test_first_spikes_converge_on_the_fixed_steps(shared, name):
    """The fixed step is C's, which is NEURON's to rounding. It is of first order, so its error shrinks eightfold."""
    require_backends("neuron", "c")
    case = json.loads((shared / "corpus" / name / "case.json").read_text())
    (model,) = hcnml.load(shared / "corpus" / name / case["lems"]).models().values()
    if any("first_seed" in point.parameters for point in model.points):
        pytest.skip("it is random")
    (phase,) = model.phases
    end = 1.05 * max(check["crossings_ms"][0] for check in case["checks"]) + 1
    fixed, variable = [], []
    for step, atol in ((phase.step, 1e-4), (phase.step / 8, 1e-7)):
        refined = replace(model, phases=(phase._replace(step=step, steps=round(end / step)),))
        fixed.append(first_crossings(get_backend("c").build({name: refined}).run(name), case["checks"]))
        variable.append(first_crossings(under_cvode(model, "global", atol, end), case["checks"]))
    # The two coarse runs may err alike, so the coarse fixed step is compared with both runs of CVode.
    coarse = np.abs(np.subtract(variable, fixed[0])).max()
    fine = np.abs(variable[1] - fixed[1]).max()
    assert fine < max(coarse / 4, phase.step / 8)
