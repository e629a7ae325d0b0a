"""A study's kinds of measure, taken from the sweeps of a recording by the very code that measures a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np

import hcnml.study.measures.catalogue  # noqa: F401  (it fills KINDS)
from hcnml.diagnostics import Location, ModelError, UsageError, suggestion
from hcnml.importers.recordings.commands import Step, edges_of, main_steps
from hcnml.importers.recordings.sweeps import SHOWN_UNITS, RecordingData, Sweep
from hcnml.lems.quantities import parse_unit
from hcnml.measures import UndefinedMeasureError, efel_features
from hcnml.model.traces import Samples, Traces
from hcnml.study.file.table import Keywords
from hcnml.study.measures.definition import KINDS, Arguments, Measure
from hcnml.study.protocol import Protocol, Stimulus
from hcnml.study.signals import RESETS, Recorded, Signal, SiteName
from hcnml.symbolic.dimensions import VOLTAGE, Dimension

_OF_ANY_VARIABLE = ("value", "minimum", "maximum")
_NOWHERE = Location("")


@dataclass(frozen=True)
class SweepValues:
    """One measure of each sweep, by the sweep's number: a value in `unit`, or why there is none."""

    unit: str
    outcomes: Mapping[int, float | str]


@dataclass(frozen=True)
class _ResponseAsRun:
    """What a measure may read of a finished run, for a recorded response: all but the model."""

    name: str
    time: Samples
    response: Samples
    response_dimension: Dimension
    stimulus: Callable[[str, str], float]

    @property
    def traces(self) -> Traces:
        """It has no events, so spikes are found in the response."""
        return Traces(self.time, {})

    def __getitem__(self, signal: Signal) -> Samples:
        return self.response

    def dimension(self, signal: Signal) -> Dimension:
        return self.response_dimension

    def __getattr__(self, name: str) -> Any:
        raise _needs_a_model(self.name)


def measure_response(
    measure: Measure, time: Samples, response: Samples, dimension: Dimension, stimulus: Callable[[str, str], float]
) -> float:
    """Take a measure of one signal from a response. `stimulus` is as `Recorded.stimulus`.

    Raises UndefinedMeasureError, or UsageError for a measure that would read the model instead.
    """
    return measure.of(cast(Recorded, _ResponseAsRun(measure.id, time, response, dimension, stimulus)))


def _of_step(step: Step | None, name: str, parameter: str) -> float:
    if step is None:
        raise UndefinedMeasureError("the sweep's command is unknown, or holds no step")
    known = {"delay": step.start, "duration": step.end - step.start, "amplitude": step.amplitude, "weight": 1.0}
    if parameter not in known:
        raise UndefinedMeasureError(f"a step has no {parameter}")
    return known[parameter]


def _needs_a_model(kind: str) -> UsageError:
    return UsageError(f"{kind} needs a model; a recording has only the response at its electrode")


def measure_sweeps(
    recording: RecordingData, kind: str, keys: Mapping[str, Any], smooth: float | None = None
) -> SweepValues:
    """Take a measure from each sweep. `keys` are those of its table in a study file. Raises UsageError.

    With `smooth`, in seconds, the responses are first smoothed over that time.
    """
    if not isinstance(kind, str) or kind not in KINDS:
        raise UsageError(f'no kind of measure is named "{kind}"; {suggestion(str(kind), KINDS)}')
    if recording.dimension != VOLTAGE and kind not in _OF_ANY_VARIABLE:
        raise UsageError(f"{recording.name} is in voltage clamp, so it has only: {', '.join(_OF_ANY_VARIABLE)}")
    try:
        measure = _read_measure(recording, kind, keys)
        steps, outcomes = main_steps(recording.sweeps), dict[int, float | str]()
        for sweep in recording.sweeps:
            response = smoothed(sweep, smooth).response if smooth else sweep.response
            stimulus = partial(_of_step, steps.get(sweep.number))
            try:
                outcomes[sweep.number] = measure_response(measure, sweep.time, response, recording.dimension, stimulus)
            except UndefinedMeasureError as reason:
                outcomes[sweep.number] = str(reason)
    except ModelError as problem:
        found = problem.diagnostics[0]
        message = "; ".join(filter(None, [found.message.removeprefix("[measure] "), found.hint]))
        raise UsageError(f"{kind}: {message}") from None
    return SweepValues(measure.unit_name, outcomes)


def _read_measure(recording: RecordingData, kind: str, keys: Mapping[str, Any]) -> Measure:
    file = Keywords(keys)
    usual = KINDS[kind].unit
    if kind == "efel":
        usual = efel_features.unit_of(file.root.get("feature", str))
    elif usual is None:
        usual = SHOWN_UNITS[recording.dimension]
    step = Stimulus("step", SiteName("root", ""), _NOWHERE, None)
    has_command = any(sweep.command is not None and np.ptp(sweep.command) for sweep in recording.sweeps)
    arguments = Arguments(file.root, Protocol("", _NOWHERE, {}, (step,) if has_command else ()), {})
    try:
        compute = KINDS[kind].read(arguments)
    except ModelError as problem:
        if not has_command and '"stimulus"' in problem.diagnostics[0].message:
            raise UsageError(f"{kind} needs a step, and {recording.name} has no command with one") from None
        raise
    if any(signal.variable not in ("v", RESETS) or signal.group or signal.site.segment for signal in arguments.signals):
        raise _needs_a_model(kind)
    unit_name, unit = file.root.get("unit", str, usual), file.root.unit("unit", usual)
    if usual is not None and unit.dimension != parse_unit(usual).dimension:
        raise UsageError(f'a {kind} cannot be in "{unit_name}"; its usual unit is "{usual}"')
    if file.root.finish():
        raise ModelError(file.problems)
    return Measure(kind, _NOWHERE, unit_name, unit, (), compute=compute)


def is_evenly_sampled(sweep: Sweep) -> bool:
    """Tell whether the intervals between samples are equal, but for the rounding of a text file."""
    intervals = np.diff(sweep.time)
    return bool(np.ptp(intervals) <= 0.1 * intervals.mean())


def smoothed(sweep: Sweep, width: float) -> Sweep:
    """Smooth the response with running parabolas of this width in seconds, but never across an edge of the command."""
    from scipy.signal import savgol_filter

    if not is_evenly_sampled(sweep):
        raise UsageError(f"sweep {sweep.number} is not evenly sampled, so it cannot be smoothed")
    response = sweep.response.copy()
    # The sample at an edge is the last that the earlier level has shaped.
    borders = [0, *(edge + 1 for edge in edges_of(sweep) or []), len(response)]
    for first, last in pairwise(borders):
        samples = min(round(width / np.diff(sweep.time).mean()), last - first - 1) // 2 * 2 + 1
        if samples > 3:
            response[first:last] = savgol_filter(response[first:last], samples, 2)
    return replace(sweep, response=response)
