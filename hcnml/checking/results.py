"""What a check finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from hcnml.diagnostics import Diagnostic
    from hcnml.model.traces import Traces
    from hcnml.study.study import Study

RESULTS_FORMAT = 1

OmvOutcome = Literal["pass", "fail", "step error", "random"]


@dataclass(frozen=True)
class OmvFinding:
    """What one backend gave for an observable of an OMV test and, if it missed, why."""

    outcome: OmvOutcome
    observed: tuple[float, ...]
    explanation: str = ""
    step_error: dict[str, Any] | None = None
    """The figures of the runs at finer steps."""


@dataclass(frozen=True)
class OmvDetails:
    """The OMV tests behind a result."""

    target: str
    test: str
    """The .omt file whose tolerance was used."""
    tolerances: dict[str, float]
    """By .omt file, for each that asks for this observable."""
    random: bool = False
    """Whether the model draws random numbers."""
    expected: tuple[float, ...] = ()
    findings: dict[str, OmvFinding] = field(default_factory=dict)
    """By backend."""

    @property
    def undecided(self) -> dict[str, OmvFinding]:
        """The misses that the step or the seed can account for, by backend. They neither pass nor fail."""
        return {name: found for name, found in self.findings.items() if found.outcome not in ("pass", "fail")}


@dataclass(frozen=True)
class Result:
    """One measure of one cell on each backend; or, of kind "trace", one recorded column where they differ most.

    Examples:
        >>> report = hcnml.check(hcnml.load("byczkowicz2019").only("control", "spike"), ["c"])
        >>> velocity = next(result for result in report.results if result.measure == "velocity")
        >>> round(velocity.values["c"], 3), velocity.unit, velocity.status
        (0.443, 'm/s', 'pass')
    """

    study: str
    cell: str
    measure: str
    unit: str
    values: Mapping[str, float | None]
    """By backend; None where it is undefined."""
    failures: tuple[str, ...] = ()
    kind: Literal["measure", "trace", "run"] = "measure"
    """A "run" is always a failure: of one simulation, or of a backend that was compared with nothing."""
    difference: float | None = None
    """Between the largest and the smallest value."""
    expected: float | None = None
    tolerance: str = ""
    paper: str = ""
    compared: tuple[str, ...] = ()
    """The backends whose value was held to another's, to the expected one or to a baseline."""
    independent_tolerance: str = ""
    """What the backends with a discretisation of their own were held to."""
    departing: tuple[str, ...] = ()
    """Those of them that missed it."""
    baseline: float | None = None
    omv: OmvDetails | None = None
    expected_from: str = ""
    """Where the expected value comes from, if the study says: "paper", "own output" and so on."""

    @property
    def passed(self) -> bool:
        """Whether nothing failed."""
        return not self.failures

    @property
    def status(self) -> Literal["pass", "fail", "not compared"]:
        """The verdict. A result that was held to nothing does not fail, but is no "pass" either."""
        if self.failures:
            return "fail"
        return "pass" if self.compared else "not compared"

    @property
    def uncompared(self) -> list[str]:
        """The backends that gave a value which was held to nothing."""
        return [name for name, value in self.values.items() if value is not None and name not in self.compared]

    def as_json(self) -> dict[str, Any]:
        """Give the result as an entry of "results" in `check --json`."""
        lists = {name: list(value) for name, value in vars(self).items() if isinstance(value, tuple)}
        entry = {**vars(self), "values": dict(self.values), **lists, "passed": self.passed, "status": self.status}
        del entry["omv"]
        return {**entry, "omv": asdict(self.omv)} if self.omv else entry


@dataclass(frozen=True)
class NotRun:
    """A run that a backend refuses, or that its protocol keeps for other backends."""

    study: str
    run: str
    backend: str
    reason: str


@dataclass(frozen=True)
class Disagreement:
    """Where two backends first part, and why."""

    study: str
    run: str
    backends: tuple[str, str]
    time_ms: float | None
    """None, with no site or variable, if only measures differ."""
    site: str
    variable: str
    mechanisms: tuple[str, ...]
    """Those that differ when each is driven alone by the same potential."""
    explanation: str


@dataclass(frozen=True)
class Refinement:
    """How a measure changes as the step, or the compartments, are made finer. In the measure's unit."""

    values: tuple[float, ...]
    """From the study's own setting to the finest."""
    order: float | None
    """None if the measure changes by no more than rounding, or does not converge steadily."""
    error: float
    """The first value less the limit or, with no order, less the finest value."""
    steady: bool = True


@dataclass(frozen=True)
class Convergence:
    """The numerical error of one measure of one cell, from the step and from the compartments."""

    study: str
    cell: str
    measure: str
    unit: str
    backend: str
    value: float
    step: Refinement | None
    compartments: Refinement | None
    """Either is None if the measure is undefined at a finer setting."""
    notes: tuple[str, ...] = ()

    @property
    def error(self) -> float | None:
        """The sum of the two errors, which add to leading order; None if either is unknown."""
        return self.step.error + self.compartments.error if self.step and self.compartments else None

    @property
    def steady(self) -> bool:
        """Whether the measure converges steadily in both the step and the compartments."""
        return all(part and part.steady for part in (self.step, self.compartments))

    @property
    def extrapolated(self) -> float | None:
        """The value in the limit of short steps and small compartments."""
        return None if self.error is None else self.value - self.error

    def as_json(self) -> dict[str, Any]:
        """Give the estimate as an entry of "convergence" in `check --json`."""
        parts = {
            "step": vars(self.step) if self.step else None,
            "compartments": vars(self.compartments) if self.compartments else None,
        }
        return {**vars(self), **parts, "extrapolated": self.extrapolated, "error": self.error, "steady": self.steady}


@dataclass(frozen=True, eq=False)
class Evidence:
    """A study as it was checked, with what each backend recorded."""

    study: Study
    traces: Mapping[str, Mapping[str, Traces]]
    """By run, then by backend."""


@dataclass(frozen=True)
class CheckReport:
    """All that a check found: its results, what was not run, and why backends disagree.

    Examples:
        >>> report = hcnml.check(hcnml.load("byczkowicz2019").only("control", "spike"), ["c"])
        >>> report
        <CheckReport: ... results on c; passed>
    """

    results: tuple[Result, ...]
    versions: Mapping[str, str] = field(default_factory=dict)
    """Of each backend's tools."""
    not_run: tuple[NotRun, ...] = ()
    missing: Mapping[str, str] = field(default_factory=dict)
    """The default backends that were left out, each with how to get its tools."""
    disagreements: tuple[Disagreement, ...] = ()
    convergence: tuple[Convergence, ...] = ()
    evidence: tuple[Evidence, ...] = field(default=(), repr=False, compare=False)

    def __repr__(self) -> str:
        failed = sum(not result.passed for result in self.results)
        first = next((result.failures[0] for result in self.results if result.failures), "there are none")
        verdict = "passed" if self.passed else f"{failed} failed, first with: {first:.100}"
        return f"<CheckReport: {len(self.results)} results on {', '.join(self.versions) or 'no backend'}; {verdict}>"

    @property
    def passed(self) -> bool:
        """Whether there are results, and none of them failed."""
        return bool(self.results) and all(result.passed for result in self.results)

    def joined(self, other: CheckReport) -> CheckReport:
        """Give this report with the findings of another, on the same backends, after its own."""
        return replace(
            self,
            results=(*self.results, *other.results),
            not_run=(*self.not_run, *other.not_run),
            disagreements=(*self.disagreements, *other.disagreements),
            convergence=(*self.convergence, *other.convergence),
            evidence=(*self.evidence, *other.evidence),
        )

    @property
    def warnings(self) -> list[Diagnostic]:
        """What the runs themselves have shown to be in doubt, each as the first backend that saw it put it."""
        first: dict[tuple[str, str, str], Diagnostic] = {}
        for evidence in self.evidence:
            for run, by_backend in evidence.traces.items():
                for traces in by_backend.values():
                    for found in traces.warnings:
                        first.setdefault((evidence.study.name, run, found.code), found)
        return list(first.values())

    def as_json(self) -> dict[str, Any]:
        """Give the object that `check --json` prints."""
        changes = [
            (change.pattern, change.value) for evidence in self.evidence[:1] for change in evidence.study.changes
        ]
        before_running = [found for evidence in self.evidence for found in evidence.study.run_warnings()]
        return {
            "format": RESULTS_FORMAT,
            "passed": self.passed,
            "set": [list(pair) for pair in changes],
            "allow": sorted({code for one in self.evidence for code in one.study.documents[0].limits.allowed}),
            "warnings": [found.as_json() for found in dict.fromkeys([*before_running, *self.warnings])],
            "versions": dict(self.versions),
            "missing": dict(self.missing),
            "results": [result.as_json() for result in self.results],
            "not_run": [vars(entry) for entry in self.not_run],
            "disagreements": [vars(found) for found in self.disagreements],
            "convergence": [found.as_json() for found in self.convergence],
        }
