"""A study's measures as targets, with the values that they have in a recording."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hcnml.diagnostics import UsageError, suggestion
from hcnml.fitting.targets import MeasureTarget, parse_target
from hcnml.fitting.trace_targets import TraceRequest, TraceTarget, read_trace_target
from hcnml.measures import UndefinedMeasureError
from hcnml.model.traces import Samples, Traces
from hcnml.study.measures.definition import Measure
from hcnml.study.measures.of_recording import measure_response
from hcnml.study.signals import RESETS, Recorded
from hcnml.study.study import Study
from hcnml.variants.evaluator import Evaluation

LARGEST_MISS = 250.0
"""In tolerances, also for a feature that is missing. It is low enough for the other targets to guide the search."""


@dataclass(frozen=True)
class FeatureTarget(MeasureTarget):
    """A measure whose target was taken from the recording `source`."""

    source: TraceTarget

    def misses(self, evaluation: Evaluation) -> Samples:
        """Give the residual in tolerances, as an array of one."""
        return np.clip(super().misses(evaluation), -LARGEST_MISS, LARGEST_MISS)


def measured_in(source: TraceTarget, measure: Measure, values: Samples) -> float:
    """Take a measure as if the run had given these values at the recording's times. Raises UndefinedMeasureError."""
    stimulus = Recorded(source.run.model, Traces(source.trace.time, {})).stimulus
    return measure_response(measure, source.trace.time, values, source.probe.dimension, stimulus)


def read_feature_targets(study: Study, request: TraceRequest) -> Iterator[FeatureTarget]:
    """Take each of the request's measures from its recording, by the code that takes it from the run."""
    source = read_trace_target(study, request)
    _require_whole_run(source)
    run, name = source.run, request.file.name
    own = {}
    for measure in study.measures.values():
        if measure.protocol == run.protocol and run.cell in measure.cells and measure.signals:
            own[measure.id] = measure
            own.setdefault(measure.id.partition("[")[0], measure)
    for wanted in request.measures:
        if wanted not in own:
            raise UsageError(f'{run.name} has no measure "{wanted}"; {suggestion(wanted, own)}')
        measure = own[wanted]
        if {signal.name for signal in measure.signals if signal.variable != RESETS} != {source.probe.name}:
            raise UsageError(f"{wanted} needs more than {source.probe.name}, which is all that {name} holds")
        try:
            value = measured_in(source, measure, source.trace.values)
        except UndefinedMeasureError as reason:
            raise UsageError(f"{wanted} is undefined in {name}: {reason}") from None
        target = parse_target(run.cell, measure, repr(value))
        yield FeatureTarget(**vars(target), source=source)


def _require_whole_run(source: TraceTarget) -> None:
    """Refuse a recording that covers only part of the run: a count or a first spike would mean something else."""
    time, phase = source.trace.time, source.run.model.phases[-1]
    length, slack = phase.steps * phase.step * 1e-3, 1.5 * max(np.diff(time).max(), phase.step * 1e-3)
    if time[0] > slack or time[-1] < length - slack:
        raise UsageError(
            f"measures can be taken from {source.file.name} only if it covers all of {source.run.name}, from 0 to "
            f"{length * 1e3:g} ms, but it runs from {time[0] * 1e3:g} to {time[-1] * 1e3:g} ms"
        )
