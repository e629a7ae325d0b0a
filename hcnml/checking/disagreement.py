"""Where two backends first part, and through which mechanism."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hcnml.backends.base import Backend, DivergenceError, Program
from hcnml.backends.processes import in_parallel
from hcnml.checking.agreement import is_of_run
from hcnml.checking.clamped_mechanisms import BARE_MEMBRANE, ClampedMechanisms, clamp_each_mechanism
from hcnml.checking.probes import LabelledModel, ProbeLabel, label_of
from hcnml.checking.replay import replay_with_states
from hcnml.checking.results import Disagreement, Evidence, Result
from hcnml.checking.trace_agreement import allowed_departure, allowed_difference, departure
from hcnml.diagnostics import HcnmlError, RunError
from hcnml.model.circuit import Model, Probe
from hcnml.model.traces import Samples, Traces
from hcnml.study.preparation import prepare
from hcnml.study.study import Run
from hcnml.symbolic import dimensions as dim

_MOST_SAMPLES = 30_000_000
_ROUNDING = {dim.NONE: 1e-9, dim.CURRENT: 1e-18}
"""In SI units: what is left of a state or current that is 0."""
_CLAMPED = "clamped"
"""The name under which the model of clamped mechanisms is built."""


class _Difference(NamedTuple):
    """The first sample at which one probe differs between two backends. They sort by time, and then largest first."""

    sample: int
    allowed_over_gap: float
    probe: int


def locate(evidence: Evidence, results: Sequence[Result], backends: Sequence[Backend]) -> Iterator[Disagreement]:
    """Explain the first run on which each backend differs from the others.

    An explanation takes a build, and later runs seldom add anything.
    """
    study = evidence.study
    failed = [result for result in results if result.study == study.name and result.failures]
    if not failed:
        return
    explained: set[Backend] = set()
    for run in study.runs.values():
        if run.model.is_adaptive:
            # Finding where two runs first part takes agreement to rounding before that.
            continue
        by_name = evidence.traces[run.name]
        traces = {backend: by_name[backend.name] for backend in backends if backend.name in by_name}
        failed_in_run = [result for result in failed if is_of_run(result, study, run)]
        for reference, suspect, agreeing in _suspects(run, traces, failed_in_run):
            if suspect not in explained:
                explained.add(suspect)
                yield _Diagnosis(run, reference, suspect, traces).disagreement(study.name, agreeing)


def _suspects(
    run: Run, traces: Mapping[Backend, Traces], failed: Sequence[Result]
) -> Iterator[tuple[Backend, Backend, list[str]]]:
    """Give a reference, each backend that differs from it, and the names of those that agree with the reference.

    The reference is the backend of NEURON's scheme that differs from the fewest others.
    """
    same_scheme = [backend for backend in traces if backend.follows_neuron]
    if not same_scheme:
        return
    differs_from: dict[Backend, set[Backend]] = {backend: set() for backend in same_scheme}
    for first, second in combinations(same_scheme, 2):
        if _differ_beyond_rounding(run.model.probes, traces[first], traces[second]):
            differs_from[first].add(second)
            differs_from[second].add(first)

    reference = min(same_scheme, key=lambda backend: len(differs_from[backend]))
    differing = differs_from[reference]
    agreeing = [backend.name for backend in same_scheme if backend is not reference and backend not in differing]
    for backend in traces:
        if backend in differing or any(backend.name in result.departing for result in failed):
            yield reference, backend, agreeing


def _differ_beyond_rounding(probes: Sequence[Probe], first: Traces, second: Traces) -> bool:
    if _differences(probes, first, second, to_rounding=True):
        return True
    return any(not np.array_equal(train, second.spikes[name]) for name, train in first.spikes.items())


def _differences(probes: Sequence[Probe], first: Traces, second: Traces, to_rounding: bool) -> list[_Difference]:
    """Give the first difference of each probe that has one, earliest first.

    Without `to_rounding`, `second` is held only as closely as an independent backend is.
    """
    found = []
    for index, probe in enumerate(probes):
        a, b = _finite(first[probe.name]), _finite(second[probe.name])
        if to_rounding:
            gap, allowed = np.abs(a - b), allowed_difference(probe, np.array([a, b]))
        else:
            gap, allowed = departure(first.time, a, b), allowed_departure(probe, a)
        allowed += _ROUNDING.get(probe.dimension, 1e-300)
        is_beyond = gap > allowed
        if is_beyond.any():
            sample = int(is_beyond.argmax())
            found.append(_Difference(sample, allowed / gap[sample], index))
    return sorted(found)


def _finite(samples: Samples) -> Samples:
    return np.nan_to_num(samples, nan=1e30, posinf=1e30, neginf=-1e30)


@dataclass
class _Diagnosis:
    """The search for when, where and why one backend differs from the reference on one run."""

    run: Run
    reference: Backend
    suspect: Backend
    traces: Mapping[Backend, Traces]

    def disagreement(self, study: str, agreeing: Sequence[str]) -> Disagreement:
        """Give all that can be found out. `agreeing` names the backends that agree with the reference."""
        time, label = self._first_recorded_difference()
        mechanisms: tuple[str, ...] = ()
        try:
            if replayed := self._first_replayed_difference():
                time, label = replayed
            mechanisms, cause = self._cause()
        except HcnmlError as problem:
            cause = f"The mechanisms could not be tried alone: {_first_line(problem)}"
        names = self.reference.name, self.suspect.name
        explanation = f"{self._when_and_where(time, label, agreeing)}\n{cause}"
        return Disagreement(study, self.run.name, names, time, label.where, label.variable, mechanisms, explanation)

    def _when_and_where(self, time: float | None, label: ProbeLabel, agreeing: Sequence[str]) -> str:
        suspect, others = self.suspect.name, self.reference.name
        if agreeing:
            others += f" (and {', '.join(agreeing)})"
        if time is None:
            return f"{suspect} differs from {others}, though no recorded trace stands out."
        settling = ", while settling" if time < self.run.model.phases[-1].start else ""
        return f"{suspect} parts from {others} at t = {time:.6g} ms{settling}, in {label.variable} at {label.where}."

    @cached_property
    def _recorded_differences(self) -> list[_Difference]:
        first, second = self.traces[self.reference], self.traces[self.suspect]
        return _differences(self.run.model.probes, first, second, self.suspect.follows_neuron)

    def _first_recorded_difference(self) -> tuple[float | None, ProbeLabel]:
        """Give the time in ms and the label of the first difference in the run's own traces."""
        if not self._recorded_differences:
            return None, ProbeLabel("", "")
        first = self._recorded_differences[0]
        time = float(self.traces[self.reference].time[first.sample]) * 1e3
        return time, label_of(self.run.model, self.run.model.probes[first.probe])

    @cached_property
    def _model(self) -> Model:
        return prepare(self.run.model, self.reference)

    @cached_property
    def _replays(self) -> dict[str, LabelledModel]:
        """A replay of each phase, by name, with the last cut off where the recorded traces first differ."""
        if not self.suspect.follows_neuron:
            # Only backends of one scheme can be compared so closely.
            return {}
        steps = [phase.steps for phase in self._model.phases]
        if self._recorded_differences:
            steps[-1] = min(self._recorded_differences[0].sample + 1, steps[-1])
        replays = {}
        for phase, count in enumerate(steps):
            replay = replay_with_states(self._model, phase, count)
            if len(replay.model.probes) * count <= _MOST_SAMPLES:
                replays[f"phase{phase}"] = replay
        return replays

    @cached_property
    def _clamped(self) -> ClampedMechanisms:
        return clamp_each_mechanism(self._model)

    @cached_property
    def _programs(self) -> list[Program]:
        """The replays and the clamped mechanisms, in one build for the reference and one for the suspect."""
        models = {name: replay.model for name, replay in self._replays.items()}
        models[_CLAMPED] = self._clamped.model
        if any(self.suspect.refusals(model) for model in models.values()):
            raise RunError(f"{self.suspect.name} does not run such a model")
        return in_parallel(lambda backend: backend.build(models), (self.reference, self.suspect))

    def _run_and_compare(self, name: str, model: Model) -> list[_Difference]:
        first, second = in_parallel(lambda program: program.run(name), self._programs)
        return _differences(model.probes, first, second, self.suspect.follows_neuron)

    def _first_replayed_difference(self) -> tuple[float, ProbeLabel] | None:
        """Give the time in ms and the label of the first difference in any replay."""
        for name, (model, labels) in self._replays.items():
            if differences := self._run_and_compare(name, model):
                first, phase = differences[0], model.phases[-1]
                return phase.start + first.sample * phase.step, labels[first.probe]
        return None

    def _cause(self) -> tuple[tuple[str, ...], str]:
        """Give the names of the mechanisms that differ under the clamp, and a sentence on where to look."""
        model, labels, mechanism_names = self._clamped
        first_variables: dict[str, str] = {}
        for difference in self._run_and_compare(_CLAMPED, model):
            label = labels[difference.probe]
            first_variables.setdefault(label.where, label.variable)

        alone = "Driven alone by the same potential,"
        cable = "the compartments' areas, capacitances or axial resistances, the wiring, or the solver"
        if BARE_MEMBRANE in first_variables:
            return (), f"Even {BARE_MEMBRANE} differs under the clamp: look at {cable}."
        if not first_variables:
            also = "" if self.suspect.follows_neuron else " The step may be too long for the tolerance: try --converge."
            return (), f"{alone} every mechanism agrees: look at {cable}.{also}"
        listed = "; ".join(f"{where} differs, first in {variable}" for where, variable in first_variables.items())
        rest = " The others agree." if len(first_variables) < len(mechanism_names) else ""
        names = dict.fromkeys(mechanism_names[where] for where in first_variables)
        return tuple(names), f"{alone} {listed}.{rest}"


def _first_line(problem: HcnmlError) -> str:
    return "it diverges there" if isinstance(problem, DivergenceError) else str(problem).partition("\n")[0]
