"""The flags and the output of hcnml validate."""

import json

import pytest

from tests.rules.support import MODEL, edited
from tests.support import invoke


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*edits, name="model.xml"):
        (tmp_path / name).write_text(edited(MODEL, *edits)[0], encoding="utf-8")
        return tmp_path / name

    return write


def test_strict_makes_a_warning_fail(write):
    path = write('"20 degC"', '"20 K"')
    lenient, strict = invoke("validate", path), invoke("validate", path, "--strict")
    assert lenient.exit_code == 0, lenient.output
    assert strict.exit_code == 1, strict.output
    assert lenient.stdout == "0 errors, 1 warning\n"
    assert lenient.stderr.startswith("warning[unit-slip]")
    assert invoke("validate", write(), "--strict").exit_code == 0


def test_github_annotations_are_relative_and_escaped(write):
    path = write('ionChannel="leak"', 'ionChannel="100%&#10;::error::leak"', name="a,b.xml")
    result = invoke("validate", path, "--format", "github")
    assert result.exit_code == 1
    assert result.stdout.splitlines() == [
        "::error file=a%2Cb.xml,line=72,col=45,endColumn=66,title=unknown-channel"
        '::no ion channel is named "100%25 ::error::leak"',
        "1 error, 0 warnings",
    ]


def test_text_from_a_file_cannot_start_a_line_or_colour_the_terminal(write):
    result = invoke("validate", write('ionChannel="leak"', 'ionChannel="a&#10;::stop&#155;31m"'))
    assert "\n::stop" not in result.stderr
    assert "\x9b" not in result.stderr


def test_json_is_one_object(write):
    path = write('ionChannel="leak"', 'ionChannel="Leak"')
    (found,) = json.loads(invoke("validate", path, path, "--json").stdout)["diagnostics"]
    assert (found["severity"], found["code"], found["file"], found["line"]) == (
        "error",
        "unknown-channel",
        str(path),
        72,
    )
    assert invoke("validate", path, "--json", "--format", "github").exit_code == 2


def test_other_commands_validate_first(write, tmp_path):
    result = invoke("export", write("speed * shape", "shape"), "--to", "numpy", "-o", tmp_path / "out")
    assert result.exit_code == 1, result.output
    assert "dimension-mismatch" in result.stderr
    assert not (tmp_path / "out").exists()
