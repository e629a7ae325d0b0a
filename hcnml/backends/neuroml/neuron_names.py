"""Ids that jNeuroML's NEURON code cannot have, since it names each mechanism after its component."""

from hcnml.lems.document import Document
from hcnml.names import Namer

_TAKEN_IN_NEURON = """
    IClamp VClamp SEClamp OClamp AlphaSynapse ExpSyn Exp2Syn NetStim APCount hh pas fastpas extracellular capacitance
    morphology na_ion k_ion ca_ion step steprun run init stop advance continuerun tstop dt t v i x y celsius area
    distance diam cm Ra L access begintemplate break connect continue create delete else exp for func if insert local
    log print proc read return sin cos sqrt system while plot graph install default
""".split()  # noqa: SIM905


class ComponentNames(Namer):
    """Gives out ids that neither NEURON nor a component of the document has."""

    def __init__(self, document: Document) -> None:
        super().__init__([*_TAKEN_IN_NEURON, *(element.id for element in document.components)])

    def usable(self, own: str) -> str:
        """Give the component's own id if NEURON allows it, and otherwise one with a prefix."""
        return self.name(own, f"nml_{own}") if own in _TAKEN_IN_NEURON else own
