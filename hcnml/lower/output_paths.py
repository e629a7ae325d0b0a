"""Where each output file of a simulation goes, within the output folder."""

import posixpath
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import PureWindowsPath

from hcnml.diagnostics import Diagnostic, refusal, warning
from hcnml.read.element import Element


def output_paths(files: Sequence[Element]) -> tuple[dict[Element, str], list[Diagnostic]]:
    """Give each file's path in the output folder, and warnings for those that are not just its `fileName`."""
    stated = {file: _stated_path(file) for file in files}
    places = {path: path for path in stated.values() if not _is_outside(path)}
    warnings = []
    for file, path in stated.items():
        if _is_outside(path):
            if path not in places:
                places[path] = _place_inside(path, places.values())
            message = f'"{path}" is outside the output folder, so it is written inside, as "{places[path]}"'
            warnings.append(warning("unsafe-path", message, file.at("fileName")))
        elif posixpath.normpath(file.get("path")) != ".":
            message = f'{file.title} is written to "{path}", as in jLEMS; jNeuroML\'s NEURON export ignores "path"'
            warnings.append(warning("output-path", message, file.at("path"), "put the folder in fileName"))
    return {file: places[path] for file, path in stated.items()}, warnings


def _stated_path(file: Element) -> str:
    """Join `path` and `fileName` as jLEMS does, for which even an absolute `fileName` is below `path`."""
    name = file.require("fileName").replace("\\", "/")
    if posixpath.basename(name.rstrip("/")) in ("", ".", "..") or not PureWindowsPath(name).name:
        raise refusal("unsafe-path", f'"{name}" is no name of a file', file.at("fileName"))
    folder = file.get("path").replace("\\", "/")
    return posixpath.normpath(f"{folder}/{name}" if folder else name)


def _is_outside(path: str) -> bool:
    return path.startswith(("/", "../")) or any(PureWindowsPath(part).drive for part in path.split("/"))


def _place_inside(path: str, taken: Collection[str]) -> str:
    """Give the file's bare name or, if another output has that, the name in a numbered folder."""
    name = posixpath.basename(path)
    while PureWindowsPath(name).drive:
        name = name[2:]
    if name in ("", ".", ".."):
        name = "output"
    first_steps = {other.partition("/")[0] for other in taken}
    if name not in first_steps:
        return name
    folder = next(f"outside{number}" for number in count(1) if f"outside{number}" not in first_steps)
    return f"{folder}/{name}"
