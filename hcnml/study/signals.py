"""What a study records, and how a measure reads it from a finished run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from hcnml.backends.base import Backend
from hcnml.diagnostics import Location, did_you_mean, refusal
from hcnml.measures import UndefinedMeasureError
from hcnml.model.cable import Morphology
from hcnml.model.circuit import CellType, Model, Place
from hcnml.model.traces import Samples, Traces
from hcnml.read.element import Element
from hcnml.study.file.table import Table
from hcnml.symbolic.dimensions import Dimension

RESETS = "resets"
"""The variable that stands for the times at which a point cell is reset. For any other cell nothing is recorded."""
_WITH_FRACTION = re.compile(r"(.+)\((0?\.[0-9]+|0\.?|1(?:\.0*)?)\)")


@dataclass(frozen=True)
class SiteName:
    """A place as a study names it: a segment's name or id, and a fraction along it."""

    name: str
    segment: str
    fraction: float = 0.5
    where: Location = field(default=Location(""), compare=False)

    def locate(self, morphology: Element | None) -> tuple[int | None, float]:
        """Give the id of the site's segment, or None for a cell's default one, and the fraction along it.

        A segment that is written as in NEURON, `axon(0.9)`, has a fraction of its own.
        """
        segments = morphology.tagged("segment") if morphology else []
        if not self.segment or (morphology is None and self.segment in ("soma", "0")):
            return None, self.fraction
        ids = {segment.id: segment.id for segment in segments}
        # Where segments share a name, it stands for the first.
        ids |= {segment.get("name"): segment.id for segment in reversed(segments)}
        name, fraction = self.segment, self.fraction
        if name not in ids and (written := _WITH_FRACTION.fullmatch(name)):
            name, fraction = written[1], float(written[2])
        if name not in ids:
            message = f'no site or segment is named "{name}"'
            raise refusal("unknown-site", message, self.where, did_you_mean(name, ids))
        return int(ids[name]), fraction


def site_named(name: str, sites: Mapping[str, SiteName], where: Location) -> SiteName:
    """Give the entry of [sites] with this name, or else the middle of the segment with it."""
    return sites.get(name) or SiteName(name or "root", name, 0.5, where)


def read_site(table: Table, key: str, sites: Mapping[str, SiteName]) -> SiteName:
    """Read the name of a site. By default, the study's `site`, or else the middle of the first segment."""
    return site_named(table.text(key) if key in table else "", sites, table.at(key))


@dataclass(frozen=True)
class Signal:
    """A variable at a site or, with `group`, integrated over that segment group's membrane."""

    site: SiteName
    variable: str = "v"
    group: str | None = None
    where: Location = field(default=Location(""), compare=False)

    @property
    def name(self) -> str:
        place = self.site.name if self.group is None else f"over {self.group}"
        return f"{place}/{self.variable}"


@dataclass(frozen=True)
class Recorded:
    """A finished run, in SI units."""

    model: Model
    traces: Traces
    backend: Backend | None = None
    """What made it, for the measures that search over further runs."""

    @property
    def time(self) -> Samples:
        return self.traces.time

    def __getitem__(self, signal: Signal) -> Samples:
        return self.traces[signal.name]

    def dimension(self, signal: Signal) -> Dimension:
        return next(probe.dimension for probe in self.model.probes if probe.name == signal.name)

    @property
    def cell(self) -> CellType:
        return self.model.cells[0].type

    @property
    def morphology(self) -> Morphology:
        return self.cell.morphology

    def place(self, potential: Signal) -> Place:
        return next(probe.taps[0].place for probe in self.model.probes if probe.name == potential.name)

    def distance(self, first: Signal, second: Signal) -> float:
        """Give the distance along the cell between the nodes at which two potentials were recorded."""
        return self.morphology.distance(self.place(first).site, self.place(second).site) * 1e-6

    def length(self, group: str) -> float:
        return sum(self.morphology.sections[index].length for index in self.morphology.groups[group]) * 1e-6

    def specific_capacitance(self, potential: Signal) -> float:
        return self.model.number(self.cell.capacitance[self.place(potential).site.section]) * 1e-2

    def copies_of(self, stimulus: str) -> list[str]:
        """Name each copy of a stimulus. Those of a repeated one are numbered from 1."""
        known = {point.id for point in self.model.points}
        names: list[str] = []
        while stimulus not in known and (name := f"{stimulus}_{len(names) + 1}") in known:
            names.append(name)
        return names or [stimulus]

    def stimulus(self, name: str, parameter: str) -> float:
        """Give the value that a parameter of one of the protocol's stimuli had in this run."""
        for point in self.model.points:
            if point.id == name and parameter in point.parameters:
                dimension = next(known.dimension for known in point.mechanism.parameters if known.name == parameter)
                return self.model.number(point.parameters[parameter]) / point.mechanism.units.per_si(dimension)
        raise UndefinedMeasureError(f'the protocol has no single stimulus "{name}" with a {parameter}')
