"""A recorded trace as the target of a fit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcnml.checking.trace_agreement import shown_unit
from hcnml.diagnostics import RunError, UsageError, did_you_mean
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
    """`run` and `variable` may be left out where there is only one. Times are in seconds."""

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
    """The model is read at the recording's times. `tolerance` is on the RMS difference, in SI units."""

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
        """Scaled so that a whole trace weighs as much as one measure."""
        differences, count = self._differences(evaluation), len(self.trace.time)
        misses = np.full(count, UNDEFINED_MISS) if isinstance(differences, RunError) else differences / self.tolerance
        return np.asarray(misses / count**0.5)

    def report(self, evaluation: Evaluation) -> Residual:
        scale, unit = shown_unit(self.probe)
        start, end = self.trace.time[[0, -1]] * 1e3
        stated = (f"{self.run.name} {self.probe.name}", f"{self.file.name}, {start:g} to {end:g} ms", unit, None)
        differences = self._differences(evaluation)
        if isinstance(differences, RunError):
            return Residual(*stated, None, self.tolerance * scale, str(differences))
        return Residual(*stated, float(np.sqrt(np.mean(differences**2))) * scale, self.tolerance * scale, "RMS")


def _one_of(name: str, options: list[str], what: str) -> str:
    if name in options or (not name and len(options) == 1):
        return name or options[0]
    hint = did_you_mean(name, options) or f"there are: {', '.join(options) or 'none'}"
    raise UsageError(f'no {what} is named "{name}"; {hint}' if name else f"say which {what} the trace is of; {hint}")


def read_trace_target(study: Study, request: TraceRequest) -> TraceTarget:
    run = study.runs[_one_of(request.run, list(study.runs), "run")]
    probes = {probe.name: probe for probe in run.model.probes}
    potentials = [name for name, probe in probes.items() if probe.dimension == VOLTAGE]
    variable = request.variable or (potentials[0] if len(potentials) == 1 else "")
    probe = probes[_one_of(variable, list(probes), "recorded variable")]
    whole = read_trace(
        request.file, probe.dimension, column=request.column, time_unit=request.time_unit, unit=request.unit
    )
    start, end = (
        limit if limit is not None else side * np.inf for limit, side in ((request.start, -1), (request.end, 1))
    )
    kept = (whole.time >= start - 1e-12) & (whole.time <= end + 1e-12)
    trace, phase = Trace(whole.time[kept], whole.values[kept]), run.model.phases[-1]
    length = phase.steps * phase.step
    if len(trace.time) < 2 or trace.time[0] < -1e-12 or trace.time[-1] > length * 1e-3 + 1e-9:
        span = f"{whole.time[0] * 1e3:g} to {whole.time[-1] * 1e3:g} ms"
        raise UsageError(
            f"{request.file} runs from {span}, and {run.name} from 0 to {length:g} ms; "
            "the part to fit must lie within both: change the duration, or give the trace a start and an end"
        )
    usual = _USUAL_TOLERANCE if probe.dimension == VOLTAGE else 0.01 * float(np.ptp(trace.values))
    try:
        tolerance = parse_quantity(request.tolerance, probe.dimension).si if request.tolerance else usual
    except ValueError as problem:
        raise UsageError(f"the tolerance of {request.file.name}: {problem}") from None
    if not tolerance > 0:
        raise UsageError(f"{request.file.name} needs a tolerance above 0")
    return TraceTarget(run, probe, request.file, trace, tolerance)
