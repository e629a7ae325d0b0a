"""Holding a finished run to its settling: refining a step that oscillates, and warning of what still drifts."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import ceil

from hcnml.backends.base import Backend
from hcnml.backends.places import place_of_wiring
from hcnml.diagnostics import warning
from hcnml.model.circuit import Model
from hcnml.model.traces import Traces
from hcnml.settling.drift import courses_of, drift_warning, flips_each_step, swings
from hcnml.settling.errors import SettlingError

_INTERPOLATION = 0.01
"""mV by which a backend's first sample may miss the initial state."""
_REFINEMENT = 5
_FOLLOWS_A_CELL = 0.025
"""ms. At this step, a swing that is slower than the steps is the cell's own."""


def checked_for_settling(model: Model, traces: Traces, run_again: Callable[[Model], Traces]) -> Traces:
    """Give the traces with any warnings of their settling; if its step oscillates, those of a run with a shorter one.

    Raises SettlingError if even the run's own step flips.
    """
    if not traces.settling:
        return traces
    where, stated, own_step = place_of_wiring(model), model.phases[-2].step, model.phases[-1].step
    courses = courses_of(model, traces)
    if model.is_adaptive:
        return replace(traces, warnings=(*traces.warnings, *filter(None, [drift_warning(model, courses, where)])))
    while swings(courses):
        shortest = own_step if flips_each_step(courses) else max(own_step, _FOLLOWS_A_CELL)
        if model.phases[-2].step <= shortest:
            break
        model = _with_shorter_step(model, shortest)
        traces = run_again(model)
        courses = courses_of(model, traces)
    used = model.phases[-2].step
    if flips_each_step(courses):
        raise SettlingError(
            f"{model.name} flips from step to step while it settles, even in steps of {used:g} ms ({where}). "
            'Shorten `step`, or use settle = "steady"'
        )
    found = []
    if used != stated:
        message = (
            f"{model.name} oscillates while it settles in steps of {stated:g} ms, so steps of {used:g} ms are used"
        )
        found.append(warning("settling-step", message, where, 'shorten `settle_step`, or use settle = "steady"'))
    if drift := drift_warning(model, courses, where):
        found.append(drift)
    return replace(traces, warnings=(*traces.warnings, *found))


# A backend keeps a model's build for as long as it is handed the very same model.
@lru_cache(maxsize=16)
def _with_shorter_step(model: Model, shortest: float) -> Model:
    *earlier, settling, recorded = model.phases
    factor = min(_REFINEMENT, ceil(settling.step / shortest))
    finer = settling._replace(step=settling.step / factor, steps=settling.steps * factor)
    return replace(model, phases=(*earlier, finer, recorded))


def require_initial_state(backend: Backend, model: Model, traces: Traces) -> None:
    """Refuse a run that did not begin at the model's initial state, as a backend that knows of none would not."""
    if model.initial_state is None:
        return
    for probe in model.probes:
        if len(probe.taps) != 1 or probe.taps[0].mechanism is not None:
            continue
        wanted, found = model.initial_state.potential_at(model, probe.taps[0].place), traces[probe.name][0] * 1e3
        if abs(found - wanted) > _INTERPOLATION:
            raise SettlingError(
                f'{backend.name} began "{probe.name}" at {found:.5g} mV, and not at the steady {wanted:.5g} mV. '
                "Give `settle` a time for this backend"
            )
