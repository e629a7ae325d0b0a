"""A study file to a Study."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from hcnml.diagnostics import Diagnostic, ModelError, error, warning
from hcnml.lems.document import Document, read_document
from hcnml.limits import Limits
from hcnml.read.element import Element
from hcnml.study.changes import Change, apply, unknown_parameter
from hcnml.study.file.measure_tables import MeasureReader
from hcnml.study.file.table import Table, TomlFile
from hcnml.study.measures.definition import Measure, sources_of
from hcnml.study.morphology import read_morphology
from hcnml.study.protocol import Protocol, read_changes, read_protocol, read_series, read_settings
from hcnml.study.setup import Setup, file_stem, with_protocol
from hcnml.study.signals import Signal, SiteName, read_site
from hcnml.study.study import STUDY_FILE, Run, SectionReaders, Study, StudyCell, UnscheduledRun
from hcnml.study.waveforms import bind_sources

FORMAT = 1

_FURTHER_SECTIONS = ("figures", "fit")
"""Tables that later packages read. What their readers give goes into `Study.sections`; without one they are skipped."""
_NAME = re.compile(r"[\w-]+")


class StudyReader:
    """Reads in stages, and stops after a stage with mistakes, since those would only cause more in the next.

    `in_memory` has, by name, the cells that are not to be read from their files.
    """

    def __init__(
        self, path: Path, limits: Limits, section_readers: SectionReaders, in_memory: Mapping[str, StudyCell] = {}
    ) -> None:
        self.in_memory = in_memory
        self.file = TomlFile(path, limits)
        self.section_readers = section_readers
        self.limits = limits
        self.root = self.file.root
        self.documents: dict[Path, Document] = {}
        self.parsed: dict[Path, Element] = {}
        self.cells: dict[str, StudyCell] = {}
        self.sites: dict[str, SiteName] = {}
        self.series: dict[str, list[Protocol]] = {}
        self.protocol_cells: dict[str, list[str]] = {}
        self.on_demand: set[str] = set()
        self.unscheduled: dict[str, UnscheduledRun] = {}
        self.runs: dict[str, Run] = {}
        """Those that could be made, also if others could not."""

    def read(self) -> Study:
        if (version := self.root.get("format", int)) != FORMAT:
            raise self.root.mistake(
                "format", f"this hcnml reads study format {FORMAT}, not {version}", "unknown-format"
            )
        for name, table in self._entries("cells"):
            with self.file.collecting():
                self.cells[name] = self.in_memory.get(name) or self._cell(name, table)
        for name, table in self._entries("sites"):
            # If the site cannot be read, its users get the default one, and are not reported as well.
            self.sites[name] = SiteName(name, "")
            with self.file.collecting():
                self.sites[name] = _site(name, table.table(name))
        if "site" in self.root:
            with self.file.collecting():
                self.sites[""] = read_site(self.root, "site", self.sites)
        self._protocols()
        measures = self._measures()
        title = self.root.get("title", str, "")
        sections = [key for key in _FURTHER_SECTIONS if key in self.root and key in self.section_readers]
        self.root.finish()
        path = self.file.path
        name = path.resolve().parent.name if path.name == STUDY_FILE else path.stem
        runs = self._runs(measures)
        on_demand = {key: run for key, run in runs.items() if run.series in self.on_demand}
        runs = {key: run for key, run in runs.items() if key not in on_demand}
        documents = (*self.documents.values(), *(cell.document for cell in self.in_memory.values()))
        study = Study(name, path, runs, documents, title, measures, sites=self.sites, on_demand=on_demand)
        study = replace(
            study, stated_cells=self.cells, unscheduled=self.unscheduled, warnings=tuple(self._unused_cells())
        )
        self._stop_at_mistakes()
        found = {}
        for key in sections:
            with self.file.collecting():
                found[key] = self.section_readers[key](self.root.table(key), study)
        self._stop_at_mistakes()
        return replace(study, sections=found)

    def _stop_at_mistakes(self) -> None:
        if self.file.problems:
            raise ModelError(dict.fromkeys(self.file.problems))

    def _entries(self, key: str) -> Iterator[tuple[str, Table]]:
        table = self.root.table(key)
        if key in ("cells", "protocols") and not table.data:
            self.root.get(key, dict)
            raise self.root.mistake(key, f"[{key}] is empty", "missing-key")
        for name in table:
            with self.file.collecting():
                if not _NAME.fullmatch(name):
                    raise table.mistake(name, f'"{name}" is no name: use letters, digits, "_" and "-"', "bad-id")
            yield name, table

    def _cell(self, name: str, cells: Table) -> StudyCell:
        """Read a file name, or a table that also picks a component of the file and changes it."""
        is_short = isinstance(cells.data[name], str)
        table, key = (cells, name) if is_short else (cells.table(name), "file")
        path = table.path_of(key)
        if path not in self.documents:
            self.documents[path] = read_document(path, self.limits, self.parsed)
        document = self.documents[path]
        ids = [element.id for element in document.of_type("baseCell", "network")]
        own = [element.id for element in document.of_type("baseCell") if element.source is document.roots[0].source]
        default = name if name in ids else _only(own)
        if is_short:
            return StudyCell(document, table.known(key, default or name, ids, "cell"), ())
        cell = StudyCell(document, table.choice("component", ids, "cell", default), read_changes(table.table("set")))
        if "morphology" in table:
            cell = replace(cell, document=read_morphology(table, document, cell.component))
        table.finish()
        return cell

    def _protocols(self) -> None:
        defaults = Protocol("", self.root.at(), {}, ())
        with self.file.collecting():
            defaults = replace(defaults, attributes=read_settings(self.root))
        plain: dict[str, Protocol] = {}
        for name, protocols in self._entries("protocols"):
            # Measures of a protocol that could not be read are passed over, not reported as well.
            self.series[name] = []
            with self.file.collecting():
                table = protocols.table(name)
                base: Protocol | None = defaults
                if "extends" in table:
                    above = [other for other in self.series if other != name]
                    base = plain.get(table.choice("extends", above, "protocol above this one"))
                if base is not None:
                    plain[name] = read_protocol(name, table, base, self.sites)
                    self._schedule(plain[name], table)
                    if table.finish():
                        self.series[name] = []
                        del plain[name]
        if self.series and self.on_demand == set(self.series):
            raise self.root.mistake("protocols", "every protocol is on demand, so there would be nothing to check")

    def _schedule(self, protocol: Protocol, table: Table) -> None:
        """Read the series that a protocol makes, and on which cells and when it runs."""
        self.series[protocol.name] = read_series(protocol, table)
        cells = self.root.table("cells").data
        self.protocol_cells[protocol.name] = [
            table.known("cells", cell, cells, "cell") for cell in table.texts("cells")
        ]
        if table.get("on_demand", bool, False):
            self.on_demand.add(protocol.name)

    def _measures(self) -> dict[str, Measure]:
        reader = MeasureReader(list(self.root.table("cells")), self.series, self.sites)
        broken = {name for name, members in self.series.items() if not members}
        for name, measures in self._entries("measures"):
            with self.file.collecting():
                table = measures.table(name)
                if table.data.get("kind") == "formula":
                    # Any earlier mistake may be why one of its inputs is missing.
                    is_readable = not self.file.problems
                else:
                    is_readable = str(table.data.get("protocol", next(iter(self.series)))) not in broken
                if is_readable:
                    reader.read(name, table)
        for measure in reader.measures.values():
            self._refuse_unchecked_values(measure, reader.measures)
        return reader.measures

    def _refuse_unchecked_values(self, measure: Measure, measures: dict[str, Measure]) -> None:
        protocols = {protocol.partition("[")[0] for _, protocol in sources_of("", measure, measures)}
        unchecked = protocols & self.on_demand
        if measure.expected and unchecked:
            message = f'"{min(unchecked)}" runs only on demand, so these expected values would go unchecked'
            self.file.problems.append(error("bad-value", message, measure.where))

    def _runs(self, measures: dict[str, Measure]) -> dict[str, Run]:
        """Make a run of each protocol on the cells that it lists or that its measures are for; failing both, on all."""
        protocols = [member for members in self.series.values() for member in members]
        used: set[Change] = set()
        for cell_name, cell in self.cells.items():
            for protocol in protocols:
                own = [measure for measure in measures.values() if protocol.full_name in measure.protocols]
                if cell_name in self._cells_under(protocol, own):
                    with self.file.collecting():
                        run, matched = _run(cell_name, cell, protocol, _signals(cell_name, protocol, own))
                        self.runs[run.name] = run
                        used |= matched
                else:
                    names = (protocol.full_name, protocol.name)
                    make = partial(_unscheduled_run, cell_name, cell, protocol, own)
                    bare = partial(_bare_run, cell_name, cell, protocol)
                    self.unscheduled[f"{cell_name}.{protocol.full_name}"] = UnscheduledRun(cell_name, names, make, bare)
        self._stop_at_mistakes()
        bind_sources(self.runs)
        if len({file_stem(name) for name in self.runs}) < len(self.runs):
            message = "two runs differ only in characters that file names cannot keep"
            raise self.root.mistake("protocols", message, "duplicate-id")
        self._refuse_unused_changes(protocols, used)
        return self.runs

    def _unused_cells(self) -> Iterator[Diagnostic]:
        used = {run.cell for run in self.runs.values()}
        for name in self.cells:
            if name not in used:
                message = (
                    f'no measure or protocol lists the cell "{name}", so it runs only when it and a protocol are named'
                )
                yield warning(
                    "unused-cell", message, self.root.table("cells").at(name), "add it to a measure's `cells`"
                )

    def _cells_under(self, protocol: Protocol, measures: list[Measure]) -> set[str]:
        cells = set(self.protocol_cells.get(protocol.name, ()))
        for measure in measures:
            cells.update(measure.cells)
        return cells or set(self.cells)

    def _refuse_unused_changes(self, protocols: list[Protocol], used: set[Change]) -> None:
        stated = [change for cell in self.cells.values() for change in cell.changes]
        stated += [change for protocol in protocols for change in protocol.changes]
        for change in dict.fromkeys(stated):
            if change in used:
                continue
            with self.file.collecting():
                documents = {run.document for run in self.runs.values()}
                if not self._applies_when_named(change, protocols, documents):
                    raise unknown_parameter(change, documents)

    def _applies_when_named(self, change: Change, protocols: list[Protocol], documents: set[Document]) -> bool:
        """Tell whether a change applies to an unscheduled run. The documents that it was tried on join `documents`."""
        for (cell_name, cell), protocol in product(self.cells.items(), protocols):
            is_unscheduled = f"{cell_name}.{protocol.full_name}" in self.unscheduled
            if is_unscheduled and change in (*cell.changes, *protocol.changes):
                run, matched = _run(cell_name, cell, protocol, [])
                documents.add(run.document)
                if change in matched:
                    return True
        return False


def _unscheduled_run(
    cell_name: str, cell: StudyCell, protocol: Protocol, measures: list[Measure]
) -> tuple[Run, list[str]]:
    """Make a run that the study does not schedule, with those of the protocol's measures whose sites the cell has."""

    def recording(chosen: list[Measure]) -> Run:
        signals = [*protocol.signals, *(signal for measure in chosen for signal in measure.signals)]
        return _run(cell_name, cell, protocol, signals)[0]

    def can_be_lowered(run: Run) -> bool:
        try:
            return run.model is not None
        except ModelError:
            return False

    run = recording(measures)
    if not can_be_lowered(run):
        measures = [measure for measure in measures if can_be_lowered(recording([measure]))]
        run = recording(measures)
    return run, [measure.id for measure in measures]


def _bare_run(cell_name: str, cell: StudyCell, protocol: Protocol) -> Run:
    return _run(cell_name, cell, protocol, [])[0]


def _signals(cell: str, protocol: Protocol, measures: list[Measure]) -> list[Signal]:
    """List what a protocol and its measures record of a cell."""
    signals = list(protocol.signals)
    for measure in measures:
        if cell in measure.cells:
            signals += measure.signals
    return signals


def _only(names: list[str]) -> str | None:
    return names[0] if len(names) == 1 else None


def _site(name: str, table: Table) -> SiteName:
    site = SiteName(name, table.text("segment"), table.get("fraction", float, 0.5), table.at("segment"))
    if not 0 <= site.fraction <= 1:
        raise table.mistake("fraction", "a fraction must be from 0 to 1", "impossible-value")
    table.finish()
    return site


def _run(cell_name: str, cell: StudyCell, protocol: Protocol, signals: list[Signal]) -> tuple[Run, set[Change]]:
    changes = (*cell.changes, *protocol.changes)
    document, used = apply(with_protocol(cell.document, protocol), changes, (cell_name, protocol.name))
    recorded = tuple({signal.name: signal for signal in signals}.values()) or (Signal(SiteName("root", "")),)
    setup = Setup(f"{cell_name}.{protocol.full_name}", cell.component, protocol, recorded)
    return Run(cell_name, protocol.full_name, document, setup, protocol.backends, changes), used
