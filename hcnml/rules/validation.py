"""The order in which the rules run over one document, and what they hand each other."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from hcnml.diagnostics import ModelError, nearest
from hcnml.lems.document import Document
from hcnml.lems.types import ComponentType
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.rules import channels, duplicates
from hcnml.rules.cells import check_cell
from hcnml.rules.components import Part, read_component
from hcnml.rules.custom_types import check_type
from hcnml.rules.definitions import DEFINITIONS, check_definition
from hcnml.rules.findings import Findings
from hcnml.rules.morphology import Shape, check_morphology
from hcnml.rules.networks import NetworkCheck
from hcnml.rules.references import check_references
from hcnml.rules.values import check_values

_NAMING_ATTRIBUTES = (
    *("type", "extends", "dimension", "ionChannel", "concentrationModel", "component", "input", "target", "synapse"),
    *("morphology", "biophysicalProperties", "preComponent", "postComponent", "synapse1", "synapse2"),
)


@dataclass
class Shared:
    """What need not be checked again for the next document that includes the same files."""

    shapes: dict[Element, Shape] = field(default_factory=dict)
    done: set[Hashable] = field(default_factory=set)

    def is_new(self, *key: Hashable) -> bool:
        is_new = key not in self.done
        self.done.add(key)
        return is_new


class Validation:
    def __init__(self, found: Findings, document: Document, shared: Shared) -> None:
        self.found = found
        self.document = document
        self.shared = shared
        self.parts: dict[Element, Part] = {}
        self.components: list[Part] = []
        self.referred_to: set[Element] = set()
        self.broken: set[Element] = set()
        """Top-level components and types with an error, whose equations cannot be evaluated."""
        self.definitions = [e for e in document.top_level if e.tag in DEFINITIONS and not is_core(e)]

    def run(self) -> None:
        self._note_lost_names()
        kinds = list(self._read_definitions())
        for element in self.document.components:
            self._read_component(element)
        for top in self.components:
            self._check_references(top)
        for top in self.components:
            self._check_parts(top)
        for target in (element for element in self.definitions if element.tag == "Target"):
            with self.found.collecting(target, "component"):
                self.document.referenced(target, "component", "Simulation", kind="simulation")
        duplicates.check_components(self.found, self.components)
        duplicates.check_definitions(self.found, self.document)
        self._check_types(kinds)
        self._check_channels()
        self._check_networks(self._check_cells())

    def _note_lost_names(self) -> None:
        """Any name may be defined in a file that could not be included, except a near miss of one that is here."""
        document, found = self.document, self.found
        for problem in document.problems:
            found.add(problem)
        unread = [e for e in document.components if {"href", "file"} & e.attributes.keys()]
        if document.problems or unread:
            known = {*document.types.definitions, *document.units.dimensions, *(e.id for e in document.components)}
            elements = [element for top in document.top_level for element in top.descendants()]
            used = {e.attributes[key] for e in elements for key in _NAMING_ATTRIBUTES if key in e.attributes}
            found.lost_names |= {name for name in used - known if not nearest(name, known, 0.9)}
            found.lost_names |= {tag for tag in {e.tag for e in elements} - known if not nearest(tag, known, 0.8)}
        for element in document.components:
            if "type" not in element.attributes and element.tag not in document.types.definitions:
                found.lose(element)

    def _read_definitions(self) -> Iterator[ComponentType]:
        """The custom types that are whole enough for their equations to be checked."""
        found, types = self.found, self.document.types
        for element in self.definitions:
            errors = found.errors
            check_definition(found, self.document, element)
            if found.errors > errors:
                self.broken.add(element)
            if any(part in found.misspelt for part in element.descendants()):
                found.unreadable_types.add(element.get("name"))
        for element in self.definitions:
            name = element.get("name")
            if element.tag == "ComponentType" and name and types.definitions[name] is element:
                kind = None
                with found.collecting(element, "extends"):
                    kind = types.named(name, element)
                if kind is None or found.unreadable_types.intersection(kind.lineage):
                    found.unreadable_types.add(name)
                    found.lost_names.add(name)
                    self.broken.add(element)
                else:
                    yield kind

    def _read_component(self, element: Element) -> None:
        if element in self.shared.shapes or is_core(element):
            return
        errors = self.found.errors
        is_lost = element.tag in self.found.lost_names and element.tag not in self.document.types.definitions
        if not is_lost and (top := read_component(self.found, self.document, element)):
            self.components.append(top)
        if self.found.errors > errors:
            self.broken.add(element)

    def _check_references(self, top: Part) -> None:
        errors = self.found.errors
        for part in top.descendants():
            self.referred_to.update(check_references(self.found, self.document, part))
        if self.found.errors > errors:
            self.broken.add(top.element)

    def _check_parts(self, top: Part) -> None:
        found, document = self.found, self.document
        errors = found.errors
        # A study can pick a cell or an input that nothing here refers to.
        is_spare = top.kind.is_a("baseIonChannel", "baseSynapse", "concentrationModel") and self._is_idle(top)
        for part in top.descendants():
            self.parts[part.element] = part
            duplicates.check_children(found, part)
            if part.kind.is_a("morphology") and part.element not in self.shared.shapes:
                self.shared.shapes[part.element] = check_morphology(found, part.element)
            elif not part.kind.is_a("point3DWithDiam", "Display"):
                with found.as_warnings(is_spare):
                    check_values(found, document, part.element, part.kind)
            if part.kind.is_a("gateKS"):
                channels.check_connected(found, part)
        if found.errors > errors:
            self.broken.add(top.element)

    def _is_own(self, element: Element) -> bool:
        return element.source is self.document.roots[0].source

    def _is_idle(self, top: Part) -> bool:
        """A component of an included library that nothing uses."""
        is_spare = not top.kind.is_a("network", "Simulation") and top.element not in self.referred_to
        return is_spare and not self._is_own(top.element)

    def _check_types(self, kinds: list[ComponentType]) -> None:
        enclosing: dict[str, dict[ComponentType, None]] = {kind.name: {} for kind in kinds}
        used = set()
        for top in self.components:
            for part in top.descendants():
                for name in enclosing.keys() & part.kind.lineage:
                    used |= set() if self._is_idle(top) else {name}
                    outer = part.parent
                    while outer:
                        enclosing[name][outer.kind] = None
                        outer = outer.parent
            if top.kind.is_a("concentrationModel"):
                for name in enclosing.keys() & top.kind.lineage:
                    enclosing[name][self.document.types.named("species", top.element)] = None
        for kind in kinds:
            errors = self.found.errors
            is_used = kind.name in used or self._is_own(kind.element)
            with self.found.as_warnings(not is_used):
                check_type(self.found, self.document, kind, enclosing[kind.name])
            if self.found.errors > errors or not is_used:
                self.broken.add(kind.element)

    def _check_channels(self) -> None:
        found, definitions = self.found, self.document.types.definitions
        units = tuple(element for element in self.definitions if element.tag not in ("ComponentType", "Target"))
        all_channels = [top for top in self.components if top.kind.is_a("baseIonChannel")]
        for channel in all_channels:
            channels.check_idle_parts(found, channel)
            parts = list(channel.descendants())
            types = tuple(definitions[name] for part in parts for name in part.kind.lineage)
            is_whole = self.broken.isdisjoint([channel.element, *types, *units])
            is_whole &= found.misspelt.isdisjoint(part.element for part in parts)
            if is_whole and self.shared.is_new(channel.element, types, units, self._is_idle(channel)):
                with found.as_warnings(self._is_idle(channel)):
                    channels.check_kinetics(found, self.document, channel)
        self._check_unplaced([channel.element for channel in all_channels])

    def _check_unplaced(self, all_channels: list[Element]) -> None:
        """A library file may hold channels for other cells, and a wrong reference may be meant for this one."""
        cell_files = {top.element.source for top in self.components if top.kind.is_a("baseCell")}
        libraries = {channel.source for channel in all_channels if channel in self.referred_to} - cell_files
        placed = {channel.id for channel in all_channels if channel in self.referred_to}
        for channel in all_channels if cell_files and not self.found.errors else ():
            if channel.id not in placed and channel.source not in libraries:
                self.found.warn("unused-channel", f"{channel.title} is placed in no cell", channel.at("id"))

    def _check_cells(self) -> dict[Element, Shape]:
        shapes: dict[Element, Shape] = {}
        for cell in self.components:
            if cell.kind.is_a("cell"):
                with self.found.as_warnings(self._is_idle(cell)):
                    shape = check_cell(self.found, self.document, cell, self.parts, self.shared.shapes)
                shapes |= {cell.element: shape} if shape else {}
        return shapes

    def _check_networks(self, shapes: dict[Element, Shape]) -> None:
        checks = {}
        for top in self.components:
            if top.kind.is_a("network"):
                checks[top.element] = NetworkCheck(self.found, self.document, top, shapes)
                checks[top.element].check_wiring()
        for top in self.components:
            if top.kind.is_a("Simulation"):
                with suppress(ModelError, KeyError):
                    checks[self.document.referenced(top.element, "target", "network")].check_outputs(top)
