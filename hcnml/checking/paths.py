"""Checking all that some paths hold: studies, models and OMV tests."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from hcnml.backends.base import Backend
from hcnml.checking.baseline import Baseline
from hcnml.checking.omv.finding import find_checks
from hcnml.checking.omv.running import OWN_FAULTS, OmvCheck, reason
from hcnml.checking.results import CheckReport, NotRun, Result
from hcnml.checking.running import check_studies
from hcnml.diagnostics import UsageError
from hcnml.limits import Limits
from hcnml.study.running import Progress, no_progress
from hcnml.study.study import Study


class Reports(NamedTuple):
    """A check's findings in two parts, since a baseline covers only the first."""

    studies: CheckReport
    tests: CheckReport


def check_paths(
    names: Iterable[str | os.PathLike[str]],
    load: Callable[[Path], Study],
    backends: Sequence[Backend],
    progress: Progress = no_progress,
    *,
    limits: Limits | None = None,
    baseline: Baseline | None = None,
    converge: bool = False,
    recording: bool = False,
) -> Reports:
    """Check the studies and models that the names stand for, as `check_studies` does, and then their OMV tests.

    `recording` says that the values are wanted for a baseline. Where there are tests, an invalid file fails only its
    own rows; elsewhere it raises ModelError.
    """
    files, tests = find_checks(names)
    uses_baseline = recording or baseline is not None
    if uses_baseline and not files:
        raise UsageError("OMV tests take no baseline: their .mep files are one")
    studies, failed, not_run = [], [], []
    for path in files:
        if tests and len(backends) == 1 and not uses_baseline and path.suffix.lower() != ".toml":
            why = "with one backend, a model is held only to its OMV tests"
            not_run.append(NotRun("Models beside the tests", str(path), backends[0].name, why))
            continue
        try:
            study = load(path)
            study.require_runs()
            studies.append(study)
        except OWN_FAULTS as problem:
            if not tests:
                raise
            failed.append(Result(str(path), "all", "run", "", {}, (reason(problem),), "run"))
    if recording:
        studies = Baseline.usable(studies, backends)
    report = CheckReport((), {backend.name: backend.version() for backend in backends})
    if studies:
        report = check_studies(
            studies, backends, progress, baseline=baseline, converge=converge, must_compare=not recording
        )
    of_tests = OmvCheck(load, backends, progress, limits or Limits()).report(tests, report)
    targets = {os.path.realpath(result.omv.target) for result in of_tests.results if result.omv}
    not_run = [entry for entry in not_run if os.path.realpath(entry.run) not in targets]
    return Reports(report, of_tests.joined(CheckReport(tuple(failed), not_run=tuple(not_run))))
