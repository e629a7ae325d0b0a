"""Probes for the models that are made to find a fault, each with a label that says what it records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hcnml.model.circuit import Model, Place, Probe, Tap
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic import dimensions as dim


class ProbeLabel(NamedTuple):
    """What a probe records: a variable, and the site or mechanism that it belongs to."""

    where: str
    variable: str


class LabelledModel(NamedTuple):
    """A model with one label for each of its probes, in their order."""

    model: Model
    labels: list[ProbeLabel]


LabelledProbe = tuple[ProbeLabel, Probe]


def potential_probe(place: Place) -> Probe:
    """Give an unnamed probe of the membrane potential at a place."""
    return Probe("", dim.VOLTAGE, (Tap(1e-3, place),))


def state_probes(mechanism: Mechanism, place: Place, point: int | None = None) -> Iterator[tuple[str, Probe]]:
    """Give the path and an unnamed probe of each state that the mechanism exposes.

    `point` is the index of the point process, if the mechanism is one.
    """
    unrecorded = {state.name for state in mechanism.states}
    for scheme in mechanism.schemes:
        unrecorded.update(scheme.states)
    for path, exposure in mechanism.exposures.items():
        if exposure.value.op == "symbol" and exposure.value.name in unrecorded:
            unrecorded.remove(exposure.value.name)
            tap = Tap(1 / mechanism.units.per_si(exposure.dimension), place, mechanism, path, point)
            yield path, Probe("", exposure.dimension, (tap,))


def label_of(model: Model, probe: Probe) -> ProbeLabel:
    """Give the label of one of the model's own probes."""
    places = {tap.place for tap in probe.taps}
    site = model.describe(places.pop()) if len(places) == 1 else "the membrane"
    return ProbeLabel(site, probe.name)


def with_probes(model: Model, probes: Sequence[LabelledProbe]) -> LabelledModel:
    """Give the model with these probes as all that it records."""
    named = tuple(replace(probe, name=f"probe{index}") for index, (_, probe) in enumerate(probes))
    labels = [label for label, _ in probes]
    return LabelledModel(replace(model, probes=named, recorded_spikes={}, files=(), origin=None), labels)
