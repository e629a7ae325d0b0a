"""Finding what `check` is to run in the paths that it is given."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hcnml.diagnostics import UsageError
from hcnml.study.loading import find_files

_SUFFIX = ".omt"


def _tests_at(path: Path) -> list[Path]:
    """List the .omt files that a path is or holds, hidden ones too, at any depth."""
    if not os.path.isdir(path):
        return [path] if path.name.endswith(_SUFFIX) and os.path.exists(path) else []
    found = []
    for folder, inner, names in os.walk(path):
        if "pyvenv.cfg" in names or os.path.basename(folder) == ".git":
            inner.clear()
        else:
            found += [Path(folder, name) for name in names if name.endswith(_SUFFIX)]
    return sorted(found)


def find_checks(names: Iterable[str | os.PathLike[str]]) -> tuple[list[Path], list[Path]]:
    """Give the study and model files that the names stand for, and the OMV tests; each once."""
    files: list[Path] = []
    tests: dict[str, Path] = {}
    for name in names:
        found = _tests_at(Path(name))
        for test in found:
            tests.setdefault(os.path.abspath(test), test)
        if not found:
            files += find_files(name)
        elif os.path.isdir(name):
            # A folder with tests need hold nothing else.
            with suppress(UsageError):
                files += find_files(name)
    return list(dict.fromkeys(files)), list(tests.values())
