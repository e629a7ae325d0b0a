"""The types of input that hcnml adds to NeuroML's. Each counts its time from its `delay`."""

from functools import cache

from hcnml.limits import Limits
from hcnml.read.element import Element
from hcnml.read.xml import parse_xml
from hcnml.resources import shipped


@cache
def further_input_types() -> list[Element]:
    """Give their ComponentTypes."""
    text = (shipped("templates") / "study" / "stimuli.xml").read_text(encoding="utf-8")
    return parse_xml(text, "stimuli.xml", Limits()).tagged("ComponentType")
