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
_CHECKSUM_COMMENT = b"<!-- Written by hcnml import, which replaces it only while it is unedited: "
_NUMBERS_ONLY = re.compile(rb"(?:[^\s]+\t[-+.0-9eE]+\s*|[-+.0-9eE]+\t[^\s]+\s*|[-+.0-9eE \t\r]*)")


def write_whole(
    folder: Path,
    contents: Mapping[str, Iterable[bytes]],
    may_replace: Callable[[str], bool],
    remove: Iterable[str] = (),
) -> list[Path]:
    """Write all the files or none, delete those in `remove`, and give the paths written.

    Files are finished in a scratch folder and then moved in. If a move fails, the earlier ones are undone.
    """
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
    """Refuse a name that leads outside the folder, or to something that may not be replaced."""
    path = folder / name
    if not path.resolve().is_relative_to(folder.resolve()):
        raise RunError(f"{path} leads outside {folder}, so nothing was written")
    if not os.path.lexists(path):
        return
    is_plain_file = path.is_file() and not path.is_symlink()
    if not (is_plain_file and may_replace(name)):
        raise RunError(
            f"{path} exists, and is not as hcnml wrote it, so nothing was written. Move it, or choose another folder"
        )


def _move_in(folder: Path, staged: Mapping[str, Path | None], scratch: Path) -> None:
    """Move each old file to `scratch` and the staged one, if any, into its place. On failure, move all back."""
    moves: list[tuple[Path, Path]] = []
    written: dict[str, Path] = {}
    try:
        for index, (name, new) in enumerate(staged.items()):
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            twin = written.get(name.casefold())
            if twin and target.exists() and target.samefile(twin):
                raise RunError(
                    f"{twin} and {target} are one file on this disk, which ignores case, so nothing was written"
                )
            if new:
                written[name.casefold()] = target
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


def write_export(folder: Path, files: Mapping[str, str], manifest: str = MANIFEST) -> list[Path]:
    """Write an export and its manifest, and give the paths of the export's files.

    The manifest says which files are ours and unedited. Those that the new export lacks are removed.
    """
    earlier: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        earlier = dict(json.loads((folder / manifest).read_text(encoding="utf-8"))["files"])
    contents = {name: text.encode() for name, text in sorted(files.items())}
    digests = {name: _digest(data) for name, data in contents.items()}

    def is_ours(name: str) -> bool:
        if name == manifest:
            return True
        path = folder / name
        if not path.resolve().is_relative_to(folder.resolve()) or not path.is_file():
            return False
        return _digest(path.read_bytes()) in (earlier.get(name), digests.get(name))

    contents[manifest] = (json.dumps({"format": _MANIFEST_FORMAT, "files": digests}, indent=1) + "\n").encode()
    stale = [name for name in earlier if name not in contents and is_ours(name)]
    written = write_whole(folder, {name: [data] for name, data in contents.items()}, is_ours, stale)
    return [path for path in written if path != folder / manifest]


def write_results(folder: Path, contents: Mapping[str, Iterable[bytes]]) -> list[Path]:
    """Write a simulation's output files, and give their paths.

    A model chooses these names, so it may replace only what looks like an earlier result.
    """

    def is_result(name: str) -> bool:
        with (folder / name).open("rb") as file:
            lines = file.read(4096).split(b"\n")
        if len(lines) > 1:
            lines.pop()  # The last may be cut short.
        return all(_NUMBERS_ONLY.fullmatch(line) for line in lines)

    return write_whole(folder, contents, is_result)


def with_checksum(content: bytes) -> bytes:
    """End an XML file with a comment that holds its checksum, by which a later import knows it to be unedited."""
    return content + _CHECKSUM_COMMENT + sha256(content).hexdigest()[:16].encode() + b" -->\n"


def is_unedited(content: bytes) -> bool:
    """Tell whether an XML file is as `with_checksum` gave it."""
    return content == with_checksum(content.rpartition(_CHECKSUM_COMMENT)[0])
