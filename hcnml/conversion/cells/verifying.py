"""Running the imported study beside the original, with ever shorter steps until they are seen to be one model."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hcnml.backends.choice import default_backend
from hcnml.conversion.cells.comparison import REFINEMENT, Difference, Trace, converges, difference, telling_part
from hcnml.conversion.cells.live import LiveCell
from hcnml.study.running import simulate_study
from hcnml.study.study import Study

_MOST_REFINEMENTS = 3
_AFFORDABLE_WORK = 3e6
"""Compartments times steps, at the model's own step, over which the finer runs go at least."""
_COST_OF_A_STEP = 30
"""What NEURON's run loop costs, in compartments."""


@dataclass(frozen=True)
class Convergence:
    """How the import differs from the original under one protocol."""

    whole_run: Difference
    """With the protocol's step, fixed, and without tables."""
    refinements: list[Difference]
    """The same over the first part of the run, and then with shorter steps. Empty if there is nothing to shrink."""

    @property
    def agrees(self) -> bool:
        """Whether the difference is negligible, or shrinks with the step."""
        return converges(self.refinements) if self.refinements else self.whole_run.is_negligible


def convergence(
    cell: LiveCell,
    step: float,
    traces: tuple[Trace, Trace],
    run_both: Callable[[LiveCell], tuple[Trace, Trace]],
    notify: Callable[[str], object],
) -> Convergence:
    """Compare the original with the import under one protocol. `traces` are their whole runs with this step.

    `run_both` runs them again, with the step and the end of the cell that it is given.
    """
    theirs, ours = traces
    whole_run = difference(step, theirs, ours)
    affordable = _AFFORDABLE_WORK / (cell.compartment_count + _COST_OF_A_STEP) * step
    if whole_run.is_rounding or (whole_run.is_negligible and whole_run.duration > affordable):
        return Convergence(whole_run, [])
    refinements = [telling_part(step, theirs, ours, affordable)]
    end = float(f"{round(refinements[0].duration / step) * step:.12g}")
    while len(refinements) <= _MOST_REFINEMENTS and not converges(refinements) and not _is_settled(refinements):
        step /= REFINEMENT
        notify(f"running both for {end:g} ms with a step of {step:g} ms")
        refinements.append(difference(step, *run_both(replace(cell, step=step, end=cell.start + end))))
    return Convergence(whole_run, refinements)


def _is_settled(refinements: list[Difference]) -> bool:
    """Tell whether two refinements have left the difference about as it was, so that a third would not help."""
    if len(refinements) < 3:
        return False
    before, last = refinements[-2:]
    return last.spike_shift >= 0.8 * before.spike_shift and last.potential >= 0.8 * before.potential


def simulated(study: Study) -> Trace:
    """Run a study that records one potential."""
    (traces,) = simulate_study(study, default_backend()).values()
    (potential,) = traces.columns.values()
    return Trace(traces.time * 1e3, potential * 1e3)
