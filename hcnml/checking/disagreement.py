"""Where two backends first part, and through which mechanism."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hcnml.backends.base import Backend, DivergenceError, Program
from hcnml.backends.processes import in_parallel
from hcnml.checking import diagnostic_models
from hcnml.checking.agreement import is_of_run
from hcnml.checking.results import Disagreement, Evidence, Result
from hcnml.checking.trace_agreement import allowed_departure, allowed_difference, departure
from hcnml.diagnostics import HcnmlError, RunError
from hcnml.model.circuit import Model, Probe
from hcnml.model.traces import Traces
from hcnml.study.study import Run
from hcnml.study.waveforms import record_waveforms
from hcnml.symbolic import dimensions as dim

_MOST_SAMPLES = 30_000_000
_ROUNDING = {dim.NONE: 1e-9, dim.CURRENT: 1e-18}
"""In SI units: what is left of a state or current that is 0."""


class _Parting(NamedTuple):
    """They sort by time, and then by size."""

    sample: int
    smallness: float
    probe: int


def _partings(probes: Sequence[Probe], first: Traces, second: Traces, to_rounding: bool) -> list[_Parting]:
    found = []
    for index, probe in enumerate(probes):
        a, b = (np.nan_to_num(traces[probe.name], nan=1e30, posinf=1e30, neginf=-1e30) for traces in (first, second))
        gap = np.abs(a - b) if to_rounding else departure(first.time, a, b)
        allowed = allowed_difference(probe, np.array([a, b])) if to_rounding else allowed_departure(probe, a)
        allowed += _ROUNDING.get(probe.dimension, 1e-300)
        if (gap > allowed).any():
            sample = int((gap > allowed).argmax())
            found.append(_Parting(sample, allowed / gap[sample], index))
    return sorted(found)


def locate(evidence: Evidence, results: Sequence[Result], backends: Sequence[Backend]) -> Iterator[Disagreement]:
    """The first run on which each backend goes its own way. It takes a build, and later runs seldom add anything."""
    study = evidence.study
    failed = [result for result in results if result.study == study.name and result.failures]
    explained: set[Backend] = set()
    for run in study.runs.values() if failed else ():
        traces = {b: evidence.traces[run.name][b.name] for b in backends if b.name in evidence.traces[run.name]}
        own = [result for result in failed if is_of_run(result, study, run)]
        for reference, suspect, company in _pairs(run, traces, own):
            if suspect not in explained:
                explained.add(suspect)
                yield _Inquiry(run, reference, suspect, traces).disagreement(study.name, company)


def _pairs(
    run: Run, traces: Mapping[Backend, Traces], failed: Sequence[Result]
) -> Iterator[tuple[Backend, Backend, list[str]]]:
    """A reference, a backend that differs from it, and the others that side with the reference."""
    alike = [backend for backend in traces if backend.follows_neuron]
    apart = {
        frozenset((a, b))
        for a, b in combinations(alike, 2)
        if _partings(run.model.probes, traces[a], traces[b], to_rounding=True)
        or any(not np.array_equal(train, traces[b].spikes[name]) for name, train in traces[a].spikes.items())
    }
    for reference in sorted(alike, key=lambda backend: sum(backend in pair for pair in apart))[:1]:
        company = [b.name for b in alike if b is not reference and frozenset((reference, b)) not in apart]
        for other in traces:
            if frozenset((reference, other)) in apart or any(other.name in result.departing for result in failed):
                yield reference, other, company


@dataclass
class _Inquiry:
    run: Run
    reference: Backend
    suspect: Backend
    traces: Mapping[Backend, Traces]

    def disagreement(self, study: str, company: Sequence[str]) -> Disagreement:
        names = self.reference.name, self.suspect.name
        side = f"{names[0]} (and {', '.join(company)})" if company else names[0]
        when, where = self._recorded_parting()
        culprits: tuple[str, ...] = ()
        try:
            when, where = self._first_parting() or (when, where)
            culprits, cause = self._cause()
        except HcnmlError as problem:
            cause = f"The mechanisms could not be tried alone: {_first_line(problem)}"
        if when is None:
            parting = f"{names[1]} differs from {side}, though no recorded trace stands out."
        else:
            settling = ", while settling" if when < self.run.model.phases[-1].start else ""
            parting = (
                f"{names[1]} parts from {side} at t = {when:.6g} ms{settling}, in {where.variable} at {where.where}."
            )
        return Disagreement(study, self.run.name, names, when, *where, culprits, f"{parting}\n{cause}")

    @cached_property
    def _recorded(self) -> list[_Parting]:
        first, second = self.traces[self.reference], self.traces[self.suspect]
        return _partings(self.run.model.probes, first, second, self.suspect.follows_neuron)

    def _recorded_parting(self) -> tuple[float | None, diagnostic_models.Watched]:
        for parting in self._recorded:
            probe = self.run.model.probes[parting.probe]
            when = float(self.traces[self.reference].time[parting.sample]) * 1e3
            return when, diagnostic_models.Watched(diagnostic_models.site_of(self.run.model, probe), probe.name)
        return None, diagnostic_models.Watched("", "")

    @cached_property
    def _model(self) -> Model:
        return record_waveforms(self.run.model, self.reference)

    @cached_property
    def _replays(self) -> dict[str, tuple[Model, list[diagnostic_models.Watched]]]:
        """Each phase, with the last cut off where the recorded traces part. Only like schemes allow so close a look."""
        model = self._model
        steps = [phase.steps for phase in model.phases]
        steps[-1] = min(self._recorded[0].sample + 1, steps[-1]) if self._recorded else steps[-1]
        phases = enumerate(steps if self.suspect.follows_neuron else [])
        replays = {f"phase{index}": diagnostic_models.opened(model, index, count) for index, count in phases}
        return {name: found for name, found in replays.items() if _samples(found[0]) <= _MOST_SAMPLES}

    @cached_property
    def _bench(self) -> tuple[Model, list[diagnostic_models.Watched], Mapping[str, str]]:
        return diagnostic_models.isolated(self._model)

    @cached_property
    def _programs(self) -> list[Program]:
        models = {name: model for name, (model, _) in self._replays.items()} | {"bench": self._bench[0]}
        if any(map(self.suspect.refusals, models.values())):
            raise RunError(f"{self.suspect.name} does not run such a model")
        return in_parallel(lambda backend: backend.build(models), (self.reference, self.suspect))

    def _compare(self, name: str, model: Model) -> list[_Parting]:
        first, second = in_parallel(lambda program: program.run(name), self._programs)
        return _partings(model.probes, first, second, self.suspect.follows_neuron)

    def _first_parting(self) -> tuple[float, diagnostic_models.Watched] | None:
        for name, (model, watched) in self._replays.items():
            for parting in self._compare(name, model):
                return model.phases[-1].start + parting.sample * model.phases[-1].step, watched[parting.probe]
        return None

    def _cause(self) -> tuple[tuple[str, ...], str]:
        model, watched, names = self._bench
        variables: dict[str, str] = {}
        for parting in self._compare("bench", model):
            variables.setdefault(*watched[parting.probe])
        alone = "Driven alone by the same potential,"
        cable = "the compartments' areas, capacitances or axial resistances, the wiring, or the solver"
        if diagnostic_models.BARE in variables:
            return (), f"Even {diagnostic_models.BARE} differs under the clamp: look at {cable}."
        if not variables:
            also = "" if self.suspect.follows_neuron else " The step may be too long for the tolerance: try --converge."
            return (), f"{alone} every mechanism agrees: look at {cable}.{also}"
        listed = "; ".join(f"{mechanism} differs, first in {variable}" for mechanism, variable in variables.items())
        rest = " The others agree." if len(variables) < len(names) else ""
        return tuple(dict.fromkeys(names[mechanism] for mechanism in variables)), f"{alone} {listed}.{rest}"


def _samples(model: Model) -> int:
    return len(model.probes) * model.phases[-1].steps


def _first_line(problem: HcnmlError) -> str:
    return "it diverges there" if isinstance(problem, DivergenceError) else str(problem).partition("\n")[0]
