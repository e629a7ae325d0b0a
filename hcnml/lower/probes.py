"""Output paths to probes."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from hcnml.diagnostics import ModelError, did_you_mean, refusal
from hcnml.lower.experiment import Recording
from hcnml.lower.ion_requirements import STANDARD_REQUIREMENTS, named_variable, requirement_name
from hcnml.lower.ions import ION_WORDS, resembles, standard_ion
from hcnml.lower.network import Network
from hcnml.lower.populations import End
from hcnml.model.cable import Site
from hcnml.model.circuit import Place, Placement, PointProcess, Probe, Tap, Value
from hcnml.model.ions import IonVariable, current_symbol, ion_variables
from hcnml.model.mechanism import Exposure, Mechanism, Variable
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ZERO, build, evaluate, substitute, symbol, symbols

_CELL_VARIABLES = ("v", "iSyn", "spiking", "surfaceArea", "iChannels", *STANDARD_REQUIREMENTS)
_HOLDERS = ("membraneProperties", "intracellularProperties")
_ABOVE_THRESHOLD = Mechanism(
    "above_threshold",
    "point",
    "Cells.xml:0",
    parameters=(Variable("thresh", dim.VOLTAGE),),
    exposures={"spiking": Exposure(build("choice", build(">", symbol("v"), symbol("thresh")), 1, 0), dim.NONE)},
)
_SQUARE_METRES = 1e-12


def locate(network: Network, recording: Recording) -> tuple[End, int | None, list[str]]:
    """Find where a path meets a cell, the segment if it names one, and the steps left over."""
    member, steps = network.populations.find(recording.path, recording.where)
    segment = None
    if steps and steps[0].isascii() and steps[0].isdigit():
        segment = int(steps.pop(0))
    return member.end(segment, recording.fraction, recording.where), segment, steps


def _tap(weight: float, place: Place, mechanism: Mechanism, path: str, point: int | None = None) -> Tap:
    """Make a tap that reads an exposure in SI units, times `weight`."""
    return Tap(weight / mechanism.units.per_si(mechanism.exposures[path].dimension), place, mechanism, path, point)


class ProbeBuilder:
    """Turns the path of one recording into a probe: a weighted sum of taps on potentials and exposures."""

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
        """Build the probe, refusing a path that leads to nothing."""
        path = "/".join(self.steps)
        own = self.member.own_point
        if own is not None and path in self.network.points[own].mechanism.exposures:
            return self._of_point_cell(own, path)
        dynamics = self.member.lowered.own_dynamics
        if path == "iSyn" and (dynamics is None or dynamics.takes_currents or not self.member.attached):
            return self._probe(dim.CURRENT, self._attached_currents(1e-9))
        if point := self._attached_point():
            return self._of_point(*point)
        if own is not None:
            return self._of_point(own, path)
        if len(self.steps) == 3 and self.steps[1].startswith(_HOLDERS):
            path = "iChannels" if self.steps[2] == "totChanCurrent" else self.steps[2]
        if path == "spiking":
            return self._spiking()
        if path == "v":
            return self._probe(dim.VOLTAGE, [Tap(1e-3, self.end.place)])
        if path == "surfaceArea":
            return self._probe(dim.AREA, [], sum(weight for _, weight in self._weighted_sites(whole_cell=True)))
        variable = self._ion_variable(path)
        if variable and variable.quantity != "current":
            return self._concentration(variable)
        if variable or path == "iChannels":
            ion = variable.ion if variable else "all"
            return self._of_ion(dim.CURRENT, ion, self._weighted_sites(whole_cell=True), exact=True)
        if path.startswith("current:"):
            dimension = dim.CURRENT if self.recording.group else dim.CURRENT_DENSITY
            return self._of_ion(dimension, path.removeprefix("current:"), self._weighted_sites(), exact=False)
        return self._of_placement()

    def _ion_variable(self, path: str) -> IonVariable | None:
        """Find the concentration or the current that a path names: the standard's, or of an ion that the cell has."""
        variable = named_variable(path)
        if variable is None or path in STANDARD_REQUIREMENTS:
            return variable
        ions = set()
        for placement in self.cell.placements:
            ions.add(placement.mechanism.ion or "")
            ions.update(read.ion for read in ion_variables(placement.mechanism.reads).values())
        candidates = [variable._replace(ion=ion) for ion in sorted(ions, reverse=True)]
        return next((candidate for candidate in candidates if requirement_name(candidate) == path), None)

    def _of_point_cell(self, own: int, path: str) -> Probe:
        """Probe an exposure of a point cell, with its share of the attached currents."""
        flat = self.member.lowered.own_dynamics
        assert flat is not None
        exposure = flat.mechanism.exposures[path]
        to_si = 1 / flat.mechanism.units.per_si(exposure.dimension)
        if exposure.value == symbol("v"):
            return self._probe(exposure.dimension, [Tap(to_si, self.end.place)])
        share = flat.input_shares.get(path, 0)
        taps = []
        if not share or exposure.value != ZERO:
            taps.append(_tap(1, self.end.place, flat.mechanism, path, own))
        if share:
            taps += self._attached_currents(share * to_si)
        return self._probe(exposure.dimension, taps)

    def _spiking(self) -> Probe:
        """Probe whether the potential is above the threshold, through a point process added for that."""
        threshold = self.member.lowered.thresholds[self.end.site.section] or Value(0.0)
        self.network.points.append(PointProcess("spiking", _ABOVE_THRESHOLD, self.end.place, {"thresh": threshold}))
        return self._of_point(len(self.network.points) - 1, "spiking")

    @cached_property
    def _centre(self) -> Site:
        return self.cell.morphology.centre(self.end.site)

    def _weighted_sites(self, whole_cell: bool = False) -> list[tuple[Site, float]]:
        """Give compartments with their weights: areas in m² for a sum over membrane, or 1 for a value at the site."""
        morphology, group = self.cell.morphology, self.recording.group
        if group is None and not whole_cell:
            return [(self._centre, 1.0)]
        if group is not None and group not in morphology.groups:
            message = f'no segment group of whole cables is named "{group}"'
            raise refusal("unknown-group", message, self.recording.where, did_you_mean(group, morphology.groups))
        sites = morphology.compartments(morphology.groups[group] if group else None)
        everywhere = group is not None or self.segment is None
        return [(site, area * _SQUARE_METRES) for site, area in sites if everywhere or site == self._centre]

    def _taps_over(self, placement: Placement, path: str, sites: list[tuple[Site, float]]) -> Iterator[Tap]:
        sections = placement.section_set
        for site, weight in sites:
            if site.section in sections:
                yield _tap(weight, Place(self.member.index, site), placement.mechanism, path)

    def _carriers(self, ion: str, exact: bool) -> list[Placement]:
        """List the channels and pumps that carry an ion: spelt just so if `exact`, as a variable like iCa needs it."""
        channels = [placement for placement in self.cell.placements if placement.mechanism.is_carrier]
        if ion == "all":
            return channels
        if exact:
            return [channel for channel in channels if channel.mechanism.ion == ion]
        wanted = "" if ion == "non_specific" else standard_ion(ion)
        return [channel for channel in channels if standard_ion(channel.mechanism.ion) == wanted]

    def _currents(self, channels: list[Placement], sites: list[tuple[Site, float]]) -> Iterator[Tap]:
        for channel in channels:
            yield from self._taps_over(channel, "iDensity", sites)

    def _of_ion(self, dimension: dim.Dimension, ion: str, sites: list[tuple[Site, float]], exact: bool) -> Probe:
        """Probe the summed current of an ion, with a warning if there is none or a likely part is left out."""
        context, where = self.network.context, self.recording.where
        carriers = self._carriers(ion, exact)
        left_out = self._left_out(standard_ion(ion), carriers, {site.section for site, _ in sites})
        if left_out:
            names = ", ".join(dict.fromkeys(f'"{one.id}" ({one.mechanism.ion or "non_specific"})' for one in left_out))
            message = f'the current of "{ion}" in "{self.cell.name}" leaves out {names}'
            context.warn("ion-left-out", message, where, f'write ion="{standard_ion(ion)}" on what should count')
        elif not carriers and ion != "all":
            carried = sorted({channel.mechanism.ion or "non_specific" for channel in self._carriers("all", exact)})
            message = f'no channel of "{self.cell.name}" carries "{ion}", so its current is recorded as 0'
            context.warn("no-current", message, where, f"its channels carry: {', '.join(carried) or 'nothing'}")
        return self._probe(dimension, self._currents(carriers, sites))

    def _left_out(self, ion: str, carriers: list[Placement], sections: set[int]) -> list[Placement]:
        """List the other channels in these sections that seem to carry the ion, by its name or by their species."""
        counted = {channel.id for channel in carriers}
        left_out = []
        for channel in self._carriers("all", exact=True):
            if ion not in ION_WORDS or channel.id in counted or sections.isdisjoint(channel.section_set):
                continue
            name = channel.mechanism.ion
            is_renamed = standard_ion(name) not in ION_WORDS and standard_ion(self._species(channel)) == ion
            if is_renamed or resembles(name, ion):
                left_out.append(channel)
        return left_out

    def _species(self, channel: Placement) -> str:
        components = self.network.context.document.components
        return next((element.get("species") for element in components if element.id == channel.mechanism.name), "")

    def _concentration(self, variable: IonVariable) -> Probe:
        path = "concentration" if variable.quantity == "inside" else "extConcentration"
        taps: list[Tap] = []
        for placement in self.cell.placements:
            if placement.mechanism.role == "pool" and placement.mechanism.ion == variable.ion:
                taps += self._taps_over(placement, path, [(self._centre, 1.0)])
        return self._probe(dim.CONCENTRATION, taps, 0.0 if taps else variable.default)

    def _of_placement(self) -> Probe:
        """Probe `biophysics/membraneProperties/density/…`, of which the first two steps may be left out."""
        steps = self.steps
        if len(steps) > 3 and steps[1].startswith(_HOLDERS):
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
        is_population = "i" in mechanism.exposures and mechanism.role == "channel"
        if is_population and "number" in symbols(mechanism.exposures[path].value) and self.recording.group is None:
            # A population's current is that of all its channels; its mechanism holds it per cm².
            sites = [(site, area * 1e-8) for site, area in self.cell.morphology.compartments(named[0].sections)]
            return self._probe(dimension, self._taps_over(named[0], path, sites))
        taps: list[Tap] = []
        for placement in named:
            taps += self._inflow(placement, path) or self._taps_over(placement, path, self._weighted_sites())
        if not taps and self.recording.group is None:
            message = f'"{steps[0]}" is not on segment {self.segment or 0}, where "{self.recording.path}" looks for it'
            raise refusal("unknown-path", message, self.recording.where)
        return self._probe(dimension * dim.AREA if self.recording.group else dimension, taps)

    def _inflow(self, pool: Placement, path: str) -> list[Tap]:
        """Tap the channels themselves for a pool's variable that is in proportion to its ion's current.

        The pool sees the current of the step before, and at t = 0 none. Any other variable gets no taps.
        """
        mechanism, exposure = pool.mechanism, pool.mechanism.exposures[path]
        current = current_symbol(mechanism.ion)
        if mechanism.role != "pool" or substitute(exposure.value, {current: ZERO}) != ZERO:
            return []
        slope = linear_slope(exposure.value, current)
        if slope is None or not symbols(slope) <= {"area", *pool.parameters}:
            return []
        given = self.network.context.make_untunable({name: pool.parameters[name] for name in symbols(slope) - {"area"}})
        scale = -mechanism.units.per_si(dim.CURRENT_DENSITY / exposure.dimension)
        areas = dict(self.cell.morphology.compartments(pool.sections))
        sites = []
        for site, weight in self._weighted_sites():
            if site in areas:
                local_slope = float(evaluate(slope, given | {"area": areas[site]}))
                sites.append((site, weight * scale * local_slope))
        return list(self._currents(self._carriers(str(mechanism.ion), exact=True), sites))

    def emitter(self) -> int | None:
        """Find the synapse or input whose events the path selects, or give None if they are the cell's own."""
        if not self.steps:
            return None
        found = self._attached_point(shortest=1)
        if found is None:
            raise self._unknown(self.steps[0], list(self.member.attached))
        if found[1]:
            message = f'events can be recorded from a cell, a synapse or an input, not from "{self.recording.path}"'
            raise refusal("unsupported", message, self.recording.where)
        return found[0]

    def _attached_point(self, shortest: int = 2) -> tuple[int, str] | None:
        """Find the synapse or input that the path names, if any, and the rest of the path.

        `synapses:id:n/…` is the nth attachment of that component; `id/…` is the first.
        """
        head = self.steps[0] if len(self.steps) >= shortest else ""
        name, index = head, "0"
        if head.count(":") == 2:
            _, name, index = head.split(":")
        elif name not in self.member.attached or any(name == placement.id for placement in self.cell.placements):
            return None
        points = self.member.attached.get(name, [])
        # As in jNeuroML, attachments are counted on the path's segment, by default the first.
        here = [point for point in points if self.member.segment_of[point] == self.end.segment]
        if here or self.segment is not None:
            points = here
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

    def _attached_currents(self, per_nanoamp: float) -> Iterator[Tap]:
        for index in chain.from_iterable(self.member.attached.values()):
            point = self.network.points[index]
            current = point.mechanism.current
            if current != ZERO:
                path = next(path for path, exposure in point.mechanism.exposures.items() if exposure.value == current)
                yield Tap(per_nanoamp, point.place, point.mechanism, path, index)
