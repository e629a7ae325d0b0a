"""A check's results as one page that needs no other file, no network and no script."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import sha256

from hcnml.backends.rendering import render
from hcnml.checking.agreement import is_of_run
from hcnml.checking.results import CheckReport, Evidence
from hcnml.checking.trace_agreement import shown_unit
from hcnml.model.cable import Morphology, Site
from hcnml.model.circuit import CellType, Model, Probe
from hcnml.report import html_drawings
from hcnml.report.html_drawings import Chart, Picture, chart, picture
from hcnml.report.tables import LABEL_COLUMNS, StudyTables, study_tables, verdict
from hcnml.report.wording import counted
from hcnml.resources import VERSION
from hcnml.study.study import Run, Study
from hcnml.symbolic.dimensions import VOLTAGE

_MOST_RUNS = 30
_MOST_COLUMNS = 4
_MOST_CELLS = 4


def model_hash(study: Study) -> str:
    """Give a hash of the text of the study and model files and of the changes made; not of where the files are."""
    texts: set[str] = set()
    for document in study.documents:
        texts.update("\n".join(root.source.lines) for root in document.roots)
    study_text = study.path.read_text(encoding="utf-8", errors="replace") if study.path.suffix == ".toml" else ""
    changes = [(change.pattern, change.value) for change in study.changes]
    return sha256(repr((sorted(texts), study_text, changes)).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class _RunView:
    """What the page shows of one run."""

    name: str
    has_failure: bool
    charts: list[tuple[Chart, Chart | None]]
    """Each column on every backend, and its differences from the first backend's."""
    columns_left_out: int


def _run_view(run: Run, evidence: Evidence, failed: set[str]) -> _RunView:
    """Chart a run's first few columns: those that the `failed` checks name, then potentials, then the rest."""

    def rank(probe: Probe) -> tuple[bool, bool]:
        has_failed = any(probe.name in name for name in failed)
        return not has_failed, probe.dimension != VOLTAGE

    traces = evidence.traces[run.name]
    first, *others = traces
    time = traces[first].time * 1e3
    probes = sorted(run.model.probes, key=rank)
    charts = []
    for probe in probes[:_MOST_COLUMNS]:
        scale, unit = shown_unit(probe)
        columns = {backend: found[probe.name] * scale for backend, found in traces.items()}
        differences = {backend: columns[backend] - columns[first] for backend in others}
        apart = chart(f"Difference from {first}", unit, time, differences) if others else None
        charts.append((chart(probe.name, unit, time, columns), apart))
    return _RunView(run.name, bool(failed), charts, len(probes) - len(charts))


def _run_views(evidence: Evidence, tables: StudyTables) -> tuple[list[_RunView], int]:
    """Give the views of the first runs, those with a failure first, and how many runs are left out."""
    study = evidence.study
    failures = [result for result in tables.results if result.failures]
    failed: dict[Run, set[str]] = {}
    for run in study.runs.values():
        if evidence.traces[run.name] and run.model.probes:
            failed[run] = {result.measure for result in failures if is_of_run(result, study, run)}
    runs = sorted(failed, key=lambda run: not failed[run])
    return [_run_view(run, evidence, failed[run]) for run in runs[:_MOST_RUNS]], len(runs[_MOST_RUNS:])


@dataclass
class _Shape:
    """A morphology, the cell types that have it, and the names of the sites where their potentials are recorded."""

    morphology: Morphology
    cell_types: list[str] = field(default_factory=list)
    sites: dict[Site, str] = field(default_factory=dict)

    def add(self, cell_type: CellType, model: Model) -> None:
        """Note a cell type that has this shape, and where the model records its potential."""
        if cell_type.name not in self.cell_types:
            self.cell_types.append(cell_type.name)
        for probe in model.probes:
            for tap in probe.taps:
                if tap.mechanism is None and model.cells[tap.place.cell].type is cell_type:
                    self.sites.setdefault(tap.place.site, probe.name.removesuffix("/v"))


def _pictures(study: Study) -> Iterator[Picture]:
    """Give a picture of each distinct shape, marked where potentials are recorded."""
    shapes: dict[object, _Shape] = {}
    for run in study.runs.values():
        for cell_type in run.model.cell_types:
            shape = shapes.setdefault(cell_type.morphology.sections, _Shape(cell_type.morphology))
            shape.add(cell_type, run.model)
    drawable = [shape for shape in shapes.values() if shape.morphology.name != "point"]
    for shape in drawable[:_MOST_CELLS]:
        title = f"{', '.join(shape.cell_types)}: {counted(shape.morphology.compartment_count, 'compartment')}"
        yield picture(title, shape.morphology, {name: site for site, name in shape.sites.items()})


def _section(tables: StudyTables) -> dict[str, object]:
    """Give what the template needs for one study's section of the page."""
    evidence = next((found for found in tables.report.evidence if found.study.name == tables.name), None)
    runs, left_out = _run_views(evidence, tables) if evidence else ([], 0)
    return {
        "tables": tables,
        "study": evidence and evidence.study,
        "runs": runs,
        "runs_left_out": left_out,
        "pictures": list(_pictures(evidence.study)) if evidence else [],
        "hash": evidence and model_hash(evidence.study),
    }


def html_text(report: CheckReport, choices: Sequence[str] = (), figures: Sequence[str] = ()) -> str:
    """Write a check's results as a page, with what was chosen for it and with figures, which are <svg> elements."""
    return render(
        "report/check.html.j2",
        report=report,
        choices=choices,
        figures=figures,
        verdict=verdict(report),
        sections=[_section(tables) for tables in study_tables(report)],
        styles={backend: f"b{index % 6}" for index, backend in enumerate(report.versions)},
        frame=html_drawings,
        label_columns=LABEL_COLUMNS,
        version=VERSION,
    )
