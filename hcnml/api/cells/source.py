"""The cell that a `Cell` was loaded as, which all its variants share."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from hcnml.api.documents import LoadedCell, document_of
from hcnml.diagnostics import Diagnostic, ModelError, UsageError, suggestion
from hcnml.experiments.automatic import chosen_cell, network_temperature
from hcnml.experiments.sites import find_root, find_soma
from hcnml.lems.document import Document, read_document
from hcnml.lems.usage import needed_by
from hcnml.limits import Limits
from hcnml.lower.model import lower
from hcnml.model.cable import Morphology
from hcnml.model.circuit import Model
from hcnml.names import Namer, identifier
from hcnml.rules import validate_document
from hcnml.study.changes import apply
from hcnml.study.file.reader import StudyReader
from hcnml.study.loading import find_file
from hcnml.study.parameter_names import is_protocol
from hcnml.study.protocol import Protocol
from hcnml.study.setup import Setup, with_protocol
from hcnml.study.signals import Signal, SiteName
from hcnml.study.study import Study


@dataclass(frozen=True, eq=False)
class CellSource:
    """A validated cell, or a network whose first cell it stands for."""

    name: str
    whole: Document
    """All that its file holds or includes, after its study's changes."""
    component: str
    temperature: str | None
    named_sites: Mapping[str, SiteName] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()

    @cached_property
    def document(self) -> Document:
        """Only what the cell needs, so that no change can name something that does not act on it."""
        subjects = self.whole.of_type("baseCell", "network")
        subject = next(element for element in subjects if element.id == self.component)
        return replace(self.whole, top_level=needed_by(self.whole, subject))

    @cached_property
    def ids(self) -> frozenset[str]:
        return frozenset(element.id for element in self.whole.components)

    def lowered(self, document: Document, *sites: SiteName) -> Model:
        """Lower the cell as a document has it, with no stimulus, and with the potential recorded at these sites."""
        settings = {"duration": "1 ms", "step": "1 ms"}
        protocol = Protocol(Namer(self.ids).fresh("rest"), document.components[0].at(), settings, ())
        setup = Setup(self.name, self.component, protocol, tuple(map(Signal, sites)))
        return lower(setup(with_protocol(document, protocol)))[0]

    @cached_property
    def morphology(self) -> Morphology:
        return self.lowered(self.document).cells[0].type.morphology

    @cached_property
    def default_site(self) -> SiteName:
        """The study's own default, or else the middle of the soma or, without one, of the root."""
        if "" in self.named_sites:
            return self.named_sites[""]
        if self.morphology.name == "point":
            return SiteName("soma", "soma")
        soma = find_soma(self.document, self.morphology)
        found = soma or find_root(self.morphology)
        taken = {*self.named_sites, *(segment.name for segment in self.morphology.segments.values())}
        if found.fraction == 0.5 and identifier(found.segment) == found.segment not in self.named_sites:
            return SiteName(found.segment, found.segment)
        return SiteName(Namer(taken).fresh("soma" if soma else "root"), found.segment, found.fraction)

    @cached_property
    def sites(self) -> dict[str, SiteName]:
        """The entries of a study's [sites]."""
        named = {name: site for name, site in self.named_sites.items() if name}
        return named | {self.default_site.name: self.default_site}


def recordable(model: Model) -> Iterator[str]:
    """Name the variables of a lowered cell as a study does."""
    placements = model.cells[0].type.placements
    channels = [placement for placement in placements if placement.mechanism.role == "channel"]
    yield "v"
    for placement in placements:
        if placement.mechanism.role == "pool":
            yield f"{placement.id}/concentration"
    ions = dict.fromkeys(placement.mechanism.ion or "non_specific" for placement in channels)
    yield from (f"current:{ion}" for ion in (*ions, "all") if channels)
    for placement in channels:
        yield from (f"{placement.id}/{path}" for path in placement.mechanism.exposures)
    for point in model.points:
        if point.mechanism.is_point_cell and point.place.cell == 0:
            yield from (path for path in point.mechanism.exposures if path != "v")


def load_source(source: object, name: str | None) -> CellSource:
    """Find and validate the cell of this name, or the only one. Raises ModelError or UsageError."""
    if isinstance(source, Study):
        if source.stated_cells:
            return _of_study(source, name)
        return _of_document(apply(source.documents[0], source.changes)[0], source.path, name)
    if isinstance(source, LoadedCell):
        raise UsageError("this is a Cell already; `set` gives a variant of it")
    if not isinstance(source, str | os.PathLike):
        return _of_document(*document_of(source, Limits()), name)
    path = find_file(source)
    if path.suffix.lower() == ".toml":
        return _of_study(StudyReader(path, Limits(), {}).read(), name)
    return _of_document(read_document(path), path, name)


def _validated(document: Document) -> tuple[Diagnostic, ...]:
    found = validate_document(document)
    if any(finding.severity == "error" for finding in found):
        raise ModelError(found)
    return tuple(found)


def _of_document(document: Document, path: Path, name: str | None) -> CellSource:
    warnings, component = _validated(document), chosen_cell(document, path, name, "name=")
    return CellSource(identifier(component), document, component, network_temperature(document) or None, {}, warnings)


def _of_study(study: Study, name: str | None) -> CellSource:
    names = list(study.stated_cells)
    if name is None and len(study.cells) == 1:
        name = study.cells[0]
    if name is None and len(names) > 1:
        raise UsageError(f"{study.name} has {len(names)} cells; choose one with name=, of {', '.join(names)}")
    name = names[0] if name is None else name
    if name not in names:
        raise UsageError(f'{study.name} has no cell "{name}"; {suggestion(str(name), names)}')
    cell = study.stated_cells[name]
    warnings = _validated(cell.document)
    # A change to a network's temperature is among those that `_usual_temperature` finds in the runs.
    document = apply(cell.document, (*cell.changes, *study.changes), (name,))[0]
    return CellSource(name, document, cell.component, _usual_temperature(study, name), study.sites, warnings)


def _usual_temperature(study: Study, cell: str) -> str | None:
    """Give the temperature at which the study most often runs the cell or, if it runs it at none, any cell."""
    runs = [run for run in study.runs.values() if run.cell == cell] or study.runs.values()
    stated = Counter(
        element.get("temperature") for run in runs for element in run.document.top_level if is_protocol(element)
    )
    return (stated.most_common(1)[0][0] or None) if stated else None
