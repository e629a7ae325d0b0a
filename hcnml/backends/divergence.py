"""Saying when, where and through which mechanism a run went wrong, on any backend."""

from dataclasses import replace
from math import isfinite

import numpy as np

from hcnml.backends.base import Backend, DivergenceError, Program
from hcnml.backends.suspects import Suspect, watch
from hcnml.diagnostics import HcnmlError, RunError
from hcnml.model.circuit import Model, Phase
from hcnml.model.traces import Traces
from hcnml.symbolic.expression import symbols

_MOST_SAMPLES = 1e8
"""That a second run may record."""

Reading = tuple[Suspect, float]


def run_checked(backend: Backend, program: Program, name: str, model: Model) -> Traces:
    """Run a model and give its traces, all finite, or raise a RunError that explains why they are not."""
    try:
        traces = program.run(name)
    except DivergenceError as divergence:
        raise RunError(explain(backend, model, divergence)) from None
    first_bad_samples = {}
    for column, values in traces.columns.items():
        if not np.isfinite(values).all():
            first_bad_samples[column] = int(np.argmin(np.isfinite(values)))
    if not first_bad_samples:
        return traces
    column, sample = min(first_bad_samples.items(), key=lambda pair: pair[1])
    cause = _cause(backend, model, len(model.phases) - 1, sample, in_next_step=False)
    when = f"t = {traces.time[sample] * 1e3:.6g} ms"
    raise RunError(f'{model.name} diverged on {backend.name} at {when}: "{column}" is not finite{cause}')


def explain(backend: Backend, model: Model, divergence: DivergenceError) -> str:
    """Say when a run diverged and, if a second run can tell, where and through which mechanism."""
    start, step, _ = model.phases[divergence.phase]
    cause = _cause(backend, model, divergence.phase, divergence.step, in_next_step=True)
    return f"{model.name} diverged on {backend.name} at t = {start + (divergence.step + 1) * step:.6g} ms{cause}"


def _cause(backend: Backend, model: Model, phase: int, steps: int, in_next_step: bool) -> str:
    """Run again for this many steps of a phase, and say what is wrong there, or nothing if that cannot be told.

    `in_next_step` says that the potential runs away in the step that follows.
    """
    if not backend.follows_neuron:
        return ""
    try:
        watched, suspects = watch(model, model.phases[phase].step if in_next_step else None)
        readings = list(zip(suspects, _values_after(backend, watched, phase, steps), strict=False))
    except HcnmlError:
        return ""
    culprit = _culprit(readings, in_next_step)
    if culprit is None:
        return ""
    suspect = culprit[0]
    cause = f", in {model.describe(suspect.tap.place)}, through {_describe(model, culprit)}"
    for pool in _negative_concentrations(readings):
        reads_it = f"{pool[0].mechanism.ion}i" in symbols(*suspect.mechanism.expressions())
        if pool is not culprit and pool[0].tap.place == suspect.tap.place and reads_it:
            cause += f"; it reads {_describe(model, pool)}"
    return cause


def _values_after(backend: Backend, model: Model, phase: int, steps: int) -> list[float]:
    """Read a model's probes after this many steps of a phase; none if that would take too much memory."""
    start, size, _ = model.phases[phase]
    phases = (*model.phases[:phase], Phase(start, size, steps))
    is_playing = phase == len(model.phases) - 1 and any(point.waveforms for point in model.points)
    if not is_playing:
        # Only the last phase is recorded, and only there do waveforms play.
        phases += (Phase(start + steps * size, size, 0),)
    if not 0 < len(model.probes) * (phases[-1].steps + 1) <= _MOST_SAMPLES:
        return []
    samples = phases[-1].steps + 1
    points = []
    for point in model.points:
        points.append(replace(point, waveforms={name: values[:samples] for name, values in point.waveforms.items()}))
    traces = backend.build({"replay": replace(model, phases=phases, points=tuple(points))}).run("replay")
    return [float(column[-1]) for column in traces.columns.values()]


def _culprit(readings: list[Reading], ran_away: bool) -> Reading | None:
    """Choose the first value that is not finite, or else a negative concentration, or else the largest current."""
    not_finite = [reading for reading in readings if not isfinite(reading[1])]
    if not_finite:
        return min(not_finite, key=lambda reading: reading[0].stage)
    if not ran_away:
        return None
    if negative := _negative_concentrations(readings):
        return negative[0]
    currents = [reading for reading in readings if reading[0].unit == "nA"]
    return max(currents, key=lambda reading: abs(reading[1]), default=None)


def _negative_concentrations(readings: list[Reading]) -> list[Reading]:
    return [reading for reading in readings if reading[0].unit == "mM" and reading[1] < 0]


def _describe(model: Model, reading: Reading) -> str:
    suspect, value = reading
    point = suspect.tap.point
    name = suspect.mechanism.name if point is None else model.points[point].id
    amount = f"{value:.3g} {suspect.unit}".strip() if isfinite(value) else "not finite"
    return f'"{name}" ({suspect.mechanism.source}), whose {suspect.what} is {amount}'
