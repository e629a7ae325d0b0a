"""A study or a cell, with all that it reads, as the files of one folder that stands alone."""

from pathlib import Path, PurePosixPath

from hcnml.study.sources import Sources
from hcnml.study.study import STUDY_FILE, Study


def standalone_files(study: Study) -> dict[str, str]:
    """Give the text of each file by its new path.

    Files keep their places around the main one. Each outside folder comes in under its own name.
    """
    sources = Sources.of(study)
    return sources.in_utf8(_places(sources))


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
