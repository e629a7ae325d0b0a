"""A check's results as plain text."""

from collections.abc import Iterator, Sequence

from hcnml.checking.results import CheckReport
from hcnml.report.tables import LABEL_COLUMNS, StudyTables, study_tables, verdict


def aligned(rows: Sequence[Sequence[str]], left: int) -> list[str]:
    """Lay rows out as lines of a table. The first `left` columns are set flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        padded = []
        for index, text in enumerate(row):
            padded.append(text.ljust(widths[index]) if index < left else text.rjust(widths[index]))
        lines.append("  ".join(padded).rstrip())
    return lines


def _study_lines(study: StudyTables) -> Iterator[str]:
    yield study.name
    yield from aligned(study.table(), LABEL_COLUMNS)
    yield from study.notes()
    yield from (f"FAIL {failure}" for failure in study.failures())
    for disagreement in study.disagreements():
        yield from ("", disagreement)
    if rows := study.convergence():
        yield from ("", "Error from the step (dt) and the compartments (dx)", *aligned(rows, LABEL_COLUMNS))
        yield from study.convergence_notes()
    yield ""


def check_text(report: CheckReport) -> str:
    """Write a check's results as a table for each study, and then the verdict."""
    lines: list[str] = []
    for study in study_tables(report):
        lines += _study_lines(study)
    return "\n".join([*lines, verdict(report)])
