"""A study or a cell, with all that it reads, as the files of one folder that stands alone."""

import posixpath
import re
from collections.abc import Mapping
from os.path import relpath
from pathlib import Path, PurePosixPath
from unicodedata import normalize
from urllib.parse import unquote
from xml.sax.saxutils import escape, unescape

from hcnml.study.sources import Sources
from hcnml.study.study import STUDY_FILE, Study

_IN_XML = re.compile(r"""(\b(?:href|file)\s*=\s*)(["'])(.*?)\2""")
_IN_TOML = re.compile(r"""((?:^|[=\[,])\s*)(["'])(.*?)\2""", re.MULTILINE)


def standalone_files(study: Study) -> dict[str, str]:
    """Give the text of each file by its new path.

    Files keep their places around the main one. Each outside folder comes in under its own name.
    """
    sources = Sources.of(study)
    places = _places(sources)
    return {places[name]: _relinked(text, name, sources, places) for name, text in sources.in_utf8().items()}


def _places(sources: Sources) -> dict[str, str]:
    home = PurePosixPath(sources.main).parent
    paths = {name: PurePosixPath(name) for name in sources.files}
    places = {name: str(path.relative_to(home)) for name, path in paths.items() if path.is_relative_to(home)}
    if sources.main.lower().endswith(".toml"):
        places[sources.main] = STUDY_FILE
    for name, path in paths.items():
        folder = Path(sources.root, path).parent.name or "included"
        while name not in places:
            if f"{folder}/{path.name}".casefold() in {place.casefold() for place in places.values()}:
                folder += "_"
            else:
                places[name] = f"{folder}/{path.name}"
    return places


def _relinked(text: str, name: str, sources: Sources, places: Mapping[str, str]) -> str:
    is_xml = not name.lower().endswith(".toml")
    # An include may also be found beside the file of the cell that it belongs to.
    folders = dict.fromkeys(map(posixpath.dirname, [name, sources.main, *places] if is_xml else [name]))

    def relink(match: re.Match[str]) -> str:
        written = re.sub(r"\\+", "/", unescape(match[3]) if is_xml else match[3])
        spellings = [written, *(normalize(form, unquote(written)) for form in ("NFC", "NFD"))]
        candidates = [Path(sources.root, folder, spelling) for folder in folders for spelling in spellings]
        names = [sources.name_of(str(candidate)) for candidate in candidates]
        target = next((known for known in names if known in places), None)
        if target is None:
            return match[0]
        link = Path(relpath(places[target], posixpath.dirname(places[name]) or ".")).as_posix()
        return f"{match[1]}{match[2]}{escape(link) if is_xml else link}{match[2]}"

    return (_IN_XML if is_xml else _IN_TOML).sub(relink, text)
