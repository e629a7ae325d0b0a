from functools import cache

import pytest

from hcnml.backends import get_backend
from tests.conformance.circuit import assert_same, model_of
from tests.conformance.support_table import PAGE, ROWS, RUN_ELSEWHERE, RUN_IN_FULL, fresh_page
from tests.support import ROOT, require_backends


@pytest.mark.ci
def test_the_manual_says_what_each_backend_takes():
    assert PAGE.read_text() == fresh_page(), "run: python -m tests.conformance.support_table"


def test_the_tests_that_the_table_relies_on_exist():
    for test, rows in RUN_ELSEWHERE.values():
        path, name = test.split("::")
        assert f"def {name}(" in (ROOT / path).read_text()
        assert set(rows) <= ROWS.keys()


@cache
def results(backend):
    """Run every row on a backend, from one build."""
    models = {f"row_{index}": model_of(circuit) for index, circuit in enumerate(ROWS.values())}
    program = get_backend(backend).build(models)
    return [program.run(name) for name in models]


@pytest.mark.ci
@pytest.mark.parametrize("backend", RUN_IN_FULL[1:])
def test_every_row_runs_as_on_numpy(backend):
    require_backends(backend)
    for ours, reference in zip(results(backend), results(RUN_IN_FULL[0]), strict=True):
        assert_same(ours, reference)
