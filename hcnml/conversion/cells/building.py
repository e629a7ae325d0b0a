"""Compiling a model's own mod files, as its author's nrnivmodl would."""

import platform
import shutil
from hashlib import sha256
from pathlib import Path

from hcnml.backends import get_backend
from hcnml.backends.cache import cached_build
from hcnml.backends.neuron import compile_mod_files
from hcnml.backends.processes import find_program
from hcnml.diagnostics import UsageError
from hcnml.names import file_stems, identifier

_INCLUDED = (".inc", ".h", ".hpp")


def mechanism_library(mod_files: list[Path]) -> Path | None:
    """Give the library that NEURON loads for these files; None if there are none. Raises RunError."""
    tools = f"{get_backend('neuron').version()} {find_program('nrnivmodl')} {platform.machine()}"
    if not mod_files:
        return None
    # nrnivmodl makes a C++ name of each file's.
    stems = file_stems([identifier(path.stem) for path in mod_files])
    sources = {f"{stem}.mod": path for stem, path in zip(stems, mod_files, strict=True)}
    for folder in dict.fromkeys(path.parent for path in mod_files):
        sources |= {path.name: path for path in folder.iterdir() if path.suffix in _INCLUDED and path.is_file()}
    try:
        digests = {name: sha256(path.read_bytes()).hexdigest() for name, path in sources.items()}
    except OSError as problem:
        raise UsageError(f"cannot read {problem.filename}: {problem.strerror}") from None

    def build(folder: Path) -> None:
        (folder / "mod").mkdir(parents=True)
        for name, path in sources.items():
            shutil.copyfile(path, folder / "mod" / name)
        compile_mod_files(folder)

    return next(cached_build("original", {}, tools, build, digests).glob("*/libnrnmech.*"))
