"""Running each LEMS simulation that OMV tests name, once, and holding it to all of them."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hcnml.backends.base import Backend
from hcnml.checking.omv.judging import Comparison, Simulation
from hcnml.checking.omv.observing import NotRecordedError, output_file
from hcnml.checking.results import CheckReport, Evidence, NotRun, OmvDetails, Result
from hcnml.checking.running import check_studies
from hcnml.diagnostics import HcnmlError, ModelError, RunError, UsageError
from hcnml.importers.omv import Observable, OmvTest, read_test
from hcnml.limits import Limits
from hcnml.lower.simulation import simulation_of
from hcnml.study.running import Progress
from hcnml.study.study import Study

Load = Callable[[Path], Study]

_TESTS = "OMV tests"
"""The name under which a report lists the tests that lead to no simulation."""
_REFERENCE_ENGINES = ("jNeuroML", "jLEMS", "jNeuroML_NEURON")
"""jLEMS says what a model means, and NEURON has our scheme. A test for another engine may allow for its faults."""
_ROUNDING = 1e-12
OWN_FAULTS = (ModelError, RunError, UsageError)
"""What fails one model's rows and no other's. A missing tool stops the check."""


@dataclass(frozen=True)
class _Expectation:
    """One row: an observable, or only that the target runs, with the tests that ask for it."""

    observable: Observable | None
    tolerances: dict[OmvTest, float]

    @property
    def deciding_test(self) -> OmvTest:
        """The test whose tolerance holds: the widest for a reference engine or, without one, for any."""
        references = []
        for test, tolerance in self.tolerances.items():
            # A tolerance of 0 says only that this engine made the published values.
            if test.engine in _REFERENCE_ENGINES and tolerance > _ROUNDING:
                references.append(test)
        return max(references or self.tolerances, key=self.tolerances.__getitem__)


def _expectations(tests: Sequence[OmvTest]) -> list[_Expectation]:
    """Gather what the tests of one target ask for. Those for several engines mostly differ only in tolerance."""
    gathered: dict[Observable | None, dict[OmvTest, float]] = {}
    for test in tests:
        for observable, tolerance in test.tolerances:
            gathered.setdefault(observable, {})[test] = tolerance
        if not test.tolerances:
            gathered.setdefault(None, {})[test] = 0.0
    return [_Expectation(observable, tolerances) for observable, tolerances in gathered.items()]


def _empty_rows(name: str, expectations: Sequence[_Expectation]) -> Iterator[Result]:
    """Give a row for each expectation, under a name of its own, with no values yet."""
    labels = [
        (one.observable.experiment, one.observable.name) if one.observable else ("all", "runs") for one in expectations
    ]
    for expectation, (cell, measure) in zip(expectations, labels, strict=True):
        deciding = expectation.deciding_test
        if labels.count((cell, measure)) > 1:
            measure += f" ({deciding.path.name})"
        tolerances = {str(test.path): tolerance for test, tolerance in expectation.tolerances.items()}
        yield Result(name, cell, measure, "", {}, omv=OmvDetails(str(deciding.target), str(deciding.path), tolerances))


def reason(problem: HcnmlError) -> str:
    """Say in one line why a file could not be checked."""
    if not isinstance(problem, ModelError):
        return str(problem)
    first, *others = [found for found in problem.diagnostics if found.severity == "error"] or problem.diagnostics
    hint = f"; {first.hint}" if first.hint else ""
    more = f" (and {len(others)} more: see hcnml validate)" if others else ""
    return f"{first.location}: error[{first.code}]: {first.message}{hint}{more}"


def _why_no_traces(report: CheckReport, evidence: Evidence, backend: str) -> str:
    name = evidence.study.name
    for entry in report.not_run:
        if (entry.study, entry.backend) == (name, backend):
            return f"on {backend}, {entry.reason}"
    return f"the run failed on {backend}"


def _judged(row: Result, expectation: _Expectation, simulation: Simulation) -> Result:
    assert row.omv is not None
    row = replace(row, omv=replace(row.omv, random=simulation.is_random))
    observable, test = expectation.observable, expectation.deciding_test
    if not simulation.traces:
        return replace(row, kind="run")
    if observable is None:
        return replace(row, compared=tuple(simulation.traces))
    try:
        file = output_file(observable.source.path, test.target, simulation.run.model.files)
        return Comparison(simulation, observable, file, expectation.tolerances[test]).judged(row)
    except NotRecordedError as problem:
        return replace(row, failures=(*row.failures, f"{test.path}: {problem}"))


@dataclass(frozen=True)
class OmvCheck:
    """A check of OMV tests: how their targets are loaded, and where they run."""

    load: Load
    backends: Sequence[Backend]
    progress: Progress
    limits: Limits

    def report(self, paths: Sequence[Path], earlier: CheckReport) -> CheckReport:
        """Run the tests in these .omt files. A target that the `earlier` check has run is not run again."""
        unreadable, not_run = [], []
        by_target: dict[str, list[OmvTest]] = {}
        for path in paths:
            try:
                test = read_test(path, self.limits)
            except ModelError as problem:
                unreadable.append(Result(_TESTS, str(path), "test", "", {}, (reason(problem),), "run"))
                continue
            if test.why_not_run:
                not_run += self._not_run(_TESTS, str(path), test.why_not_run)
            else:
                by_target.setdefault(os.path.realpath(test.target), []).append(test)

        already_run = {os.path.realpath(evidence.study.path): evidence for evidence in earlier.evidence}
        stems = Counter(Path(target).stem for target in by_target if target not in already_run)
        stems.update(evidence.study.name for evidence in earlier.evidence)
        report = CheckReport((), earlier.versions)
        for target, tests in by_target.items():
            stem = Path(target).stem
            name = stem if stems[stem] == 1 else str(tests[0].target)
            report = report.joined(self._target_report(name, tests, already_run.get(target), earlier))
        return report.joined(CheckReport(tuple(unreadable), not_run=tuple(not_run)))

    def _not_run(self, study: str, what: str, why: str) -> list[NotRun]:
        return [NotRun(study, what, backend.name, why) for backend in self.backends]

    def _run(self, name: str, target: Path) -> CheckReport:
        """Run a target, and hold the backends to each other."""
        study = replace(self.load(target), name=name)
        report = check_studies([study], self.backends, self.progress, must_compare=False)
        # A backend that ran nothing fails the tests' own rows instead.
        return replace(report, results=tuple(result for result in report.results if result.values))

    def _target_report(
        self, name: str, tests: Sequence[OmvTest], evidence: Evidence | None, earlier: CheckReport
    ) -> CheckReport:
        expectations = _expectations(tests)
        name = evidence.study.name if evidence else name
        rows = list(_empty_rows(name, expectations))
        left_out = []
        for test in tests:
            for what in test.left_out:
                left_out += self._not_run(name, f"{test.path}: {what}", "hcnml does not compare this")
        own = CheckReport(())
        try:
            if evidence is None:
                own = self._run(name, tests[0].target)
                (evidence,) = own.evidence
            if not simulation_of(evidence.study.documents[0]):
                raise UsageError(f"{tests[0].target} holds no <Simulation>")
        except OWN_FAULTS as problem:
            failed = [replace(row, failures=(reason(problem),), kind="run") for row in rows]
            return CheckReport(tuple(failed), not_run=tuple(left_out))

        (run,) = evidence.study.runs.values()
        simulation = Simulation(run, evidence.traces[run.name], self.backends, self.progress)
        absent = [backend.name for backend in self.backends if backend.name not in simulation.traces]
        failures = tuple(_why_no_traces(earlier.joined(own), evidence, backend) for backend in absent)
        results = []
        for row, expectation in zip(rows, expectations, strict=True):
            results.append(_judged(replace(row, failures=failures), expectation, simulation))
        return CheckReport(tuple(results), not_run=tuple(left_out)).joined(own)
