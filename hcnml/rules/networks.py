"""The populations, cells and segments that inputs, connections and outputs name."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

from hcnml.diagnostics import ModelError, did_you_mean, nearest
from hcnml.lems.document import Document
from hcnml.lems.units import whole_number
from hcnml.lower.context import preferring
from hcnml.lower.network import CELL_PATH
from hcnml.lower.segments import fraction_of
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings
from hcnml.rules.morphology import Shape

_ENDS = (
    # The attributes for the cell, its segment and the place along that; and the holder's for the population.
    ("target", "segmentId", "fractionAlong", "population"),
    ("from", "", "", ""),
    ("to", "", "", ""),
    *(
        (f"{side}Cell{suffix}", f"{side}Segment{suffix}", f"{side}FractionAlong", f"{side}synapticPopulation")
        for side in ("pre", "post")
        for suffix in ("", "Id")
    ),
)
_SYNAPSES = "synapses"
_POPULATION_ATTRIBUTES = ("population", "presynapticPopulation", "postsynapticPopulation")


@dataclass(frozen=True)
class _Population:
    component: str
    numbers: Collection[int] | None
    shape: Shape | None


class NetworkCheck:
    def __init__(self, found: Findings, document: Document, network: Part, shapes: Mapping[Element, Shape]) -> None:
        """`shapes` are by cell."""
        self.found = found
        self.network = network
        self.populations = {}
        for part in network.having("basePopulation"):
            numbers = shape = None
            with found.collecting(part.element):
                numbers = self._numbers(part)
            with suppress(ModelError):
                shape = shapes.get(preferring(document, part.element, "component", "baseCell"))
            self.populations[part.element.id] = _Population(part.element.get("component"), numbers, shape)

    def _numbers(self, population: Part) -> Collection[int] | None:
        element, instances = population.element, population.element.tagged("instance")
        if element in self.found.misspelt or any(instance in self.found.misspelt for instance in instances):
            return None
        if not instances:
            return range(whole_number(element, "size", 0))
        if whole_number(element, "size", len(instances)) != len(instances):
            message = f'size = "{element.get("size")}" is ignored: {element.title} lists {len(instances)} instances'
            self.found.warn("no-effect", message, element.at("size"))
        return {whole_number(instance, "id", index) for index, instance in enumerate(instances)}

    def check_wiring(self) -> None:
        for holder in self.network.children:
            for attribute in _POPULATION_ATTRIBUTES:
                if attribute in holder.element.attributes:
                    self._check_stated(holder, attribute)
            for item in () if holder.kind.is_a("basePopulation") else (holder, *holder.children):
                for cell, segment, fraction, population in _ENDS:
                    if cell in item.element.attributes:
                        self._end(item.element, cell, segment, fraction, holder.element.get(population))

    def _check_stated(self, holder: Part, attribute: str) -> None:
        """Full paths name their population themselves, and published lists then state anything."""
        name = holder.element.get(attribute)
        if name in self.populations:
            return
        cells = [cell for cell, *_, population in _ENDS if population == attribute]
        paths = [
            item.element.get(cell) for item in holder.children for cell in cells if cell in item.element.attributes
        ]
        matches = [CELL_PATH.fullmatch(path) for path in paths]
        if all(match and match[1] != name for match in matches) and not nearest(name, self.populations):
            message = f'no population is named "{name}"'
            self.found.warn("wrong-population", message, holder.element.at(attribute), "the paths are followed")
        else:
            self._population(name, holder.element, attribute)

    def check_outputs(self, simulation: Part) -> None:
        """As far as the cell. Lowering follows the rest of each path."""
        for part in simulation.descendants():
            if part.kind.is_a("OutputColumn", "EventSelection"):
                attribute = "quantity" if part.kind.is_a("OutputColumn") else "select"
                if match := CELL_PATH.fullmatch(part.element.get(attribute)):
                    self._cell(match[1], match[2] or match[3], part.element, attribute)

    def _population(self, name: str, element: Element, attribute: str) -> _Population | None:
        if name not in self.populations and name not in self.found.lost_names:
            hint = did_you_mean(name, self.populations)
            self.found.error("unknown-population", f'no population is named "{name}"', element.at(attribute), hint)
        return self.populations.get(name)

    def _cell(self, name: str, digits: str, element: Element, attribute: str) -> Shape | None:
        population = self._population(name, element, attribute)
        if population and population.numbers is not None and int(digits[:30]) not in population.numbers:
            self.found.error("unknown-path", f'the population "{name}" has no cell {digits}', element.at(attribute))
        return population.shape if population else None

    def _check_component(self, path: re.Match[str], item: Element, attribute: str) -> None:
        population, named = self.populations.get(path[1]), path[4]
        if population and population.shape and path[3] and named and named != population.component:
            message = f'{path[1]}[{path[3]}] is a "{population.component}", not a "{named}"'
            self.found.warn("wrong-component", message, item.at(attribute))

    def _end(self, item: Element, cell: str, segment: str, fraction: str, stated: str) -> None:
        path, shape = item.get(cell), None
        if match := CELL_PATH.fullmatch(path):
            if match[1] != stated and {match[1], stated} <= self.populations.keys():
                message = f'"{path}" is not in the population "{stated}", which the enclosing element names'
                self.found.warn("wrong-population", message, item.at(cell), "the path is followed")
            self._check_component(match, item, cell)
            if match[1] != stated or stated in self.populations:
                shape = self._cell(match[1], match[2] or match[3], item, cell)
        elif not (path.isascii() and path.isdigit()):
            message = f'"{path}" does not start with a cell, as population[0] or population/0/component does'
            self.found.error("unknown-path", message, item.at(cell))
        elif stated in self.populations:
            shape = self._cell(stated, path, item, cell)
        if shape and segment in item.attributes:
            shape.check_segment(self.found, item, segment)
        if item.get("destination", _SYNAPSES) != _SYNAPSES and shape:
            message = f'a cell has no attachments called "{item.get("destination")}"'
            report = self.found.error if nearest(item.get("destination"), [_SYNAPSES]) else self.found.warn
            report("unknown-path", message, item.at("destination"), f'write destination="{_SYNAPSES}"')
        if fraction in item.attributes:
            with self.found.collecting():
                fraction_of(item, fraction, 0.5)
