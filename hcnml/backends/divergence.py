"""Saying when, where and through which mechanism a run went wrong, on any backend."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hcnml.backends.base import Backend, DivergenceError, Program
from hcnml.diagnostics import HcnmlError, RunError
from hcnml.model.circuit import Model, Phase, Place, Probe, Tap
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Traces
from hcnml.symbolic.dimensions import NONE


def run_checked(backend: Backend, program: Program, name: str, model: Model) -> Traces:
    """Run a model and give its traces, all finite, or raise a RunError that explains why they are not."""
    try:
        traces = program.run(name)
    except DivergenceError as divergence:
        raise RunError(explain(backend, model, divergence)) from None
    for column, values in traces.columns.items():
        if not np.isfinite(values).all():
            sample = int(np.argmin(np.isfinite(values)))
            cause = _cause(backend, model, len(model.phases) - 1, sample)
            when = f"t = {traces.time[sample] * 1e3:.6g} ms"
            raise RunError(f'{model.name} diverged on {backend.name} at {when}: "{column}" is not finite{cause}')
    return traces


def explain(backend: Backend, model: Model, divergence: DivergenceError) -> str:
    """Say when a run diverged and, if a second run can tell, where and through which mechanism."""
    start, step, _ = model.phases[divergence.phase]
    cause = _cause(backend, model, divergence.phase, divergence.step)
    return f"{model.name} diverged on {backend.name} at t = {start + (divergence.step + 1) * step:.6g} ms{cause}"


def _suspects(model: Model) -> Iterator[Tap]:
    """Tap every pool's concentration, and every current in nA."""
    for index, (_, cell_type) in enumerate(model.cells):
        for placement in cell_type.placements:
            for site, area in cell_type.morphology.compartments(placement.sections):
                if placement.mechanism.role == "pool":
                    yield Tap(1.0, Place(index, site), placement.mechanism, "concentration")
                else:
                    yield Tap(area * 1e-2, Place(index, site), placement.mechanism, "iDensity")
    for index, point in enumerate(model.points):
        paths = [path for path in ("i", "I", "v") if path in point.mechanism.exposures]
        if paths:
            yield Tap(1.0, point.place, point.mechanism, paths[0], index)


def _cause(backend: Backend, model: Model, phase: int, step: int) -> str:
    """Run again up to the last good potential, and say what is wrong or largest there, or nothing if that fails."""
    suspects = list(_suspects(model))
    if not suspects or not backend.follows_neuron:
        return ""
    try:
        values = _values_at(backend, model, phase, step, suspects)
    except HcnmlError:
        return ""
    tap, value = max(zip(suspects, values, strict=True), key=lambda pair: _suspicion(*pair))
    assert isinstance(tap.mechanism, Mechanism)
    name = model.points[tap.point].id if tap.point is not None else tap.mechanism.name
    what = f"concentration is {value:.3g} mM" if _is_pool(tap) else f"current is {value:.3g} nA"
    return f', in {model.describe(tap.place)}, through "{name}" ({tap.mechanism.source}), whose {what}'


def _values_at(backend: Backend, model: Model, phase: int, step: int, taps: list[Tap]) -> list[float]:
    """Run the model up to the start of a step, and read the taps there."""
    start, size, _ = model.phases[phase]
    replay = replace(
        model,
        phases=(*model.phases[:phase], Phase(start, size, step), Phase(start + step * size, size, 0)),
        probes=tuple(Probe(str(index), NONE, (tap,)) for index, tap in enumerate(taps)),
        recorded_spikes={},
        files=(),
    )
    traces = backend.build({"replay": replay}).run("replay")
    return [float(column[0]) for column in traces.columns.values()]


def _suspicion(tap: Tap, value: float) -> tuple[int, float]:
    """Rank a suspect: an impossible concentration comes first, then a current that is not finite, then the largest."""
    if _is_pool(tap):
        is_possible = np.isfinite(value) and value >= 0
        return (0, 0.0) if is_possible else (2, 0.0)
    return (0, abs(value)) if np.isfinite(value) else (1, 0.0)


def _is_pool(tap: Tap) -> bool:
    return tap.mechanism is not None and tap.mechanism.role == "pool"
