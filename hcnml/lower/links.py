"""What a point process reads of its peer, of its cell or of what is attached to it, as links."""

from collections.abc import Iterable
from dataclasses import replace
from graphlib import CycleError

from hcnml.diagnostics import ModelError, did_you_mean, refusal
from hcnml.lems.scope import Binding
from hcnml.lower.mechanisms import CONCENTRATIONS
from hcnml.lower.point_processes import PointProcessBuilder
from hcnml.lower.populations import End, Member
from hcnml.model.circuit import Place, PointProcess, Probe, Tap, Value
from hcnml.model.links import Link, link_stages
from hcnml.model.mechanism import Exposure, Mechanism, Variable
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import ZERO, build, symbol, symbols

_MEMBRANE_READER = Mechanism(
    "membrane_reader",
    "point",
    "Cells.xml:0",
    parameters=(Variable("thresh", dim.VOLTAGE),),
    exposures={
        "spiking": Exposure(build("choice", build(">", symbol("v"), symbol("thresh")), 1, 0), dim.NONE),
        **{name: Exposure(symbol(own), dim.CONCENTRATION) for name, own in CONCENTRATIONS.items()},
    },
)
"""Exposes what a cell with a morphology has at one place, since a link taps point processes and potentials only."""
_MOST_NAMES_IN_LOOP = 8


def add_links(builder: PointProcessBuilder, probes: Iterable[Probe]) -> None:
    """Give the builder's point processes each link that their dynamics, a probe or another link depends on."""
    pending = []
    read_by_dynamics: dict[Mechanism, set[str]] = {}
    for index, use in builder.uses.items():
        if use.flat.links:
            mechanism = use.flat.mechanism
            if mechanism not in read_by_dynamics:
                read_by_dynamics[mechanism] = symbols(*mechanism.expressions())
            pending += [Link(index, name) for name in use.flat.links if name in read_by_dynamics[mechanism]]
    for probe in probes:
        pending += _links_behind(builder, probe.taps)
    finder, points, found = _TapFinder(builder), builder.points, set()
    while pending:
        link = pending.pop()
        if link not in found:
            found.add(link)
            # An empty sum stays the 0 that the parameter starts as.
            if taps := finder.taps(link):
                point = points[link.point]
                points[link.point] = replace(point, links={**point.links, link.parameter: taps})
                pending += _links_behind(builder, taps)
    try:
        link_stages(points)
    except CycleError as cycle:
        raise _algebraic_loop(builder, cycle.args[1]) from None


def _links_behind(builder: PointProcessBuilder, taps: Iterable[Tap]) -> list[Link]:
    links = []
    for tap in taps:
        if tap.point is not None and tap.point in builder.uses:
            flat = builder.uses[tap.point].flat
            if flat.links:
                read = symbols(flat.mechanism.exposures[tap.exposure].value)
                links += [Link(tap.point, name) for name in flat.links if name in read]
    return links


def _algebraic_loop(builder: PointProcessBuilder, loop: list[Link]) -> ModelError:
    names = []
    for point, parameter in loop[:_MOST_NAMES_IN_LOOP]:
        use = builder.uses[point]
        names.append(f'"{use.flat.links[parameter].attribute}" of "{use.component.id}" in {use.end.member.name}')
    if len(loop) > _MOST_NAMES_IN_LOOP:
        names.append("…")
    first = builder.uses[loop[0].point]
    declaration = first.flat.links[loop[0].parameter].element or first.component
    message = f"these values depend on each other in an algebraic loop: {' → '.join(names)}"
    return refusal("variable-cycle", message, declaration.at(), "put a state with a TimeDerivative into the loop")


class _TapFinder:
    """Follows the path of a link to its taps. Below `taps`, their weights give SI units."""

    def __init__(self, builder: PointProcessBuilder) -> None:
        self.builder = builder
        self._readers: dict[Place, int] = {}

    def taps(self, link: Link) -> tuple[Tap, ...]:
        """Give the taps whose sum is the parameter, in its mechanism's units."""
        use = self.builder.uses[link.point]
        binding = use.flat.links[link.parameter]
        head, _, path = binding.attribute.partition("/")
        if binding.link == "attached":
            taps = self._of_attached(use.end.member, head.partition("[")[0], path, binding)
        elif binding.link == "cell":
            taps = self._of_cell(use.end, path, link)
        elif link.point in self.builder.peers:
            # As in jLEMS, what the component at the other end lacks is looked for in its cell.
            peer = self.builder.peers[link.point]
            other = self.builder.uses[peer]
            has_it = path in other.flat.mechanism.exposures
            taps = [self._of_point(peer, path)] if has_it else self._of_cell(other.end, path, link)
        else:
            message = f"{use.component.title} reads a peer, so it needs an electrical or continuous connection"
            raise refusal("unmet-requirement", message, use.component.at())
        per_si = use.flat.mechanism.units.per_si(binding.dimension)
        return tuple(tap._replace(weight=dim.tidy(tap.weight * per_si)) for tap in taps)

    def _of_point(self, index: int, path: str, factor: float = 1.0) -> Tap:
        point = self.builder.points[index]
        exposure = point.mechanism.exposures[path]
        weight = factor / point.mechanism.units.per_si(exposure.dimension)
        if exposure.value == symbol("v"):
            return Tap(weight, point.place)
        return Tap(weight, point.place, point.mechanism, path, index)

    def _of_attached(self, member: Member, slot: str, path: str, binding: Binding) -> list[Tap]:
        """Tap an exposure of everything in one of a cell's lists of attachments."""
        cell, taps = member.lowered.element, []
        for index in _attached(member):
            use = self.builder.uses[index]
            if use.slot != slot:
                continue
            if binding.default:
                message = f'{cell.title} multiplies "{binding.attribute}"; of what is attached only sums can be read'
                raise refusal("unsupported", message, (binding.element or cell).at("reduce"))
            exposures = use.flat.mechanism.exposures
            if path not in exposures:
                message = f'{use.component.title} does not give the "{path}" that {cell.title} sums'
                raise refusal("unknown-path", message, use.component.at(), did_you_mean(path, exposures))
            if exposures[path].value != ZERO:
                taps.append(self._of_point(index, path))
        return taps

    def _of_cell(self, end: End, path: str, link: Link) -> list[Tap]:
        member = end.member
        flat = member.lowered.own_dynamics
        if flat is None:
            known = ["v", "iSyn", *_MEMBRANE_READER.exposures]
            if path == "v":
                return [Tap(1e-3, end.place)]
            if path == "iSyn":
                return self._currents(member, 1e-9)
            if path in known:
                return [self._of_point(self._reader(end), path)]
        else:
            known = list(flat.mechanism.exposures)
            if path in known:
                assert member.own_point is not None
                to_si = 1 / flat.mechanism.units.per_si(flat.mechanism.exposures[path].dimension)
                share = flat.input_shares.get(path, 0)
                return [self._of_point(member.own_point, path), *self._currents(member, share * to_si)]
        reader = self.builder.uses[link.point].component
        message = f'{reader.title} requires "{path}", which it cannot read from {member.lowered.element.title}'
        hint = did_you_mean(path, known) or f"it can read: {', '.join(known)}"
        raise refusal("unmet-requirement", message, reader.at(), hint)

    def _currents(self, member: Member, per_nanoamp: float) -> list[Tap]:
        """Tap the currents that flow into a cell's compartments."""
        taps = []
        for index in _attached(member):
            point = self.builder.points[index]
            current = point.mechanism.current
            if per_nanoamp and current != ZERO:
                path = next(path for path, exposure in point.mechanism.exposures.items() if exposure.value == current)
                taps.append(Tap(per_nanoamp, point.place, point.mechanism, path, index))
        return taps

    def _reader(self, end: End) -> int:
        lowered, points = end.member.lowered, self.builder.points
        place = end._replace(site=lowered.type.morphology.centre(end.site)).place
        if place not in self._readers:
            threshold = lowered.thresholds[end.site.section] or Value(0.0)
            self._readers[place] = len(points)
            points.append(PointProcess(_MEMBRANE_READER.name, _MEMBRANE_READER, place, {"thresh": threshold}))
        return self._readers[place]


def _attached(member: Member) -> list[int]:
    return sorted(member.segment_of)
