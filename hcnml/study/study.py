"""A Study: named runs, and the measures taken from them. A LEMS or NeuroML file is a study without measures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hcnml.backends.continuous import adaptive_refusals
from hcnml.diagnostics import Diagnostic, ModelError, UsageError, suggestion, warning
from hcnml.lems.document import Document
from hcnml.lower.experiment import Experiment
from hcnml.lower.model import lower
from hcnml.model.circuit import Model
from hcnml.rules.runs import check_run
from hcnml.study.changes import Change, apply, unknown_parameter
from hcnml.study.defaults import ambiguity_warning
from hcnml.study.method import METHOD_FLAGS, MethodChoice

if TYPE_CHECKING:
    from hcnml.backends.base import Backend
    from hcnml.study.file.table import Table
    from hcnml.study.measures.definition import Measure
    from hcnml.study.signals import SiteName

STUDY_FILE = "study.toml"
SectionReaders = Mapping[str, Callable[["Table", "Study"], object]]
"""What reads each further table of a study file, by its key."""


@dataclass(frozen=True)
class StudyCell:
    """An entry of a study's [cells]: a cell or network in a document, and the changes that the study makes to it."""

    document: Document
    component: str
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True, eq=False)
class Run:
    """One cell under one protocol."""

    cell: str
    protocol: str
    document: Document
    describe: Callable[[Document], Experiment]
    """Makes the experiment from `document`, or from an edited copy of it."""
    backends: tuple[str, ...] | None = None
    """The only backends that `check` runs it on, if it is too slow for the others."""
    changes: tuple[Change, ...] = ()
    """What has been applied to `document` since it was read, in order."""
    method: MethodChoice = field(default_factory=MethodChoice)

    @property
    def name(self) -> str:
        return f"{self.cell}.{self.protocol}" if self.protocol else self.cell

    @property
    def series(self) -> str:
        """The protocol's name without the label of a member of its series."""
        return self.protocol.partition("[")[0]

    @property
    def scopes(self) -> tuple[str, str]:
        """Names by which a change can be confined to this run."""
        return self.cell, self.series

    @property
    def protocol_names(self) -> tuple[str, ...]:
        """The names by which its protocol can be chosen: its own, and that of its series."""
        return (self.protocol, self.series) if self.protocol else ()

    @cached_property
    def lowered(self) -> tuple[Model, list[Diagnostic]]:
        """The model, and the warnings of lowering it."""
        experiment = self.method.applied_to(self.describe(self.document))
        model, warnings = lower(experiment)
        if experiment.may_be_fixed and (obstacles := adaptive_refusals(model)):
            model, warnings = lower(replace(experiment, tolerance=None))
            warnings += [
                warning("no-effect", f"{found.message}; fixed steps are used", found.location) for found in obstacles
            ]
        # Those of a morphology that was put in after the document was validated.
        return model, [*warnings, *self.document.problems]

    @property
    def model(self) -> Model:
        return self.lowered[0]

    def with_tolerance(self, tolerance: float | None) -> Run:
        """Give the run under the adaptive method with this tolerance in mV or, for None, under the fixed one."""
        return replace(self, method=MethodChoice("fixed" if tolerance is None else "adaptive", tolerance))

    def changed(self, changes: Iterable[Change]) -> tuple[Run, set[Change]]:
        """Give the run with these changes made, and those of them that applied to it."""
        changes = tuple(changes)
        of_method = [change for change in changes if change.pattern in METHOD_FLAGS]
        of_values = [change for change in changes if change not in of_method]
        document, used = apply(self.document, of_values, self.scopes)
        used.update(of_method)
        if not used:
            return self, used
        method = self.method.changed(of_method)
        return replace(self, document=document, changes=(*self.changes, *of_values), method=method), used


@dataclass(frozen=True, eq=False)
class UnscheduledRun:
    """A cell and a protocol that the study does not pair, but that run together when both are named."""

    cell: str
    protocol_names: tuple[str, ...]
    make: Callable[[], tuple[Run, Sequence[str]]]
    """Gives the run, and the names of the protocol's measures that can be taken from it."""
    unmeasured: Callable[[], Run]
    """Gives the run without any measures, and so without lowering it to find which can be taken."""


@dataclass(frozen=True, eq=False)
class Study:
    """A validated model or study, as `hcnml.load` gives it.

    Its public members are `name`, `title`, `warnings`, `cells`, `protocols`, `only` and `models`.

    Examples:
        >>> hcnml.load("byczkowicz2019").only(cells=["camp"], protocols=["spike"]).cells
        ['camp']
    """

    name: str
    path: Path
    runs: Mapping[str, Run]
    documents: tuple[Document, ...]
    """As they were read, before any protocol or change."""
    title: str = ""
    measures: Mapping[str, Measure] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    """What was set after reading."""
    sections: Mapping[str, Any] = field(default_factory=dict)
    """The study file's further sections, as the readers that `hcnml.loading` lists made them."""
    warnings: tuple[Diagnostic, ...] = ()
    sites: Mapping[str, SiteName] = field(default_factory=dict)
    on_demand: Mapping[str, Run] = field(default_factory=dict)
    """Runs that are made only for a figure, or when their protocol is named. `including` gives them `changes`."""
    unscheduled: Mapping[str, UnscheduledRun] = field(default_factory=dict)
    stated_cells: Mapping[str, StudyCell] = field(default_factory=dict)

    def __repr__(self) -> str:
        counts = {"cell": len(self.cells), "run": len(self.runs), "measure": len(self.measures)}
        parts = [f"{count} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
        return f"<Study {self.name}: {', '.join(parts)}>"

    @property
    def cells(self) -> list[str]:
        """The names of the cells that it runs."""
        return list(dict.fromkeys(run.cell for run in self.runs.values()))

    @property
    def protocols(self) -> list[str]:
        """The names of the protocols that it runs, with each member of a series by itself."""
        return list(dict.fromkeys(run.protocol for run in self.runs.values() if run.protocol))

    def changed(self, changes: Sequence[Change]) -> Study:
        """Give the study with these changes made. A change need not apply to every run, but it must apply to one."""
        runs = {}
        used: set[Change] = set()
        for name, run in self.runs.items():
            runs[name], matched = run.changed(changes)
            used |= matched
        for change in changes:
            if change not in used and not _applies_to_any(change, self._further_runs()):
                raise unknown_parameter(change, {run.document for run in self.runs.values()})
        return replace(self, runs=runs, changes=(*self.changes, *changes))

    def _further_runs(self) -> Iterator[Run]:
        yield from self.on_demand.values()
        # The members of a series have the same parameters, so one stands for all.
        for unscheduled in {(run.cell, run.protocol_names[-1]): run for run in self.unscheduled.values()}.values():
            with suppress(ModelError):
                yield unscheduled.unmeasured()

    def including(self, names: Collection[str]) -> Study:
        """Give the study with these of its on-demand and unscheduled runs among its runs."""
        added = {name: run for name, run in self.on_demand.items() if name in names}
        measures = dict(self.measures)
        for name, unscheduled in self.unscheduled.items():
            if name in names:
                added[name], measured = unscheduled.make()
                for measure in measured:
                    cells = dict.fromkeys([*measures[measure].cells, unscheduled.cell])
                    measures[measure] = replace(measures[measure], cells=tuple(cells))
        return replace(
            self,
            runs={**self.runs, **{name: run.changed(self.changes)[0] for name, run in added.items()}},
            measures=measures,
            on_demand={name: run for name, run in self.on_demand.items() if name not in added},
            unscheduled={name: run for name, run in self.unscheduled.items() if name not in added},
        )

    def only(self, cells: Collection[str] = (), protocols: Collection[str] = ()) -> Study:
        """Give the study with only the runs of these cells and protocols; by default, of all.

        A protocol's name covers its whole series. Any cell runs under any protocol if both are named. Raises
        UsageError for a name that the study does not have.
        """
        cells = [cells] if isinstance(cells, str) else cells
        protocols = [protocols] if isinstance(protocols, str) else protocols
        every_run = [*self.runs.values(), *self.on_demand.values()]
        every_cell = [run.cell for run in every_run] + [run.cell for run in self.unscheduled.values()]
        self._require_known("cell", cells, every_cell)
        self._require_known("protocol", protocols, [name for run in every_run for name in run.protocol_names])

        def has_named_protocol(run: Run | UnscheduledRun) -> bool:
            return any(name in protocols for name in run.protocol_names)

        asked_for = [run.name for run in every_run if has_named_protocol(run)]
        asked_for += [name for name, run in self.unscheduled.items() if run.cell in cells and has_named_protocol(run)]
        study = self.including(asked_for)
        runs = {}
        for name, run in study.runs.items():
            if (not cells or run.cell in cells) and (not protocols or has_named_protocol(run)):
                runs[name] = run
        if self.runs and not runs:
            raise UsageError(f"{self.name} runs no protocol on {', '.join(cells)} by itself; name the protocol too")
        if cells or protocols:
            for change in self.changes:
                if not _applies_to_any(change, runs.values()):
                    raise change.mistake("unknown-parameter", f'"{change.pattern}" is in none of the chosen runs')
        return replace(study, runs=runs)

    def _require_known(self, what: str, names: Iterable[str], known: Collection[str]) -> None:
        for name in names:
            if name not in known:
                raise UsageError(f'{self.name} has no {what} "{name}"; {suggestion(name, known)}')

    def run_warnings(self, varied: Collection[str] = ()) -> list[Diagnostic]:
        """List what to say before the study is run: its `warnings`, what is assumed, and doubts about its runs.

        `varied` has the names of the parameters of a sweep or a fit.
        """
        names = [*(change.pattern for change in self.changes), *varied]
        found = list(self.warnings)
        for run in self.runs.values():
            found += check_run(run.model)
            found += filter(None, (ambiguity_warning(run.document, name, run.scopes) for name in names))
        if "temperature" in {name.rpartition(".")[2] for name in varied}:
            found = [one for one in found if one.code != "no-temperature"]
        return list(dict.fromkeys(found))

    def require_runs(self) -> None:
        if not self.runs:
            raise UsageError(f"{self.path} holds nothing to run: no simulation, network, whole cell or channel")

    def models(self, target: Backend | None = None) -> dict[str, Model]:
        """Give each run's model by name, ready for a backend's `render` or `build`, if given for that of `target`.

        An export may be for a simulator that is not installed. So if a run plays another's trace, this makes that
        other run on the default backend.
        """
        from hcnml.study.preparation import prepare_export

        self.require_runs()
        return {name: prepare_export(run.model, target) for name, run in self.runs.items()}


def _applies_to_any(change: Change, runs: Iterable[Run]) -> bool:
    return any(run.changed([change])[1] for run in runs)
