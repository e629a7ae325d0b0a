"""The cells of each population, named and numbered so that jNeuroML can keep them in NEURON's arrays."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from hcnml.lems.types import TypeTable
from hcnml.lems.units import whole_number
from hcnml.lower.populations import CELL_PATH
from hcnml.read.element import Element

_POPULATION_OF = {
    "target": "population",
    "from": "",
    "to": "",
    **dict.fromkeys(("preCell", "preCellId"), "presynapticPopulation"),
    **dict.fromkeys(("postCell", "postCellId"), "postsynapticPopulation"),
}
"""The attributes that name a cell, each with the parent's attribute that gives the population of a bare number."""


class Member(NamedTuple):
    """A cell as the export has it."""

    population: str
    number: int
    component: str
    is_listed: bool
    """Whether its population lists its instances."""

    @property
    def path(self) -> str:
        """Its LEMS path."""
        if self.is_listed:
            return f"{self.population}/{self.number}/{self.component}"
        return f"{self.population}[{self.number}]"


class Members:
    """Renumbers a network's instances from 0 and renames its populations, in place, and knows what became of each.

    `renamed` gives the new ids of populations by the old.
    """

    def __init__(self, network: Element, types: TypeTable, renamed: Mapping[str, str]) -> None:
        self._renamed = renamed
        self._populations: dict[str, Element] = {}
        self._numbers: dict[str, dict[int, int]] = {}
        for population in types.children(network, "basePopulation"):
            self._populations[population.id] = population
            self._numbers[population.id] = _renumber(population)
            population.attributes["id"] = renamed.get(population.id, population.id)
        for child in network.children:
            if not types.is_a(child, "basePopulation"):
                self._redirect(child)

    def new(self, population: str, number: int) -> Member:
        """Give the cell that had this number in the population that had this id."""
        element, numbers = self._populations[population], self._numbers[population]
        return Member(element.id, numbers.get(number, number), element.get("component"), bool(numbers))

    def path(self, population: str, number: int) -> str:
        """Give the path of the cell that now has this number in the population that now has this id."""
        old_id = next(old for old, element in self._populations.items() if element.id == population)
        return self.new(old_id, 0)._replace(number=number).path

    def _redirect(self, wiring: Element) -> None:
        """Rewrite the references to cells and populations in a projection, an input or a list of those."""
        for item in (wiring, *wiring.children):
            for name in item.attributes.keys() & _POPULATION_OF.keys():
                item.attributes[name] = self._reference(item.get(name), wiring.get(_POPULATION_OF[name]))
        for name in wiring.attributes.keys() & _POPULATION_OF.values():
            wiring.attributes[name] = self._renamed.get(wiring.get(name), wiring.get(name))

    def _reference(self, text: str, population: str) -> str:
        if re.fullmatch("[0-9]+", text):
            return str(self.new(population, int(text)).number)
        match = CELL_PATH.fullmatch(text)
        if match is None:
            return text
        member = self.new(match["population"], int(match["index"] or match["instance"]))
        return text[: match.start("population")] + member.path


def _renumber(population: Element) -> dict[int, int]:
    """Make the ids of a population's instances the indices of an array, in their order. Give the new by the old."""
    instances = population.tagged("instance")
    old = [whole_number(instance, "id", index) for index, instance in enumerate(instances)]
    numbers = {number: rank for rank, number in enumerate(sorted(old))}
    for instance, number in zip(instances, old, strict=True):
        instance.attributes["id"] = str(numbers[number])
    return numbers
