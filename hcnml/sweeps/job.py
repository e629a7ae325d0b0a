"""What a sweep computes: the rows of its table, for any batch of its variants."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError
from hcnml.settling.errors import SettlingError
from hcnml.study.signals import Recorded
from hcnml.study.sources import Sources, digest
from hcnml.study.study import Study
from hcnml.study.waveforms import record_waveforms
from hcnml.sweeps.design import Design
from hcnml.variants.evaluator import Evaluation, Evaluator
from hcnml.variants.selection import chosen_measures, measurable, narrowed
from hcnml.variants.validity import ImpossibleVariantError

FORMAT = 1


class Column(NamedTuple):
    """A column of a sweep's table."""

    name: str
    unit: str = ""

    @property
    def heading(self) -> str:
        """The name, with the unit in brackets if there is one."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


def csv_lines(rows: Sequence[Sequence[object]]) -> str:
    """Give the rows as CSV text, each ending in a line feed."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


class Job:
    """A sweep, ready to run. Its table has one row for each variant and cell."""

    def __init__(self, study: Study, design: Design, backend: Backend, measures: Sequence[str] = ()) -> None:
        backend.version()  # Raises if the backend's tools are missing.
        self.design, self.backend, self.wanted = design, backend, tuple(measures)
        self.sources = Sources.of(study)
        study = measurable(study, on_demand=bool(measures))
        keys = chosen_measures(study, measures)
        self.keys = frozenset(keys)
        """The cell and the measure of each value that is taken."""
        self.evaluator = Evaluator(narrowed(study, keys), design.axes, backend)
        measured_cells = {cell for cell, _ in keys}
        self.cells = [cell for cell in study.cells if cell in measured_cells]
        self.measures = list(dict.fromkeys(Column(name, study.measures[name].unit_name) for _, name in keys))
        self.parameters = [Column(parameter.pattern, parameter.shown_unit) for parameter in design.parameters]
        self.columns = [Column("variant"), *self.parameters, Column("cell"), *self.measures]
        self.columns += [Column("status"), Column("note")]

    @cached_property
    def code_digest(self) -> str:
        """A digest of the equations and numbers as the backend gets them. It may differ between processors."""
        models = {
            key: record_waveforms(run.model, self.backend, for_export=True) for key, run in self.evaluator.runs.items()
        }
        # The steady state follows from the rest, and the model as it is stated need not have one.
        models = {key: replace(model, starts_steady=False) for key, model in models.items()}
        return digest(repr(sorted(self.backend.render(models).items())))

    def manifest(self) -> dict[str, Any]:
        """Give what sweep.json records of the sweep."""
        return {
            "format": FORMAT,
            **self.sources.provenance(self.backend),
            "code": self.code_digest,
            "design": self.design.as_json(),
            "variants": self.design.size,
            "cells": self.cells,
            "columns": [column._asdict() for column in self.columns],
        }

    def rows(self, numbers: range) -> str:
        """Run these variants, and give their rows of the table as CSV text."""
        variants = self.design.variants(numbers)
        rows = []
        for number, variant, evaluation in zip(numbers, variants, self.evaluator(variants), strict=True):
            values = [f"{value:.15g}" for value in variant]
            for cell in self.cells:
                rows.append([number, *values, cell, *self._results(cell, evaluation)])
        return csv_lines(rows)

    def _results(self, cell: str, evaluation: Evaluation) -> Iterator[str]:
        """Give the end of a row: each measure, the status, and a note on what is undefined or in doubt."""
        undefined_by_reason: dict[str, list[str]] = {}
        for name, _ in self.measures:
            outcome = evaluation.outcomes[cell, name] if (cell, name) in self.keys else None
            if isinstance(outcome, str):
                reason = " ".join(outcome.split())
                undefined_by_reason.setdefault(reason, []).append(name)
            yield repr(outcome) if isinstance(outcome, float) else ""
        runs = [run for key, run in evaluation.runs.items() if key.startswith(f"{cell}.")]
        yield _status(runs, has_undefined=bool(undefined_by_reason))
        notes = [f"{', '.join(names)}: {reason}" for reason, names in undefined_by_reason.items()]
        for run in runs:
            if isinstance(run, Recorded):
                notes += [found.message for found in run.traces.warnings]
        yield "; ".join(notes)


def _status(runs: Sequence[Recorded | RunError], has_undefined: bool) -> str:
    errors = [run for run in runs if isinstance(run, RunError)]
    if any(isinstance(error, ImpossibleVariantError) for error in errors):
        return "invalid"
    if any(not isinstance(error, SettlingError) for error in errors):
        return "diverged"
    return "undefined" if has_undefined else "ok"
