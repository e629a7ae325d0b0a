"""One run's network and all that it uses, as a single NeuroML document."""

from collections.abc import Iterator
from dataclasses import replace

from hcnml.backends.neuroml.cells import ChannelCopies, PortableCell
from hcnml.backends.neuroml.neuron_names import ComponentNames
from hcnml.backends.neuroml.plain_text import make_harmless, unsafe_text
from hcnml.backends.neuroml.schema import conform
from hcnml.diagnostics import Location, ModelError, refusal
from hcnml.lems.document import Document
from hcnml.lems.units import Quantity
from hcnml.lower.experiment import Experiment
from hcnml.model.circuit import Model
from hcnml.names import Namer
from hcnml.read.core_types import core_definitions
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim

_DEFINITIONS = ("Dimension", "Unit", "Constant")
_INPUT_REFERENCES = {
    *("component", "input", "synapse", "preComponent", "postComponent", "spikeTarget"),
    *("synapse1", "synapse2", "synapse1Path", "synapse2Path"),
}
_NOT_REFERENCES = ("id", "name", "description", "segmentGroup", "ion", "species")


class ModelFile:
    """Raises ModelError if the model cannot be written. `root` is a copy, which the caller may change."""

    def __init__(self, model: Model, name: str) -> None:
        if not isinstance(model.origin, Experiment):
            raise refusal("unsupported", "this model was not read from NeuroML", Location(model.source))
        self.model = model
        self.experiment = _with_values(model.origin, model)
        self.document = document = self.experiment.document
        self.is_lone_cell = not document.types.is_a(self.experiment.network, "network")
        self.network = self._network()
        self._names = ComponentNames(document)
        self._channels = ChannelCopies(document, self._names)
        self.cells = self._cells()
        self.root = Element("neuroml", {"id": name}, self.network.source, self.network.line)
        self.root.add("notes", {}).text = f"{model.name}, from {model.source}. Written by hcnml."
        self.root.children += self._gathered()
        self.renamed_inputs = self._rename_inputs()
        self._set_start_potential()
        self._drop_misplaced_notes()
        make_harmless(self.root)
        conform(self.root, document.types)
        if unsafe := list(unsafe_text(self.root)):
            raise ModelError(unsafe)

    def _network(self) -> Element:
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
        kinds = {kind.name: kind for kind in self.model.cell_types}
        populations = self.document.types.children(self.network, "basePopulation")
        elements = dict.fromkeys(self.document.referenced(population, "component") for population in populations)
        return {
            cell.id: PortableCell(self.document, cell, kinds[cell.id], self._channels)
            for cell in elements
            if cell.id in kinds and self.document.types.is_a(cell, "cell")
        }

    def _gathered(self) -> list[Element]:
        """Whatever an attribute or a tag names, starting from the network; in the document's order."""
        ready = [*self._channels.elements.values(), *(cell.element for cell in self.cells.values())]
        done = {element.id for element in ready}
        own = [element for element in self.document.top_level if not _is_core(element)]
        skipped = ("network", "Simulation", "morphology", "biophysicalProperties", "biophysicalProperties2CaPools")
        candidates: dict[str, list[Element]] = {}
        for element in own:
            if element.tag == "ComponentType":
                candidates.setdefault(element.get("name"), []).append(element)
            elif element.id and element.id not in done and not self.document.types.is_a(element, *skipped):
                candidates.setdefault(element.id, []).append(element)
        used = {element for element in own if element.tag in _DEFINITIONS}
        pending = [self.network, *ready]
        while pending:
            found = [element for name in set(_names_in(pending.pop())) for element in candidates.pop(name, ())]
            used.update(found)
            pending += found
        return [*ready, *(element.copy(element.parent) for element in own if element in used), self.network]

    def _rename_inputs(self) -> dict[str, str]:
        """A stimulus called `step` would take the name of one of NEURON's procedures."""
        inputs = {top.id: top for top in self.root.children if self.document.types.is_a(top, "basePointCurrent")}
        renamed = {own: new for own in inputs if (new := self._names.usable(own)) != own}
        for own, new in renamed.items():
            inputs[own].attributes["id"] = new
        for element in self.root.descendants() if renamed else ():
            for name in element.attributes.keys() & _INPUT_REFERENCES:
                folder, slash, target = element.get(name).rpartition("/")
                element.attributes[name] = folder + slash + renamed.get(target, target)
        return renamed

    def _drop_misplaced_notes(self) -> None:
        """The schema allows notes where the core types do not, as in a morphology, and jNeuroML stops at those."""
        types = self.document.types
        for element in (e for top in self.root.children for e in top.descendants() if e.first("notes")):
            if types.name_of(element) not in types.definitions or "notes" not in types.of(element).declared("Child"):
                element.children = [child for child in element.children if child.tag != "notes"]

    def _set_start_potential(self) -> None:
        if not (value := self.experiment.network.get("startPotential")):
            return
        if len(self.cells) < len(self.model.cell_types):
            message = "a start potential for a point cell cannot be written as NeuroML"
            raise refusal("unsupported", message, self.experiment.network.at())
        for cell in self.cells.values():
            cell.membrane.children = [child for child in cell.membrane.children if child.tag != "initMembPotential"]
            cell.membrane.add("initMembPotential", {"value": value})


def _names_in(top: Element) -> Iterator[str]:
    for element in top.descendants():
        yield element.tag
        yield from (value for name, value in element.attributes.items() if name not in _NOT_REFERENCES)


def _outline(top: Element) -> list[tuple[str, dict[str, str]]]:
    return [(e.tag, {k: v for k, v in e.attributes.items() if k != "description"}) for e in top.descendants()]


def _is_core(element: Element) -> bool:
    """Whether it repeats a definition of the standard, as a model with its own copy of the core files does."""
    return element.tag in ("ComponentType", *_DEFINITIONS) and any(
        core.tag == element.tag and core.get("name") == element.get("name") and _outline(core) == _outline(element)
        for core in core_definitions()
    )


def _with_values(experiment: Experiment, model: Model) -> Experiment:
    """A sweep changes `model.values` and leaves the document as it was, so they are written into it here."""
    document: Document = experiment.document
    attributes = {address.rpartition(".")[2] for address in model.tunable}

    def updated(top: Element) -> Element:
        copy = top.copy(top.parent)
        for element in copy.descendants():
            for attribute in attributes.intersection(element.attributes):
                if (address := element.address(attribute)) in model.tunable:
                    old = document.units.read(element, attribute)
                    if old.si != model.values[address]:
                        element.attributes[attribute] = _text(document, element, attribute, model.values[address])
        return copy

    owners = {address.partition(".")[0] for address in model.tunable}
    top_level = [updated(top) if top.address("").partition(".")[0] in owners else top for top in document.top_level]
    return replace(
        experiment, document=replace(document, top_level=tuple(top_level)), network=updated(experiment.network)
    )


def _text(document: Document, element: Element, attribute: str, si: float) -> str:
    dimension = document.units.read(element, attribute).dimension
    # A bare 0 says nothing of its dimension, but the declaration does.
    if dimension == dim.NONE and document.types.name_of(element) in document.types.definitions:
        declaration = document.types.of(element).values.get(attribute)
        dimension = (document.units.declared(declaration) if declaration else None) or dimension
    return document.units.si_text(Quantity(si, dimension))
