"""What the text of a model's hoc files tells a user who has to name the model: its buttons, and who sets a variable."""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_HOC_SUFFIXES = (".hoc", ".oc", ".ses", ".nrn")
_STRING = r'"((?:[^"\\\n]|\\.)*)"'
_LOADING = re.compile(rf"\b(?:load_file|xopen)\s*\(\s*(?:\d\s*,\s*)?{_STRING}")
_BUTTON = re.compile(rf"\bx(?:radio)?button\s*\(\s*{_STRING}\s*,\s*{_STRING}")
_MOST_BUTTONS = 12
_MOST_BYTES = 1_000_000


def _code(path: Path) -> str:
    """Give a file's text without its comments; nothing if it cannot be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open(errors="replace") as file:
                return re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", file.read(_MOST_BYTES))
    return ""


def button_calls(files: Sequence[Path], only_loading: bool = False) -> list[str]:
    """Give the --call for each button of these files and of those that they load.

    With `only_loading`, it is for those buttons that name a script.
    """
    folder, paths, actions = files[0].parent, list(files), []
    for path in paths:
        text = _code(path)
        paths += [folder / name for name in dict.fromkeys(_LOADING.findall(text)) if folder / name not in paths]
        actions += [action.replace('\\"', '"') for _, action in _BUTTON.findall(text)]
    calls = []
    for action in dict.fromkeys(actions):
        names = [name + suffix for name in re.findall(_STRING, action) for suffix in ("", *_HOC_SUFFIXES)]
        if action != "quit()" and (not only_loading or any(_code(folder / name) for name in names)):
            # A button may hold several statements, which hoc takes on one line only in braces.
            statement = action if re.fullmatch(r"\w+\([^()]*\)", action) else f"{{{action}}}"
            calls.append(f"--call {shlex.quote(statement)}")
    return calls[:_MOST_BUTTONS]


def assignments(name: str, folder: Path) -> dict[str, list[str]]:
    """Give what the hoc files in a folder assign to a variable, each with the names of those files."""
    found: dict[str, list[str]] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _HOC_SUFFIXES:
            for value in set(re.findall(rf"(?<![\w.]){name}\s*=(?!=)([^\n}}]*)", _code(path))):
                found.setdefault(value.strip(), []).append(path.name)
    return found
