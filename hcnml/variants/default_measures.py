"""Measures for a model that has none, so that it can be swept and fitted: a few for every recorded column."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from hcnml.diagnostics import Location
from hcnml.lems.document import Document
from hcnml.lems.quantities import parse_unit
from hcnml.lems.units import Unit
from hcnml.lower.experiment import Experiment, Recording
from hcnml.measures import spikes
from hcnml.measures.interpolation import crossings
from hcnml.model.circuit import Model, Probe
from hcnml.model.mechanism import SPIKE_COUNT
from hcnml.study.measures.definition import Compute, Measure
from hcnml.study.signals import Recorded
from hcnml.study.study import Run, Study
from hcnml.symbolic.dimensions import VOLTAGE


class _Default(NamedTuple):
    name: str
    unit_name: str
    unit: Unit
    compute: Compute


def with_default_measures(study: Study) -> Study:
    """Give the study with default measures in place of its own."""
    study.require_runs()
    runs = {name: _recording_own_spikes(run) for name, run in study.runs.items()}
    measures: dict[str, Measure] = {}
    for run in runs.values():
        prefix = f"{run.protocol}:" if len(study.protocols) > 1 else ""
        for default in _defaults(run.model):
            name = prefix + default.name
            cells = (*measures[name].cells, run.cell) if name in measures else (run.cell,)
            measures[name] = Measure(
                name, Location(""), default.unit_name, default.unit, cells, run.protocol, compute=default.compute
            )
    return replace(study, runs=runs, measures=measures)


def _emitting_cell(model: Model, probe: Probe) -> str | None:
    """Name the probe's cell if it says itself when it spikes: an integrate-and-fire cell reaches no fixed threshold."""
    if probe.dimension != VOLTAGE or not probe.taps:
        return None
    cell = probe.taps[0].place.cell
    for point in model.points:
        states = [state.name for state in point.mechanism.states]
        if point.place.cell == cell and point.mechanism.is_point_cell and SPIKE_COUNT in states:
            name = model.cells[cell].name
            return name if "[" in name else None
    return None


def _recording_own_spikes(run: Run) -> Run:
    cells = dict.fromkeys(_emitting_cell(run.model, probe) for probe in run.model.probes)
    added = [cell for cell in cells if cell and cell not in run.model.recorded_spikes]

    def describe(document: Document) -> Experiment:
        experiment = run.describe(document)
        recordings = tuple(Recording(cell, cell, experiment.where) for cell in added)
        return replace(experiment, spike_recordings=experiment.spike_recordings + recordings)

    return replace(run, describe=describe) if added else run


def _defaults(model: Model) -> Iterator[_Default]:
    counted_with_a_column = {_emitting_cell(model, probe) for probe in model.probes}
    trains = [name for name in model.recorded_spikes if name not in counted_with_a_column]
    by_owner = {probe.name: _of_column(probe, _emitting_cell(model, probe)) for probe in model.probes}
    owned = [*by_owner.items(), *((train, [_spike_count(_event_count(train))]) for train in trains)]
    for owner, defaults in owned:
        for default in defaults:
            yield default._replace(name=f"{owner}:{default.name}") if len(owned) > 1 else default


def _spike_count(compute: Compute) -> _Default:
    return _Default("spike_count", "", parse_unit(""), compute)


def _event_count(train: str) -> Compute:
    return lambda run: len(run.traces.spikes[train])


def _of_column(probe: Probe, emitting_cell: str | None) -> list[_Default]:
    def of_samples(reduce: Callable[..., float]) -> Compute:
        return lambda run: reduce(run.traces[probe.name])

    def crossing_count(run: Recorded) -> float:
        return len(crossings(run.time, run.traces[probe.name], spikes.THRESHOLD))

    is_potential = probe.dimension == VOLTAGE
    unit_name, unit = ("mV", parse_unit("mV")) if is_potential else ("SI", Unit(probe.dimension))
    defaults = [
        _Default("minimum", unit_name, unit, of_samples(lambda values: values.min())),
        _Default("maximum", unit_name, unit, of_samples(lambda values: values.max())),
        _Default("final", unit_name, unit, of_samples(lambda values: values[-1])),
    ]
    if is_potential:
        defaults.insert(0, _spike_count(_event_count(emitting_cell) if emitting_cell else crossing_count))
    return defaults
