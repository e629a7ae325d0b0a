"""The part of a study that some measures need, and measures for a model that has none."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace

from hcnml.diagnostics import Location, UsageError, did_you_mean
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

Key = tuple[str, str]
"""(cell, measure)"""


def run_key(run: Run) -> str:
    """The name under which `take_measures` looks for it."""
    return f"{run.cell}.{run.protocol}"


def _needs(study: Study, key: Key) -> Iterator[Key]:
    yield key
    if formula := study.measures[key[1]].formula:
        for cell, measure in formula.inputs.values():
            yield from _needs(study, (cell or key[0], measure))


def with_on_demand(study: Study) -> Study:
    """Naming a measure is a demand for its runs."""
    return study.including([name for name, run in study.on_demand.items() if run.cell in study.cells])


def _runs_for(study: Study, keys: Iterable[Key]) -> set[str]:
    measures = study.measures
    return {f"{cell}.{measures[measure].protocol}" for cell, measure in keys if not measures[measure].formula}


def available(study: Study) -> list[Key]:
    """The measures whose runs are all in the study."""
    runs = {run_key(run) for run in study.runs.values()}
    keys = [(cell, measure.id) for measure in study.measures.values() for cell in measure.cells]
    return [key for key in keys if _runs_for(study, _needs(study, key)) <= runs]


def chosen_measures(study: Study, names: Collection[str]) -> list[Key]:
    """A series' name stands for all its members; no name, for all measures."""
    keys = available(study)
    known = list(dict.fromkeys(name for _, measure in keys for name in (measure, measure.partition("[")[0])))
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f"there are: {', '.join(known)}"
            raise UsageError(f'these runs of {study.name} give no measure "{name}"; {hint}')
    if not keys:
        raise UsageError(f"these runs of {study.name} record nothing to measure")
    return [key for key in keys if not names or key[1] in names or key[1].partition("[")[0] in names]


def narrowed(study: Study, keys: Iterable[Key], further_runs: Collection[str] = ()) -> Study:
    needed = {need for key in keys for need in _needs(study, key)}
    runs = _runs_for(study, needed)
    measures = {
        name: replace(measure, cells=cells)
        for name, measure in study.measures.items()
        if (cells := tuple(cell for cell in measure.cells if (cell, name) in needed))
    }
    kept = {name: run for name, run in study.runs.items() if run_key(run) in runs or name in further_runs}
    return replace(study, runs=kept, measures=measures)


def measurable(study: Study, on_demand: bool = False) -> Study:
    """The study itself or, if its runs give no measure, with some for every recorded column."""
    if available(study):
        return with_on_demand(study) if on_demand else study
    study.require_runs()
    runs = {name: _with_own_spikes(run) for name, run in study.runs.items()}
    measures: dict[str, Measure] = {}
    for run in runs.values():
        prefix = f"{run.protocol}:" if len(study.protocols) > 1 else ""
        for name, unit_name, unit, compute in _defaults(run.model):
            cells = measures[prefix + name].cells if prefix + name in measures else ()
            measures[prefix + name] = Measure(
                prefix + name, Location(""), unit_name, unit, (*cells, run.cell), run.protocol, compute=compute
            )
    return replace(study, runs=runs, measures=measures)


def _own_spiker(model: Model, probe: Probe) -> str | None:
    """The probe's cell, if it says itself when it spikes: an integrate-and-fire cell reaches no fixed threshold."""
    cell = probe.taps[0].place.cell if probe.taps else None
    for point in model.points:
        states = [state.name for state in point.mechanism.states]
        if point.place.cell == cell and point.mechanism.is_point_cell and SPIKE_COUNT in states:
            name = model.cells[point.place.cell].name
            return name if "[" in name else None
    return None


def _with_own_spikes(run: Run) -> Run:
    cells = dict.fromkeys(_own_spiker(run.model, probe) for probe in run.model.probes if probe.dimension == VOLTAGE)
    added = [cell for cell in cells if cell and cell not in run.model.recorded_spikes]

    def describe(document: Document) -> Experiment:
        experiment = run.describe(document)
        recordings = tuple(Recording(cell, cell, experiment.where) for cell in added)
        return replace(experiment, spike_recordings=experiment.spike_recordings + recordings)

    return replace(run, describe=describe) if added else run


def _defaults(model: Model) -> Iterator[tuple[str, str, Unit, Compute]]:
    counted = {_own_spiker(model, probe) for probe in model.probes if probe.dimension == VOLTAGE}
    trains = [name for name in model.recorded_spikes if name not in counted]
    several = len(model.probes) + len(trains) > 1
    for probe in model.probes:
        for name, unit_name, unit, compute in _of_column(probe, _own_spiker(model, probe)):
            yield f"{probe.name}:{name}" if several else name, unit_name, unit, compute
    for train in trains:
        yield f"{train}:spike_count" if several else "spike_count", "", parse_unit(""), _event_count(train)


def _event_count(train: str) -> Compute:
    return lambda run: len(run.traces.spikes[train])


def _of_column(probe: Probe, spiker: str | None) -> Iterator[tuple[str, str, Unit, Compute]]:
    def of_samples(reduce: Callable[..., float]) -> Compute:
        return lambda run: reduce(run.traces[probe.name])

    def crossing_count(run: Recorded) -> float:
        return len(crossings(run.time, run.traces[probe.name], spikes.THRESHOLD))

    is_potential = probe.dimension == VOLTAGE
    if is_potential:
        yield "spike_count", "", parse_unit(""), _event_count(spiker) if spiker else crossing_count
    unit_name, unit = ("mV", parse_unit("mV")) if is_potential else ("SI", Unit(probe.dimension))
    yield "minimum", unit_name, unit, of_samples(lambda values: values.min())
    yield "maximum", unit_name, unit, of_samples(lambda values: values.max())
    yield "final", unit_name, unit, of_samples(lambda values: values[-1])
