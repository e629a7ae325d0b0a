"""Where the files of a study name each other, so that they can be moved."""

import html
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePosixPath
from unicodedata import normalize
from urllib.parse import unquote

_IN_XML = re.compile(r"""(\b(?:href|file)\s*=\s*)(["'])(.*?)\2""")
_IN_TOML = re.compile(r"""((?:^|[=\[,])\s*)(["'])(.*?)\2""", re.MULTILINE)


def _is_toml(name: str) -> bool:
    return name.lower().endswith(".toml")


def _pattern(name: str) -> re.Pattern[str]:
    return _IN_TOML if _is_toml(name) else _IN_XML


def possible_links(name: str, text: str) -> Iterator[tuple[str, str]]:
    """Give each text of a file that may name another: as it is written, and as the path that it means."""
    for match in _pattern(name).finditer(text):
        meant = match[3] if _is_toml(name) else html.unescape(match[3])
        yield match[3], re.sub(r"\\+", "/", meant)


def find_target(link: str, folders: Iterable[str], known: Mapping[str, str]) -> str | None:
    """Look for a link's file in each folder in turn, as the reader does. `known` has names by absolute path."""
    spellings = [link, *(normalize(form, unquote(link)) for form in ("NFC", "NFD"))]
    for folder in folders:
        for spelling in spellings:
            path = os.path.abspath(os.path.join(folder, spelling))
            if path in known:
                return known[path]
            # A file that is included under two names is read once.
            if os.path.isfile(path) and os.path.realpath(path) in known:
                return known[os.path.realpath(path)]
    return None


def relative_link(holder: str, target: str) -> str:
    """Give the path by which the file `holder` names `target`."""
    return os.path.relpath(target, PurePosixPath(holder).parent).replace(os.sep, "/")


def relinked(name: str, text: str, new_links: Mapping[str, str]) -> str:
    """Give a file's text with each of these links, as it is written, replaced by its new path."""

    def replacement(match: re.Match[str]) -> str:
        if match[3] not in new_links:
            return match[0]
        link = new_links[match[3]]
        return f"{match[1]}{match[2]}{link if _is_toml(name) else html.escape(link)}{match[2]}"

    return _pattern(name).sub(replacement, text)
