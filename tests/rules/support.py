"""One valid model and one valid study, and edits of them."""

import shutil
from pathlib import Path

import hcnml

HERE = Path(__file__).parent
MODEL = (HERE / "sample.xml").read_text(encoding="utf-8")
STUDY = (HERE / "sample.toml").read_text(encoding="utf-8")
MARK = "☞"
"""Stands in an edit on the line where a diagnostic is expected, if that is not where the edit starts."""


def edited(text, *edits):
    """Each pair of `edits` replaces the first occurrence. Also gives the line of the mark, or of the first edit."""
    start = text.index(edits[0]) if edits else 0
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text.replace(MARK, ""), text.count("\n", 0, text.index(MARK) if MARK in text else start) + 1


def validate_model(folder, text):
    (folder / "sample.xml").write_text(text, encoding="utf-8")
    return hcnml.validate(folder / "sample.xml")


def validate_study(folder, text):
    shutil.copy(HERE / "sample.xml", folder)
    (folder / "sample.toml").write_text(text, encoding="utf-8")
    return hcnml.validate(folder / "sample.toml")


def brief(diagnostics):
    return [(found.severity, found.code, found.line) for found in diagnostics]
