"""A recorded trace as the target of a fit."""

from dataclasses import dataclass, field
from hashlib import file_digest, sha256
from pathlib import Path

import numpy as np

from hcnml.checking.trace_agreement import shown_unit
from hcnml.diagnostics import Location, RunError, UsageError, refusal, suggestion
from hcnml.fitting.result import Residual
from hcnml.fitting.targets import UNDEFINED_MISS
from hcnml.importers.csv_trace import Trace
from hcnml.importers.recordings.reading import read_sweeps
from hcnml.importers.recordings.sweeps import RecordingData, Selection, Sweep, fault_of, numbers_text
from hcnml.lems.quantities import core_units, parse_quantity
from hcnml.limits import Limits
from hcnml.model.circuit import Probe
from hcnml.model.traces import Samples, Traces
from hcnml.read.formats import binary_recording_format
from hcnml.read.text import read_text
from hcnml.study.sources import digest
from hcnml.study.study import Run, Study
from hcnml.symbolic.dimensions import VOLTAGE
from hcnml.variants.evaluator import Evaluation
from hcnml.variants.selection import run_key

_USUAL_TOLERANCE = 1e-3
"""V"""


@dataclass(frozen=True)
class TraceRequest:
    """A recording to fit. `run` and `variable` may be left out where there is only one. Times are in seconds."""

    file: Path
    run: str = ""
    variable: str = ""
    selection: Selection = field(default_factory=Selection)
    start: float | None = None
    end: float | None = None
    tolerance: str = ""
    measures: tuple[str, ...] = ()
    """If there are any, their values in the recording are the targets, and not its samples."""
    data: RecordingData | Traces | None = None
    """What is given from Python. `file` is then only a name."""

    def digest(self, limits: Limits) -> str:
        """Give the SHA-256 of the file or of the samples."""
        if isinstance(self.data, Traces):
            arrays = [self.data.time, *self.data.columns.values()]
        elif self.data is not None:
            arrays = [array for sweep in self.data.sweeps for array in (sweep.time, sweep.response)]
        elif binary_recording_format(self.file):
            with self.file.open("rb") as file:
                return file_digest(file, "sha256").hexdigest()
        else:
            return digest(read_text(self.file, limits))
        return sha256(np.concatenate(arrays).tobytes()).hexdigest()


@dataclass(frozen=True, eq=False)
class TraceTarget:
    """A recording as a target. The model is read at its times; `tolerance` is on the RMS difference, in SI units."""

    run: Run
    probe: Probe
    file: Path
    trace: Trace
    tolerance: float

    def _differences(self, evaluation: Evaluation) -> Samples | RunError:
        run = evaluation.runs[run_key(self.run)]
        if isinstance(run, RunError):
            return run
        if run.time[-1] < self.trace.time[-1] - 1e-9:
            return RunError("the run ends before the recording")
        return np.interp(self.trace.time, run.time, run.traces[self.probe.name]) - self.trace.values

    def misses(self, evaluation: Evaluation) -> Samples:
        """Give each sample's difference in tolerances, scaled so that a whole trace weighs as much as one measure."""
        differences, count = self._differences(evaluation), len(self.trace.time)
        misses = np.full(count, UNDEFINED_MISS) if isinstance(differences, RunError) else differences / self.tolerance
        return np.asarray(misses / count**0.5)

    def readings(self, evaluation: Evaluation) -> Samples:
        """Give the misses, or NaN for each if the run has failed."""
        failed = isinstance(self._differences(evaluation), RunError)
        return np.full(len(self.trace.time), np.nan) if failed else self.misses(evaluation)

    def report(self, evaluation: Evaluation) -> Residual:
        """Give the RMS difference between the model and the recording."""
        scale, unit = shown_unit(self.probe)
        start, end = self.trace.time[[0, -1]] * 1e3
        stated = (f"{self.run.name} {self.probe.name}", f"{self.file.name}, {start:g} to {end:g} ms", unit, None)
        differences = self._differences(evaluation)
        if isinstance(differences, RunError):
            return Residual(*stated, None, self.tolerance * scale, str(differences))
        rms = float(np.sqrt(np.mean(differences**2)))
        return Residual(*stated, rms * scale, self.tolerance * scale, "RMS")


def _one_of(name: str, options: list[str], what: str) -> str:
    """Give the option of this name or, for no name, the only one. Raise UsageError otherwise."""
    if name in options or (not name and len(options) == 1):
        return name or options[0]
    hint = suggestion(name, options)
    raise UsageError(f'no {what} is named "{name}"; {hint}' if name else f"say which {what} the trace is of; {hint}")


def read_trace_target(study: Study, request: TraceRequest) -> TraceTarget:
    """Read a recording, and pair it with the run and the variable that it is of."""
    run = study.runs[_one_of(request.run, list(study.runs), "run")]
    probe = _chosen_probe(run, request.variable)
    trace = _part_to_fit(_whole_trace(request, probe, study.documents[0].limits), request, run)
    return TraceTarget(run, probe, request.file, trace, _tolerance(request, probe, trace))


def _whole_trace(request: TraceRequest, probe: Probe, limits: Limits) -> Trace:
    """Give the one sweep that the request names."""
    recording, name = request.data, request.file.name
    if isinstance(recording, Traces):
        columns = list(recording.columns)
        column = columns[0] if len(columns) == 1 else _one_of(probe.name, columns, "column of the traces")
        sweep = Sweep(1, np.asarray(recording.time, dtype=float), np.asarray(recording.columns[column], dtype=float))
        if fault := fault_of(sweep, probe.dimension):
            raise UsageError(f"{name}, which must be in SI units: {fault}")
        return Trace(sweep.time, sweep.response)
    if recording is None:
        recording = read_sweeps(request.file, request.selection, limits, probe.dimension)
    if recording.dimension != probe.dimension:
        found, wanted = map(core_units().describe, (recording.dimension, probe.dimension))
        raise UsageError(f"{name} holds a {found}, but {probe.name} is a {wanted}")
    if len(recording.sweeps) > 1:
        numbers = numbers_text(sweep.number for sweep in recording.sweeps)
        message = f"{name} has the sweeps {numbers}, and the run can follow only one"
        if recording.why_no_command:
            message += f"; their commands are not known, since {recording.why_no_command}"
        if request.data is not None:
            raise UsageError(f"{message}. Choose one with its select()")
        hint = "choose one with `sweeps` (--sweeps) or `column` (--column)"
        raise refusal("ambiguous-trace", message, Location(str(request.file)), hint)
    return Trace(recording.sweeps[0].time, recording.sweeps[0].response)


def _chosen_probe(run: Run, variable: str) -> Probe:
    """Give the probe of this name or, for no name, the run's only potential or its only probe."""
    probes = {probe.name: probe for probe in run.model.probes}
    potentials = [name for name, probe in probes.items() if probe.dimension == VOLTAGE]
    if not variable and len(potentials) == 1:
        variable = potentials[0]
    return probes[_one_of(variable, list(probes), "recorded variable")]


def _part_to_fit(whole: Trace, request: TraceRequest, run: Run) -> Trace:
    """Cut the recording to the request's start and end. Raise UsageError unless that lies within the run."""
    start = -np.inf if request.start is None else request.start
    end = np.inf if request.end is None else request.end
    kept = (whole.time >= start - 1e-12) & (whole.time <= end + 1e-12)
    trace = Trace(whole.time[kept], whole.values[kept])
    phase = run.model.phases[-1]
    length = phase.steps * phase.step
    if len(trace.time) < 2 or trace.time[0] < -1e-12 or trace.time[-1] > length * 1e-3 + 1e-9:
        span = f"{whole.time[0] * 1e3:g} to {whole.time[-1] * 1e3:g} ms"
        raise UsageError(
            f"{request.file.name} runs from {span}, and {run.name} from 0 to {length:g} ms; "
            "the part to fit must lie within both: change the duration, or give `start` and `end` (--start, --end)"
        )
    return trace


def _tolerance(request: TraceRequest, probe: Probe, trace: Trace) -> float:
    """Give the stated tolerance in SI units, or else 1 mV for a potential and 1 % of the range for anything else."""
    usual = _USUAL_TOLERANCE if probe.dimension == VOLTAGE else 0.01 * float(np.ptp(trace.values))
    try:
        tolerance = parse_quantity(request.tolerance, probe.dimension).si if request.tolerance else usual
    except ValueError as problem:
        raise UsageError(f"the tolerance of {request.file.name}: {problem}") from None
    if not tolerance > 0:
        raise UsageError(f"{request.file.name} needs a tolerance above 0")
    return tolerance
