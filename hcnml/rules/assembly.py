"""What only lowering refuses, found piece by piece in a model that cannot be lowered as a whole.

Only pieces without an error are lowered, so that nothing is reported that merely follows from one.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from hcnml.diagnostics import Diagnostic, ModelError
from hcnml.lems.document import Document
from hcnml.lower.cells import BIOPHYSICS, LoweredCell, cell_part, lower_cell, regional_elements, stand_in
from hcnml.lower.context import Context, referenced_preferring
from hcnml.lower.experiment import Experiment
from hcnml.lower.mechanisms import flatten_density, flatten_pool
from hcnml.lower.membrane import CHANNEL_PLACEMENTS, Membrane, type_and_ion
from hcnml.lower.network import Network
from hcnml.lower.sections import build_morphology
from hcnml.lower.segments import SegmentTree
from hcnml.lower.simulation import lems_experiment
from hcnml.lower.tissue import network_inside
from hcnml.model.cable import Morphology
from hcnml.model.circuit import Phase
from hcnml.read.element import Element
from hcnml.rules.soundness import Soundness

_CODES = ("unsupported", "unmet-requirement")


def check_assembly(document: Document, targets: Iterable[Element], errors: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Give each `unsupported` and `unmet-requirement` of these simulations, networks or cells, beside `errors`."""
    assembly = _Assembly(document, errors)
    for target in targets:
        with assembly.attempt():
            assembly.check(target)
    return assembly.found


class _Assembly:
    def __init__(self, document: Document, errors: Iterable[Diagnostic]) -> None:
        self.document = document
        self.types = document.types
        self.context = Context(document)
        self.sound = Soundness(document, errors)
        self.found: list[Diagnostic] = []
        self._cells: dict[Element, LoweredCell] = {}

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Go on after a refusal, and keep it if it is of a kind that the rules cannot give."""
        try:
            yield
        except ModelError as problem:
            self.found += [found for found in problem.diagnostics if found.code in _CODES]

    def check(self, target: Element) -> None:
        if self.types.is_a(target, "Simulation"):
            if self.sound.faulty.isdisjoint(target.descendants()):
                with self.attempt():
                    lems_experiment(self.document, target)
            target = referenced_preferring(self.document, target, "target", "network")
            target = network_inside(self.document, target) or target
        if self.types.is_a(target, "network"):
            self._network(target)
        else:
            self._cell(target)

    def _network(self, element: Element) -> None:
        """Add each population and each input or projection by itself. A cell with a mistake has a stand-in."""
        empty = replace(element, attributes={"id": element.id, "type": "network"}, children=[])
        network = Network(self.context, Experiment(element.id, self.document, empty, (Phase(0, 1, 1),), element.at()))
        populations = self.types.children(element, "basePopulation")
        for population in populations:
            with self.attempt():
                cell = referenced_preferring(self.document, population, "component", "baseCell", "baseSpikeSource")
                if not self.types.is_a(cell, *Network.NOT_CELLS):
                    network.lowered[cell] = self._cell(cell)
                if self.sound.faulty.isdisjoint(population.descendants()):
                    network.add(population)
        for child in element.children:
            if child not in populations:
                for piece in self._sound_pieces(child):
                    with self.attempt():
                        network.add(piece)

    def _sound_pieces(self, wiring: Element) -> list[Element]:
        """Give an input list or a projection without those of its items that have a mistake."""
        if wiring in self.sound.faulty:
            return []
        # Its populations are not followed to their cells, for which there are stand-ins.
        own = {key: value for key, value in wiring.attributes.items() if not key.lower().endswith("population")}
        if not self.sound.holds(replace(wiring, attributes=own, children=[])):
            return []
        items = [item for item in wiring.children if self.sound.holds(item)]
        # A copy has no address in its parent, which a lone connection needs for its weight and delay.
        return [wiring if items == wiring.children else replace(wiring, children=items)]

    def _cell(self, cell: Element) -> LoweredCell:
        if cell not in self._cells:
            if self.sound.holds(cell):
                with self.attempt():
                    self._cells[cell] = lower_cell(self.context, cell)
            if cell not in self._cells:
                morphology = None
                with self.attempt():
                    if self.types.is_a(cell, "cell"):
                        morphology = self._membrane(cell)
                self._cells[cell] = stand_in(cell, morphology)
        return self._cells[cell]

    def _membrane(self, cell: Element) -> Morphology | None:
        """Lower each density and species of a cell by itself. Give the morphology, if that has no mistake."""
        properties = []
        for holder in cell_part(self.context, cell, *BIOPHYSICS).children:
            properties += [child for child in holder.children if self.sound.holds(child)]
        densities = [child for child in properties if self.types.is_a(child, *CHANNEL_PLACEMENTS)]
        for density in densities:
            with self.attempt():
                flatten_density(self.document, density, *type_and_ion(self.context, density))
        for species in properties:
            if self.types.is_a(species, "species"):
                with self.attempt():
                    flatten_pool(self.document, species, species.get("ion") or species.id)
        shape = cell_part(self.context, cell, "morphology")
        if not self.sound.faulty.isdisjoint(shape.descendants()):
            return None
        tree = SegmentTree(shape)
        regions: list[frozenset[int]] = []
        for density in densities:
            with suppress(ModelError):
                regions += map(tree.region, regional_elements(density))
        membrane = Membrane(self.context, tree, build_morphology(tree, regions, self.document.limits))
        # Each alone for its own sake, and then all for what they refuse together.
        for chosen in (*([density] for density in densities), densities):
            with self.attempt():
                membrane.placements(chosen, [])
        return membrane.morphology
