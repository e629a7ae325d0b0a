"""A check's results as a narrow table, measure by measure, in which cells are easily compared."""

from collections.abc import Iterator

from hcnml.checking.results import CheckReport
from hcnml.report.tables import StudyTables, study_tables, verdict
from hcnml.report.terminal import aligned

_STATUS = ""
"""The heading of the last column."""


def _table(study: StudyTables) -> list[list[str]]:
    """Give the rows of the full table by measure, with only the values, what was expected and the status."""
    if not (table := study.table()):
        return []
    heading, *rows = table
    kept = [name for name in heading if name in ("cell", *study.report.versions, "expected", _STATUS)]
    by_measure: dict[str, list[list[str]]] = {}
    for row in rows:
        texts = dict(zip(heading, row, strict=True))
        label = f"{texts['measure']} ({texts['unit']})" if texts["unit"] else texts["measure"]
        group = by_measure.setdefault(label, [])
        group.append(["" if group else label, *(texts[name] for name in kept)])
    return [["measure", *kept], *(row for group in by_measure.values() for row in group)]


def _study_lines(study: StudyTables) -> Iterator[str]:
    yield study.name
    if table := _table(study):
        yield from aligned(table, left=2 if "cell" in table[0] else 1)
    yield from study.notes()
    yield from (f"FAIL {failure}" for failure in study.failures())
    yield from study.disagreements()


def brief_text(report: CheckReport) -> str:
    """Write a narrow table for each study, with its notes and failures, and then the verdict."""
    lines: list[str] = []
    for study in study_tables(report):
        lines += [*_study_lines(study), ""]
    return "\n".join([*lines, verdict(report)])
