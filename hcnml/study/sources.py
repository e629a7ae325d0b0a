"""A study's files as text: to say what a result came from, and to make the study again somewhere else."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from hcnml.backends.base import Backend
from hcnml.backends.cache import write_files
from hcnml.lems.document import Document
from hcnml.limits import Limits
from hcnml.read.core_types import is_in_jar
from hcnml.read.element import SourceFile
from hcnml.read.hdf5 import is_hdf5
from hcnml.read.text import read_text
from hcnml.resources import VERSION
from hcnml.study.changes import Change
from hcnml.study.links import find_target, possible_links, relative_link, relinked
from hcnml.study.loading import load_study
from hcnml.study.study import Study

_DECLARED_ENCODING = re.compile(r"""\A(<\?xml[^>]*encoding\s*=\s*["'])[^"']*""")


@dataclass(frozen=True)
class Sources:
    """Files are named from `root`, the deepest folder that holds them all."""

    root: str
    main: str
    files: Mapping[str, str]
    changes: tuple[tuple[str, str], ...]
    runs: tuple[str, ...]
    limits: Limits
    links: Mapping[str, Mapping[str, str]]
    """For each file, the files that it names, by the text that names them."""
    set_files: Mapping[tuple[str, str], str]
    """The file that each change names, if it names one."""

    @staticmethod
    def of(study: Study) -> "Sources":
        """Gather every file that the study reads."""
        limits = study.documents[0].limits
        texts = _model_texts(study, limits)
        set_paths = {}
        for change in study.changes:
            if change.pattern.rpartition(".")[2] == "morphology" and os.path.isfile(change.value):
                texts.setdefault(change.value, read_text(Path(change.value), limits))
                set_paths[change.pattern, change.value] = change.value
        root = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in texts])
        names = {path: _name_from(root, path) for path in texts}
        return Sources(
            root=root,
            main=_name_from(root, str(study.path)),
            files={names[path]: text for path, text in texts.items()},
            changes=tuple((change.pattern, change.value) for change in study.changes),
            runs=tuple(study.runs),
            limits=limits,
            links=_links(study, texts, names),
            set_files={change: names[path] for change, path in set_paths.items()},
        )

    def name_of(self, path: str) -> str:
        """Give the name that the file at this path has among `files`."""
        return _name_from(self.root, path)

    def in_utf8(self, places: Mapping[str, str] | None = None) -> dict[str, str]:
        """Give the files as they can be written into any folder: declared as UTF-8, and with relative links.

        `places` gives each file a new name.
        """
        places = places or {name: name for name in self.files}
        moved = {}
        for name, text in self.files.items():
            text = relinked(name, text, self._new_links(name, places))
            moved[places[name]] = _DECLARED_ENCODING.sub(r"\1UTF-8", text)
        return moved

    def _new_links(self, name: str, places: Mapping[str, str]) -> dict[str, str]:
        links = self.links.get(name, {})
        return {written: relative_link(places[name], places[target]) for written, target in links.items()}

    def label_when_moved(self, name: str) -> str:
        """Give the name that a run or measure has after `load_in`: a series over files is labelled by their paths."""
        series, bracket, label = name.partition("[")
        if not bracket:
            return name
        new_links = self._new_links(self.main, {name: name for name in self.files})
        parts = [new_links.get(part, part) for part in label.removesuffix("]").split(", ")]
        return f"{series}[{', '.join(parts)}]"

    def load_in(self, folder: Path) -> Study:
        """Write the files into a folder, and load the study from them alone."""
        write_files(self.in_utf8(), folder)
        changes = []
        for pattern, value in self.changes:
            file = self.set_files.get((pattern, value))
            changes.append(Change(pattern, str(folder / file) if file else value))
        runs = [self.label_when_moved(name) for name in self.runs]
        study = load_study(folder / self.main, changes, self.limits).including(runs)
        return replace(study, runs={name: study.runs[name] for name in runs})

    def provenance(self, backend: Backend) -> dict[str, Any]:
        return {
            "hcnml": VERSION,
            "backend": backend.name,
            "tools": backend.version(),
            "model": self.main,
            "files": {name: digest(text) for name, text in sorted(self.files.items())},
            "set": [list(pair) for pair in self.changes],
            # Absent if empty, so that a sweep that an earlier release began can be resumed.
            **({"allow": list(self.limits.allowed)} if self.limits.allowed else {}),
        }


def digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


def _name_from(root: str, path: str) -> str:
    name = Path(os.path.relpath(path, root)).as_posix()
    # An HDF5 network travels as the XML that it was read as.
    return f"{name}.nml" if is_hdf5(Path(path)) else name


def _files_on_disk(document: Document) -> list[SourceFile]:
    return [root.source for root in document.roots if not is_in_jar(root.source)]


def _model_texts(study: Study, limits: Limits) -> dict[str, str]:
    """Give the text of the study's file, of its models and of all that they name, by path."""
    texts = {}
    for document in study.documents:
        for source in _files_on_disk(document):
            # What is not XML, such as an SWC file, may have been converted on reading.
            is_converted = _is_converted(source.name)
            texts[source.name] = read_text(Path(source.name), limits) if is_converted else "\n".join(source.lines)
    if study.path.suffix.lower() == ".toml":
        texts[str(study.path)] = read_text(study.path, limits)
        for name in _texts(tomllib.loads(texts[str(study.path)])):
            if os.path.isfile(path := study.path.parent / name) and not is_hdf5(path):
                texts.setdefault(str(path), read_text(path, limits))
    return texts


def _links(study: Study, texts: Mapping[str, str], names: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Find the files that each file names. `texts` and `names` are by path."""
    known = {os.path.realpath(path): name for path, name in names.items()}
    known |= {os.path.abspath(path): name for path, name in names.items()}
    holders: set[tuple[str, tuple[str, ...]]] = {(str(study.path), ())} if str(study.path) in texts else set()
    for document in study.documents:
        # An include is also looked for beside the main file, in the current folder and beside the other files.
        paths = [source.name for source in _files_on_disk(document)]
        folders = tuple(dict.fromkeys([os.path.dirname(paths[0]), "", *map(os.path.dirname, reversed(paths))]))
        holders |= {(path, folders) for path in paths}
    targets: dict[tuple[str, str], set[str]] = {}
    for path, folders in holders:
        for written, link in possible_links(path, texts[path]):
            if target := find_target(link, [os.path.dirname(path), *folders], known):
                targets.setdefault((names[path], written), set()).add(target)
    links: dict[str, dict[str, str]] = {}
    for (name, written), found in targets.items():
        # One that means another file in each model has to stay as it is.
        if len(found) == 1:
            links.setdefault(name, {})[written] = found.pop()
    return links


def _is_converted(name: str) -> bool:
    return Path(name).suffix.lower() not in (".nml", ".xml") and os.path.isfile(name) and not is_hdf5(Path(name))


def _texts(value: object) -> Iterator[str]:
    """Any text in a study file may name a file that it reads."""
    if isinstance(value, str):
        yield value.replace("\\", "/")
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
