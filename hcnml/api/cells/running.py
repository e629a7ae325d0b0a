"""Running a design on a variant of a cell. It is read as a study, once; after that, only numbers change."""

import json
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

import tomli_w

from hcnml.api.cells.parameters import Changed
from hcnml.api.cells.source import CellSource
from hcnml.backends.base import Backend
from hcnml.backends.cache import write_files
from hcnml.diagnostics import Diagnostic, Location, ModelError, RunError, UsageError
from hcnml.experiments.design import Design, Tables, merged
from hcnml.lems.quantities import parse_quantity
from hcnml.lems.units import Quantity
from hcnml.loading import SECTION_READERS
from hcnml.names import Namer
from hcnml.rules import validate_changes
from hcnml.rules.runs import check_run
from hcnml.settling.errors import WAY_OUT, NoSteadyStateError
from hcnml.study.file.reader import FORMAT, StudyReader
from hcnml.study.signals import Recorded
from hcnml.study.study import STUDY_FILE, Study, StudyCell
from hcnml.symbolic.dimensions import TEMPERATURE, VOLTAGE, tidy
from hcnml.variants.tuned_run import TunedAttribute, TunedRun

_STRENGTHS = ("amplitude", "finishAmplitude", "conductance", "testingVoltage")
"""What a loop is likely to vary in a stimulus. Designs that differ only in these share their preparation."""
_MOST_KEPT = 32
_ARGUMENTS = Location("the arguments")
_HINTS = {
    "no-temperature": 'give temperature="…" to the Cell or to this call',
    "unsettled-state": "leave `settle` out to start from the true rest, unless the cell fires by itself",
}


def in_python_terms(message: str) -> str:
    """Replace the advice in a run's failure, which is meant for a study file."""
    return message.replace(WAY_OUT, 'Use a holding current at which it rests or, to simulate it anyway, settle="0 ms"')


@dataclass(frozen=True, eq=False)
class Variant:
    """A cell with some parameters set."""

    source: CellSource
    changed: Changed = field(default_factory=dict)
    temperature: str | None = None

    def completed(self, design: Design) -> Design:
        """Give a design with the settings that it leaves to the cell."""
        defaults = {"settle": "steady", **({"temperature": self.temperature} if self.temperature else {})}
        return replace(design, protocol=defaults | design.protocol)


def site_tables(source: CellSource) -> Tables:
    """Give the keys of a study file that name a cell's sites."""
    sites = {name: {"segment": site.segment, "fraction": site.fraction} for name, site in source.sites.items()}
    return {"site": source.default_site.name, "sites": sites}


def _strengths(design: Design) -> list[dict[str, str]]:
    """Give the strengths of the stimuli, by address, for each run of the design."""
    stated: dict[str, str] = {}
    for name, stimulus in design.protocol["stimuli"].items():
        stated |= {f"{name}.{key}": stimulus[key] for key in _STRENGTHS if isinstance(stimulus.get(key), str)}
    varied = design.protocol.get("vary", {})
    return [stated | dict(zip(varied, values, strict=True)) for values in zip(*varied.values(), strict=True)] or [
        stated
    ]


def _shape_of(design: Design) -> str:
    """Give a text that is the same for designs that differ only in the strengths of a single run."""
    stimuli = {}
    for name, stimulus in design.protocol["stimuli"].items():
        stimuli[name] = {
            key: "" if key in _STRENGTHS and isinstance(value, str) else value for key, value in stimulus.items()
        }
    return json.dumps([design.protocol | {"stimuli": stimuli}, design.measures, design.panels], default=repr)


def _range_around(value: Quantity) -> tuple[float, float]:
    """Give the values that are validated at once, so that a loop within them need not validate each."""
    if value.dimension in (VOLTAGE, TEMPERATURE):
        margin = 0.05 if value.dimension == VOLTAGE else 10
        return tidy(value.si - margin), tidy(value.si + margin)
    return tidy(value.si / 1000), tidy(value.si * 1000)


class PreparedDesign:
    """A design on a cell, as a study that can run with any values of the changed parameters and the strengths."""

    def __init__(self, variant: Variant, design: Design) -> None:
        source = self._source = variant.source
        self.protocol = Namer([*source.ids, *design.protocol["stimuli"]]).fresh("run")
        # Waveforms are read when a run is lowered, which may be long after this.
        self._folder = TemporaryDirectory(prefix="hcnml-")
        self._path = Path(self._folder.name, STUDY_FILE)
        cell = {"cells": {source.name: ""}}
        tables = {"format": FORMAT, **site_tables(source), **cell, **merged([design.tables(self.protocol)])}
        try:
            text = tomli_w.dumps(tables)
        except TypeError as problem:
            raise UsageError(f"an argument is neither text nor a number: {problem}") from None
        write_files({STUDY_FILE: text, **design.files}, self._path.parent)
        in_memory = {source.name: StudyCell(source.document, source.component)}
        with self._blaming_arguments():
            self.study: Study = StudyReader(self._path, source.document.limits, SECTION_READERS, in_memory).read()
        self._first_values = self._values(variant, design)[0]
        self._changed = variant.changed

    @contextmanager
    def _blaming_arguments(self) -> Iterator[None]:
        """Report a mistake in the study's text as one in the arguments that the text was made from."""
        try:
            yield
        except NoSteadyStateError as problem:
            raise NoSteadyStateError(in_python_terms(str(problem))) from None
        except ModelError as problem:
            own = [found for found in problem.diagnostics if found.file == str(self._path)]
            if not own:
                raise
            texts = [f"{found.message}; {found.hint}" if found.hint else found.message for found in own]
            raise UsageError("\n".join(dict.fromkeys(texts))) from None

    @staticmethod
    def _values(variant: Variant, design: Design) -> list[dict[str, Quantity]]:
        own = {address: changed.start for address, changed in variant.changed.items()}
        return [
            own | {address: parse_quantity(text) for address, text in strengths.items()}
            for strengths in _strengths(design)
        ]

    @cached_property
    def tuned(self) -> TunedRun:
        """The first run, of which the others of a series are variants."""
        run = next(iter(self.study.runs.values()))
        stimuli = {element.id: element for element in run.document.components if element.source.name == str(self._path)}
        attributes = dict(self._changed)
        for address, value in self._first_values.items():
            stimulus, _, attribute = address.rpartition(".")
            if address not in attributes:
                attributes[address] = TunedAttribute(stimuli[stimulus], attribute, value)
        ranges = {address: _range_around(value) for address, value in self._first_values.items()}
        corners = [{address: ends[end] for address, ends in ranges.items()} for end in (0, 1)]
        with self._blaming_arguments():
            found = validate_changes([self._source.document], [run.document])
            if errors := [finding for finding in found if finding.severity == "error"]:
                raise ModelError(errors)
            return TunedRun(run, attributes, corners)

    @cached_property
    def warnings(self) -> list[Diagnostic]:
        found = [*self.tuned.warnings, *check_run(self.tuned.model)]
        return [self.placed(finding) for finding in found if finding not in self._source.warnings]

    def placed(self, finding: Diagnostic) -> Diagnostic:
        """Give a finding as it concerns the caller, who has never seen the study's text."""
        location = _ARGUMENTS if finding.file == str(self._path) else finding.location
        return replace(finding, location=location, hint=_HINTS.get(finding.code, finding.hint))

    def run(self, variant: Variant, design: Design, backend: Backend) -> Mapping[str, Recorded]:
        """Make each run, and give them by name. Raises the first failure."""
        batch = [{address: value.si for address, value in own.items()} for own in self._values(variant, design)]
        with self._blaming_arguments():
            if len(batch) == 1:
                return {next(iter(self.study.runs)): self.tuned.run_alone(backend, batch[0])}
            outcomes = self.tuned.run_all(backend, batch)
        runs = {}
        for name, outcome in zip(self.study.runs, outcomes, strict=True):
            if isinstance(outcome, RunError):
                reason = str(outcome).removeprefix(f"{self.tuned.model.name} ")
                raise RunError(in_python_terms(f"{name}: {reason}"))
            runs[name] = outcome
        return runs


_kept: OrderedDict[tuple[CellSource, frozenset[str], str], PreparedDesign] = OrderedDict()
_lock = Lock()


def prepared(variant: Variant, design: Design) -> PreparedDesign:
    """Give the preparation of a design, from among the most recent if one of those will do."""
    key = (variant.source, frozenset(variant.changed), _shape_of(design))
    with _lock:
        if key not in _kept:
            _kept[key] = PreparedDesign(variant, design)
        _kept.move_to_end(key)
        found = _kept[key]
        if len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    return found
