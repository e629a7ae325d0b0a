"""Measures that search or linearise, as the targets of a fit. The true values are those of the closed forms."""

import numpy as np
import pytest

import hcnml
from tests.experiments import cells
from tests.experiments.test_measures import AT_REST, step, study
from tests.support import require_backends

SMALL = {"generations": 1, "population": 6}


def test_a_leak_is_fitted_to_a_rheobase(tmp_path):
    require_backends("c")
    folder = study(tmp_path, cells.INTEGRATOR, step("200 pA", 0, 400, 400, 0.1) + "[measures.rheobase]")
    result = hcnml.fit(folder, {"leakConductance": "5..30 nS"}, targets={"rheobase": "300 ± 1 pA"}, **SMALL)
    assert float(result.values["leakConductance"].split()[0]) == pytest.approx(15, rel=1e-3)
    assert result.standard_errors["leakConductance"] == pytest.approx(1 / 20, rel=0.1)


def test_a_density_is_fitted_to_a_resonance(tmp_path):
    fine = np.linspace(0, 50, 500_001)
    resonance = fine[abs(cells.patch_impedance(fine, hcn=12)).argmax()]
    folder = study(tmp_path, cells.HCN_PATCH, AT_REST + "[measures.resonance_frequency]")
    targets = {"resonance_frequency": f"{resonance} ± 0.01 Hz"}
    result = hcnml.fit(folder, {"gh.condDensity": "0.2..3 mS/cm2"}, targets=targets, **SMALL)
    assert float(result.values["gh.condDensity"].split()[0]) == pytest.approx(1.2, rel=1e-3)
