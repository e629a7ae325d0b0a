"""A file gives the same model however it was saved, and anything else is named for what it is."""

import codecs
import gzip
import re
import shutil
import unicodedata

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.lems.document import read_document
from tests.rules.support import HERE, MODEL, STUDY
from tests.support import LEAK, cell, write_neuroml

ENCODINGS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "UTF-8 with a Latin-1 byte": lambda text: text.encode().replace("°".encode(), b"\xb0"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line break": lambda text: text.rstrip().encode(),
}
SPELLINGS = {
    "a wrong declaration": lambda text: text.replace("UTF-8", "ISO-8859-1"),
    "an unknown declaration": lambda text: text.replace("UTF-8", "ANSI"),
    "spaces before the declaration": lambda text: "  " + text,
    "a namespace prefix": lambda text: re.sub(r"<(/?)(\w)", r"<\1nml:\2", text).replace("xmlns=", "xmlns:nml="),
    "an old namespace": lambda text: text.replace("0.7.6", "0.7.1"),
    "no namespace": lambda text: re.sub(r' xmlns="[^"]*"', "", text),
    "single quotes": lambda text: text.replace('"', "'"),
    "spaces around values": lambda text: re.sub(r'(erev|ionChannel|x)="([^"]*)"', r'\1 = " \2 "', text),
    "no-break spaces": lambda text: text.replace(" mV", "\xa0mV"),
    "no spaces in quantities": lambda text: text.replace(" mV", "mV"),
    "a DTD that is not there": lambda text: text.replace("<Lems ", '<!DOCTYPE Lems SYSTEM "lems.dtd"><Lems '),
}


def compiled(path):
    study = hcnml.load(path)
    assert study.warnings == ()
    return study.title, get_backend("numpy").render(study.models())


@pytest.fixture(scope="module")
def clean():
    return {name: compiled(HERE / name) for name in ("sample.xml", "sample.toml")}


@pytest.mark.parametrize("name", ENCODINGS)
def test_encodings_give_the_same_code(tmp_path, clean, name):
    (tmp_path / "sample.xml").write_bytes(ENCODINGS[name](MODEL))
    (tmp_path / "sample.toml").write_bytes(ENCODINGS[name](STUDY))
    assert compiled(tmp_path / "sample.toml") == clean["sample.toml"]


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_code(tmp_path, clean, name):
    (tmp_path / "sample.xml").write_text(SPELLINGS[name](MODEL), encoding="utf-8")
    assert compiled(tmp_path / "sample.xml") == clean["sample.xml"]


def test_accents_and_spaces_in_folders(tmp_path, clean):
    folder = shutil.copytree(HERE, tmp_path / "Modèles [neu] 2")
    assert compiled(folder / "sample.toml") == clean["sample.toml"]


@pytest.mark.parametrize("href", ["mes canaux/fuité.nml", "mes%20canaux/fuit%C3%A9.nml", "mes canaux\\fuité.nml"])
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_spellings_of_an_included_path(tmp_path, href, form):
    (tmp_path / "mes canaux").mkdir()
    write_neuroml(tmp_path / "mes canaux" / unicodedata.normalize(form, "fuité.nml"), LEAK)
    assert hcnml.validate(write_neuroml(tmp_path / "cell.nml", f'<include href="{href}"/>' * 2 + cell())) == []


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (b"", "empty-file", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty-file", "empty"),
        (MODEL.encode()[:900], "xml-syntax", "cut off"),
        (MODEL.encode("utf-16")[:901], "xml-syntax", "cut off"),
        (MODEL.replace("</cell>", "").encode(), "xml-syntax", "<cell> from line 45"),
        (MODEL.replace(".lt.", "<").encode(), "xml-syntax", ".lt."),
        (MODEL.replace('"leak"', "“leak”").encode(), "xml-syntax", "straight quotes"),
        (MODEL.replace("  <cell", "<<<<<<< HEAD\n<cell").encode(), "xml-syntax", "merge conflict"),
        (b"\x89HDF\r\n\x1a\n\0\0", "bad-hdf5", "HDF5"),
        (gzip.compress(b"<neuroml/>"), "wrong-format", "gzip"),
        (b"PK\x03\x04\0", "wrong-format", "zip"),
        (b"version https://git-lfs.github.com/spec/v1\n", "wrong-format", "Git LFS"),
        (b'<neuroml xmlns="http://morphml.org/neuroml/schema"/>', "wrong-format", "NeuroML version 1"),
        (b"<channelml/>", "wrong-format", "NeuroML version 1"),
        (b"<sbml/>", "wrong-format", "SBML"),
        (b'<model xmlns="http://www.cellml.org/cellml/1.0#"/>', "wrong-format", "CellML"),
        (b"\n<!DOCTYPE html><html><br>", "wrong-format", "web page"),
        (b'{"cells": []}', "wrong-format", "JSON"),
        (b"TITLE leak\nNEURON {\n}", "wrong-format", "NMODL"),
        (bytes(range(128, 256)) + b"\0", "wrong-format", "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_message_names_the_cause(tmp_path, content, code, words):
    (tmp_path / "model.nml").write_bytes(content)
    (found,) = hcnml.validate(tmp_path / "model.nml")
    assert found.code == code
    assert found.line > 0
    assert words in found.message + found.hint


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (MODEL, "XML"),
        (STUDY.replace('"20 ms"', "20 ms"), "in quotes"),
        (STUDY.replace('"20 ms"', "“20 ms”"), "straight quotes"),
        (STUDY.replace('"sample.xml"', '"cells\\sample.xml"'), "path with /"),
        (STUDY.replace("neuron = -65", "neuron = -65,5"), "point"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_the_message_names_the_cause_in_a_study(tmp_path, content, words):
    (tmp_path / "study.toml").write_text(content, encoding="utf-8")
    (found,) = hcnml.validate(tmp_path)
    assert words in found.message + found.hint


def test_a_folder_in_place_of_a_file_is_unreadable(tmp_path):
    with pytest.raises(hcnml.ModelError, match="unreadable-file"):
        read_document(tmp_path)
