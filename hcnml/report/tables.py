"""A check's results as rows and sentences, which every format then lays out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hcnml.checking.results import CheckReport, Convergence, Refinement, Result

LABEL_COLUMNS = 3
"""Cell, measure and unit come first in each table; the rest are numbers."""
_MOST_RUNS_NAMED = 6


def verdict(report: CheckReport) -> str:
    if not report.results:
        return "FAIL: nothing is recorded, so nothing was compared"
    counts = Counter(result.status for result in report.results)
    parts = [
        f"{'PASS' if report.passed else 'FAIL'}: {counts['pass']} of {counts['pass'] + counts['fail']} checks hold"
    ]
    if report.passed and not counts["pass"]:
        parts = ["DONE"]
    if uncompared := sum(len(result.uncompared) for result in report.results if result.passed):
        parts.append(f"{uncompared} {'value' if uncompared == 1 else 'values'} not compared")
    if report.not_run:
        parts.append(f"{len(report.not_run)} {'run' if len(report.not_run) == 1 else 'runs'} left out")
    if report.missing:
        parts.append(f"without {', '.join(report.missing)}")
    return "; ".join(parts)


def _value(result: Result, backend: str) -> str:
    if backend not in result.values:
        return "-"
    if (value := result.values[backend]) is None:
        return "undefined"
    return f"({value:.6g})" if result.compared and backend not in result.compared else f"{value:.6g}"


def values_text(result: Result) -> str:
    parts = [f"{backend} {_value(result, backend)}" for backend in result.values]
    parts += [] if result.expected is None else [f"expected {_expected(result)}"]
    parts += [] if result.baseline is None else [f"baseline {result.baseline:.6g}"]
    return ", ".join(parts) + (f" ({result.unit})" if result.unit else "")


def _expected(result: Result) -> str:
    return "" if result.expected is None else f"{result.expected:g} ± {result.tolerance}"


def _order(part: Refinement | None) -> str:
    return "?" if part is None or not part.steady else "-" if part.order is None else f"{part.order:.1f}"


def _error(found: Convergence, error: float | None) -> str:
    """As a share of the limit, unless that is about 0."""
    if not error:
        return "?" if error is None else "0"
    limit = found.value - error if found.extrapolated is None else found.extrapolated
    return f"{error / abs(limit) * 100:+.2f} %" if abs(error) < abs(limit) / 2 else f"{error:+.2g}"


@dataclass(frozen=True)
class StudyTables:
    report: CheckReport
    name: str

    @property
    def results(self) -> list[Result]:
        return [result for result in self.report.results if result.study == self.name]

    def _is_summed_up(self, result: Result, has_measures: bool) -> bool:
        is_exact = result.kind == "trace" and not result.independent_tolerance
        return has_measures and is_exact and result.status == "pass"

    def _split(self) -> tuple[list[Result], list[Result]]:
        """Where there are measures, the traces that agree at every sample take one line and not a row each."""
        results = self.results
        has_measures = any(result.kind == "measure" for result in results)
        return (
            [result for result in results if not self._is_summed_up(result, has_measures)],
            [result for result in results if self._is_summed_up(result, has_measures)],
        )

    def table(self) -> list[list[str]]:
        """The heading, then a row for each result, which ends in its status."""
        shown = self._split()[0]
        columns = {
            "cell": [r.cell for r in shown],
            "measure": [r.measure for r in shown],
            "unit": [r.unit for r in shown],
            **{backend: [_value(r, backend) for r in shown] for backend in self.report.versions},
            "difference": ["" if r.difference is None else f"{r.difference:.2g}" for r in shown],
            "independent": [r.independent_tolerance and f"± {r.independent_tolerance}" for r in shown],
            "baseline": ["" if r.baseline is None else f"{r.baseline:.6g}" for r in shown],
            "expected": [_expected(r) for r in shown],
            "": ["FAIL" if r.failures else r.status for r in shown],
        }
        kept = [[name, *texts] for name, texts in columns.items() if any(texts) or name in ("measure", "unit")]
        return [list(row) for row in zip(*kept, strict=True)] if shown else []

    def notes(self) -> Iterator[str]:
        shown, quiet = self._split()
        if potentials := [result.difference or 0 for result in quiet if result.unit == "mV"]:
            yield f"{len(quiet)} traces agree at every sample; the potentials within {max(potentials):.0e} mV"
        if any(result.compared and result.uncompared for result in shown):
            yield "A value in brackets was compared with nothing: its measure states no independent_tolerance"
        yield from self._left_out()

    def _left_out(self) -> Iterator[str]:
        groups: dict[tuple[str, str], list[str]] = {}
        for entry in self.report.not_run:
            if entry.study == self.name:
                groups.setdefault((entry.backend, entry.reason), []).append(entry.run)
        for (backend, reason), runs in groups.items():
            yield f"Not run on {backend}: {_listed(runs)} ({reason})"
        times = Counter(run for runs in groups.values() for run in runs)
        if nowhere := [run for run, count in times.items() if count == len(self.report.versions)]:
            yield f"Not run on any backend, so not checked: {_listed(nowhere)}"

    def failures(self) -> Iterator[str]:
        for result in self.results:
            yield from (f"{result.cell} {result.measure}: {failure}" for failure in result.failures)

    def disagreements(self) -> list[str]:
        return [f"{found.run}: {found.explanation}" for found in self.report.disagreements if found.study == self.name]

    def _estimates(self) -> list[Convergence]:
        return [found for found in self.report.convergence if found.study == self.name]

    def convergence(self) -> list[list[str]]:
        heading = ["cell", "measure", "unit", "value", "order in dt", "error from dt", "order in dx", "error from dx"]
        rows = [
            [
                *(found.cell, found.measure, found.unit, f"{found.value:.6g}"),
                *(
                    text
                    for part in (found.step, found.compartments)
                    for text in (_order(part), _error(found, part.error if part else None))
                ),
                "?" if found.extrapolated is None else f"{'' if found.steady else '~'}{found.extrapolated:.5g}",
                _error(found, found.error),
            ]
            for found in self._estimates()
        ]
        return [[*heading, "extrapolated", "error"], *rows] if rows else []

    def convergence_notes(self) -> list[str]:
        return [f"{found.cell} {found.measure}: {note}" for found in self._estimates() for note in found.notes]


def _listed(runs: Sequence[str]) -> str:
    more = len(runs) - _MOST_RUNS_NAMED
    return ", ".join(runs[:_MOST_RUNS_NAMED]) + (f" and {more} more" if more > 0 else "")


def study_tables(report: CheckReport) -> list[StudyTables]:
    names = [*(result.study for result in report.results), *(entry.study for entry in report.not_run)]
    return [StudyTables(report, name) for name in dict.fromkeys(names)]
