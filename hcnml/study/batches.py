"""Running one model for several sets of tunable values, and judging each run by itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from hcnml.backends.base import Backend, DivergenceError
from hcnml.diagnostics import RunError
from hcnml.model.circuit import InitialState, Model
from hcnml.model.traces import Traces
from hcnml.settling.errors import SettlingError
from hcnml.settling.refinement import checked_for_settling, require_initial_state
from hcnml.study.signals import Recorded

if TYPE_CHECKING:
    from hcnml.settling.steady_state import SteadyStates

Values = Mapping[str, float]
"""SI values by address."""
_Outcome = Traces | DivergenceError


class _NotYetRunError(Exception):
    """A variant has to be run in this model too."""

    def __init__(self, model: Model) -> None:
        self.model = model


def run_batch(backend: Backend, model: Model, batch: Sequence[Values]) -> list[Recorded | RunError]:
    """Run the model for each set of values. A failure spoils no other."""
    backend.require_links([model])
    results: dict[int, Recorded | RunError] = {}
    states: dict[int, InitialState] = {}
    if model.starts_steady:
        for index, values in enumerate(batch):
            try:
                states[index] = _steady_states(model).find(values)
            except SettlingError as failure:
                results[index] = failure
    runnable = {index: values for index, values in enumerate(batch) if index not in results}
    outcomes = backend.run_variants(model, list(runnable.values()), list(states.values())) if runnable else []
    made = {index: {model: outcome} for index, outcome in zip(runnable, outcomes, strict=True)}
    while made:
        # Variants that have to settle again in shorter steps do so together, and are then judged afresh.
        wanted: dict[Model, list[int]] = {}
        for index, own in made.items():
            try:
                results[index] = _judged(backend, model, batch[index], states.get(index), partial(_run_among, own))
            except _NotYetRunError as missing:
                wanted.setdefault(missing.model, []).append(index)
            except RunError as failure:
                results[index] = failure
        made = {index: made[index] for indices in wanted.values() for index in indices}
        for finer, indices in wanted.items():
            reruns = backend.run_variants(finer, [batch[index] for index in indices])
            for index, outcome in zip(indices, reruns, strict=True):
                made[index][finer] = outcome
    return [results[index] for index in range(len(batch))]


def run_alone(backend: Backend, model: Model, values: Values) -> Recorded:
    """Run the model for one set of values, which for a large cell is faster than a batch of one. Raises RunError."""
    backend.require_links([model])
    state = _steady_states(model).find(values) if model.starts_steady else None
    return _judged(backend, model, values, state, lambda chosen: backend.run_variant(chosen, values, state))


@lru_cache(maxsize=64)
def _steady_states(model: Model) -> "SteadyStates":
    from hcnml.settling.steady_state import SteadyStates  # SciPy is slow to import.

    return SteadyStates(model)


def _run_among(outcomes: Mapping[Model, _Outcome], finer: Model) -> _Outcome:
    # By its phases, since the same refinement need not be the same object each time that it is asked for.
    for known, outcome in outcomes.items():
        if known.phases == finer.phases:
            return outcome
    raise _NotYetRunError(finer)


def _judged(
    backend: Backend, model: Model, values: Values, state: InitialState | None, run: Callable[[Model], _Outcome]
) -> Recorded:
    """Judge a variant. `run` gives its outcome in the model, or in one that settles in shorter steps."""

    def run_again(finer: Model) -> Traces:
        return _finite(finer, run(finer))

    traces, variant = run_again(model), replace(model.with_values(values), initial_state=state)
    require_initial_state(backend, variant, traces)
    return Recorded(variant, checked_for_settling(model, traces, run_again), backend)


def _finite(model: Model, outcome: _Outcome) -> Traces:
    """Give the traces, or raise RunError if the run has diverged."""
    if isinstance(outcome, DivergenceError):
        start, step, _ = model.phases[outcome.phase]
        raise RunError(f"diverged at t = {start + (outcome.step + 1) * step:.6g} ms")
    for name, samples in outcome.columns.items():
        if not np.isfinite(samples).all():
            raise RunError(f'diverged: "{name}" is not finite')
    return outcome
