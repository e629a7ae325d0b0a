"""A study file's [fit], which flags and arguments can replace part by part."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from hcnml.diagnostics import UsageError
from hcnml.fitting.targets import read_targets
from hcnml.fitting.trace_targets import TraceRequest
from hcnml.importers.recordings.sweeps import Selection
from hcnml.lems.units import Unit
from hcnml.read.formats import binary_recording_format
from hcnml.study.changes import Change, unknown_parameter
from hcnml.study.defaults import with_defaults_stated
from hcnml.study.file.table import Table
from hcnml.study.parameter_names import matches
from hcnml.study.protocol import dotted_keys
from hcnml.study.study import Study
from hcnml.symbolic.dimensions import TIME
from hcnml.variants.parameters import Axis, read_axis
from hcnml.variants.selection import measurable

SMALLEST_POPULATION = 5
"""Differential evolution mixes that many."""


@dataclass(frozen=True)
class FitRequest:
    """What to fit, to what, and how long to search. `free` and `targets` hold the texts as they were typed."""

    free: Mapping[str, str] = field(default_factory=dict)
    targets: Mapping[str, str] = field(default_factory=dict)
    traces: tuple[TraceRequest, ...] = ()
    seed: int = 0
    generations: int = 100
    population: int = 0
    """0 leaves it to the number of parameters."""

    def __post_init__(self) -> None:
        if min(self.seed, self.generations, self.population) < 0:
            raise UsageError("the seed, the generations and the population cannot be negative")
        if self.population and not SMALLEST_POPULATION <= self.population <= 100_000:
            raise UsageError(f"the population must be from {SMALLEST_POPULATION} to 100,000")


def read_bounds(pattern: str, text: str) -> Axis:
    """Read a free parameter's bounds. Raise UsageError if they are not a range."""
    axis = read_axis(pattern, text)
    if axis.count:
        raise UsageError(f'{pattern}: bounds are a range, such as "10..200 mS/cm2" or "x0.1..10:log"')
    return axis


@contextmanager
def _located(table: Table, key: str | None) -> Iterator[None]:
    """Record a UsageError from the block as a mistake at this key of the table, and go on."""
    with table.file.collecting():
        try:
            yield
        except UsageError as problem:
            raise table.mistake(key, str(problem)) from None


def read_fit(table: Table, study: Study) -> FitRequest:
    """Read and check a study file's [fit] table."""
    study = measurable(study, on_demand=True) if "targets" in table else study
    free, targets, request = {}, {}, FitRequest()
    for pattern, owner, key in dotted_keys(table.table("free")):
        free[pattern] = owner.text(key)
        with _located(owner, key):
            read_bounds(pattern, free[pattern])
            if not any(
                matches(with_defaults_stated(run.document, pattern, run.scopes), pattern, run.scopes)
                for run in study.runs.values()
            ):
                raise unknown_parameter(Change(pattern, "", owner.at(key)), study.documents)
    for name, owner, key in dotted_keys(table.table("targets")):
        targets[name] = owner.text(key)
        with _located(owner, key):
            list(read_targets(study, name, targets[name]))
    traces = tuple(map(_trace, table.tables("traces")))
    numbers = [table.get(key, int, getattr(request, key)) for key in ("seed", "generations", "population")]
    table.finish()
    with _located(table, None):
        request = FitRequest(free, targets, traces, *numbers)
    return request


def _trace(table: Table) -> TraceRequest:
    """Read one of the [[fit.traces]] tables."""

    def unit(key: str) -> Unit | None:
        return table.unit(key) if key in table else None

    def column() -> str | int | None:
        if "column" not in table:
            return None
        return table.get("column", int) if type(table.data["column"]) is int else table.text("column")

    file = table.file.path.parent / table.get("file", str).replace("\\", "/")
    if file_format := binary_recording_format(file):
        hint = "give it with --trace: the study that the fit then writes holds its sweeps as CSV"
        raise table.mistake("file", f"a study's files are text, and this one is {file_format}", "wrong-format", hint)
    interval = table.optional_quantity("interval", TIME)
    if interval is not None and interval <= 0:
        raise table.mistake("interval", "the interval between samples must be above 0", "impossible-value")
    sweeps = (table.get("sweep", int),) if "sweep" in table else ()
    request = TraceRequest(
        file,
        table.get("run", str, ""),
        table.get("variable", str, ""),
        Selection(sweeps, column(), time_unit=unit("time_unit"), unit=unit("unit"), interval=interval),
        table.optional_quantity("start", TIME),
        table.optional_quantity("end", TIME),
        table.get("tolerance", str, ""),
        tuple(table.texts("measures")),
    )
    table.finish()
    return request
