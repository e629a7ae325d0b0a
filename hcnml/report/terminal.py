"""A check's results as plain text."""

from collections.abc import Iterator, Sequence

from hcnml.study.results import CheckReport, Result


def aligned(rows: Sequence[Sequence[str]], left: int) -> list[str]:
    """The first `left` columns are set flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if index < left else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _row(result: Result, backends: Sequence[str]) -> list[str]:
    values = [
        "-"
        if backend not in result.values
        else "undefined"
        if (value := result.values[backend]) is None
        else f"{value:.6g}"
        for backend in backends
    ]
    expected = "" if result.expected is None else f"{result.expected:g} ± {result.tolerance}"
    difference = "" if result.difference is None else f"{result.difference:.0e}" if result.difference else "0"
    return [
        result.cell,
        result.measure,
        result.unit,
        *values,
        difference,
        expected,
        "pass" if result.passed else "FAIL",
    ]


def _study_lines(name: str, results: Sequence[Result], backends: Sequence[str]) -> Iterator[str]:
    """Where there are measures, the traces that agree are summed up in one line."""
    has_measures = any(result.kind == "measure" for result in results)
    quiet = [result for result in results if has_measures and result.kind == "trace" and result.passed]
    shown = [result for result in results if not (has_measures and result.kind == "trace" and result.passed)]
    yield name
    heading = ["cell", "measure", "unit", *backends, "difference", "expected", ""]
    yield from aligned([heading, *(_row(result, backends) for result in shown)], 3)
    if potentials := [result.difference or 0 for result in quiet if result.unit == "mV"]:
        yield f"{len(quiet)} traces agree at every sample; the potentials within {max(potentials):.0e} mV"
    for result in shown:
        yield from (f"FAIL {result.cell} {result.measure}: {failure}" for failure in result.failures)
    yield ""


def check_text(report: CheckReport) -> str:
    lines: list[str] = []
    for name in dict.fromkeys(result.study for result in report.results):
        lines += _study_lines(
            name, [result for result in report.results if result.study == name], list(report.versions)
        )
    failed = sum(not result.passed for result in report.results)
    verdict = "PASS" if report.passed else "FAIL"
    if not report.results:
        return "FAIL: nothing is recorded, so nothing was compared"
    return "\n".join([*lines, f"{verdict}: {len(report.results) - failed} of {len(report.results)} checks hold"])
