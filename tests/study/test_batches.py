import pytest

import hcnml
from hcnml.backends import get_backend
from tests.settling.slow_cells import hcn_rest, hcn_study
from tests.support import require_backends


def test_variants_that_must_settle_again_do_so_together(tmp_path, monkeypatch):
    """The rests are roots that SciPy finds."""
    require_backends("c")
    kind, sizes = type(get_backend("c")), []
    run_variants = kind.run_variants

    def counted(self, model, variants, *rest):
        sizes.append(len(variants))
        return run_variants(self, model, variants, *rest)

    monkeypatch.setattr(kind, "run_variants", counted)
    study = hcn_study(tmp_path, 1, 'settle = "1000 ms"\nsettle_step = "10 ms"', scale=-2)
    densities = [0.15, 48, 50, 52]
    table = hcnml.sweep(study, {"ghcn.condDensity": [f"{value} mS/cm2" for value in densities]}, backend="c", threads=1)
    assert sizes[0] == 4
    assert set(sizes[1:]) == {3}
    assert list(table["rest"]) == pytest.approx([hcn_rest(value, -2) for value in densities], abs=1e-3)
