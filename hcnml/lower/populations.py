"""The cells of each population, and the paths and attributes that lead to a place on one."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.lems.units import whole_number
from hcnml.lower.cells import LoweredCell
from hcnml.lower.context import Context
from hcnml.lower.segments import fraction_of
from hcnml.model.cable import Site
from hcnml.model.circuit import Place
from hcnml.read.element import Element

CELL_PATH = re.compile(
    r"(?:\.\.?/)*(?P<population>[^/\[\]]+)(?:\[(?P<index>[0-9]+)\]|/(?P<instance>[0-9]+))(?:/(?P<rest>.*))?"
)
"""`population[index]/rest` or `population/instance/rest`."""


@dataclass
class Member:
    """One cell of a population."""

    index: int
    name: str
    lowered: LoweredCell
    own_point: int | None = None
    """The point process that holds the equations of a point cell or a spike source."""
    attached: dict[str, list[int]] = field(default_factory=dict)
    """Point processes by component id, in the order they were attached."""
    segment_of: dict[int, int] = field(default_factory=dict)
    """The segment of each attached point process."""

    def end(self, segment: int | None, fraction: float, where: Location) -> "End":
        """Give the place `fraction` along a segment: by default segment 0 or, if there is none, the root."""
        segments = self.lowered.type.morphology.segments
        if segment is None:
            segment = 0 if 0 in segments else next(iter(segments))
        if segment not in segments:
            raise refusal("unknown-segment", f"{self.lowered.element.title} has no segment {segment}", where)
        return End(self, segment, segments[segment].site(0.5 if self.lowered.own_dynamics else fraction))


class End(NamedTuple):
    """Where an input, a connection or a probe meets a cell."""

    member: Member
    segment: int
    site: Site

    @property
    def place(self) -> Place:
        """Give the cell and the node that stand for this end in the Model."""
        return Place(self.member.index, self.member.lowered.type.morphology.node(self.site))


class Populations:
    """The cells of a network by population and number. A lone cell is a population of one."""

    def __init__(self, context: Context, network: Element) -> None:
        self.context = context
        self.network = network
        self.members: dict[str, dict[int, Member]] = {}

    def find(self, path: str, where: Location) -> tuple[Member, list[str]]:
        """Find the cell that a path starts with, as `pop[0]` or `pop/0/component`, and the steps after it."""
        if not self.context.types.is_a(self.network, "network"):
            return self.members[self.network.id][0], path.split("/")
        match = CELL_PATH.fullmatch(path)
        if match is None:
            message = f'"{path}" does not start with a cell, as population[0] or population/0/component does'
            raise refusal("unknown-path", message, where)
        member = self._numbered(match["population"], int(match["index"] or match["instance"]), where)
        steps = [step for step in (match["rest"] or "").split("/") if step]
        component = member.lowered.element.id
        if steps[:1] == [component] and (match["instance"] or len(steps) > 1):
            return member, steps[1:]
        if match["instance"] and steps and self._is_stale_label(steps, member):
            self.context.warn("wrong-component", f'{member.name} is a "{component}", not a "{steps[0]}"', where)
            return member, steps[1:]
        return member, steps

    def _is_stale_label(self, steps: list[str], member: Member) -> bool:
        """Tell whether the step after `pop/0` stands where the component's id belongs, and is no part of the cell.

        jNeuroML's NEURON export takes the steps of a path by their position, whatever that one says.
        """
        if steps[0] in (other.id for other in self.context.document.components):
            return True
        cell = member.lowered.element
        parts = {name for child in cell.children for name in (child.id, child.tag)}
        return len(steps) > 1 and steps[0].isidentifier() and steps[0] not in {*parts, *cell.attributes}

    def _numbered(self, population: str, number: int, where: Location) -> Member:
        if population not in self.members:
            hint = did_you_mean(population, self.members)
            raise refusal("unknown-population", f'no population is named "{population}"', where, hint)
        if number not in self.members[population]:
            raise refusal("unknown-path", f'the population "{population}" has no cell {number}', where)
        return self.members[population][number]

    def end(self, element: Element, cell: str, segment: str = "", fraction: str = "", population: str = "") -> End:
        """Read one end of an input or a connection.

        `cell`, `segment` and `fraction` name attributes of `element`. A cell given as a bare number is in `population`.
        """
        path, where = element.require(cell), element.at(cell)
        if path.isascii() and path.isdigit():
            member = self._numbered(population, int(path), where)
        else:
            member, rest = self.find(path, where)
            # In pop/0/component, the last step may name anything.
            most_steps = 0 if "[" in path else 1
            if len(rest) > most_steps:
                raise refusal("unknown-path", f'"{path}" leads past a cell', where)
        number = whole_number(element, segment) if segment in element.attributes else None
        return member.end(number, fraction_of(element, fraction, 0.5), element.at(segment))

    def ends(self, connection: Element, projection: Element, suffix: str) -> tuple[End, End]:
        """Read the presynaptic and the postsynaptic end. `suffix` is "Id" where the attributes are like preCellId."""

        def end_on(side: str) -> End:
            cell, segment, fraction = f"{side}Cell{suffix}", f"{side}Segment{suffix}", f"{side}FractionAlong"
            return self.end(connection, cell, segment, fraction, projection.get(f"{side}synapticPopulation"))

        return end_on("pre"), end_on("post")
