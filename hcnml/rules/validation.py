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
from hcnml.rules.nonstandard import check_nonstandard
from hcnml.rules.references import check_references
from hcnml.rules.values import check_values

_NAMING_ATTRIBUTES = (
    *("type", "extends", "dimension", "ionChannel", "concentrationModel", "component", "input", "target", "synapse"),
    *("morphology", "biophysicalProperties", "preComponent", "postComponent", "synapse1", "synapse2"),
)


@dataclass
class AlreadyChecked:
    """What need not be checked again for the next document that includes the same files."""

    shapes: dict[Element, Shape] = field(default_factory=dict)
    done: set[Hashable] = field(default_factory=set)

    def is_new(self, *key: Hashable) -> bool:
        """Tell whether `key` is met for the first time, and remember it."""
        is_new = key not in self.done
        self.done.add(key)
        return is_new


class Validation:
    """One run of all rules over one document."""

    def __init__(self, findings: Findings, document: Document, checked: AlreadyChecked) -> None:
        self.findings = findings
        self.document = document
        self.checked = checked
        self.parts: dict[Element, Part] = {}
        self.components: list[Part] = []
        self.referred_to: set[Element] = set()
        self.broken: set[Element] = set()
        """Top-level components and types with an error, whose equations cannot be evaluated."""
        self.definitions = [top for top in document.top_level if top.tag in DEFINITIONS and not is_core(top)]

    def run(self) -> None:
        """Run the rules, each after those whose findings it needs in order not to repeat a mistake."""
        self._note_lost_names()
        custom_types = list(self._read_definitions())
        for element in self.document.components:
            self._read_component(element)
        for top in self.components:
            self._check_references(top)
        for top in self.components:
            self._check_parts(top)
        for element in self.definitions:
            if element.tag == "Target":
                with self.findings.collecting(element, "component"):
                    self.document.referenced(element, "component", "Simulation", noun="simulation")
        duplicates.check_components(self.findings, self.components)
        duplicates.check_definitions(self.findings, self.document)
        self._check_types(custom_types)
        check_nonstandard(self.findings, self.document, [top for top in self.components if not self._is_unused(top)])
        self._check_channels()
        self._check_networks(self._check_cells())

    def _note_lost_names(self) -> None:
        """Report the files that could not be included, and note the names that they may have defined.

        That is any unknown name, except a near miss of one that is here.
        """
        document, findings = self.document, self.findings
        for problem in (*document.problems, *document.readings):
            findings.add(problem)
        has_unread_include = any({"href", "file"} & element.attributes.keys() for element in document.components)
        if any(problem.severity == "error" for problem in document.problems) or has_unread_include:
            known = {*document.types.definitions, *document.units.dimensions}
            known.update(element.id for element in document.components)
            names: set[str] = set()
            tags = set()
            for top in document.top_level:
                for element in top.descendants():
                    tags.add(element.tag)
                    names.update(element.attributes[key] for key in _NAMING_ATTRIBUTES if key in element.attributes)
            findings.lost_names |= {name for name in names - known if not nearest(name, known, 0.9)}
            findings.lost_names |= {tag for tag in tags - known if not nearest(tag, known, 0.8)}
        for element in document.components:
            if "type" not in element.attributes and element.tag not in document.types.definitions:
                findings.lose(element)

    def _read_definitions(self) -> Iterator[ComponentType]:
        """Check the definitions, and give the custom types that are whole enough to have their equations checked."""
        findings, types = self.findings, self.document.types
        for element in self.definitions:
            errors_before = findings.errors
            check_definition(findings, self.document, element)
            if findings.errors > errors_before:
                self.broken.add(element)
            if any(part in findings.misspelt for part in element.descendants()):
                findings.unreadable_types.add(element.get("name"))
        for element in self.definitions:
            name = element.get("name")
            if element.tag == "ComponentType" and name and types.definitions[name] is element:
                component_type = None
                with findings.collecting(element, "extends"):
                    component_type = types.named(name, element)
                if component_type is None or findings.unreadable_types.intersection(component_type.lineage):
                    findings.unreadable_types.add(name)
                    findings.lost_names.add(name)
                    self.broken.add(element)
                else:
                    yield component_type

    def _read_component(self, element: Element) -> None:
        if element in self.checked.shapes or is_core(element):
            return
        errors_before = self.findings.errors
        is_lost = element.tag in self.findings.lost_names and element.tag not in self.document.types.definitions
        if not is_lost and (top := read_component(self.findings, self.document, element)):
            self.components.append(top)
        if self.findings.errors > errors_before:
            self.broken.add(element)

    def _check_references(self, top: Part) -> None:
        errors_before = self.findings.errors
        for part in top.descendants():
            self.referred_to.update(check_references(self.findings, self.document, part))
        if self.findings.errors > errors_before:
            self.broken.add(top.element)

    def _check_parts(self, top: Part) -> None:
        """Check the values, the children and any morphology or kinetic scheme within a top-level component."""
        findings, document = self.findings, self.document
        errors_before = findings.errors
        # A study can pick a cell or an input that nothing here refers to.
        is_spare = top.type.is_a("baseIonChannel", "baseSynapse", "concentrationModel") and self._is_unused(top)
        for part in top.descendants():
            self.parts[part.element] = part
            duplicates.check_children(findings, part)
            if part.type.is_a("morphology") and part.element not in self.checked.shapes:
                self.checked.shapes[part.element] = check_morphology(findings, part.element)
            elif not part.type.is_a("point3DWithDiam", "Display"):
                with findings.as_warnings(is_spare):
                    check_values(findings, document, part.element, part.type)
            if part.type.is_a("gateKS"):
                channels.check_connected(findings, part)
        if findings.errors > errors_before:
            self.broken.add(top.element)

    def _is_own(self, element: Element) -> bool:
        """Tell whether an element is in the opened file itself, and not in one that it includes."""
        return element.source is self.document.roots[0].source

    def _is_unused(self, top: Part) -> bool:
        """Tell whether this is a component of an included library that nothing uses."""
        is_spare = not top.type.is_a("network", "Simulation") and top.element not in self.referred_to
        return is_spare and not self._is_own(top.element)

    def _check_types(self, custom_types: list[ComponentType]) -> None:
        """Check each custom type among the types that enclose its uses. One that is unused only draws warnings."""
        enclosing: dict[str, dict[ComponentType, None]] = {component_type.name: {} for component_type in custom_types}
        used = set()
        for top in self.components:
            for part in top.descendants():
                for name in enclosing.keys() & part.type.lineage:
                    if not self._is_unused(top):
                        used.add(name)
                    outer = part.parent
                    while outer:
                        enclosing[name][outer.type] = None
                        outer = outer.parent
            if top.type.is_a("concentrationModel"):
                for name in enclosing.keys() & top.type.lineage:
                    enclosing[name][self.document.types.named("species", top.element)] = None
        for component_type in custom_types:
            errors_before = self.findings.errors
            is_used = component_type.name in used or self._is_own(component_type.element)
            with self.findings.as_warnings(not is_used):
                check_type(self.findings, self.document, component_type, enclosing[component_type.name])
            if self.findings.errors > errors_before or not is_used:
                self.broken.add(component_type.element)

    def _check_channels(self) -> None:
        """Check each channel and, if all that it needs is free of errors, its kinetics."""
        findings, definitions = self.findings, self.document.types.definitions
        units = tuple(element for element in self.definitions if element.tag not in ("ComponentType", "Target"))
        all_channels = [top for top in self.components if top.type.is_a("baseIonChannel")]
        for channel in all_channels:
            channels.check_idle_parts(findings, channel)
            parts = list(channel.descendants())
            types = []
            for part in parts:
                types += [definitions[name] for name in part.type.lineage]
            is_broken = not self.broken.isdisjoint([channel.element, *types, *units])
            if is_broken or any(part.element in findings.misspelt for part in parts):
                continue
            is_unused = self._is_unused(channel)
            if self.checked.is_new(channel.element, tuple(types), units, is_unused):
                with findings.as_warnings(is_unused):
                    channels.check_kinetics(findings, self.document, channel)
        self._check_unplaced([channel.element for channel in all_channels])

    def _check_unplaced(self, all_channels: list[Element]) -> None:
        """Warn of channels that no cell uses.

        A library file may hold channels for other cells, and a wrong reference may be meant for this one.
        """
        cell_files = {top.element.source for top in self.components if top.type.is_a("baseCell")}
        if not cell_files or self.findings.errors:
            return
        libraries = {channel.source for channel in all_channels if channel in self.referred_to} - cell_files
        placed = {channel.id for channel in all_channels if channel in self.referred_to}
        for channel in all_channels:
            if channel.id not in placed and channel.source not in libraries:
                self.findings.warn("unused-channel", f"{channel.title} is placed in no cell", channel.at("id"))

    def _check_cells(self) -> dict[Element, Shape]:
        """Check each cell that has a morphology, and give the shapes by cell."""
        shapes: dict[Element, Shape] = {}
        for cell in self.components:
            if cell.type.is_a("cell"):
                with self.findings.as_warnings(self._is_unused(cell)):
                    shape = check_cell(self.findings, self.document, cell, self.parts, self.checked.shapes)
                if shape:
                    shapes[cell.element] = shape
        return shapes

    def _check_networks(self, shapes: dict[Element, Shape]) -> None:
        checks = {}
        for top in self.components:
            if top.type.is_a("network"):
                checks[top.element] = NetworkCheck(self.findings, self.document, top, shapes)
                checks[top.element].check_wiring()
        for top in self.components:
            if top.type.is_a("Simulation"):
                with suppress(ModelError, KeyError):
                    checks[self.document.referenced(top.element, "target", "network")].check_outputs(top)
