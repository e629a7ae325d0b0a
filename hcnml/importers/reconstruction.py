"""Reading a reconstruction in the format that its text shows."""

import re
from pathlib import Path

from hcnml.diagnostics import Location, refusal
from hcnml.importers.cables import Reconstruction
from hcnml.importers.neurolucida import read_neurolucida
from hcnml.importers.swc import read_swc
from hcnml.limits import Limits
from hcnml.read.text import read_text

_NEUROLUCIDA_TEXT = re.compile(r"^[^#;\n]*\([ \t]*(CellBody|Axon|Dendrite|Apical)[ \t]*\)", re.MULTILINE)
_NEUROLUCIDA_OTHER = re.compile(r"\A.{0,9}V3 MicroBrightField Data file|<mbf\b", re.DOTALL)


def read_reconstruction(path: Path, limits: Limits) -> Reconstruction:
    """Read an SWC or Neurolucida file as cables. Raises ModelError."""
    text = read_text(path, limits)
    if _NEUROLUCIDA_OTHER.search(text[:1000]):
        message = f"{path.name} is in Neurolucida's binary or XML format"
        raise refusal("wrong-format", message, Location(str(path), 1), "save it as a text file (.asc) in Neurolucida")
    is_named_so = path.suffix.lower() == ".asc" and text.lstrip().startswith((";", "("))
    if is_named_so or _NEUROLUCIDA_TEXT.search(text):
        return read_neurolucida(path, text)
    return read_swc(path, text)
