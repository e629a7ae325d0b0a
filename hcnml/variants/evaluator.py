"""A study's measures for batches of variants. Sweeps and fits both stand on this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError, UsageError
from hcnml.lems.units import Quantity
from hcnml.study.changes import unknown_parameter
from hcnml.study.running import Outcome, take_measures
from hcnml.study.signals import Recorded
from hcnml.study.study import Study
from hcnml.variants.parameters import Axis, Variant
from hcnml.variants.selection import run_key
from hcnml.variants.varied_run import VariedRun

_FEW_VARIANTS = 8
"""For each worker. Without batching, more than these go in pairs, which halves the builds."""
_BATCH_BYTES = 16e6
_BATCH_WORK = 3e7
"""Compartment-steps: some tenths of a second in C."""
_LARGEST_BATCH = 256


@dataclass(frozen=True)
class Evaluation:
    """One variant: its runs by `run_key`, and its measures by (cell, measure)."""

    runs: Mapping[str, Recorded | RunError]
    outcomes: Mapping[tuple[str, str], Outcome]


class Evaluator:
    """May be called from several threads at once."""

    def __init__(
        self, study: Study, axes: Sequence[Axis], backend: Backend, beneath: Mapping[str, Mapping[str, Quantity]] = {}
    ) -> None:
        self.study, self.axes, self.backend = study, axes, backend
        self.runs = {run_key(run): VariedRun(run, axes, beneath.get(run.name, {})) for run in study.runs.values()}
        self._require_effect()

    def _require_effect(self) -> None:
        patterns = [axis.parameter.pattern for axis in self.axes]
        for position, axis in enumerate(self.axes):
            change = axis.parameter.change(axis.ends[1])
            if patterns.count(change.pattern) > 1:
                raise UsageError(f"{change.pattern} is varied twice")
            slots = [slot for run in self.runs.values() for slot in run.slots.values() if position in slot.steps]
            if not slots and any(run.changed([change])[1] for run in self.study.runs.values()):
                raise UsageError(f"{change.pattern} would have no effect: a later parameter sets the same values")
            if not slots:
                raise unknown_parameter(change, {run.document for run in self.study.runs.values()})
            if axis.ends[0] != axis.ends[1] and not self._moves_a_value(position):
                raise UsageError(f"{change.pattern} would have no effect: it scales a 0, or a `set` replaces its value")

    def _moves_a_value(self, position: int) -> bool:
        """The others are held where they are largest, since a factor of 0 would hide it."""
        others = [max(axis.ends, key=abs) for axis in self.axes]
        low, high = ((*others[:position], end, *others[position + 1 :]) for end in self.axes[position].ends)
        return any(run.values(low) != run.values(high) for run in self.runs.values())

    @property
    def untunable(self) -> list[str]:
        """The parameters for which the model is lowered again."""
        positions = {
            step for run in self.runs.values() for address in run.untunable for step in run.slots[address].steps
        }
        return [self.axes[position].parameter.pattern for position in sorted(positions)]

    def batch_size(self, variants: int, workers: int) -> int:
        """Long enough to keep Python's share small; short enough for little memory, and for all to have work."""
        width = self.backend.batch_width
        if width == 1:
            return 1 if variants < _FEW_VARIANTS * workers else 2
        models = [run.model for run in self.runs.values()]
        memory = sum(8 * (model.phases[-1].steps + 1) * (len(model.probes) + 1) for model in models)
        work = sum(
            sum(cell.type.morphology.compartment_count for cell in model.cells) * phase.steps
            for model in models
            for phase in model.phases
        )
        largest = 4 * width if self.untunable else _LARGEST_BATCH
        size = min(_BATCH_BYTES / memory, _BATCH_WORK / max(work, 1), largest, variants / workers + width - 1)
        if memory * width > 8 * _BATCH_BYTES:
            return max(int(8 * _BATCH_BYTES / memory), 1)
        return max(int(size) // width, 1) * width

    def __call__(self, variants: Sequence[Variant]) -> list[Evaluation]:
        by_run = [run.simulate(self.backend, variants) for run in self.runs.values()]
        by_variant = (dict(zip(self.runs, found, strict=True)) for found in zip(*by_run, strict=True))
        return [Evaluation(runs, take_measures(self.study, runs)) for runs in by_variant]
