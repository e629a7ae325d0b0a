"""Finding the file that an include names."""

import os
import posixpath
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from unicodedata import normalize
from urllib.parse import unquote

from hcnml.diagnostics import nearest
from hcnml.read.core_types import core_files, example_files


def is_remote(name: str) -> bool:
    """Tell whether an include names another machine. Windows would open //host/share over the network."""
    return "://" in name or unquote(name).replace("\\", "/").startswith("//")


def find_on_disk(name: str, folders: Iterable[Path]) -> Path | None:
    """Find a file in the first of `folders` that has it.

    An href may be %-encoded, and macOS spells accented file names in another form than editors do.
    """
    if is_remote(name):
        return None
    spellings = [name, *(normalize(form, unquote(name)) for form in ("NFC", "NFD"))]
    for folder in folders:
        for spelling in spellings:
            path = os.path.normpath(folder / spelling)
            if os.path.isfile(path):
                return Path(path)
    return None


def find_in_jar(name: str) -> str | None:
    """Give the name of the example in jNeuroML's jar that jNeuroML would take for a file that is not on disk."""
    for folder in ("/examples", "/"):
        inside = posixpath.normpath(posixpath.join(folder, name)).lstrip("/")
        if inside in example_files():
            return inside
    return None


def hint_for_missing(name: str, folder: Path) -> str:
    """Say what may have been meant by an include that is nowhere to be found."""
    if is_remote(name):
        return "hcnml fetches nothing: download the file and include it by its path"
    path = folder / name
    if os.path.isfile(folder / path.name):
        return f'did you mean "{path.name}", beside this file?'
    with suppress(OSError, ValueError):
        if meant := nearest(path.name, [*os.listdir(path.parent), *core_files()], 0.75):
            return f'did you mean "{meant}"?'
    return ""
