"""docs/tutorial.md, followed to the letter."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support import ROOT, invoke, require_backends


def edit(block):
    """Apply a diff block of the tutorial to the file that it names."""
    header, *lines = block.splitlines()
    path = Path(header.removeprefix("--- "))
    old = "\n".join(line[1:] for line in lines if line[0] in " -")
    new = "\n".join(line[1:] for line in lines if line[0] in " +")
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def type_in(block):
    """Run the commands of a console block, and hold each to the output shown under it."""
    for session in block.split("$ ")[1:]:
        command, *shown = session.splitlines()
        result = invoke(*shlex.split(command)[1:])
        assert result.exit_code == (1 if "FAIL" in shown else 0), result.output
        printed = [" ".join(line.split()) for line in result.stdout.replace("\\", "/").splitlines()]
        for line in shown:
            assert any(own.startswith(" ".join(line.split())) for own in printed), f"{line}\n{result.stdout}"


@pytest.mark.ci
def test_the_tutorial_works_as_written(tmp_path, monkeypatch):
    require_backends("c")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        {"diff": edit, "console": type_in}[language](block)
    assert (tmp_path / "figures" / "shift.png").read_bytes().startswith(b"\x89PNG")
