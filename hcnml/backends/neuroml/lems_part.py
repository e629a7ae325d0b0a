"""Moving what the NeuroML schema has no spelling for into a LEMS file."""

from dataclasses import replace
from typing import NamedTuple

from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuroml.schema import objections, xml_text
from hcnml.backends.neuroml.simulation import core_includes
from hcnml.lems.document import CONTINUED_IN
from hcnml.read.element import Element

_DEFINITIONS = ("Dimension", "Unit", "Constant", "ComponentType")


class ModelTexts(NamedTuple):
    """The text of a run's model files, by name."""

    files: dict[str, str]
    whole: str
    """The name of the file that holds or includes the whole model."""
    moved: list[str]
    """The titles of the elements that are in the LEMS file."""


def model_texts(file: ModelFile, stem: str) -> ModelTexts:
    """Write `STEM.net.nml` and, if the schema rejects some of its components or definitions, `STEM.custom.xml`.

    The LEMS file includes the NeuroML one: libNeuroML and jNeuroML's validator stop at an include the other way round.
    The network always stays, since tools that read NeuroML start from it.
    """
    root, model_name, lems_name = file.root, f"{stem}.net.nml", f"{stem}.custom.xml"
    moved = [top for top in root.children if top is not file.network and objections(top)]
    if not moved:
        return ModelTexts({model_name: xml_text(root)}, model_name, [])
    notes, *kept = (top for top in root.children if top not in moved)
    notes = replace(notes, text=f"{notes.text} Part of the model is in {lems_name}, which includes this file.")
    continuation = Element("property", {"tag": CONTINUED_IN, "value": lems_name}, root.source)
    lems = Element("Lems", {}, root.source)
    for included in (*core_includes(file), model_name):
        lems.add("Include", {"file": included})
    lems.children += sorted(moved, key=_definitions_first)
    files = {lems_name: xml_text(lems), model_name: xml_text(replace(root, children=[notes, continuation, *kept]))}
    return ModelTexts(files, lems_name, [top.title for top in moved])


def _definitions_first(top: Element) -> int:
    return _DEFINITIONS.index(top.tag) if top.tag in _DEFINITIONS else len(_DEFINITIONS)
