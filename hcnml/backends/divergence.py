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
    """The traces, all finite, or a RunError that explains why not."""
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
    start, step, _ = model.phases[divergence.phase]
    cause = _cause(backend, model, divergence.phase, divergence.step)
    return f"{model.name} diverged on {backend.name} at t = {start + (divergence.step + 1) * step:.6g} ms{cause}"


def _suspects(model: Model) -> Iterator[Tap]:
    """Every pool's concentration, and every current in nA."""
    for index, (_, kind) in enumerate(model.cells):
        for placement in kind.placements:
            for site, area in kind.morphology.compartments(placement.sections):
                is_pool = placement.mechanism.role == "pool"
                weight, path = (1.0, "concentration") if is_pool else (area * 1e-2, "iDensity")
                yield Tap(weight, Place(index, site), placement.mechanism, path)
    for index, point in enumerate(model.points):
        if path := next((name for name in ("i", "I", "v") if name in point.mechanism.exposures), ""):
            yield Tap(1.0, point.place, point.mechanism, path, index)


def _cause(backend: Backend, model: Model, phase: int, step: int) -> str:
    """Run again up to the last good potential, and see what is wrong or largest there."""
    start, size, _ = model.phases[phase]
    suspects = list(_suspects(model))
    replay = replace(
        model,
        phases=(*model.phases[:phase], Phase(start, size, step), Phase(start + step * size, size, 0)),
        probes=tuple(Probe(str(index), NONE, (tap,)) for index, tap in enumerate(suspects)),
        recorded_spikes={},
        files=(),
    )
    if not suspects or not backend.follows_neuron:
        return ""
    try:
        values = [float(column[0]) for column in backend.build({"replay": replay}).run("replay").columns.values()]
    except HcnmlError:
        return ""

    def blame(pair: tuple[Tap, float]) -> tuple[bool, bool, float]:
        tap, value = pair
        is_pool = _role(tap) == "pool"
        broken = not np.isfinite(value) or (is_pool and value < 0)
        return broken, broken and is_pool, 0 if broken or is_pool else abs(value)

    tap, value = max(zip(suspects, values, strict=True), key=blame)
    assert isinstance(tap.mechanism, Mechanism)
    name = model.points[tap.point].id if tap.point is not None else tap.mechanism.name
    what = f"concentration is {value:.3g} mM" if _role(tap) == "pool" else f"current is {value:.3g} nA"
    return f', in {model.describe(tap.place)}, through "{name}" ({tap.mechanism.source}), whose {what}'


def _role(tap: Tap) -> str:
    return tap.mechanism.role if tap.mechanism else ""
