"""The standard's own LEMS definitions, read from the jar that pyNeuroML ships. This needs no Java."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path, PurePath

from hcnml.diagnostics import MissingToolError
from hcnml.limits import Limits
from hcnml.read.element import Element, SourceFile
from hcnml.read.jar import read_folder
from hcnml.read.text import decode
from hcnml.read.xml import parse_xml

CORE_FOLDER = "NeuroML2CoreTypes/"


def jneuroml_jar() -> Path:
    """Find the jNeuroML jar that pyNeuroML ships. Raises MissingToolError."""
    # Importing pyneuroml takes most of a second; locating it takes none.
    spec = find_spec("pyneuroml")
    jars = []
    if spec and spec.origin:
        jars = sorted(Path(spec.origin).parent.glob("lib/jNeuroML-*.jar"))
    if not jars:
        raise MissingToolError("the NeuroML core types come with pyNeuroML: pip install pyNeuroML")
    return jars[-1]


@cache
def core_files() -> dict[str, Element]:
    """Give the root of each core file, by the name that models include it under."""
    roots = {}
    for name, data in sorted(read_folder(jneuroml_jar(), CORE_FOLDER).items()):
        if name.endswith(".xml"):
            roots[name.removeprefix(CORE_FOLDER)] = parse_xml(decode(data), name, Limits())
    return roots


@cache
def example_files() -> dict[str, bytes]:
    """Give the examples in the jar, which jNeuroML lets a model include, by their paths in it."""
    return read_folder(jneuroml_jar(), "examples/") | read_folder(jneuroml_jar(), "LEMSexamples/")


def is_in_jar(source: SourceFile) -> bool:
    """Tell whether a file is one of the jar's examples, and so is not on disk."""
    return Path(source.name).is_relative_to(jneuroml_jar())


def is_core(element: Element) -> bool:
    """Tell whether an element is written in a core file: pyNeuroML's, or the copy that some models bring along."""
    return _is_core_file(element.source)


@lru_cache(maxsize=64)
def _is_core_file(source: SourceFile) -> bool:
    original = core_files().get(PurePath(source.name).name)
    if original is None:
        return False
    if original.source is source:
        return True
    # A model's own file may well be called Channels.xml, so a copy must also define most of the same names.
    text = "\n".join(source.lines)
    names = [element.get("name") for element in original.tagged("ComponentType", "Dimension")]
    also_defined = [name for name in names if f'name="{name}"' in text]
    return len(also_defined) > len(names) / 2


def core_definitions() -> list[Element]:
    """Give the top-level elements of all core files."""
    definitions = []
    for root in core_files().values():
        definitions += root.children
    return definitions
