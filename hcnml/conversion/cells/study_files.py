"""The files of the study that a live cell becomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from textwrap import wrap

from hcnml.backends.rendering import render
from hcnml.conversion.cells.biophysics import Biophysics, global_values, setting
from hcnml.conversion.cells.cables import Cable, cut_into_cables
from hcnml.conversion.cells.live import LiveCell
from hcnml.conversion.cells.mechanisms import Mechanisms
from hcnml.conversion.cells.morphology import Segments
from hcnml.conversion.cells.protocol import Protocol, Stimulus, quantity
from hcnml.conversion.cells.regions import Regions
from hcnml.diagnostics import Location
from hcnml.importers.nmodl import Node
from hcnml.model.cable import Site
from hcnml.names import Namer, file_stems, identifier
from hcnml.study.study import STUDY_FILE


@dataclass(frozen=True)
class WrittenCell:
    """A cell's NeuroML, and what a study needs to know of it."""

    id: str
    origin: str
    """The name of the model's file."""
    file_name: str
    files: dict[str, str]
    segments: Segments
    inputs: list[Stimulus]
    """The point processes that come from mod files."""
    cables: list[list[Cable]]
    """Those of each section."""


def write_cell(cell: LiveCell, mechanisms: Mechanisms, origin: str, where: Location) -> WrittenCell:
    """Write the cell and its mechanisms. Raises ModelError for what NeuroML cannot say."""
    biophysics = Biophysics(cell, mechanisms.densities)
    sections = cut_into_cables(cell, biophysics.values, where)
    cables = [cable for own in sections for cable in own]
    regions, segments = Regions(cables), Segments(sections)
    biophysics.place(cables, regions)
    input_files, inputs = _inputs(cell, mechanisms)

    translations, texts = mechanisms.densities | mechanisms.inputs, biophysics.files | input_files
    stems = file_stems([identifier(name) for name in texts])
    files = {f"{stem}.{translations[name].kind}.nml": texts[name] for stem, name in zip(stems, texts, strict=True)}
    stem = identifier(origin.rpartition(".")[0])
    cell_id, file_name = f"{stem}_cell", f"{stem}.cell.nml"
    files[file_name] = render(
        "neuron_import/cell.nml.j2",
        id=cell_id,
        origin=origin,
        includes=list(files),
        definitions=_lines(biophysics.definitions),
        morphology=segments.lines(regions.includes),
        membrane=_lines(biophysics.membrane),
        inside=_lines(biophysics.inside),
    )
    return WrittenCell(cell_id, origin, file_name, files, segments, inputs, sections)


def _lines(nodes: Sequence[Node]) -> list[str]:
    return [line for node in nodes for line in node.lines()]


def _inputs(cell: LiveCell, mechanisms: Mechanisms) -> tuple[dict[str, str], list[Stimulus]]:
    """Give the file of each kind of input, and a stimulus for each point process of those kinds."""
    files, stimuli = {}, []
    for kind, translation in mechanisms.inputs.items():
        points = [point for point in cell.points if point.kind == kind]
        regions = [setting(translation, point.values, cell.compartment_at(point.site)).region() for point in points]
        placed = translation.place(global_values(translation, cell), regions)
        files[kind] = placed.text
        for point, (component,) in zip(points, placed.elements, strict=True):
            attributes = {name: text for name, text in component.attributes.items() if name != "id"}
            # The file has components of its own, which are numbered after the kind.
            name = f"{identifier(point.name)}_input"
            stimuli.append(Stimulus(name, point.site, {"type": component.tag} | attributes, origin=point.name))
    return files, stimuli


def study_files(
    cell: LiveCell, written: WrittenCell, protocols: Mapping[str, Protocol], warnings: Sequence[str] = ()
) -> dict[str, str]:
    """Give all files of a study with these protocols, by their names. The study file begins with the warnings."""
    namer = Namer()
    names = {cell.recording_site: namer.fresh(written.segments.section_name(cell.default))}

    def site_name(site: Site) -> str:
        if site not in names:
            section = written.segments.section_name(site.section)
            is_middle = site.x == cell.sections[site.section].middle
            names[site] = namer.fresh(section if is_middle else f"{section}_electrode")
        return names[site]

    stimuli = [stimulus for protocol in protocols.values() for stimulus in protocol.stimuli]
    for protocol in protocols.values():
        for site in (*(stimulus.site for stimulus in protocol.stimuli), *protocol.recorded):
            site_name(site)
    study = render(
        "neuron_import/study.toml.j2",
        origin=written.origin,
        temperature=quantity(cell.celsius, "degC"),
        cell=written.id,
        cell_file=written.file_name,
        sites={name: written.segments.place(site) for site, name in names.items()},
        site_names=names,
        protocols=protocols,
        warnings=[line for text in warnings for line in wrap(f"Warning: {text}", 118)],
    )
    waveforms = {f"{stimulus.name}.csv": stimulus.waveform.csv() for stimulus in stimuli if stimulus.waveform}
    return {STUDY_FILE: study} | written.files | waveforms
