"""Naming what a file is when it is not what was asked for."""

import re
from pathlib import Path

from hcnml.diagnostics import Location, refusal
from hcnml.read.element import Element

_UNPACK = "unpack it and give the model file inside"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_ABF = (b"ABF ", b"ABF2")
_USE_RECORDING = "give it to hcnml measure, or to hcnml fit with --trace; for a study file, save the sweep as CSV"
_IGOR_BINARY = ("an Igor binary file", "in Igor, use Data > Save Waves > Save Igor Text")
_BINARY = {
    _HDF5: ("an HDF5 file", "only a NeuroML network is read from HDF5"),
    b"PK\x03\x04": ("a zip archive", _UNPACK),
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    b"%PDF": ("a PDF file", ""),
    b"\x89PNG": ("a PNG image", ""),
    b"\xd0\xcf\x11\xe0": ("a Microsoft Office file", "save it as plain text"),
    b"{\\rtf": ("rich text", "save it as plain text"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with git lfs pull"),
}
_TEXTS = {
    r"\A\s*[{\[]\s*[\"{\[]": ("JSON", ""),
    r"^[ \t]*NEURON[ \t\n]{0,9}\{": ("NMODL", "use hcnml import"),
    r"^[ \t]*(begintemplate|create) ": ("hoc", "use hcnml import"),
    r"^[ \t]*1[ \t]+\d+([ \t]+[-+.\deE]+){4}[ \t]+-1\b": ("an SWC reconstruction", "use hcnml import"),
    r"\A(IGOR\s|ATF\s|label:)": ("a recording", "give it to hcnml measure, or to hcnml fit with --trace"),
    r"^\[(cells|protocols)[].]": ("a study file", "give it a name that ends in .toml"),
}
_VERSION_1 = ("NeuroML version 1", "convert it to NeuroML 2, for example with neuroConstruct")
_ROOTS = {
    **dict.fromkeys(("channelml", "morphml", "networkml"), _VERSION_1),
    "sbml": ("SBML", "convert it to LEMS with jnml -sbml-import"),
    "sedml": ("SED-ML", "give the model that it names"),
    "nineml": ("NineML", ""),
    "html": ("a web page", "download the raw file, not the page that shows it"),
    "schema": ("an XML schema", ""),
}


def _wrong_format(what: str, hint: str, place: Location, wanted: str = "NeuroML 2 or LEMS") -> Exception:
    return refusal("wrong-format", f"this is {what}, not {wanted}", place, hint)


def _is_abf(data: bytes) -> bool:
    return data.startswith(_ABF) and b"\0" in data[:16]


def binary_recording_format(path: Path) -> str:
    """Give "ABF" or "NWB" if a recording's file starts as those do, and otherwise ""."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            start = file.read(16)
    except OSError:
        return ""
    if _is_abf(start):
        return "ABF"
    return "NWB" if start.startswith(_HDF5) else ""


def refuse_binary(data: bytes, name: str) -> None:
    """Refuse a file that starts like a known format other than plain text."""
    place, wanted = Location(name, 1), "a text file that hcnml reads"
    if _is_abf(data):
        raise _wrong_format("a binary ABF recording", _USE_RECORDING, place, wanted)
    if data.startswith(_HDF5) and name.lower().endswith(".nwb"):
        raise _wrong_format("an NWB recording", _USE_RECORDING, place, wanted)
    if name.lower().endswith((".ibw", ".pxp")) and b"\0" in data[:64]:
        raise _wrong_format(*_IGOR_BINARY, place, wanted)
    for start, (what, hint) in _BINARY.items():
        if data.startswith(start):
            raise _wrong_format(what, hint, place, wanted)


def refuse_other_text(text: str, name: str) -> None:
    """Refuse text that is not XML, naming its format if that is known.

    Nothing of the text is quoted: an include can name any file on the machine, and CI logs are public.
    """
    start, place = text[:20_000].lstrip(), Location(name, 1)
    if not text.strip():
        raise refusal("empty-file", "the file is empty", place)
    if re.search(r"\A<!doctype html|\A<html", start, re.IGNORECASE):
        raise _wrong_format(*_ROOTS["html"], place)
    if start.startswith("<"):
        return
    for pattern, (what, hint) in _TEXTS.items():
        if re.search(pattern, start, re.MULTILINE):
            raise _wrong_format(what, hint, place)
    if "\0" in start:
        raise _wrong_format("binary data", "", place)
    raise _wrong_format("plain text", 'XML starts with "<"', place)


def refuse_other_xml(root: Element) -> None:
    """Refuse XML that is neither NeuroML 2 nor LEMS, naming its format if that is known."""
    namespaces = " ".join(text for name, text in root.attributes.items() if name.startswith("xmlns"))
    is_old = "morphml.org" in namespaces or root.first("cells", "channels", "populations", "projections")
    if root.tag == "neuroml" and is_old:
        raise _wrong_format(*_VERSION_1, root.at())
    if root.tag in ("neuroml", "Lems"):
        return
    other = ("CellML", "") if "cellml" in namespaces else (f"XML with the root <{root.tag}>", "")
    what, hint = _ROOTS.get(root.tag.lower(), other)
    raise _wrong_format(what, hint or "the root must be <neuroml> or <Lems>", root.at())
