"""What a sweep computes: the rows of its table, for any stretch of its variants."""

import csv
import io
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError
from hcnml.study.sources import Sources, digest
from hcnml.study.study import Study
from hcnml.study.waveforms import record_waveforms
from hcnml.sweeps.design import Design
from hcnml.variants.evaluator import Evaluation, Evaluator
from hcnml.variants.selection import chosen_measures, measurable, narrowed
from hcnml.variants.validity import ImpossibleVariantError

FORMAT = 1


class Column(NamedTuple):
    name: str
    unit: str = ""

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def csv_lines(rows: Sequence[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


class Job:
    """One row for each variant and cell."""

    def __init__(self, study: Study, design: Design, backend: Backend, measures: Sequence[str] = ()) -> None:
        backend.version()
        self.design, self.backend, self.wanted = design, backend, tuple(measures)
        self.sources = Sources.of(study)
        study = measurable(study, on_demand=bool(measures))
        self.keys = frozenset(keys := chosen_measures(study, measures))
        self.evaluator = Evaluator(narrowed(study, keys), design.axes, backend)
        self.cells = [cell for cell in study.cells if any(cell == key[0] for key in keys)]
        self.measures = list(dict.fromkeys(Column(name, study.measures[name].unit_name) for _, name in keys))
        self.parameters = [Column(parameter.pattern, parameter.shown_unit) for parameter in design.parameters]
        self.columns = [Column("variant"), *self.parameters, Column("cell"), *self.measures]
        self.columns += [Column("status"), Column("note")]

    @cached_property
    def code_digest(self) -> str:
        """Of the equations and numbers as the backend gets them, whichever files and releases they came from."""
        models = {
            key: record_waveforms(run.model, self.backend, for_export=True) for key, run in self.evaluator.runs.items()
        }
        return digest(repr(sorted(self.backend.render(models).items())))

    def manifest(self) -> dict[str, Any]:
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
        variants = self.design.variants(numbers)
        return csv_lines(
            [
                [number, *(f"{value:.15g}" for value in variant), cell, *self._results(cell, evaluation)]
                for number, variant, evaluation in zip(numbers, variants, self.evaluator(variants), strict=True)
                for cell in self.cells
            ]
        )

    def _results(self, cell: str, evaluation: Evaluation) -> Iterator[str]:
        missing: dict[str, list[str]] = {}
        for name, _ in self.measures:
            outcome = evaluation.outcomes[cell, name] if (cell, name) in self.keys else None
            if isinstance(outcome, str):
                missing.setdefault(" ".join(outcome.split()), []).append(name)
            yield repr(outcome) if isinstance(outcome, float) else ""
        failed = [
            run for key, run in evaluation.runs.items() if isinstance(run, RunError) and key.startswith(f"{cell}.")
        ]
        if any(isinstance(run, ImpossibleVariantError) for run in failed):
            yield "invalid"
        else:
            yield "diverged" if failed else "undefined" if missing else "ok"
        yield "; ".join(f"{', '.join(names)}: {reason}" for reason, names in missing.items())
