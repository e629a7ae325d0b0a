"""The populations, cells and segments that inputs, connections and outputs name."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from hcnml.diagnostics import ModelError, did_you_mean, nearest
from hcnml.lems.document import Document
from hcnml.lems.units import whole_number
from hcnml.lower.context import referenced_preferring
from hcnml.lower.populations import CELL_PATH
from hcnml.lower.segments import fraction_of
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings
from hcnml.rules.morphology import Shape
from hcnml.rules.schema import PROJECTION_POPULATIONS


class _EndAttributes(NamedTuple):
    """The attributes that give one end of an input or a connection. `population` is on the enclosing element."""

    cell: str
    segment: str = ""
    fraction: str = ""
    population: str = ""


_ENDS = (
    _EndAttributes("target", "segmentId", "fractionAlong", "population"),
    _EndAttributes("from"),
    _EndAttributes("to"),
    _EndAttributes("preCell", "preSegment", "preFractionAlong", "presynapticPopulation"),
    _EndAttributes("preCellId", "preSegmentId", "preFractionAlong", "presynapticPopulation"),
    _EndAttributes("postCell", "postSegment", "postFractionAlong", "postsynapticPopulation"),
    _EndAttributes("postCellId", "postSegmentId", "postFractionAlong", "postsynapticPopulation"),
)
_SYNAPSES = "synapses"


@dataclass(frozen=True)
class _Population:
    component: str
    numbers: Collection[int] | None
    shape: Shape | None


class NetworkCheck:
    """Checks what one network's wiring, and a simulation's outputs, name in its populations."""

    def __init__(self, findings: Findings, document: Document, network: Part, shapes: Mapping[Element, Shape]) -> None:
        """Read the populations. `shapes` are by cell."""
        self.findings = findings
        self.network = network
        self.populations = {}
        for part in network.children_of_type("basePopulation"):
            numbers = shape = None
            with findings.collecting(part.element):
                numbers = self._numbers(part)
            with suppress(ModelError):
                shape = shapes.get(referenced_preferring(document, part.element, "component", "baseCell"))
            self.populations[part.element.id] = _Population(part.element.get("component"), numbers, shape)

    def _numbers(self, population: Part) -> Collection[int] | None:
        """Give the numbers of a population's cells; None if a misspelling hides them."""
        element, instances = population.element, population.element.tagged("instance")
        if element in self.findings.misspelt or any(instance in self.findings.misspelt for instance in instances):
            return None
        if not instances:
            return range(whole_number(element, "size", 0))
        if whole_number(element, "size", len(instances)) != len(instances):
            message = f'size = "{element.get("size")}" is ignored: {element.title} lists {len(instances)} instances'
            self.findings.warn("no-effect", message, element.at("size"))
        return {whole_number(instance, "id", index) for index, instance in enumerate(instances)}

    def check_wiring(self) -> None:
        """Check the populations, cells and segments that each input and connection names."""
        for holder in self.network.children:
            for attribute in ("population", *PROJECTION_POPULATIONS):
                if attribute in holder.element.attributes:
                    self._check_stated(holder, attribute)
            if holder.type.is_a("basePopulation"):
                continue
            for item in (holder, *holder.children):
                for end in _ENDS:
                    if end.cell in item.element.attributes:
                        self._check_end(item.element, end, holder.element.get(end.population))

    def _check_stated(self, holder: Part, attribute: str) -> None:
        """Check the population that a list or a projection states.

        Full paths name their population themselves, and published lists then state anything.
        """
        name = holder.element.get(attribute)
        if name in self.populations:
            return
        cells = [end.cell for end in _ENDS if end.population == attribute]
        paths = []
        for item in holder.children:
            paths += [item.element.get(cell) for cell in cells if cell in item.element.attributes]
        matches = [CELL_PATH.fullmatch(path) for path in paths]
        is_unused = all(match and match["population"] != name for match in matches)
        if is_unused:
            message = f'no population is named "{name}"; as in jLEMS, the paths are followed'
            hint = did_you_mean(name, self.populations)
            self.findings.warn("wrong-population", message, holder.element.at(attribute), hint)
        else:
            self._population(name, holder.element, attribute)

    def check_outputs(self, simulation: Part) -> None:
        """Check each output path as far as the cell. Lowering follows the rest of each path."""
        for part in simulation.descendants():
            if part.type.is_a("OutputColumn", "EventSelection"):
                attribute = "quantity" if part.type.is_a("OutputColumn") else "select"
                if match := CELL_PATH.fullmatch(part.element.get(attribute)):
                    self._cell(match["population"], match["index"] or match["instance"], part.element, attribute)

    def _population(self, name: str, element: Element, attribute: str) -> _Population | None:
        if name not in self.populations and name not in self.findings.lost_names:
            hint = did_you_mean(name, self.populations)
            self.findings.error("unknown-population", f'no population is named "{name}"', element.at(attribute), hint)
        return self.populations.get(name)

    def _cell(self, name: str, digits: str, element: Element, attribute: str) -> Shape | None:
        """Check that a population has the cell with this number, and give its shape, if that is known."""
        population = self._population(name, element, attribute)
        if population and population.numbers is not None and int(digits[:30]) not in population.numbers:
            self.findings.error("unknown-path", f'the population "{name}" has no cell {digits}', element.at(attribute))
        return population.shape if population else None

    def _check_component(self, path: re.Match[str], item: Element, attribute: str) -> None:
        """Warn if a path like pop/0/component names another component than the population's."""
        name, instance, named = path["population"], path["instance"], path["rest"]
        population = self.populations.get(name)
        if population and population.shape and instance and named and named != population.component:
            message = f'{name}[{instance}] is a "{population.component}", not a "{named}"'
            self.findings.warn("wrong-component", message, item.at(attribute))

    def _check_end(self, item: Element, end: _EndAttributes, stated: str) -> None:
        """Check one end of an input or a connection. `stated` is the population that the enclosing element names."""
        cell, segment, fraction = end.cell, end.segment, end.fraction
        path, shape = item.get(cell), None
        if match := CELL_PATH.fullmatch(path):
            if match["population"] != stated and {match["population"], stated} <= self.populations.keys():
                message = f'"{path}" is not in the population "{stated}", which the enclosing element names'
                self.findings.warn("wrong-population", message, item.at(cell), "the path is followed")
            self._check_component(match, item, cell)
            if match["population"] != stated or stated in self.populations:
                shape = self._cell(match["population"], match["index"] or match["instance"], item, cell)
        elif not (path.isascii() and path.isdigit()):
            message = f'"{path}" does not start with a cell, as population[0] or population/0/component does'
            self.findings.error("unknown-path", message, item.at(cell))
        elif stated in self.populations:
            shape = self._cell(stated, path, item, cell)
        if shape and segment in item.attributes:
            shape.check_segment(self.findings, item, segment)
        if item.get("destination", _SYNAPSES) != _SYNAPSES and shape:
            message = f'a cell has no attachments called "{item.get("destination")}"'
            report = self.findings.error if nearest(item.get("destination"), [_SYNAPSES]) else self.findings.warn
            report("unknown-path", message, item.at("destination"), f'write destination="{_SYNAPSES}"')
        if fraction in item.attributes:
            with self.findings.collecting():
                fraction_of(item, fraction, 0.5)
