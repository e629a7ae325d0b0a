"""A NeuroML network in HDF5, as the XML that says the same."""

import os
import sys
from pathlib import Path

from hcnml.diagnostics import Location, refusal
from hcnml.limits import Limits

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CONVERTER = Path(__file__).with_name("hdf5_converter.py")
_TOO_MANY_ROWS = 3
"""The converter's exit status when it stops at the limit. It then prints the number of rows."""


def is_hdf5(path: Path) -> bool:
    """Tell whether a path is a readable file that starts as HDF5 does."""
    if not os.path.isfile(path):
        return False
    try:
        with path.open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


def hdf5_as_xml(path: Path, limits: Limits) -> str:
    """Read the file through libNeuroML. Raises ModelError.

    That happens in a child process, because a damaged file can crash the HDF5 library.
    """
    import subprocess

    location = Location(str(path), 1)
    limits.require("file_bytes", path.stat().st_size, "bytes in one file", location)
    # -P keeps the converter's own folder, which has an xml.py, off the module path.
    command = [sys.executable, "-P", str(_CONVERTER), os.path.abspath(path), str(limits.elements)]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if result.returncode == _TOO_MANY_ROWS:
        limits.require("elements", int(result.stdout), "rows in one file", location)
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip().splitlines()
        reason = said[-1][:300] if said and result.returncode > 0 else "the HDF5 library crashed on it"
        raise refusal("bad-hdf5", f"{path.name} is no readable NeuroML network in HDF5: {reason}", location)
    return result.stdout.decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
