"""Ids that jNeuroML's NEURON code cannot have, since it names each mechanism, template and file after its component."""

import keyword
import re

from hcnml.backends.neuroml.neuron_words import HOC, IN_SCRIPT, IN_TEMPLATE, NMODL
from hcnml.lems.document import Document
from hcnml.names import Namer
from hcnml.read.element import Element

_IN_TEMPLATE = frozenset([*HOC, *IN_TEMPLATE])
_TAKEN = _IN_TEMPLATE | {*IN_SCRIPT, *NMODL, *keyword.kwlist, "all"}
_OF_AN_ION = ("{0}_ion", "e{0}", "i{0}", "{0}i", "{0}o", "di{0}_dv_", "{0}i0_{0}_ion", "{0}o0_{0}_ion")
_OF_THE_OUTPUTS = r"(v_.+|(t_)?spiketimes|netConnSpike)_output(_\d+)?|explicitInput_.+"


def is_taken_in_template(name: str) -> bool:
    """Tell whether a cell's hoc template cannot declare this name."""
    return name in _IN_TEMPLATE


class ComponentNames:
    """Gives out ids that are free in NEURON, in the code that jNeuroML writes, and as file names."""

    def __init__(self, document: Document, network: Element) -> None:
        self._taken = set(_TAKEN)
        for top in document.components:
            for part in top.descendants():
                if part.tag in ("segmentGroup", "inhomogeneousParameter"):
                    self._taken.add(part.id)
                for ion in filter(None, (part.get("ion"), part.get("species"))):
                    self._taken.update(form.format(ion) for form in _OF_AN_ION)
        ids = [element.id for element in document.components]
        self._namer = Namer([*self._taken, *ids])
        self._files: set[str] = set()
        self._generated = _generated_names(document, network)

    def claim(self, own: str) -> str:
        """Give a component's own id if it is free, and otherwise one with a prefix. No id is given twice."""
        name = own
        is_free = own not in self._taken and not self._generated.fullmatch(own)
        while not is_free or name.lower() in self._files:
            name, is_free = self._namer.fresh(f"nml_{own}"), True
        self._files.add(name.lower())
        return name

    def numbered(self, own: str) -> str:
        """Give an id for another copy of a component, such as `leak_2`."""
        return self._namer.fresh(own)


def _generated_names(document: Document, network: Element) -> re.Pattern[str]:
    """Give the pattern of the names that NEURON and jNeuroML make from the ids of other parts of the model."""
    types = document.types
    patterns = [_OF_THE_OUTPUTS]
    for top in document.components:
        if top.id and types.is_a(top, "baseIonChannel", "concentrationModel"):
            # Each variable of a mechanism, or of a copy, has its name as a suffix: gmax_leak, m_q_na_2.
            patterns.append(rf".+_{re.escape(top.id)}(_\d+)?")
    for child in network.children:
        own = re.escape(child.id)
        if types.is_a(child, "basePopulation"):
            patterns.append(rf"(a|n|m_.+|fih|fih_ion|initialiseV|initialiseIons)_{own}")
        elif child.id:
            patterns.append(rf"{own}_\d+|(syn|netConn)_{own}_.+")
    return re.compile("|".join(patterns))
