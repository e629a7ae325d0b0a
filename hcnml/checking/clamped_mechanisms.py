"""Each mechanism of a model alone under one voltage clamp, to find the ones on which two backends differ."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import pi
from typing import NamedTuple

from hcnml.checking.probes import LabelledProbe, ProbeLabel, potential_probe, state_probes, with_probes
from hcnml.model.cable import Morphology, Point, Section, Segment, Site
from hcnml.model.circuit import Cell, CellType, Model, Phase, Place, Placement, PointProcess, Probe, Tap, Value
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import build, number, symbol

BARE_MEMBRANE = "a bare membrane"
"""The `where` of the label of the patch that has no mechanism."""

_CLAMP_CONDUCTANCE = 1000.0
"""µS: a thousand times what the densest channel gives the patch."""
_LOWEST_POTENTIAL, _HIGHEST_POTENTIAL = -120.0, 50.0
_MIDDLE_POTENTIAL = (_HIGHEST_POTENTIAL + _LOWEST_POTENTIAL) / 2
_CYCLES = 5

_ENDS = (Point(0, 0, 0, 5), Point(6, 0, 0, 5))
_PATCH = Morphology(
    "patch", (Section("patch", _ENDS, None),), {0: Segment(0, "patch", None, *_ENDS, 0, 0, 1)}, {"all": (0,)}
)
_MIDDLE = Site(0, 0.5)
_BARE_PATCH = Place(0, _MIDDLE)


class ClampedMechanisms(NamedTuple):
    """A model of clamped patches, with one label for each of its probes."""

    model: Model
    labels: list[ProbeLabel]
    mechanism_names: Mapping[str, str]
    """By the `where` of their labels."""


def clamp_each_mechanism(model: Model) -> ClampedMechanisms:
    """Give a model with a bare patch of membrane and one patch for each mechanism, all clamped alike."""
    phase = model.phases[-1]
    clamp = _chirp_clamp(phase)
    cells = [_patch_cell(0, model.source, ())]
    points = [PointProcess(clamp.name, clamp, _BARE_PATCH, {})]
    probes = [(ProbeLabel(BARE_MEMBRANE, "v"), potential_probe(_BARE_PATCH))]
    mechanism_names = {}

    for index, instance in enumerate(_distinct_instances(model), start=1):
        place, mechanism = Place(index, _MIDDLE), instance.mechanism
        points.append(PointProcess(clamp.name, clamp, place, {}))
        if isinstance(instance, Placement):
            cells.append(_patch_cell(index, model.source, _placements_on_patch(instance)))
            probes += _mechanism_probes(mechanism, place)
        else:
            cells.append(_patch_cell(index, model.source, ()))
            probes += _mechanism_probes(mechanism, place, point=len(points))
            points.append(_point_on_patch(instance, place, phase))
        mechanism_names[_described(mechanism)] = mechanism.name

    patches = replace(
        model,
        cells=tuple(cells),
        points=tuple(points),
        sources=(),
        connections=(),
        phases=(phase,),
        starts_steady=False,
        initial_state=None,
        gate_potential=None,
    )
    return ClampedMechanisms(*with_probes(patches, probes), mechanism_names)


def _distinct_instances(model: Model) -> list[Placement | PointProcess]:
    """Give the first placement or point process of each id and mechanism, in the order of their last uses."""
    instances: list[Placement | PointProcess] = []
    for cell_type in model.cell_types:
        instances += cell_type.placements
    instances += model.points

    distinct: dict[tuple[str, Mechanism], Placement | PointProcess] = {}
    for instance in instances:
        key = instance.id, instance.mechanism
        first = distinct.pop(key, instance)
        distinct[key] = first
    return list(distinct.values())


def _chirp_clamp(phase: Phase) -> Mechanism:
    """Give a clamp that sweeps the whole range of potentials ever faster through the phase.

    Being smooth, the command is the same to any method of integration.
    """
    elapsed = (symbol("t") - phase.start) / (phase.step * max(phase.steps, 1))
    amplitude = (_HIGHEST_POTENTIAL - _LOWEST_POTENTIAL) / 2
    command = build("sin", elapsed * elapsed * (2 * pi * _CYCLES)) * amplitude + _MIDDLE_POTENTIAL
    return Mechanism("chirp_clamp", "point", "hcnml", current=(command - symbol("v")) * _CLAMP_CONDUCTANCE)


def _patch_cell(index: int, source: str, placements: tuple[Placement, ...]) -> Cell:
    name = f"patch{index}"
    cell_type = CellType(
        name,
        source,
        _PATCH,
        capacitance=(Value(1.0),),
        resistivity=(Value(100.0),),
        start_potential=(Value(_MIDDLE_POTENTIAL),),
        placements=placements,
    )
    return Cell(name, cell_type)


def _placements_on_patch(placement: Placement) -> tuple[Placement, ...]:
    """Move a channel or pool to a patch. A graded parameter takes its largest value; a pool gets an influx."""
    parameters = {}
    for name, value in placement.parameters.items():
        parameters[name] = Value(max(value.scale, key=abs)) if isinstance(value.scale, tuple) else value
    moved = replace(placement, sections=(0,), parameters=parameters)
    if placement.mechanism.role != "pool":
        return (moved,)
    ion = placement.mechanism.ion
    influx = Mechanism(f"influx_{ion}", "channel", "hcnml", current=(number(120) - symbol("v")) * 1e-6, ion=ion)
    return moved, Placement(influx.name, influx, (0,), {})


def _point_on_patch(point: PointProcess, place: Place, phase: Phase) -> PointProcess:
    """Move a point process to a patch. Its peer is the bare patch, and a synapse with no events of its own gets one."""
    event_times = point.event_times
    if not event_times and point.mechanism.on_event:
        event_times = (phase.start + phase.steps // 10 * phase.step,)
    return replace(point, place=place, peer=_BARE_PATCH if point.peer else None, event_times=event_times, links={})


def _mechanism_probes(mechanism: Mechanism, place: Place, point: int | None = None) -> Iterator[LabelledProbe]:
    """Give probes of the mechanism's states and of its current."""
    where = _described(mechanism)
    for path, probe in state_probes(mechanism, place, point):
        yield ProbeLabel(where, path), probe
    # Read through the clamp, this is the current that the solver uses, and not one computed for the record.
    weight = _CLAMP_CONDUCTANCE * 1e-9
    yield ProbeLabel(where, "current"), Probe("", dim.CURRENT, (Tap(weight, place), Tap(-weight, _BARE_PATCH)))


def _described(mechanism: Mechanism) -> str:
    return f'"{mechanism.name}" ({mechanism.source})'
