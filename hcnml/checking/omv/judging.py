"""Holding one simulation to one observable, and explaining a miss."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hcnml.backends.base import Backend
from hcnml.checking.omv.observing import holds, observe, time_scale
from hcnml.checking.omv.step_error import StepError, step_error
from hcnml.checking.results import OmvFinding, OmvOutcome, Result
from hcnml.diagnostics import ModelError, RunError
from hcnml.importers.omv import RESTING, SPIKE_RATE, SPIKE_TIMES, Observable, TraceFile
from hcnml.lems.document import Document
from hcnml.lower.experiment import Experiment
from hcnml.model.circuit import OutputFile
from hcnml.model.mechanism import RANDOM_STREAMS
from hcnml.model.traces import Samples, Traces
from hcnml.study.running import Progress, run_all
from hcnml.study.study import Run

_REFINEMENTS = (2, 4, 8, 16)
"""The first two are always run after a miss; the others only until the values converge."""
_UNITS = {SPIKE_TIMES: {1.0: "s", 1e3: "ms"}, SPIKE_RATE: {1.0: "Hz", 1e3: "kHz"}}


class Simulation:
    """A target's run with its traces by backend, and the further runs that explain a miss, each made once."""

    def __init__(self, run: Run, traces: Mapping[str, Traces], backends: Sequence[Backend], progress: Progress) -> None:
        self.run = run
        self.traces = traces
        self._backends = {backend.name: backend for backend in backends}
        self._progress = progress
        self._further: dict[tuple[str, int, int], Traces | RunError] = {}

    @property
    def is_random(self) -> bool:
        """Whether anything in the model draws random numbers."""
        mechanisms = {point.mechanism for point in self.run.model.points}
        return any(parameter.name in RANDOM_STREAMS for mechanism in mechanisms for parameter in mechanism.parameters)

    def stand_in(self, backend: str) -> str:
        """Name the backend that makes this one's further runs: those of NEURON's scheme all give the same."""
        return "c" if self._backends[backend].follows_neuron and "c" in self.traces else backend

    def again(self, backend: str, refinement: int = 1, seed_shift: int = 0) -> Traces:
        """Run with a step `refinement` times as fine, or with another seed. Raises RunError or ModelError."""

        def describe(document: Document) -> Experiment:
            stated = self.run.describe(document)
            phases = [
                part._replace(step=part.step / refinement, steps=part.steps * refinement) for part in stated.phases
            ]
            return replace(stated, phases=tuple(phases), seed=stated.seed + seed_shift)

        key = backend, refinement, seed_shift
        if key not in self._further:
            plan = {self._backends[backend]: [replace(self.run, describe=describe)]}
            self._further[key] = run_all(plan, self._progress)[backend][self.run.name]
        outcome = self._further[key]
        if isinstance(outcome, RunError):
            raise outcome
        return outcome


@dataclass(frozen=True)
class Comparison:
    """An observable of a simulation, the output that it is taken from, and its tolerance."""

    simulation: Simulation
    observable: Observable
    file: OutputFile
    tolerance: float

    @property
    def _expected(self) -> Samples:
        return np.array(self.observable.expected)

    @property
    def _unit(self) -> str:
        source = self.observable.source
        if self.observable.name == RESTING and isinstance(source, TraceFile):
            return {1.0: "V", 1e3: "mV"}.get(source.scaling[1], "")
        return _UNITS[self.observable.name].get(time_scale(self.observable), "")

    def judged(self, row: Result) -> Result:
        """Fill in a row with each backend's value and the verdict. Raises NotRecordedError."""
        assert row.omv is not None
        observed = {name: observe(self.observable, self.file, found) for name, found in self.simulation.traces.items()}
        failures, compared, findings = list(row.failures), [], {}
        for backend, values in observed.items():
            found = findings[backend] = self._finding(backend, values)
            if found.outcome == "fail":
                failures.append(f"on {backend}, {found.explanation}")
            if found.outcome in ("pass", "fail"):
                compared.append(backend)
        details = replace(row.omv, expected=self.observable.expected, findings=findings)
        row = replace(row, failures=tuple(failures), compared=tuple(compared), omv=details)
        return self._with_values(row, observed)

    def _with_values(self, row: Result, observed: Mapping[str, Samples]) -> Result:
        """Show the value that misses by the greatest share or, if spikes do not pair up, their number."""
        expected = self._expected
        if not len(expected) or any(len(values) != len(expected) for values in observed.values()):
            counts = {backend: float(len(values)) for backend, values in observed.items()}
            return replace(row, unit="spikes", values=counts, expected=len(expected), tolerance="0")
        worst = self._worst(list(observed.values()))
        shown = {backend: float(values[worst]) for backend, values in observed.items()}
        tolerance = f"{self.tolerance * 100:.3g} %"
        return replace(row, unit=self._unit, values=shown, expected=float(expected[worst]), tolerance=tolerance)

    def _worst(self, observed: Sequence[Samples]) -> int:
        misses = np.abs(np.array(observed) - self._expected).max(axis=0)
        return int(np.argmax(misses / np.maximum(np.abs(self._expected), 1e-30)))

    def _named(self, index: int) -> str:
        return f"spike {index + 1}" if self.observable.name == SPIKE_TIMES else "the value"

    def _miss(self, values: Samples) -> str:
        expected = self._expected
        if len(values) != len(expected):
            return f"the number of spikes is {len(values)} for the published {len(expected)}"
        worst = self._worst([values])
        return f"{self._named(worst)} is {values[worst]:.7g} for the published {expected[worst]:.7g}"

    def _finding(self, backend: str, values: Samples) -> OmvFinding:
        observed = tuple(values.tolist())
        if holds(values, self._expected, self.tolerance):
            return OmvFinding("pass", observed)
        runner = self.simulation.stand_in(backend)
        estimate = None
        outcome: OmvOutcome = "fail"
        try:
            if self._depends_on_seed(runner):
                outcome, why = "random", "It changes with the seed, and the published run had other random numbers"
            else:
                levels, estimate = self._refined(runner, values)
                why = self._step_sentence(levels, estimate)
                if estimate and estimate.explains_miss:
                    outcome = "step error"
        except (ModelError, RunError) as problem:
            why = f"A further run, to explain that, failed: {problem}"
        figures = dict(vars(estimate)) if estimate else None
        return OmvFinding(outcome, observed, f"{self._miss(values)}. {why}", figures)

    def _depends_on_seed(self, backend: str) -> bool:
        """Tell whether the observable is random. A model may have random parts that do not reach it."""
        if not self.simulation.is_random:
            return False
        first = observe(self.observable, self.file, self.simulation.traces[backend])
        return not holds(observe(self.observable, self.file, self.simulation.again(backend, seed_shift=1)), first, 0)

    def _refined(self, backend: str, values: Samples) -> tuple[list[Samples], StepError | None]:
        """Give the observable at ever finer steps, from the file's own, and what that says of the miss."""
        phase = self.simulation.run.model.phases[-1]
        step = phase.step * 1e-3 * time_scale(self.observable) if self.observable.name == SPIKE_TIMES else 0.0
        levels, estimate = [values], None
        for refinement in _REFINEMENTS:
            levels.append(observe(self.observable, self.file, self.simulation.again(backend, refinement), refinement))
            if len(levels) < 3:
                continue
            estimate = step_error(levels, self._expected, self.tolerance, step, step * phase.steps)
            count_is_settled = len(levels[-1]) == len(levels[-2])
            if count_is_settled and (estimate is None or estimate.converges):
                break
            if estimate and estimate.explains_miss:
                break
        return levels, estimate

    def _step_sentence(self, levels: Sequence[Samples], estimate: StepError | None) -> str:
        step = self.simulation.run.model.phases[-1].step
        steps = ", ".join(f"{step / 2**level:.4g}" for level in range(len(levels)))
        if estimate is None or not estimate.counts_agree:
            counts = ", ".join(str(len(level)) for level in levels)
            return f"At steps of {steps} ms there are {counts} spikes: not within the error of the step"
        values = ", ".join("absent" if value is None else f"{value:.7g}" for value in estimate.values)
        runs = f"At steps of {steps} ms, {self._named(estimate.index)} is {values}"
        if not estimate.converges:
            return f"{runs}: the runs do not converge, so the error of the step is unknown"
        distance = abs(estimate.expected - estimate.limit)
        return (
            f"{runs}, and tends to {estimate.limit:.7g}. The published {estimate.expected:.7g} is {distance:.3g} from"
            f" that, where the step accounts for {estimate.allowance:.3g}:"
            f" {'within' if estimate.explains_miss else 'not within'} the error of the step"
        )
