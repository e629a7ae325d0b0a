import os
import subprocess
import sys

from tests.study.axon import EXPECTED_PEAK, write_study
from tests.support import ROOT, require_backends

MORE = '[measures.rest]\nprotocol = "spike"\nexpected.squid = -70\ntolerance = "1 mV"\n'


def test_each_cell_and_measure_is_one_pytest_case(tmp_path):
    require_backends("c")
    write_study(tmp_path, EXPECTED_PEAK + MORE)
    (tmp_path / "test_model.py").write_text(
        'from hcnml.testing import study_tests\ntest_axon = study_tests("axon", ["c"])'
    )
    command = [sys.executable, "-m", "pytest", "-v", "test_model.py"]
    variables = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    shown = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True).stdout
    for line in ("[squid-velocity] SKIPPED", "[squid-peak] PASSED", "[squid-rest] FAILED", "not within 1 mV of -70"):
        assert line in shown
