"""NEURON's mod files as NeuroML. It needs no NEURON.

    translation = translate(Path("kdr.mod"))
    translation.text        # the NeuroML file
    translation.elements    # the <channelDensity> or <species> that place it with the file's defaults
    placed = translation.place({"q10": 2.3}, [Region({"gbar": 0.01, "ek": -85}), Region({"gbar": 0.02, "ek": -85})])
    placed.text, placed.elements[1]    # the file for one cell, and the elements for its second region

| Step | Modules |
|---|---|
| Text to a syntax tree | `tokens`, `parser` and its two bases, `syntax` |
| What each name is | `variables`, `units`, `refusals` |
| Running the statements on expressions | `execution`, `solving`, `timeline` |
| From one step to equations | `derivation`, `equations` |
| Recognising structure | `samples`, `current_laws`, `standard_forms` |
| Writing | `gates`, `kinetic_gates`, `channels`, `pools`, `point_processes`, `lems_types`, `lems_text`, `document` |
"""

from hcnml.importers.nmodl.document import Region
from hcnml.importers.nmodl.nodes import Node
from hcnml.importers.nmodl.pools import fixed_species
from hcnml.importers.nmodl.translation import Outline, Placed, Translation, outline, translate

__all__ = ["Node", "Outline", "Placed", "Region", "Translation", "fixed_species", "outline", "translate"]
