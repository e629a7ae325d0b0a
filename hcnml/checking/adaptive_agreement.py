"""Holding adaptive runs to each other. They share no integrator, so they agree only as far as the tolerance goes.

How far that is depends on the model: a cell near threshold magnifies any error. So a first, plain allowance is tried.
What misses it is run again at a tighter tolerance, where an error of integration shrinks and a fault does not.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hcnml.backends.continuous import SPAN_OF_POTENTIALS
from hcnml.checking.agreement import BEYOND_TOLERANCE, result_name
from hcnml.checking.results import Result
from hcnml.checking.trace_agreement import shown_unit
from hcnml.lower.experiment import TOLERANCES
from hcnml.model.circuit import Probe
from hcnml.model.traces import Samples, Traces
from hcnml.study.measures.definition import Measure, sources_of
from hcnml.study.study import Run, Study
from hcnml.symbolic.dimensions import VOLTAGE

_TIGHTER = 100
_MUST_SHRINK = 5
_ACCUMULATED = 10
"""How many times a step's error a potential may have."""
_HEAD_START = 5e-3
"""s. For each mV of tolerance, a trace may be early or late by this plus the time elapsed."""


def tolerance_of(study: Study, cell: str, measure: Measure) -> float | None:
    """Give the largest tolerance among the runs that a measure is taken from, or None if all have fixed steps."""
    runs = [study.runs.get(f"{own}.{protocol}") for own, protocol in sources_of(cell, measure, study.measures)]
    return max((run.model.tolerance for run in runs if run and run.model.tolerance), default=None)


def allowed_gap(measure: Measure, value: float, tolerance: float) -> float:
    """Give the first allowance between two values of a measure, in its unit. `tolerance` is in mV."""
    if measure.unit.dimension == VOLTAGE:
        return _ACCUMULATED * tolerance * 1e-3 / measure.unit.scale
    return abs(value) * tolerance


def compare_traces(study: str, run: Run, traces: Mapping[str, Traces]) -> Iterator[Result]:
    """Hold an adaptive run's columns and spike times on several backends to the first allowance."""
    tolerance, time = run.model.tolerance, next(iter(traces.values())).time
    assert tolerance is not None

    def result(name: str, unit: str, values: Iterable[float], gap: float, failure: str) -> Result:
        by_backend = dict(zip(traces, map(float, values), strict=True))
        failures = (f"{failure}, {BEYOND_TOLERANCE}",) if failure else ()
        row = Result(study, run.cell, result_name(run, name), unit, by_backend, failures, "trace", gap)
        return replace(row, tolerance=f"as {tolerance:g} mV a step", compared=tuple(traces))

    for probe in run.model.probes:
        columns = np.array([found[probe.name] for found in traces.values()])
        spread, (scale, unit) = np.ptp(columns, axis=0), shown_unit(probe)
        apart, gap = np.flatnonzero(spread > _allowed_spread(probe, time, columns, tolerance)), spread.max() * scale
        failure = (
            f"the backends part at t = {time[apart[0]] * 1e3:.6g} ms, by up to {gap:.3g} {unit}" if len(apart) else ""
        )
        yield result(probe.name, unit, columns[:, spread.argmax()] * scale, gap, failure)
    for name in run.model.recorded_spikes:
        trains = [found.spikes[name] for found in traces.values()]
        counts = [len(train) for train in trains]
        if len(set(counts)) > 1:
            yield result(f"{name} spikes", "", counts, (time[-1] - time[0]) * 1e3, "the numbers of spikes differ")
            continue
        shifts = np.ptp(trains, axis=0)
        gap, is_off = shifts.max(initial=0) * 1e3, (shifts > _slack(trains[0] - time[0], tolerance)).any()
        yield result(f"{name} spikes", "", counts, gap, f"spike times differ by up to {gap:.3g} ms" if is_off else "")


def _slack(elapsed: Samples, tolerance: float) -> Samples:
    return tolerance * (_HEAD_START + elapsed)


def _allowed_spread(probe: Probe, time: Samples, columns: Samples, tolerance: float) -> Samples:
    span = SPAN_OF_POTENTIALS * 1e-3 if probe.dimension == VOLTAGE else float(np.abs(columns).max())
    steepest = np.abs(np.gradient(columns, time, axis=1)).max(axis=0) if len(time) > 1 else 0.0
    return np.asarray(
        _ACCUMULATED * tolerance / SPAN_OF_POTENTIALS * span + steepest * _slack(time - time[0], tolerance)
    )


def is_in_doubt(result: Result) -> bool:
    """Tell whether a result has missed the first allowance."""
    return any(failure.endswith(BEYOND_TOLERANCE) for failure in result.failures)


def tightened(run: Run) -> Run:
    """Give an adaptive run with the tolerance at which doubts are settled."""
    if run.model.tolerance is None:
        return run
    return run.with_tolerance(max(run.model.tolerance / _TIGHTER, TOLERANCES[0] / 10))


def reconsidered(results: Sequence[Result], at_tighter: Sequence[Result]) -> Iterator[Result]:
    """Excuse each gap that has shrunk at the tighter tolerance, and say of each other that it has not."""
    later_gaps = {(row.cell, row.measure, row.kind): row.difference for row in at_tighter}
    for row in results:
        later = later_gaps.get((row.cell, row.measure, row.kind))
        if not is_in_doubt(row) or later is None or row.difference is None:
            yield row
        elif later * _MUST_SHRINK <= row.difference:
            yield replace(row, failures=tuple(why for why in row.failures if not why.endswith(BEYOND_TOLERANCE)))
        else:
            yield replace(
                row, failures=(*row.failures, f"at 1/{_TIGHTER} of the tolerance the gap is still {later:.3g}")
            )
