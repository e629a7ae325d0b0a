"""Builds, kept by their content. Processes can share the cache: an entry appears whole, by a rename, or not at all."""

import os
import shutil
from collections.abc import Callable, Mapping
from hashlib import sha256
from pathlib import Path

from hcnml.diagnostics import RunError


def cache_folder() -> Path:
    """Give the folder that `HCNML_CACHE` names, or else hcnml's in the user's cache."""
    if chosen := os.environ.get("HCNML_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hcnml"


def write_files(files: Mapping[str, str], folder: Path) -> None:
    """Write each text at its relative path under the folder, as UTF-8 with Unix line ends."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def cached_build(
    kind: str,
    files: Mapping[str, str],
    tools: str,
    build: Callable[[Path], object],
    key_files: Mapping[str, str] | None = None,
) -> Path:
    """Run `build` in a folder that holds `files`, unless that has been done before, and give the folder.

    `tools` names all else that the result depends on. If parts of the files do not matter to the result, `key_files` is
    the files without them.
    """
    contents = sorted((key_files or files).items())
    key = sha256(repr((tools, contents)).encode()).hexdigest()[:32]
    entry = cache_folder() / f"{kind}-{key}"
    if entry.is_dir():
        return entry
    from filelock import FileLock

    unfinished = entry.with_suffix(".unfinished")
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(entry.with_suffix(".lock")):
            if not entry.is_dir():
                shutil.rmtree(unfinished, ignore_errors=True)
                try:
                    write_files(files, unfinished)
                    build(unfinished)
                    unfinished.rename(entry)
                finally:
                    shutil.rmtree(unfinished, ignore_errors=True)
    except OSError as problem:
        raise RunError(f"cannot build in {entry.parent}: {problem}. Set HCNML_CACHE to a writable folder") from None
    return entry
