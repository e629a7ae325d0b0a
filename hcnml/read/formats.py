"""Naming what a file is when it is not what was asked for."""

import re

from hcnml.diagnostics import Location, refusal
from hcnml.read.element import Element

_UNPACK = "unpack it and give the model file inside"
_BINARY = {
    b"\x89HDF\r\n\x1a\n": ("an HDF5 file", "only a NeuroML network is read from HDF5"),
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
    r"^[ \t]*NEURON[ \t\n]{0,9}\{": ("NMODL", "hcnml writes NMODL, and does not read it"),
    r"^[ \t]*(begintemplate|create) ": ("hoc", "hcnml writes hoc, and does not read it"),
    r"^[ \t]*1[ \t]+\d+([ \t]+[-+.\deE]+){4}[ \t]+-1\b": ("an SWC reconstruction", "use hcnml import"),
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


def refuse_binary(data: bytes, name: str) -> None:
    """Refuse a file that starts like a known format other than plain text."""
    for start, (what, hint) in _BINARY.items():
        if data.startswith(start):
            raise _wrong_format(what, hint, Location(name, 1), "a text file that hcnml reads")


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
