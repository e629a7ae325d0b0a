"""One run's network and all that it uses, as a single NeuroML document."""

import re
from dataclasses import replace

from hcnml.backends.neuroml.attributes import AttributeMender
from hcnml.backends.neuroml.cells import ChannelCopies, PortableCell
from hcnml.backends.neuroml.members import Members
from hcnml.backends.neuroml.neuron_names import ComponentNames
from hcnml.backends.neuroml.plain_text import make_harmless, unsafe_text
from hcnml.backends.neuroml.renaming import Renaming, rename_groups
from hcnml.backends.neuroml.spelling import conform, conform_quantities
from hcnml.backends.neuroml.wiring import Wiring
from hcnml.diagnostics import Location, ModelError, refusal
from hcnml.lems.document import Document
from hcnml.lems.units import Quantity
from hcnml.lems.usage import DEFINITIONS, names_in, repeats_the_standard
from hcnml.lower.experiment import Experiment
from hcnml.model.circuit import Model
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim

_PATHS = ("select", "instance", "instances")


class ModelFile:
    """One run's NeuroML document. `root` is a copy, which the caller may change.

    Building it raises ModelError if the model cannot be written.
    """

    def __init__(self, model: Model, name: str) -> None:
        if not isinstance(model.origin, Experiment):
            raise refusal("unsupported", "this model was not read from NeuroML", Location(model.source))
        if tissue := model.origin.tissue:
            raise refusal("unsupported", f"NeuroML has no spelling for a network inside {tissue.title}", tissue.at())
        self.model = model
        self.experiment = _with_values(model.origin, model)
        self.document = document = self.experiment.document
        self.is_lone_cell = not document.types.is_a(self.experiment.network, "network")
        self.network = self._network()
        self._names = ComponentNames(document, self.network)
        self._channels = ChannelCopies(document, self._names)
        self.cells = self._cells()
        self.root = Element("neuroml", {"id": name}, self.network.source, self.network.line)
        self.root.add("notes", {}).text = f"{model.name}, from {model.source}. Written by hcnml."
        self.root.children += self._gathered()
        self.renamed = Renaming(self.root, self.network, document.types, self._names)
        self.members = Members(self.network, document.types, self.renamed.populations)
        for cell in self.cells.values():
            rename_groups(cell)
        self._set_start_potential()
        self._drop_misplaced_notes()
        make_harmless(self.root)
        if unsafe := list(unsafe_text(self.root)):
            raise ModelError(unsafe)
        Wiring(self.root, self.network, document.types, self.members.path).respell()
        conform(self.root, document.types)
        AttributeMender(document.types, self._path_steps()).mend(self.root)
        conform_quantities(self.root, document.units)

    def channel_ids(self, old_id: str) -> list[str]:
        """Give the ids of a channel's copies."""
        return [copy.id for (channel, *_), copy in self._channels.elements.items() if channel.id == old_id]

    def _network(self) -> Element:
        """Copy the network with the run's temperature, or make one around a lone cell."""
        original = self.experiment.network
        network = original.copy(original.parent)
        name = Namer(other.id for other in self.document.components if other.tag != "network").fresh(original.id)
        network.tag, network.attributes = "network", {"id": name}
        if self.model.celsius.address:
            celsius = round(self.model.number(self.model.celsius), 10)
            network.attributes |= {"type": "networkWithTemperature", "temperature": f"{celsius:.15g} degC"}
        if self.is_lone_cell:
            network.children = []
            population = {"id": "cells", "component": original.id, "type": "populationList", "size": "1"}
            instance = network.add("population", population).add("instance", {"id": "0"})
            instance.add("location", dict.fromkeys("xyz", "0"))
        return network

    def _cells(self) -> dict[str, PortableCell]:
        """Rewrite each cell that has a morphology, and give them by id."""
        cell_types = {cell_type.name: cell_type for cell_type in self.model.cell_types}
        cells = {}
        for population in self.document.types.children(self.network, "basePopulation"):
            cell = self.document.referenced(population, "component")
            if cell.id in cell_types and cell.id not in cells and self.document.types.is_a(cell, "cell"):
                cells[cell.id] = PortableCell(self.document, cell, cell_types[cell.id], self._channels)
        return cells

    def _gathered(self) -> list[Element]:
        """Gather whatever an attribute or a tag names, starting from the network, in the document's order."""
        ready = [*self._channels.elements.values(), *(cell.element for cell in self.cells.values())]
        done = {element.id for element in ready}
        own = [element for element in self.document.top_level if not repeats_the_standard(element)]
        skipped = ("network", "Simulation", "morphology", "biophysicalProperties", "biophysicalProperties2CaPools")
        candidates: dict[str, list[Element]] = {}
        for element in own:
            if element.tag == "ComponentType":
                candidates.setdefault(element.get("name"), []).append(element)
            elif element.id and element.id not in done and not self.document.types.is_a(element, *skipped):
                candidates.setdefault(element.id, []).append(element)
        used = {element for element in own if element.tag in DEFINITIONS}
        pending = [self.network, *ready]
        while pending:
            for name in set(names_in(pending.pop())):
                found = candidates.pop(name, [])
                used.update(found)
                pending += found
        copies = [element.copy(element.parent) for element in own if element in used]
        return [*ready, *copies, self.network]

    def _path_steps(self) -> set[str]:
        """Give every word of the paths that the run records and that its own types follow."""
        paths = [recording.path for recording in (*self.experiment.recordings, *self.experiment.spike_recordings)]
        for element in self.root.descendants():
            paths += [element.get(name) for name in _PATHS if name in element.attributes]
        return set(re.findall(r"[A-Za-z_]\w*", " ".join(paths)))

    def _drop_misplaced_notes(self) -> None:
        """Drop notes that the schema allows and the core types do not, as in a morphology: jNeuroML stops at those."""
        types = self.document.types
        for top in self.root.children:
            for element in top.descendants():
                if not element.first("notes"):
                    continue
                is_defined = types.name_of(element) in types.definitions
                if not is_defined or "notes" not in types.of(element).declared("Child"):
                    element.children = [child for child in element.children if child.tag != "notes"]

    def _set_start_potential(self) -> None:
        """Write a protocol's start potential into each cell."""
        value = self.experiment.network.get("startPotential")
        if not value:
            return
        if len(self.cells) < len(self.model.cell_types):
            message = "a start potential for a point cell cannot be written as NeuroML"
            raise refusal("unsupported", message, self.experiment.network.at())
        for cell in self.cells.values():
            cell.membrane.children = [child for child in cell.membrane.children if child.tag != "initMembPotential"]
            cell.membrane.add("initMembPotential", {"value": value})


def _with_values(experiment: Experiment, model: Model) -> Experiment:
    """Write `model.values` into a copy of the document, which a sweep leaves as it was."""
    document: Document = experiment.document
    attributes = {address.rpartition(".")[2] for address in model.tunable}

    def updated(top: Element) -> Element:
        copy = top.copy(top.parent)
        for element in copy.descendants():
            for attribute in attributes.intersection(element.attributes):
                address = element.address(attribute)
                if address in model.tunable:
                    old = document.units.read(element, attribute)
                    if old.si != model.values[address]:
                        element.attributes[attribute] = _text(document, element, attribute, model.values[address])
        return copy

    owners = {address.partition(".")[0] for address in model.tunable}
    top_level = []
    for top in document.top_level:
        owner = top.address("").partition(".")[0]
        top_level.append(updated(top) if owner in owners else top)
    return replace(
        experiment, document=replace(document, top_level=tuple(top_level)), network=updated(experiment.network)
    )


def _text(document: Document, element: Element, attribute: str, si: float) -> str:
    """Spell an SI value for an attribute, with the unit of its dimension."""
    dimension = document.units.read(element, attribute).dimension
    # A bare 0 says nothing of its dimension, but the declaration does.
    if dimension == dim.NONE and document.types.name_of(element) in document.types.definitions:
        declaration = document.types.of(element).values.get(attribute)
        if declaration:
            dimension = document.units.declared(declaration) or dimension
    return document.units.si_text(Quantity(si, dimension))
