"""Running the imported study beside the original, with ever shorter steps until they are seen to be one model."""

from collections.abc import Callable
from dataclasses import dataclass

from hcnml.backends.choice import default_backend
from hcnml.conversion.cells.comparison import REFINEMENT, Difference, Trace, converges, difference, telling_part
from hcnml.conversion.cells.live import LiveCell
from hcnml.conversion.cells.protocol import quantity
from hcnml.conversion.cells.session import Original, OriginalRun
from hcnml.study.changes import Change
from hcnml.study.running import simulate_study
from hcnml.study.study import Study

_MOST_REFINEMENTS = 3
_AFFORDABLE_WORK = 3e6
"""Compartments times steps, at the model's own step, over which the finer runs go at least."""


@dataclass(frozen=True)
class Comparison:
    """How the import differs from the original."""

    whole_run: Difference
    """With the model's step, fixed, and without tables."""
    refinements: list[Difference]
    """The same over the first part of the run, and then with shorter steps. Empty if there is nothing to shrink."""
    as_written: Difference | None
    """From the original with its own tables and method, if it has any and its script makes no run."""
    scripts_run: Difference | None
    """From the last run that the script made itself, with whatever it changed on the way."""

    @property
    def agrees(self) -> bool:
        """Whether the difference is negligible, or shrinks with the step."""
        return converges(self.refinements) if self.refinements else self.whole_run.is_negligible


def compare(
    study: Study, original: Original, cell: LiveCell, first_run: OriginalRun, notify: Callable[[str], object]
) -> Comparison:
    """Compare a study with its original, of which `first_run` is the whole run at the model's step."""
    notify("running the import")
    theirs, ours = Trace(first_run.time, first_run.potential), _simulated(study)
    whole_run = difference(cell.step, theirs, ours)
    refinements = []
    affordable = _AFFORDABLE_WORK / cell.compartment_count * cell.step
    if not (whole_run.is_rounding or (whole_run.is_negligible and cell.duration > affordable)):
        refinements.append(telling_part(cell.step, theirs, ours, affordable))
        end = float(f"{round(refinements[0].duration / cell.step) * cell.step:.12g}")
        while len(refinements) <= _MOST_REFINEMENTS and not converges(refinements):
            step = refinements[-1].step / REFINEMENT
            notify(f"running both for {end:g} ms with a step of {step:g} ms")
            run = original.run(step, end)
            changes = [Change("original.step", quantity(step, "ms")), Change("original.duration", quantity(end, "ms"))]
            refinements.append(difference(step, Trace(run.time, run.potential), _simulated(study.changed(changes))))
            if _is_settled(refinements):
                break
    as_written = scripts_run = None
    if own := original.scripts_run(cell.start):
        scripts_run = difference(cell.step, Trace(own.time, own.potential), ours)
    elif cell.tables or cell.uses_cvode or cell.second_order or cell.lagging_clamps:
        notify("running the original as written")
        run = original.run(cell.step, cell.duration, as_written=True)
        as_written = difference(cell.step, Trace(run.time, run.potential), ours)
    return Comparison(whole_run, refinements, as_written, scripts_run)


def _is_settled(refinements: list[Difference]) -> bool:
    """Tell whether two refinements have left the difference about as it was, so that a third would not help."""
    if len(refinements) < 3:
        return False
    before, last = refinements[-2:]
    return last.spike_shift >= 0.8 * before.spike_shift and last.potential >= 0.8 * before.potential


def _simulated(study: Study) -> Trace:
    (traces,) = simulate_study(study, default_backend()).values()
    (potential,) = traces.columns.values()
    return Trace(traces.time * 1e3, potential * 1e3)
