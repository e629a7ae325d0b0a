"""A run again with its internal states recorded, to find when and where two backends first differ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import TypeVar

from hcnml.checking.probes import (
    LabelledModel,
    LabelledProbe,
    ProbeLabel,
    label_of,
    potential_probe,
    state_probes,
    with_probes,
)
from hcnml.model.circuit import Model, Place, PointProcess
from hcnml.model.mechanism import Mechanism

Item = TypeVar("Item")

_MOST_POTENTIALS = 48
_MOST_PLACES = 4
"""For each channel or pool."""
_MOST_POINTS = 16


def replay_with_states(model: Model, phase: int, steps: int) -> LabelledModel:
    """Give the run up to `steps` into a phase, with potentials and states recorded all over it through that phase."""
    is_settling = phase < len(model.phases) - 1
    points = tuple(_with_waveforms_cut(point, steps + 1, is_settling) for point in model.points)
    phases = (*model.phases[:phase], model.phases[phase]._replace(steps=steps))
    return with_probes(replace(model, phases=phases, points=points), list(_probes(model)))


def _with_waveforms_cut(point: PointProcess, count: int, is_settling: bool) -> PointProcess:
    """Cut each waveform to `count` samples. While the model settles, a waveform holds its first value."""
    waveforms = {}
    for name, samples in point.waveforms.items():
        waveforms[name] = samples[:1] * count if is_settling else samples[:count]
    return replace(point, waveforms=waveforms)


def _probes(model: Model) -> Iterator[LabelledProbe]:
    """Give the model's own probes, then a sample of its potentials, membrane states and point processes' states."""
    for probe in model.probes:
        yield label_of(model, probe), probe

    points = _thinned(list(enumerate(model.points)), _MOST_POINTS)
    potential_places = [point.place for _, point in points]
    potential_places += _thinned(_compartments(model), _MOST_POTENTIALS)
    for place in dict.fromkeys(potential_places):
        yield ProbeLabel(model.describe(place), "v"), potential_probe(place)

    for (name, mechanism), places in _places_by_mechanism(model).items():
        for place in _thinned(places, _MOST_PLACES):
            for path, probe in state_probes(mechanism, place):
                yield ProbeLabel(model.describe(place), f"{name}/{path}"), probe

    for index, point in points:
        for path, probe in state_probes(point.mechanism, point.place, index):
            yield ProbeLabel(model.describe(point.place), f"{point.id}/{path}"), probe


def _compartments(model: Model) -> list[Place]:
    places = []
    for index, cell in enumerate(model.cells):
        places += [Place(index, site) for site, _ in cell.type.morphology.compartments()]
    return places


def _places_by_mechanism(model: Model) -> dict[tuple[str, Mechanism], list[Place]]:
    """Give the compartments that each channel or pool is on, by its placement's id and its mechanism."""
    found: dict[tuple[str, Mechanism], list[Place]] = {}
    for index, cell in enumerate(model.cells):
        for placement in cell.type.placements:
            places = found.setdefault((placement.id, placement.mechanism), [])
            places.extend(Place(index, site) for site, _ in cell.type.morphology.compartments(placement.sections))
    return found


def _thinned(items: Sequence[Item], most: int) -> Sequence[Item]:
    """Give at most `most` of the items, evenly spaced."""
    stride = max(ceil(len(items) / most), 1)
    return items[::stride]
