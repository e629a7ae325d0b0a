"""Where a NEURON model's files are, and a scratch copy of them in which its script may write what it likes."""

import os
import shutil
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

BUILD_FOLDERS = ("x86_64", "arm64", "aarch64", "i686", "powerpc", "umac")
"""NEURON would load an old build of the mod files from one of these."""
_MOST_FILES = 10_000
_MOST_BYTES = 500_000_000
_HIGHEST_CLIMB = 3


@dataclass(frozen=True)
class ModelSource:
    """A model as the user names it."""

    files: tuple[Path, ...]
    """hoc and Python files, in the order of loading."""
    mod_folders: tuple[Path, ...] = ()
    statements: tuple[str, ...] = ()
    """Carried out after the files, in the language of the last."""
    time_limit: float = 120.0
    """Seconds for which the model's code may run without a result."""
    presets: dict[str, float] = field(default_factory=dict)
    """hoc variables that are set before the files are loaded."""

    @property
    def mod_files(self) -> list[Path]:
        """The mod files in the folders that were named or, without any, beside the first file."""
        found = []
        for folder in self.mod_folders or (self.files[0].parent,):
            found += sorted(path for path in folder.iterdir() if path.suffix.lower() == ".mod" and path.is_file())
        return list({path.resolve(): path for path in found}.values())

    @property
    def folders(self) -> list[Path]:
        """The folders to copy: those of the files, and then those that each shares with nearby mod files."""
        own = [_absolute(path).parent for path in self.files]
        shared = []
        for folder in own:
            for other in map(_absolute, self.mod_folders):
                common = Path(os.path.commonpath([folder, other]))
                if max(len(folder.parts), len(other.parts)) - len(common.parts) <= _HIGHEST_CLIMB:
                    shared.append(common)
        return list(dict.fromkeys(own + [folder for folder in shared if len(folder.parts) > 2]))


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))


def copied_path(path: Path, scratch: Path) -> Path:
    """Give the place of a file's copy. The copy keeps the whole path, so that relative paths hold."""
    return scratch.joinpath(*_absolute(path).parts[1:])


def copy_model(source: ModelSource, scratch: Path) -> bool:
    """Copy the model's folders, nearest files first, and tell whether all of them fitted within the bounds."""
    files_left, bytes_left, is_whole = _MOST_FILES, _MOST_BYTES, True
    for path in source.files:
        copied_path(path, scratch).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copied_path(path, scratch))
    seen = {scratch.parent.resolve()}
    for top in source.folders:
        pending = deque([top])
        while pending and files_left > 0:
            path = pending.popleft()
            files_left -= 1
            # What cannot be read here could not be read by the model either.
            with suppress(OSError):
                if path.is_dir() and path.resolve() not in seen:
                    seen.add(path.resolve())
                    copied_path(path, scratch).mkdir(parents=True, exist_ok=True)
                    pending += sorted(filter(_is_wanted, path.iterdir()), key=Path.is_dir)
                elif path.is_file() and path.stat().st_size <= bytes_left:
                    bytes_left -= path.stat().st_size
                    shutil.copyfile(path, copied_path(path, scratch))
                elif path.is_file():
                    is_whole = False
        is_whole = is_whole and not pending
    return is_whole


def _is_wanted(path: Path) -> bool:
    is_environment = os.path.exists(path / "pyvenv.cfg")
    return not (path.name.startswith(".") or path.name in (*BUILD_FOLDERS, "__pycache__") or is_environment)
