"""A Study: named runs, and the measures taken from them. A LEMS or NeuroML file is a study without measures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hcnml.diagnostics import Diagnostic, UsageError, did_you_mean
from hcnml.lems.document import Document
from hcnml.lower.experiment import Experiment
from hcnml.lower.model import lower
from hcnml.model.circuit import Model
from hcnml.study.changes import Change, apply, unknown_parameter

if TYPE_CHECKING:
    from hcnml.study.file.table import Table
    from hcnml.study.measures.definition import Measure
    from hcnml.study.signals import SiteName

STUDY_FILE = "study.toml"
SectionReaders = Mapping[str, Callable[["Table", "Study"], object]]
"""What reads each further table of a study file, by its key."""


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

    @property
    def name(self) -> str:
        return f"{self.cell}.{self.protocol}" if self.protocol else self.cell

    @property
    def scopes(self) -> tuple[str, str]:
        """Names by which a change can be confined to this run."""
        return self.cell, self.protocol.partition("[")[0]

    @cached_property
    def lowered(self) -> tuple[Model, list[Diagnostic]]:
        model, warnings = lower(self.describe(self.document))
        # Those of a morphology that was put in after the document was validated.
        return model, [*warnings, *self.document.problems]

    @property
    def model(self) -> Model:
        return self.lowered[0]

    def changed(self, changes: Iterable[Change]) -> tuple[Run, set[Change]]:
        changes = tuple(changes)
        document, used = apply(self.document, changes, self.scopes)
        return replace(self, document=document, changes=(*self.changes, *changes)) if used else self, used


@dataclass(frozen=True, eq=False)
class Study:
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

    @property
    def cells(self) -> list[str]:
        return list(dict.fromkeys(run.cell for run in self.runs.values()))

    @property
    def protocols(self) -> list[str]:
        return list(dict.fromkeys(run.protocol for run in self.runs.values() if run.protocol))

    def changed(self, changes: Sequence[Change]) -> Study:
        """A change need not apply to every run, but it must apply to one."""
        results = {name: run.changed(changes) for name, run in self.runs.items()}
        for change in changes:
            spare = (run.changed([change]) for run in self.on_demand.values())
            if not any(change in used for _, used in chain(results.values(), spare)):
                raise unknown_parameter(change, {run.document for run in self.runs.values()})
        return replace(self, runs={name: run for name, (run, _) in results.items()}, changes=(*self.changes, *changes))

    def including(self, names: Collection[str]) -> Study:
        """With these of its on-demand runs among its runs."""
        added = {name: run.changed(self.changes)[0] for name, run in self.on_demand.items() if name in names}
        rest = {name: run for name, run in self.on_demand.items() if name not in added}
        return replace(self, runs={**self.runs, **added}, on_demand=rest)

    def only(self, cells: Collection[str] = (), protocols: Collection[str] = ()) -> Study:
        """The runs of these cells and protocols; by default, of all. A protocol's name covers its whole series."""
        cells, protocols = ([names] if isinstance(names, str) else names for names in (cells, protocols))
        every = [*self.runs.values(), *self.on_demand.values()]
        names = [name for run in every if run.protocol for name in (run.protocol, run.scopes[1])]
        for wanted, known, what in ((cells, [run.cell for run in every], "cell"), (protocols, names, "protocol")):
            for name in wanted:
                if name not in known:
                    hint = did_you_mean(name, known) or f"it has {', '.join(dict.fromkeys(known)) or 'none'}"
                    raise UsageError(f'{self.name} has no {what} "{name}"; {hint}')
        study = self.including([run.name for run in every if run.protocol in protocols or run.scopes[1] in protocols])
        runs = {
            name: run
            for name, run in study.runs.items()
            if (not cells or run.cell in cells)
            and (not protocols or run.protocol in protocols or run.scopes[1] in protocols)
        }
        if self.runs and not runs:
            raise UsageError(f"{self.name} runs none of these cells under these protocols")
        for change in self.changes if cells or protocols else ():
            if not any(run.changed([change])[1] for run in runs.values()):
                raise change.mistake("unknown-parameter", f'"{change.pattern}" is in none of the chosen runs')
        return replace(study, runs=runs)

    def require_runs(self) -> None:
        if not self.runs:
            raise UsageError(f"{self.path} holds nothing to run: no simulation, network, whole cell or channel")

    def models(self) -> dict[str, Model]:
        """Give each run's model by name, ready for any backend's `render` or `build`.

        An export may be for a simulator that is not installed. So if a run plays another's trace, this makes that
        other run on the default backend.
        """
        self.require_runs()
        models = {name: run.model for name, run in self.runs.items()}
        if not any(model.pending_waveforms for model in models.values()):
            return models
        from hcnml.backends.choice import default_backend
        from hcnml.study.waveforms import record_waveforms

        backend = default_backend()
        return {name: record_waveforms(model, backend, for_export=True) for name, model in models.items()}
