"""Models made to find a fault: a run with its insides recorded, and its mechanisms each alone under one command."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import pi
from typing import NamedTuple, TypeVar

from hcnml.model.cable import Morphology, Point, Section, Segment, Site
from hcnml.model.circuit import Cell, CellType, Model, Place, Placement, PointProcess, Probe, Tap, Value
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import build, number, symbol

Item = TypeVar("Item")

BARE = "a bare membrane"
_MOST_POTENTIALS = 48
_MOST_PLACES = 4
_MOST_POINTS = 16
_CLAMP = 1000.0
"""µS: a thousand times what the densest channel gives the patch."""
_LOWEST, _HIGHEST = -120.0, 50.0
_CYCLES = 5

_ENDS = (Point(0, 0, 0, 5), Point(6, 0, 0, 5))
_PATCH = Morphology(
    "patch", (Section("patch", _ENDS, None),), {0: Segment(0, "patch", None, *_ENDS, 0, 0, 1)}, {"all": (0,)}
)
_MIDDLE = Site(0, 0.5)


class Watched(NamedTuple):
    """What a probe of one of these models looks at."""

    where: str
    variable: str


def _spread(items: Sequence[Item], most: int) -> Sequence[Item]:
    return items[:: -(-len(items) // most) or 1]


def _state_probes(mechanism: Mechanism, place: Place, point: int | None = None) -> Iterator[tuple[str, Probe]]:
    """One for each state that can be recorded."""
    states = {state.name for state in mechanism.states} | {name for s in mechanism.schemes for name in s.states}
    seen: set[str] = set()
    for path, exposure in mechanism.exposures.items():
        if exposure.value.op == "symbol" and exposure.value.name in states - seen:
            seen.add(exposure.value.name)
            tap = Tap(1 / mechanism.units.per_si(exposure.dimension), place, mechanism, path, point)
            yield path, Probe("", exposure.dimension, (tap,))


def _potential(place: Place) -> Probe:
    return Probe("", dim.VOLTAGE, (Tap(1e-3, place),))


def _with_probes(model: Model, probes: Sequence[tuple[Watched, Probe]]) -> tuple[Model, list[Watched]]:
    named = tuple(replace(probe, name=f"probe{index}") for index, (_, probe) in enumerate(probes))
    return replace(model, probes=named, recorded_spikes={}, files=(), origin=None), [what for what, _ in probes]


def site_of(model: Model, probe: Probe) -> str:
    places = {tap.place for tap in probe.taps}
    return model.describe(places.pop()) if len(places) == 1 else "the membrane"


def _insides(model: Model) -> Iterator[tuple[Watched, Probe]]:
    yield from ((Watched(site_of(model, probe), probe.name), probe) for probe in model.probes)
    placed: dict[tuple[str, Mechanism], list[Place]] = {}
    everywhere = []
    for index, (_, kind) in enumerate(model.cells):
        everywhere += [Place(index, site) for site, _ in kind.morphology.compartments()]
        for placement in kind.placements:
            sites = kind.morphology.compartments(placement.sections)
            placed.setdefault((placement.id, placement.mechanism), []).extend(Place(index, site) for site, _ in sites)
    points = _spread(list(enumerate(model.points)), _MOST_POINTS)
    for place in dict.fromkeys([*(point.place for _, point in points), *_spread(everywhere, _MOST_POTENTIALS)]):
        yield Watched(model.describe(place), "v"), _potential(place)
    for (name, mechanism), places in placed.items():
        for place in _spread(places, _MOST_PLACES):
            for path, probe in _state_probes(mechanism, place):
                yield Watched(model.describe(place), f"{name}/{path}"), probe
    for index, point in points:
        for path, probe in _state_probes(point.mechanism, point.place, index):
            yield Watched(model.describe(point.place), f"{point.id}/{path}"), probe


def opened(model: Model, phase: int, steps: int) -> tuple[Model, list[Watched]]:
    """The run up to `steps` into a phase, with potentials and states recorded all over it through that phase."""
    is_last = phase == len(model.phases) - 1

    def played(samples: tuple[float, ...]) -> tuple[float, ...]:
        return samples[: steps + 1] if is_last else samples[:1] * (steps + 1)

    points = tuple(replace(p, waveforms={name: played(own) for name, own in p.waveforms.items()}) for p in model.points)
    shortened = replace(model, phases=(*model.phases[:phase], model.phases[phase]._replace(steps=steps)), points=points)
    return _with_probes(shortened, list(_insides(model)))


def _clamp(start: float, length: float) -> Mechanism:
    """It sweeps the whole range ever faster. Being smooth, the command is the same to any method of integration."""
    elapsed = (symbol("t") - start) / length
    command = (
        build("sin", elapsed * elapsed * (2 * pi * _CYCLES)) * ((_HIGHEST - _LOWEST) / 2) + (_HIGHEST + _LOWEST) / 2
    )
    return Mechanism("bench_clamp", "point", "hcnml", current=(command - symbol("v")) * _CLAMP)


def _on_patch(placement: Placement) -> tuple[Placement, ...]:
    """A graded parameter takes its largest value. A pool gets a current to fill it."""
    parameters = {
        name: Value(max(value.scale, key=abs)) if isinstance(value.scale, tuple) else value
        for name, value in placement.parameters.items()
    }
    own = replace(placement, sections=(0,), parameters=parameters)
    if placement.mechanism.role != "pool":
        return (own,)
    ion = placement.mechanism.ion
    influx = Mechanism(f"bench_{ion}", "channel", "hcnml", current=(number(120) - symbol("v")) * 1e-6, ion=ion)
    return own, Placement(influx.name, influx, (0,), {})


def label(mechanism: Mechanism) -> str:
    return f'"{mechanism.name}" ({mechanism.source})'


def isolated(model: Model) -> tuple[Model, list[Watched], Mapping[str, str]]:
    """A patch of membrane for each mechanism and a bare one, all clamped alike. Also gives each label's mechanism."""
    phase = model.phases[-1]
    clamp = _clamp(phase.start, phase.step * max(phase.steps, 1))
    users: list[Placement | PointProcess] = [p for kind in model.cell_types for p in kind.placements]
    distinct = {(user.id, user.mechanism): user for user in reversed([*users, *model.points])}
    cells, points, bare = [], [], Place(0, _MIDDLE)
    probes = [(Watched(BARE, "v"), _potential(bare))]
    for index, user in enumerate([None, *reversed(distinct.values())]):
        place, point = Place(index, _MIDDLE), None
        placements = _on_patch(user) if isinstance(user, Placement) else ()
        passive = (Value(1.0),), (Value(100.0),), (Value((_HIGHEST + _LOWEST) / 2),)
        cells.append(Cell(f"patch{index}", CellType(f"patch{index}", model.source, _PATCH, *passive, placements)))
        points.append(PointProcess("bench_clamp", clamp, place, {}))
        if isinstance(user, PointProcess):
            point = len(points)
            events = user.event_times or (
                (phase.start + phase.steps // 10 * phase.step,) * bool(user.mechanism.on_event)
            )
            points.append(replace(user, place=place, peer=user.peer and bare, event_times=events))
        if user is not None:
            name = label(user.mechanism)
            probes += [(Watched(name, path), probe) for path, probe in _state_probes(user.mechanism, place, point)]
            # Read through the clamp, this is the current that the solver uses, and not one computed for the record.
            current = Probe("", dim.CURRENT, (Tap(_CLAMP * 1e-9, place), Tap(-_CLAMP * 1e-9, bare)))
            probes.append((Watched(name, "current"), current))
    bench = replace(model, cells=tuple(cells), points=tuple(points), sources=(), connections=(), phases=(phase,))
    names = {label(user.mechanism): user.mechanism.name for user in distinct.values()}
    return (*_with_probes(replace(bench, gate_potential=None), probes), names)
