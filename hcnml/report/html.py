"""A check's results as one page that needs no other file, no network and no script."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256

from hcnml.backends.rendering import render
from hcnml.checking.agreement import is_of_run
from hcnml.checking.results import CheckReport, Evidence
from hcnml.checking.trace_agreement import shown_unit
from hcnml.model.cable import Morphology, Site
from hcnml.report import html_drawings
from hcnml.report.html_drawings import Chart, Picture, chart, picture
from hcnml.report.tables import LABEL_COLUMNS, StudyTables, study_tables, verdict
from hcnml.resources import VERSION
from hcnml.study.study import Run, Study
from hcnml.symbolic.dimensions import VOLTAGE

_MOST_RUNS = 30
_MOST_COLUMNS = 4
_MOST_CELLS = 4


def model_hash(study: Study) -> str:
    """Of the text of the study and model files and of the changes made; not of where the files are."""
    texts = sorted({"\n".join(root.source.lines) for document in study.documents for root in document.roots})
    own = study.path.read_text(encoding="utf-8", errors="replace") if study.path.suffix == ".toml" else ""
    changes = [(change.pattern, change.value) for change in study.changes]
    return sha256(repr((texts, own, changes)).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class _RunView:
    name: str
    has_failure: bool
    charts: list[tuple[Chart, Chart | None]]
    """Each column on every backend, and its differences from the first backend's."""
    columns_left_out: int


def _run_view(run: Run, evidence: Evidence, failed: set[str]) -> _RunView:
    """Columns that fail come first, and then potentials."""
    traces = evidence.traces[run.name]
    (first, reference), *others = traces.items()
    probes = sorted(
        run.model.probes, key=lambda p: (not any(p.name in name for name in failed), p.dimension != VOLTAGE)
    )
    charts = []
    for probe in probes[:_MOST_COLUMNS]:
        (scale, unit), time = shown_unit(probe), reference.time * 1e3
        columns = {backend: found[probe.name] * scale for backend, found in traces.items()}
        differences = {backend: columns[backend] - columns[first] for backend, _ in others}
        apart = chart(f"Difference from {first}", unit, time, differences) if others else None
        charts.append((chart(probe.name, unit, time, columns), apart))
    return _RunView(run.name, bool(failed), charts, len(probes) - len(charts))


def _run_views(evidence: Evidence, tables: StudyTables) -> tuple[list[_RunView], int]:
    """Those with a failure come first. Also gives how many are left out."""
    study, failures = evidence.study, [result for result in tables.results if result.failures]
    failed = {
        run: {result.measure for result in failures if is_of_run(result, study, run)}
        for run in study.runs.values()
        if evidence.traces[run.name] and run.model.probes
    }
    runs = sorted(failed, key=lambda run: not failed[run])
    return [_run_view(run, evidence, failed[run]) for run in runs[:_MOST_RUNS]], len(runs[_MOST_RUNS:])


def _pictures(study: Study) -> Iterator[Picture]:
    """One for each distinct shape, marked where potentials are recorded."""
    shapes: dict[object, tuple[Morphology, dict[str, None], dict[Site, str]]] = {}
    for run in study.runs.values():
        for kind in run.model.cell_types:
            _, names, sites = shapes.setdefault(kind.morphology.sections, (kind.morphology, {}, {}))
            names[kind.name] = None
            for probe in run.model.probes:
                for tap in probe.taps:
                    if tap.mechanism is None and run.model.cells[tap.place.cell].type is kind:
                        sites.setdefault(tap.place.site, probe.name.removesuffix("/v"))
    for morphology, names, sites in [shape for shape in shapes.values() if shape[0].name != "point"][:_MOST_CELLS]:
        count = morphology.compartment_count
        title = f"{', '.join(names)}: {count} compartment{'s' * (count > 1)}"
        yield picture(title, morphology, {name: site for site, name in sites.items()})


def _section(tables: StudyTables) -> dict[str, object]:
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


def html_text(report: CheckReport) -> str:
    return render(
        "report/check.html.j2",
        report=report,
        verdict=verdict(report),
        sections=[_section(tables) for tables in study_tables(report)],
        styles={backend: f"b{index % 6}" for index, backend in enumerate(report.versions)},
        frame=html_drawings,
        label_columns=LABEL_COLUMNS,
        version=VERSION,
    )
