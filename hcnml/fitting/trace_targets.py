"""A recorded trace as the target of a fit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcnml.checking.trace_agreement import shown_unit
from hcnml.diagnostics import RunError, UsageError, suggestion
from hcnml.fitting.result import Residual
from hcnml.fitting.targets import UNDEFINED_MISS
from hcnml.importers.csv_trace import Trace, read_trace
from hcnml.lems.quantities import parse_quantity
from hcnml.lems.units import Unit
from hcnml.model.circuit import Probe
from hcnml.model.traces import Samples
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
    column: str | int | None = None
    time_unit: Unit | None = None
    unit: Unit | None = None
    start: float | None = None
    end: float | None = None
    tolerance: str = ""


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
    whole = read_trace(
        request.file,
        probe.dimension,
        column=request.column,
        time_unit=request.time_unit,
        unit=request.unit,
        limits=study.documents[0].limits,
    )
    trace = _part_to_fit(whole, request, run)
    return TraceTarget(run, probe, request.file, trace, _tolerance(request, probe, trace))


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
            f"{request.file} runs from {span}, and {run.name} from 0 to {length:g} ms; "
            "the part to fit must lie within both: change the duration, or give the trace a start and an end"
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
