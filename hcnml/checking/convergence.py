"""How far each measure is from its limit, by Richardson extrapolation in the step and in the compartments."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import log
from typing import NamedTuple

from hcnml.backends.base import Backend
from hcnml.backends.choice import fastest_backend
from hcnml.checking.agreement import differ, is_measured
from hcnml.checking.results import Convergence, Refinement
from hcnml.diagnostics import RunError
from hcnml.study.changes import Change
from hcnml.study.measures.definition import Measure
from hcnml.study.running import Outcome, Progress, no_progress, run_all, take_measures
from hcnml.study.signals import Recorded
from hcnml.study.study import Run, Study


class _Discretisation(NamedTuple):
    """Time or space: what a finer one is called, how much finer each level is, and the scheme's order in it."""

    finer: str
    ratio: int
    formal_order: int


_STEP = _Discretisation("shorter steps", 2, 1)
_COMPARTMENTS = _Discretisation("more compartments", 3, 2)
"""The ratio is odd, so that a site at a compartment's centre stays at one."""
_NEAR_FORMAL_ORDER = 0.3
_LOWEST_ORDER = 0.5
"""Below this the limit lies far beyond the values seen, and to extrapolate would be to guess."""


def extrapolate(values: Sequence[float], ratio: float, formal_order: float) -> Refinement:
    """Estimate the order and the error from three values, each at a setting `ratio` times as fine as the last."""
    coarse, middle, fine = values
    first, second = coarse - middle, middle - fine
    if not differ(middle, fine):
        return Refinement(tuple(values), None, coarse - fine if differ(coarse, fine) else 0.0)
    if first / second < ratio**_LOWEST_ORDER:
        return Refinement(tuple(values), None, coarse - fine, steady=False)
    order = log(first / second, ratio)
    # Close to the scheme's own order, the rest is higher terms, and to follow them would overshoot.
    gain = ratio ** (formal_order if abs(order - formal_order) < _NEAR_FORMAL_ORDER else order)
    return Refinement(tuple(values), order, first + second * gain / (gain - 1))


def _with_shorter_step(run: Run, level: int) -> Run:
    factor = f"x{_STEP.ratio**-level}"
    if run.model.tolerance:
        run = run.with_tolerance(run.model.tolerance / 10**level)
    return run.changed([Change(f"{run.series}.{setting}", factor) for setting in ("step", "settleStep")])[0]


def _with_more_compartments(run: Run, level: int) -> Run:
    if all(cell_type.morphology.compartment_count == 1 for cell_type in run.model.cell_types):
        return run
    refinement = _COMPARTMENTS.ratio**level
    return replace(run, describe=lambda document: replace(run.describe(document), refinement=refinement))


def estimate_errors(
    study: Study, backends: Sequence[Backend], progress: Progress = no_progress
) -> Iterator[Convergence]:
    """Run the study at two finer steps and two finer grids, and estimate the error of each measure of each cell."""
    # The backends of NEURON's scheme all have the same error, so any of them will do.
    backend = fastest_backend(backends)
    runs = [run for run in study.runs.values() if is_measured(study, run)]
    recorded: dict[Run, Recorded | RunError] = {}

    def measured(refine: Callable[[Run, int], Run], level: int) -> Mapping[tuple[str, str], Outcome]:
        """Take the measures at one level. Only the unrefined runs' traces are kept, for use at other levels."""
        refined = [refine(run, level) if level else run for run in runs]
        new = [run for run in refined if run not in recorded]
        traces = run_all({backend: new}, progress).get(backend.name, {})
        for run in new:
            outcome = traces[run.name]
            recorded[run] = outcome if isinstance(outcome, RunError) else Recorded(run.model, outcome, backend)
        outcomes = take_measures(study, {run.name: recorded[run] for run in refined})
        for run in set(new) - set(runs):
            del recorded[run]
        return outcomes

    in_time = [measured(_with_shorter_step, level) for level in range(3)]
    in_space = [measured(_with_more_compartments, level) for level in range(3)]
    for cell in study.cells:
        for measure in study.measures.values():
            key = cell, measure.id
            value = in_time[0].get(key)
            if value is None or isinstance(value, str):
                continue
            step, step_note = _refinement([level[key] for level in in_time], _STEP)
            space, space_note = _refinement([level[key] for level in in_space], _COMPARTMENTS)
            found = Convergence(study.name, cell, measure.id, measure.unit_name, backend.name, value, step, space)
            notes = (step_note, space_note, _tolerance_note(measure, found))
            yield replace(found, notes=tuple(note for note in notes if note))


def _refinement(outcomes: Sequence[Outcome], discretisation: _Discretisation) -> tuple[Refinement | None, str]:
    """Extrapolate from a measure's outcome at each level. Give also a note, if there is cause for one."""
    for outcome in outcomes:
        if isinstance(outcome, str):
            return None, f"undefined with {discretisation.finer}: {outcome}"
    found = extrapolate([float(outcome) for outcome in outcomes], discretisation.ratio, discretisation.formal_order)
    if found.steady:
        return found, ""
    values = ", ".join(f"{value:.6g}" for value in found.values)
    return found, f"does not converge steadily with {discretisation.finer} ({values}); the last is taken"


def _tolerance_note(measure: Measure, found: Convergence) -> str:
    tolerance = measure.independent_tolerance
    if tolerance and found.error is not None and abs(found.error) > tolerance.around(found.value):
        return f"the error exceeds the independent_tolerance of {tolerance.text}, which a finer simulator would miss"
    return ""
