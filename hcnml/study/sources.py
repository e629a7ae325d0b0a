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
from hcnml.limits import Limits
from hcnml.read.text import read_text
from hcnml.resources import VERSION
from hcnml.study.changes import Change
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

    @staticmethod
    def of(study: Study) -> "Sources":
        limits = study.documents[0].limits
        read = [root.source for document in study.documents for root in document.roots]
        # What is not XML, such as an SWC file, may have been converted on reading.
        texts = {
            source.name: read_text(Path(source.name), limits) if _is_converted(source.name) else "\n".join(source.lines)
            for source in read
        }
        if study.path.suffix.lower() == ".toml":
            texts[str(study.path)] = read_text(study.path, limits)
            for name in _texts(tomllib.loads(texts[str(study.path)])):
                if os.path.isfile(path := study.path.parent / name):
                    texts.setdefault(str(path), read_text(path, limits))
        root = os.path.commonpath([os.path.dirname(os.path.abspath(name)) for name in texts])
        files = {Path(os.path.relpath(name, root)).as_posix(): text for name, text in texts.items()}
        changes = tuple((change.pattern, change.value) for change in study.changes)
        return Sources(
            root, Path(os.path.relpath(study.path, root)).as_posix(), files, changes, tuple(study.runs), limits
        )

    def name_of(self, path: str) -> str:
        return Path(os.path.relpath(path, self.root)).as_posix()

    def in_utf8(self) -> dict[str, str]:
        return {name: _DECLARED_ENCODING.sub(r"\1UTF-8", text) for name, text in self.files.items()}

    def load_in(self, folder: Path) -> Study:
        write_files(self.in_utf8(), folder)
        study = load_study(folder / self.main, [Change(*pair) for pair in self.changes], self.limits)
        study = study.including(self.runs)
        return replace(study, runs={name: study.runs[name] for name in self.runs})

    def provenance(self, backend: Backend) -> dict[str, Any]:
        return {
            "hcnml": VERSION,
            "backend": backend.name,
            "tools": backend.version(),
            "model": self.main,
            "files": {name: digest(text) for name, text in sorted(self.files.items())},
            "set": [list(pair) for pair in self.changes],
        }


def digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


def _is_converted(name: str) -> bool:
    return Path(name).suffix.lower() not in (".nml", ".xml") and os.path.isfile(name)


def _texts(value: object) -> Iterator[str]:
    """Any text in a study file may name a file that it reads."""
    if isinstance(value, str):
        yield value.replace("\\", "/")
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
