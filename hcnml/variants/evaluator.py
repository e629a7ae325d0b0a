"""A study's measures for batches of variants. Sweeps and fits both stand on this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError, UsageError
from hcnml.lems.units import Quantity
from hcnml.model.circuit import Model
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
_MOST_BATCH_BYTES = 128e6
"""Beyond this, a batch does not even fill the backend's width."""
_BATCH_WORK = 3e7
"""Compartment-steps: some tenths of a second in C."""
_LARGEST_BATCH = 256


@dataclass(frozen=True)
class Evaluation:
    """One variant: its runs by `run_key`, and its measures by (cell, measure)."""

    runs: Mapping[str, Recorded | RunError]
    outcomes: Mapping[tuple[str, str], Outcome]


class Evaluator:
    """Takes a study's measures for batches of variants. It may be called from several threads at once.

    `in_file` is, by run, what `VariedRun` takes under that name.
    """

    def __init__(
        self, study: Study, axes: Sequence[Axis], backend: Backend, in_file: Mapping[str, Mapping[str, Quantity]] = {}
    ) -> None:
        self.study, self.axes, self.backend = study, axes, backend
        self.runs = {run_key(run): VariedRun(run, axes, in_file.get(run.name, {})) for run in study.runs.values()}
        for position in range(len(axes)):
            self._require_effect(position)

    def _require_effect(self, position: int) -> None:
        """Refuse a parameter whose variants would all be the same."""
        axis = self.axes[position]
        change = axis.parameter.change(axis.ends[1])
        if [other.parameter.pattern for other in self.axes].count(change.pattern) > 1:
            raise UsageError(f"{change.pattern} is varied twice")
        if not self._acts_on(position, lambda run: run.varied):
            if any(run.changed([change])[1] for run in self.study.runs.values()):
                raise UsageError(f"{change.pattern} would have no effect: a later parameter sets the same values")
            raise unknown_parameter(change, {run.document for run in self.study.runs.values()})
        if axis.ends[0] != axis.ends[1] and not self._moves_a_value(position):
            raise UsageError(f"{change.pattern} would have no effect: it scales a 0, or a `set` replaces its value")

    def _acts_on(self, position: int, addresses_of: Callable[[VariedRun], Iterable[str]]) -> bool:
        for run in self.runs.values():
            if any(position in run.varied[address].positions for address in addresses_of(run)):
                return True
        return False

    def _moves_a_value(self, position: int) -> bool:
        # The others are held where they are largest, since a factor of 0 would hide this one.
        low = [max(axis.ends, key=abs) for axis in self.axes]
        high = list(low)
        low[position], high[position] = self.axes[position].ends
        return any(run.values(tuple(low)) != run.values(tuple(high)) for run in self.runs.values())

    @property
    def untunable(self) -> list[str]:
        """The parameters for which the model is lowered again."""
        return [
            axis.parameter.pattern
            for position, axis in enumerate(self.axes)
            if self._acts_on(position, lambda run: run.untunable)
        ]

    def batch_size(self, variants: int, workers: int) -> int:
        """Choose batches long enough to keep Python's share small, and short enough for memory and for all workers."""
        width = self.backend.batch_width
        if width == 1:
            return 1 if variants < _FEW_VARIANTS * workers else 2
        models = [run.model for run in self.runs.values()]
        memory = sum(map(_recorded_bytes, models))
        if memory * width > _MOST_BATCH_BYTES:
            return max(int(_MOST_BATCH_BYTES / memory), 1)
        work = sum(map(_compartment_steps, models))
        largest = 4 * width if self.untunable else _LARGEST_BATCH
        fair_share = variants / workers + width - 1
        size = min(_BATCH_BYTES / memory, _BATCH_WORK / max(work, 1), largest, fair_share)
        return max(int(size) // width, 1) * width

    def __call__(self, variants: Sequence[Variant]) -> list[Evaluation]:
        by_run = {key: run.simulate(self.backend, variants) for key, run in self.runs.items()}
        evaluations = []
        for index in range(len(variants)):
            runs = {key: results[index] for key, results in by_run.items()}
            evaluations.append(Evaluation(runs, take_measures(self.study, runs)))
        return evaluations


def _recorded_bytes(model: Model) -> int:
    return 8 * (model.phases[-1].steps + 1) * (len(model.probes) + 1)


def _compartment_steps(model: Model) -> int:
    compartments = sum(cell.type.morphology.compartment_count for cell in model.cells)
    return compartments * sum(phase.steps for phase in model.phases)
