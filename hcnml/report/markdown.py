"""A check's results as GitHub's Markdown, for a job's summary or a pull request."""

import re
from collections.abc import Iterable, Iterator, Sequence

from hcnml.checking.results import CheckReport
from hcnml.report.tables import LABEL_COLUMNS, StudyTables, study_tables, verdict

_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])")


def _plain(text: str) -> str:
    """Escape a text. Names come from the model, so none may act as markup or end a row."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    for index, row in enumerate(rows):
        yield "| " + " | ".join("**FAIL**" if text == "FAIL" else _plain(text) for text in row) + " |"
        if index == 0:
            yield "|" + "---|" * LABEL_COLUMNS + "--:|" * (len(row) - LABEL_COLUMNS)


def _bullets(texts: Iterable[str]) -> Iterator[str]:
    return (f"- {_plain(text)}" for text in texts)


def _blocks(study: StudyTables) -> Iterator[Iterable[str]]:
    """Give the lines of each heading, list and table of a study's section. A block may be empty."""
    yield [f"### {_plain(study.name)}"]
    yield _bullets([*study.failures(), *study.disagreements()])
    yield _table(study.table())
    yield _bullets(study.notes())
    if rows := study.convergence():
        yield ["#### Error from the step (dt) and the compartments (dx)"]
        yield _table(rows)
        yield _bullets(study.convergence_notes())


def markdown_text(report: CheckReport) -> str:
    """Write a check's results as Markdown: the verdict, a section for each study, and the versions."""
    blocks = [f"## hcnml check: {_plain(verdict(report))}"]
    for study in study_tables(report):
        blocks += ["\n".join(lines) for lines in _blocks(study)]
    blocks.append(_plain("; ".join(f"{backend}: {version}" for backend, version in report.versions.items())))
    return "\n\n".join(block for block in blocks if block) + "\n"
