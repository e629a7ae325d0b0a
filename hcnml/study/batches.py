"""Running one model for several sets of tunable values, and judging each run by itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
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
    for (index, values), outcome in zip(runnable.items(), outcomes, strict=True):
        try:
            results[index] = _judged(backend, model, values, states.get(index), outcome)
        except RunError as failure:
            results[index] = failure
    return [results[index] for index in range(len(batch))]


def run_alone(backend: Backend, model: Model, values: Values) -> Recorded:
    """Run the model for one set of values, which for a large cell is faster than a batch of one. Raises RunError."""
    backend.require_links([model])
    state = _steady_states(model).find(values) if model.starts_steady else None
    return _judged(backend, model, values, state, backend.run_variant(model, values, state))


@lru_cache(maxsize=64)
def _steady_states(model: Model) -> "SteadyStates":
    from hcnml.settling.steady_state import SteadyStates  # SciPy is slow to import.

    return SteadyStates(model)


def _judged(
    backend: Backend, model: Model, values: Values, state: InitialState | None, outcome: Traces | DivergenceError
) -> Recorded:
    def run_again(finer: Model) -> Traces:
        return _finite(finer, backend.run_variants(finer, [values])[0])

    traces, variant = _finite(model, outcome), replace(model.with_values(values), initial_state=state)
    require_initial_state(backend, variant, traces)
    return Recorded(variant, checked_for_settling(model, traces, run_again), backend)


def _finite(model: Model, outcome: Traces | DivergenceError) -> Traces:
    """Give the traces, or raise RunError if the run has diverged."""
    if isinstance(outcome, DivergenceError):
        start, step, _ = model.phases[outcome.phase]
        raise RunError(f"diverged at t = {start + (outcome.step + 1) * step:.6g} ms")
    for name, samples in outcome.columns.items():
        if not np.isfinite(samples).all():
            raise RunError(f'diverged: "{name}" is not finite')
    return outcome
