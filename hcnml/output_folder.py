"""Writing into a user's folder: all files or none, nothing outside it, and nothing over a file that is not ours."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from hcnml.diagnostics import RunError

MANIFEST = ".hcnml-export.json"
_MANIFEST_FORMAT = 1
_NUMBERS_ONLY = re.compile(rb"(?:[^\s]+\t[-+.0-9eE]+\s*|[-+.0-9eE]+\t[^\s]+\s*|[-+.0-9eE \t\r]*)")


def write_whole(
    folder: Path,
    contents: Mapping[str, Iterable[bytes]],
    may_replace: Callable[[str], bool],
    remove: Iterable[str] = (),
) -> list[Path]:
    """Files are finished in a scratch folder and then moved in. If a move fails, the earlier ones are undone."""
    missing = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    try:
        for name in contents:
            _require_writable(folder, name, may_replace)
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".hcnml-", dir=folder) as scratch:
            staged: dict[str, Path | None] = dict.fromkeys(remove)
            for index, (name, chunks) in enumerate(contents.items()):
                staged[name] = path = Path(scratch, str(index))
                with path.open("wb") as file:
                    file.writelines(chunks)
            _move_in(folder, staged, Path(scratch))
    except BaseException as problem:
        for made in missing:
            with suppress(OSError):
                made.rmdir()
        if isinstance(problem, OSError):
            raise RunError(f"cannot write into {folder}: {problem.strerror}") from None
        raise
    return [folder / name for name in contents]


def _require_writable(folder: Path, name: str, may_replace: Callable[[str], bool]) -> None:
    path = folder / name
    if not path.resolve().is_relative_to(folder.resolve()):
        raise RunError(f"{path} leads outside {folder}, so nothing was written")
    if os.path.lexists(path) and not (path.is_file() and not path.is_symlink() and may_replace(name)):
        raise RunError(
            f"{path} exists, and is not as hcnml wrote it, so nothing was written. Move it, or choose another folder"
        )


def _move_in(folder: Path, staged: Mapping[str, Path | None], scratch: Path) -> None:
    moves: list[tuple[Path, Path]] = []
    try:
        for index, (name, new) in enumerate(staged.items()):
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            for source, destination in ((target, scratch / f"old{index}"), (new, target)):
                if source and source.exists():
                    source.replace(destination)
                    moves.append((source, destination))
    except BaseException:
        for source, destination in reversed(moves):
            destination.replace(source)
        raise


def _digest(data: bytes) -> str:
    return sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]


def write_export(folder: Path, files: Mapping[str, str]) -> list[Path]:
    """A manifest says which files are ours and unedited. Those that the new export lacks are removed."""
    earlier: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        earlier = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"])
    contents = {name: text.encode() for name, text in sorted(files.items())}
    digests = {name: _digest(data) for name, data in contents.items()}

    def is_ours(name: str) -> bool:
        path = folder / name
        inside = path.resolve().is_relative_to(folder.resolve())
        return name == MANIFEST or (
            inside and path.is_file() and _digest(path.read_bytes()) in (earlier.get(name), digests.get(name))
        )

    contents[MANIFEST] = (json.dumps({"format": _MANIFEST_FORMAT, "files": digests}, indent=1) + "\n").encode()
    stale = [name for name in earlier if name not in contents and is_ours(name)]
    return write_whole(folder, {name: [data] for name, data in contents.items()}, is_ours, stale)[:-1]


def write_results(folder: Path, contents: Mapping[str, Iterable[bytes]]) -> list[Path]:
    """A model chooses these names, so it may replace only what looks like an earlier result."""

    def is_result(name: str) -> bool:
        with (folder / name).open("rb") as file:
            lines = file.read(4096).split(b"\n")
        return all(_NUMBERS_ONLY.fullmatch(line) for line in lines[:-1] or lines)

    return write_whole(folder, contents, is_result)
