"""A study as pytest tests. docs/ci.md describes it."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import pytest

from hcnml.api.models import Changes, Source, load
from hcnml.backends.choice import choose_backends
from hcnml.checking.baseline import Baseline
from hcnml.checking.results import CheckReport
from hcnml.checking.running import check_studies
from hcnml.diagnostics import HcnmlError
from hcnml.report.tables import StudyTables, values_text

__all__ = ["study_tests"]

_REST = "traces"


def study_tests(
    source: Source,
    backends: Sequence[str] | None = None,
    *,
    baseline: str | os.PathLike[str] | None = None,
    set: Changes | None = None,
) -> Callable[..., None]:
    """A test function with a case for each cell and measure, and a last one for the traces and all else.

    Give it a name that starts with `test_`. The study runs once, when the first case does.
    """
    study = load(source, set=set)
    pairs = [
        (cell, measure.id)
        for cell in study.cells
        for measure in study.measures.values()
        if cell in measure.cells and (measure.formula or f"{cell}.{measure.protocol}" in study.runs)
    ]

    @cache
    def checked() -> CheckReport | HcnmlError:
        try:
            held = Baseline.read(Path(baseline)) if baseline else None
            return check_studies([study], choose_backends(backends)[0], baseline=held)
        except HcnmlError as problem:
            return problem

    @pytest.mark.parametrize("case", [*pairs, None], ids=[*map("-".join, pairs), _REST])
    def test(case: tuple[str, str] | None) -> None:
        report = checked()
        if isinstance(report, HcnmlError):
            pytest.fail(str(report), pytrace=False)
        own = [r for r in report.results if case == ((r.cell, r.measure) if (r.cell, r.measure) in pairs else None)]
        tables = StudyTables(report, study.name)
        if failures := [f"{r.cell} {r.measure}: {why}\n  {values_text(r)}" for r in own for why in r.failures]:
            pytest.fail("\n".join([*failures, *tables.disagreements()]), pytrace=False)
        if not any(result.compared for result in own):
            pytest.skip("compared with nothing" if own or case is None else "not run on any of the backends")

    return test
