"""docs/rules.md has a section for every code that the source can raise, and for no other. Each has a fixture."""

import ast
import re

import pytest

from tests.rules import fixtures
from tests.rules.scenes import SCENES
from tests.support import ROOT

SECTIONS = re.findall(r"^### (.*)", (ROOT / "docs" / "rules.md").read_text(encoding="utf-8"), re.MULTILINE)
EDITED_CODES = {code for code, *_ in (*fixtures.MODEL_ERRORS, *fixtures.MODEL_WARNINGS, *fixtures.STUDY_ERRORS)}
CODE = re.compile(r"[a-z]+(-[a-z]+)+|unsupported")
CODE_ARGUMENT = {"refusal": [0], "error": [0], "warning": [0], "warn": [0], "report": [0], "Diagnostic": [1]}
CODE_ARGUMENT |= {"missing": [1], "mistake": [0, 2], "_require": [4]}
KIND_ARGUMENT = {"known": 3, "choice": 2}
"""Table.known and Table.choice make a code of the first word of what they look for."""


def texts(node):
    """The strings that a literal or a conditional expression can be."""
    if isinstance(node, ast.IfExp):
        return texts(node.body) + texts(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def codes_of(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    given = [call.args[index] for index in CODE_ARGUMENT.get(name, ()) if index < len(call.args)]
    given += [keyword.value for keyword in call.keywords if keyword.arg == "code"]
    yield from (text for node in given for text in texts(node) if CODE.fullmatch(text))
    if len(call.args) > KIND_ARGUMENT.get(name, 99):
        yield from (f"unknown-{text.split()[0]}" for text in texts(call.args[KIND_ARGUMENT[name]]))


def test_every_code_has_its_section():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "hcnml").rglob("*.py")]
    codes = {code for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call) for code in codes_of(node)}
    # Codes that are put together at run time are known by their fixtures.
    assert sorted(SECTIONS) == sorted({*codes, *EDITED_CODES, *SCENES})


def test_every_code_has_a_fixture():
    assert sorted({*EDITED_CODES, *SCENES}) == sorted(SECTIONS)


@pytest.mark.parametrize("code", SCENES)
def test_a_scene_gives_its_code_and_no_other(tmp_path, code):
    cause = {"unknown-segment"} if code == "too-many-errors" else set()
    found = SCENES[code](tmp_path)
    assert {one.code for one in found} == {code} | cause
    assert all(one.file for one in found)
