"""Output paths to probes."""

from collections.abc import Iterator
from functools import cached_property

from hcnml.diagnostics import ModelError, did_you_mean, refusal
from hcnml.lems import dimensions as dim
from hcnml.lems.expression import ZERO
from hcnml.lower.experiment import Recording
from hcnml.lower.mechanisms import CONCENTRATIONS
from hcnml.lower.network import End, Network
from hcnml.model.cable import Site
from hcnml.model.circuit import Place, Placement, Probe, Tap
from hcnml.model.mechanism import RESTING_CONCENTRATIONS, Mechanism

_CELL_CURRENTS = {"iChannels": "all", "iCa": "ca", "iCa2": "ca2"}
_CELL_VARIABLES = ("v", "iSyn", "surfaceArea", *CONCENTRATIONS, *_CELL_CURRENTS)
_SQUARE_METRES = 1e-12


def locate(network: Network, recording: Recording) -> tuple[End, int | None, list[str]]:
    """Where a path meets a cell, the segment if it names one, and the steps left over."""
    member, steps = network.find(recording.path, recording.where)
    segment = int(steps.pop(0)) if steps and steps[0].isascii() and steps[0].isdigit() else None
    return member.end(segment, recording.fraction, recording.where), segment, steps


def _tap(weight: float, place: Place, mechanism: Mechanism, path: str, point: int | None = None) -> Tap:
    return Tap(weight / mechanism.units.per_si(mechanism.exposures[path].dimension), place, mechanism, path, point)


class ProbeBuilder:
    def __init__(self, network: Network, recording: Recording) -> None:
        self.network = network
        self.recording = recording
        self.end, self.segment, self.steps = locate(network, recording)
        self.member = self.end.member
        self.cell = self.member.lowered.type

    def _unknown(self, word: str, candidates: list[str]) -> ModelError:
        message = f'"{self.recording.path}" leads to nothing that can be recorded: there is no "{word}"'
        return refusal("unknown-path", message, self.recording.where, did_you_mean(word, candidates))

    def _probe(self, dimension: dim.Dimension, taps: Iterator[Tap] | list[Tap], offset: float = 0.0) -> Probe:
        return Probe(self.recording.name, dimension, tuple(taps), offset)

    def build(self) -> Probe:
        path = "/".join(self.steps)
        own = self.member.own_point
        if own is not None and path in self.network.points[own].mechanism.exposures and path != "v":
            return self._of_point(own, path)
        if path == "iSyn":
            return self._attached_current()
        if point := self._attached_point():
            return self._of_point(*point)
        if own is not None and not (path == "v" and self.network.points[own].mechanism.is_point_cell):
            return self._of_point(own, path)
        if path == "v":
            return self._probe(dim.VOLTAGE, [Tap(1e-3, self.end.place)])
        if path == "surfaceArea":
            return self._probe(dim.AREA, [], sum(weight for _, weight in self._patches(whole_cell=True)))
        if path in CONCENTRATIONS:
            return self._concentration(CONCENTRATIONS[path])
        if path in _CELL_CURRENTS:
            return self._probe(dim.CURRENT, self._currents(_CELL_CURRENTS[path], self._patches(whole_cell=True)))
        if path.startswith("current:"):
            dimension = dim.CURRENT if self.recording.group else dim.CURRENT_DENSITY
            return self._probe(dimension, self._currents(path.removeprefix("current:"), self._patches()))
        return self._of_placement()

    @cached_property
    def _centre(self) -> Site:
        return self.cell.morphology.centre(self.end.site)

    def _patches(self, whole_cell: bool = False) -> list[tuple[Site, float]]:
        """Compartments with their weights: areas in m² for a sum over membrane, or 1 for a value at the site."""
        morphology, group = self.cell.morphology, self.recording.group
        if group is None and not whole_cell:
            return [(self._centre, 1.0)]
        if group is not None and group not in morphology.groups:
            message = f'no segment group of whole cables is named "{group}"'
            raise refusal("unknown-group", message, self.recording.where, did_you_mean(group, morphology.groups))
        patches = morphology.compartments(morphology.groups[group] if group else None)
        everywhere = group is not None or self.segment is None
        return [(site, area * _SQUARE_METRES) for site, area in patches if everywhere or site == self._centre]

    def _over(self, placement: Placement, path: str, patches: list[tuple[Site, float]]) -> Iterator[Tap]:
        sections = placement.section_set
        for site, weight in patches:
            if site.section in sections:
                yield _tap(weight, Place(self.member.index, site), placement.mechanism, path)

    def _currents(self, ion: str, patches: list[tuple[Site, float]]) -> Iterator[Tap]:
        for placement in self.cell.placements:
            if placement.mechanism.role == "channel" and ion in ("all", placement.mechanism.ion):
                yield from self._over(placement, "iDensity", patches)

    def _concentration(self, name: str) -> Probe:
        path = "concentration" if name.endswith("i") else "extConcentration"
        pools = [p for p in self.cell.placements if p.mechanism.role == "pool" and p.mechanism.ion == name[:-1]]
        taps = [tap for pool in pools for tap in self._over(pool, path, [(self._centre, 1.0)])]
        return self._probe(dim.CONCENTRATION, taps, 0.0 if taps else RESTING_CONCENTRATIONS[name])

    def _of_placement(self) -> Probe:
        """`biophysics/membraneProperties/density/…`, of which the first two steps may be left out."""
        steps = self.steps
        if len(steps) > 3 and steps[1].startswith(("membraneProperties", "intracellularProperties")):
            steps = steps[2:]
        named = [placement for placement in self.cell.placements if steps[:1] == [placement.id]]
        if not named:
            known = [*_CELL_VARIABLES, *self.member.attached, *(placement.id for placement in self.cell.placements)]
            raise self._unknown(steps[0] if steps else "", known)
        path = "/".join(steps[1:])
        mechanism = named[0].mechanism
        if path not in mechanism.exposures:
            raise self._unknown(path, list(mechanism.exposures))
        dimension = mechanism.exposures[path].dimension
        if path == "i" and self.recording.group is None:
            # A population's current is that of all its channels; its mechanism holds it per cm².
            patches = [(site, area * 1e-8) for site, area in self.cell.morphology.compartments(named[0].sections)]
            return self._probe(dimension, self._over(named[0], path, patches))
        taps = [tap for placement in named for tap in self._over(placement, path, self._patches())]
        if not taps and self.recording.group is None:
            message = f'"{steps[0]}" is not on segment {self.segment or 0}, where "{self.recording.path}" looks for it'
            raise refusal("unknown-path", message, self.recording.where)
        return self._probe(dimension * dim.AREA if self.recording.group else dimension, taps)

    def _attached_point(self) -> tuple[int, str] | None:
        """`synapses:id:n/…` is the nth attachment of that component; `id/…` is the first."""
        head = self.steps[0] if len(self.steps) > 1 else ""
        name, index = head, "0"
        if head.count(":") == 2:
            _, name, index = head.split(":")
        elif name not in self.member.attached or any(name == placement.id for placement in self.cell.placements):
            return None
        points = self.member.attached.get(name, [])
        if self.segment is not None and self.member.own_point is None:
            # With a segment in the path, attachments are counted on that segment.
            points = [point for point in points if self.member.segment_of[point] == self.segment]
        if not (index.isascii() and index.isdigit() and int(index) < len(points)):
            raise self._unknown(head, [f"synapses:{known}:0" for known in self.member.attached])
        return points[int(index)], "/".join(self.steps[1:])

    def _of_point(self, index: int, path: str) -> Probe:
        point = self.network.points[index]
        if path not in point.mechanism.exposures:
            raise self._unknown(path, list(point.mechanism.exposures))
        return self._probe(
            point.mechanism.exposures[path].dimension, [_tap(1, point.place, point.mechanism, path, index)]
        )

    def _attached_current(self) -> Probe:
        points = [(index, self.network.points[index]) for found in self.member.attached.values() for index in found]
        taps = [
            _tap(1, point.place, point.mechanism, "i", index)
            for index, point in points
            if point.mechanism.current != ZERO and "i" in point.mechanism.exposures
        ]
        return self._probe(dim.CURRENT, taps)
