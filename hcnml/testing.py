"""A study as pytest tests. docs/ci.md describes it."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import pytest

from hcnml.api.models import Changes, Source, load, warn_of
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
    """Give a test function with a case for each cell and measure, and a last one for the traces and all else.

    Give it a name that starts with `test_`. The study runs once, when the first case does.

    Args:
        source: As for `hcnml.load`.
        backends: As for `hcnml.check`.
        baseline: A file of earlier results that the measures must still have.
        set: Parameters to change first.

    Returns:
        The function, for pytest to collect.

    Raises:
        ModelError: If the study is invalid.

    Examples:
        >>> from hcnml.testing import study_tests
        >>> test_kamiya = study_tests("kamiya2019", ["neuron", "c"])
    """
    study = load(source, set=set)
    pairs = []
    for cell in study.cells:
        for measure in study.measures.values():
            if cell in measure.cells and all(f"{cell}.{protocol}" in study.runs for protocol in measure.protocols):
                pairs.append((cell, measure.id))

    @cache
    def checked() -> CheckReport | HcnmlError:
        try:
            held = Baseline.read(Path(baseline)) if baseline else None
            report = check_studies([study], choose_backends(backends)[0], baseline=held)
            warn_of([*study.run_warnings(), *report.warnings])
            return report
        except HcnmlError as problem:
            return problem

    @pytest.mark.parametrize("case", [*pairs, None], ids=[*map("-".join, pairs), _REST])
    def test(case: tuple[str, str] | None) -> None:
        report = checked()
        if isinstance(report, HcnmlError):
            pytest.fail(str(report), pytrace=False)
        if case is None:
            own = [result for result in report.results if (result.cell, result.measure) not in pairs]
        else:
            own = [result for result in report.results if (result.cell, result.measure) == case]
        failures = []
        for result in own:
            failures += [f"{result.cell} {result.measure}: {why}\n  {values_text(result)}" for why in result.failures]
        if failures:
            disagreements = StudyTables(report, study.name).disagreements()
            pytest.fail("\n".join([*failures, *disagreements]), pytrace=False)
        if not any(result.compared for result in own):
            pytest.skip("compared with nothing" if own or case is None else "not run on any of the backends")

    return test
