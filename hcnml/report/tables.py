"""A check's results as rows and sentences, which every format then lays out."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hcnml.checking.results import CheckReport, Convergence, Refinement, Result
from hcnml.report.wording import counted

LABEL_COLUMNS = 3
"""Cell, measure and unit come first in each table; the rest are numbers."""
_MOST_RUNS_NAMED = 6
_CAVEATS = {"fit target": "shows that the fit holds, and predicts nothing", "own output": "guards only against change"}


def verdict(report: CheckReport) -> str:
    """Sum a check up in one line: whether it passed, and what it did not cover."""
    if not report.results:
        return "FAIL: nothing is recorded, so nothing was compared"
    counts = Counter(result.status for result in report.results)
    if report.passed and not counts["pass"]:
        parts = ["DONE"]
    else:
        outcome = "PASS" if report.passed else "FAIL"
        parts = [f"{outcome}: {counts['pass']} of {counts['pass'] + counts['fail']} checks hold"]
    undecided = Counter(_status(result) for result in report.results)
    if undecided["step error"]:
        parts.append(f"{undecided['step error']} missed within the error of the step")
    if undecided["random"]:
        parts.append(f"{undecided['random']} missed with other random numbers")
    if uncompared := sum(len(result.uncompared) for result in report.results if result.passed and not result.omv):
        parts.append(f"{counted(uncompared, 'value')} not compared")
    if report.not_run:
        parts.append(f"{counted(len(report.not_run), 'run')} left out")
    if report.missing:
        parts.append(f"without {', '.join(report.missing)}")
    return "; ".join(parts)


def _status(result: Result) -> str:
    """Give the last column of a result's row."""
    if result.failures:
        return "FAIL"
    if result.omv and result.omv.undecided:
        return next(iter(result.omv.undecided.values())).outcome
    return result.status


def undecided_text(result: Result) -> list[str]:
    """Explain each miss of an OMV test that neither passes nor fails; once for the backends that share it."""
    backends: dict[str, list[str]] = {}
    for backend, found in (result.omv.undecided if result.omv else {}).items():
        backends.setdefault(found.explanation, []).append(backend)
    return [f"on {', '.join(names)}, {explanation}" for explanation, names in backends.items()]


def _value(result: Result, backend: str) -> str:
    """Write one backend's value, in brackets if it was compared with nothing while others were."""
    if backend not in result.values:
        return "-"
    if (value := result.values[backend]) is None:
        return "undefined"
    return f"({value:.6g})" if result.compared and backend not in result.compared else f"{value:.6g}"


def values_text(result: Result) -> str:
    """Write a result's values on one line, with what they were held to."""
    parts = [f"{backend} {_value(result, backend)}" for backend in result.values]
    if result.expected is not None:
        origin = f" from {result.expected_from}" if result.expected_from else ""
        parts.append(f"expected {_expected(result)}{origin}")
    if result.baseline is not None:
        parts.append(f"baseline {result.baseline:.6g}")
    return ", ".join(parts) + (f" ({result.unit})" if result.unit else "")


def _expected(result: Result) -> str:
    return "" if result.expected is None else f"{result.expected:g} ± {result.tolerance}"


def _order(part: Refinement | None) -> str:
    if part is None or not part.steady:
        return "?"
    return "-" if part.order is None else f"{part.order:.1f}"


def _error(found: Convergence, error: float | None) -> str:
    """Write an error as a share of the limit, unless that is about 0."""
    if error is None:
        return "?"
    if error == 0:
        return "0"
    limit = found.value - error if found.extrapolated is None else found.extrapolated
    return f"{error / abs(limit) * 100:+.2f} %" if abs(error) < abs(limit) / 2 else f"{error:+.2g}"


def _convergence_row(found: Convergence) -> list[str]:
    row = [found.cell, found.measure, found.unit, f"{found.value:.6g}"]
    for part in (found.step, found.compartments):
        row += [_order(part), _error(found, part.error if part else None)]
    if found.extrapolated is None:
        extrapolated = "?"
    elif found.steady:
        extrapolated = f"{found.extrapolated:.5g}"
    else:
        extrapolated = f"~{found.extrapolated:.5g}"
    return [*row, extrapolated, _error(found, found.error)]


@dataclass(frozen=True)
class StudyTables:
    """One study's part of a report, as rows and sentences."""

    report: CheckReport
    name: str

    @property
    def results(self) -> list[Result]:
        """The results of this study alone."""
        return [result for result in self.report.results if result.study == self.name]

    def _split(self) -> tuple[list[Result], list[Result]]:
        """Give the results that get a row each, and those that are summed up in one note.

        Where there are measures, the traces that agree at every sample are summed up.
        """
        results = self.results
        has_measures = any(result.kind == "measure" for result in results)
        shown, summed_up = [], []
        for result in results:
            is_exact = result.kind == "trace" and not result.independent_tolerance
            if has_measures and is_exact and result.status == "pass":
                summed_up.append(result)
            else:
                shown.append(result)
        return shown, summed_up

    def _row(self, result: Result) -> dict[str, str]:
        """Give a result's texts by heading. The last, its status, has none."""
        return {
            "cell": result.cell,
            "measure": result.measure,
            "unit": result.unit,
            **{backend: _value(result, backend) for backend in self.report.versions},
            "difference": "" if result.difference is None else f"{result.difference:.2g}",
            "independent": f"± {result.independent_tolerance}" if result.independent_tolerance else "",
            "baseline": "" if result.baseline is None else f"{result.baseline:.6g}",
            "expected": _expected(result),
            "from": result.expected_from,
            "": _status(result),
        }

    def table(self) -> list[list[str]]:
        """Give the heading, then a row for each result, which ends in its status. Empty columns are left out."""
        shown, _ = self._split()
        if not shown:
            return []
        rows = [self._row(result) for result in shown]
        heading = []
        for name in rows[0]:
            if name in ("measure", "unit") or any(row[name] for row in rows):
                heading.append(name)
        table = [heading]
        for row in rows:
            table.append([row[name] for name in heading])
        return table

    def notes(self) -> Iterator[str]:
        """Give the sentences under the table: what was summed up, not compared or not run."""
        shown, summed_up = self._split()
        if potentials := [result.difference or 0 for result in summed_up if result.unit == "mV"]:
            yield f"{len(summed_up)} traces agree at every sample; the potentials within {max(potentials):.0e} mV"
        if any(result.compared and result.uncompared and not result.omv for result in shown):
            yield "A value in brackets was compared with nothing: its measure states no independent_tolerance"
        for origin, caveat in _CAVEATS.items():
            if any(result.expected_from == origin for result in shown):
                yield f'A value from "{origin}" {caveat}'
        yield from self._omv_notes()
        yield from self._left_out()

    def _omv_notes(self) -> Iterator[str]:
        details = [result.omv for result in self.results if result.omv]
        if tests := dict.fromkeys(os.path.basename(test) for found in details for test in found.tolerances):
            yield f"OMV tests of {details[0].target}: {', '.join(tests)}"
        if any(found.random for found in details):
            yield "The model draws random numbers, and they are not those of the published run"
        for result in self.results:
            yield from (f"{result.cell} {result.measure}: {text}" for text in undecided_text(result))

    def _left_out(self) -> Iterator[str]:
        groups: dict[tuple[str, str], list[str]] = {}
        for entry in self.report.not_run:
            if entry.study == self.name:
                groups.setdefault((entry.backend, entry.reason), []).append(entry.run)
        for (backend, reason), runs in groups.items():
            yield f"Not run on {backend}: {_listed(runs)} ({reason})"
        times_left_out: Counter[str] = Counter()
        for runs in groups.values():
            times_left_out.update(runs)
        if nowhere := [run for run, count in times_left_out.items() if count == len(self.report.versions)]:
            yield f"Not run on any backend, so not checked: {_listed(nowhere)}"

    def failures(self) -> Iterator[str]:
        """Give a sentence for each failure."""
        for result in self.results:
            yield from (f"{result.cell} {result.measure}: {failure}" for failure in result.failures)

    def disagreements(self) -> list[str]:
        """Give the explanation of each run on which backends disagree."""
        return [f"{found.run}: {found.explanation}" for found in self.report.disagreements if found.study == self.name]

    def _estimates(self) -> list[Convergence]:
        return [found for found in self.report.convergence if found.study == self.name]

    def convergence(self) -> list[list[str]]:
        """Give the heading and a row for each measure whose error was estimated, or nothing if none was."""
        heading = ["cell", "measure", "unit", "value", "order in dt", "error from dt", "order in dx", "error from dx"]
        rows = [_convergence_row(found) for found in self._estimates()]
        return [[*heading, "extrapolated", "error"], *rows] if rows else []

    def convergence_notes(self) -> list[str]:
        """Give the sentences under the table of convergence."""
        notes = []
        for found in self._estimates():
            notes += [f"{found.cell} {found.measure}: {note}" for note in found.notes]
        return notes


def _listed(runs: Sequence[str]) -> str:
    more = len(runs) - _MOST_RUNS_NAMED
    return ", ".join(runs[:_MOST_RUNS_NAMED]) + (f" and {more} more" if more > 0 else "")


def study_tables(report: CheckReport) -> list[StudyTables]:
    """Give each study's part of a report, in the order of the results."""
    names = [*(result.study for result in report.results), *(entry.study for entry in report.not_run)]
    return [StudyTables(report, name) for name in dict.fromkeys(names)]
