"""A run as a LEMS simulation of its ModelFile, and what LEMS cannot say of it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuroml.plain_text import file_name
from hcnml.backends.places import place_of_component
from hcnml.diagnostics import Location
from hcnml.lower.experiment import Recording
from hcnml.model.circuit import Model, OutputFile, Probe
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.read.input_types import further_input_types
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import symbols

_CORE_FILES = ("Cells.xml", "Networks.xml", "Simulation.xml")
_CELL_PATH = re.compile(r"(?:\.\.?/)*(\w+)(?:\[([0-9]+)\]|/([0-9]+))/?(.*)", re.ASCII)
_PLAIN_PATH = re.compile(r"[\w/:\[\]]+", re.ASCII)
_TIMED_BY = {
    **dict.fromkeys(
        ("pulseGenerator", "sineGenerator", "rampGenerator", "voltageClamp", "voltageClampTriple"), "delay"
    ),
    **dict.fromkeys(("pulseGeneratorDL", "sineGeneratorDL", "rampGeneratorDL"), "delay"),
    "spike": "time",
}
"""The core types that act later, and otherwise alike, when this attribute is raised."""
_HOLDERS = ("compoundInput", "compoundInputDL", "spikeArray", "timedSynapticInput", "notes")


class Obstacle(NamedTuple):
    """Something that LEMS cannot express."""

    what: str
    where: Location
    hint: str = ""


def settling_time(model: Model) -> float:
    """Give how far the LEMS simulation's clock is ahead of the model's, in ms."""
    step = model.phases[-1].step
    return dim.tidy(round(-model.phases[0].start / step) * step)


def obstacles(file: ModelFile) -> Iterator[Obstacle]:
    """Give what keeps the run from being a LEMS simulation."""
    model = file.model
    if model.starts_steady:
        yield Obstacle('settle = "steady"', file.experiment.network.at(), 'give `settle` a time, such as "1 s"')
    elif _gates_start_apart(model):
        yield Obstacle("gates that start at another potential than the cell", file.experiment.network.at())
    for point in model.points:
        if point.waveforms:
            yield Obstacle(f'a recorded waveform played into "{point.id}"', place_of_component(model, point.id))
    if settling_time(model):
        for top in _components_reading_time(file):
            types = file.document.types
            if not all(_timed_by(file, part) or types.name_of(part) in _HOLDERS for part in top.descendants()):
                yield Obstacle(f'settling before "{top.id}", which reads the time and has no delay to raise', top.at())


def _timed_by(file: ModelFile, element: Element) -> str | None:
    """Name the attribute from which an input counts its time, if its type is the standard's or one that hcnml adds."""
    types = file.document.types
    definition = types.definitions.get(types.name_of(element))
    if definition is not None and definition.source is further_input_types()[0].source:
        return "delay"
    return _TIMED_BY.get(types.name_of(element))


def _gates_start_apart(model: Model) -> bool:
    """Say whether the gates start at a potential at which some section does not."""
    if not model.gate_potential:
        return False
    gate_potential = model.number(model.gate_potential)
    for cell_type in model.cell_types:
        if any(model.number(start) != gate_potential for start in cell_type.start_potential):
            return True
    return False


def _components_reading_time(file: ModelFile) -> list[Element]:
    model = file.model
    users = [(file.renamed.point(point.id), point.mechanism) for point in model.points]
    for mechanism in model.mechanisms:
        if mechanism.role == "pool":
            users.append((file.renamed.pools.get(mechanism.name, mechanism.name), mechanism))
        elif mechanism.role == "channel":
            users += [(name, mechanism) for name in file.channel_ids(mechanism.name)]
    ids = {name for name, mechanism in users if "t" in symbols(*mechanism.expressions())}
    return [top for top in file.root.children if top.id in ids and top is not file.network]


def delay_inputs(file: ModelFile) -> None:
    """Delay the file's inputs by the settling time, in place.

    LEMS has one step and starts at 0, so the model settles at the run's own step and its inputs come later.
    """
    shift = settling_time(file.model)
    if not shift:
        return
    for element in file.root.descendants():
        if attribute := _timed_by(file, element):
            later = file.document.units.read(element, attribute, dim.TIME).si * 1e3 + shift
            element.attributes[attribute] = _milliseconds(later)


def _milliseconds(value: float) -> str:
    return f"{value:.15g} ms".replace("e+", "e")


class _RecordedPath(NamedTuple):
    """A recording's path, taken apart."""

    start: str
    """The LEMS path up to the cell or its segment."""
    component: str
    """The id of the cell's component."""
    segment: int | None
    steps: list[str]
    """What follows the cell or its segment."""


class Outputs:
    """The LEMS path of each probe and spike train that has one. `missing` has the other probes, with their places."""

    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.columns: dict[str, str] = {}
        self.missing: list[tuple[Probe, Location]] = []
        recordings = {recording.name: recording for recording in file.experiment.recordings}
        for probe in file.model.probes:
            recording = recordings.get(probe.name)
            if recording is None:
                self.missing.append((probe, file.experiment.where))
                continue
            path = self._column(recording)
            if path and _PLAIN_PATH.fullmatch(path):
                self.columns[probe.name] = path
            else:
                self.missing.append((probe, recording.where))
        self.spikes = {recording.name: self._emitter(recording) for recording in file.experiment.spike_recordings}

    def _emitter(self, recording: Recording) -> str:
        """Give the LEMS path of a cell, or of the input on it whose events are recorded."""
        start, _, _, steps = self._split(recording)
        inputs = self.file.renamed.inputs
        return "/".join([start, *(":".join(inputs.get(part, part) for part in step.split(":")) for step in steps)])

    def _split(self, recording: Recording) -> _RecordedPath:
        """Take a path apart, whether it is spelt `pop[0]/…` or `pop/0/cell/…`."""
        match = _CELL_PATH.fullmatch(f"cells[0]/{recording.path}" if self.file.is_lone_cell else recording.path)
        assert match is not None
        population_id, bracketed_number, listed_number, rest = match.groups()
        member = self.file.members.new(population_id, int(bracketed_number or listed_number))
        old_ids = {new: old for old, new in self.file.renamed.cells.items()}
        component = old_ids.get(member.component, member.component)

        steps = [step for step in rest.split("/") if step]
        if steps:
            names_a_component = listed_number and any(steps[0] == other.id for other in self.file.document.components)
            names_own_cell = steps[0] == component and len(steps) > 1
            if names_a_component or names_own_cell:
                del steps[0]
        segment = None
        if steps and steps[0].isdigit():
            segment = int(steps.pop(0))

        start = member.path
        cell = self.file.cells.get(component)
        if segment is not None and cell and cell.cell_type.morphology.compartment_count > 1:
            start += f"/{segment}"
        return _RecordedPath(start, component, segment, steps)

    def _column(self, recording: Recording) -> str | None:
        """Give a recording's LEMS path, if it has one: LEMS records one variable, at the middle of a segment."""
        start, component, segment, steps = self._split(recording)
        if recording.group is not None or steps[0].startswith("current:"):
            return None
        if cell := self.file.cells.get(component):
            morphology = cell.cell_type.morphology
            own = morphology.segments.get(segment or 0) or next(iter(morphology.segments.values()))
            if morphology.node(own.site(recording.fraction)) != morphology.node(own.site()):
                return None
            if steps[0] in cell.densities:
                steps = [cell.biophysics.id, cell.membrane.tag, *steps]
            if len(steps) > 4 and steps[2] in cell.densities:
                # In biophysics/membrane/density/channel/…, the density may now use a copy of its channel.
                steps[3] = cell.densities[steps[2]].get("ionChannel")
            elif len(steps) > 4 and steps[0] == cell.biophysics.id:
                steps[3] = self.file.renamed.pools.get(steps[3], steps[3])
        if not (cell and steps[0] == cell.biophysics.id):
            inputs = self.file.renamed.inputs
            for index, step in enumerate(steps[:-1]):
                steps[index] = ":".join(inputs.get(part, part) for part in step.split(":"))
        return "/".join([start, *steps])

    def written(self, file: OutputFile) -> list[str]:
        """Give the names of the columns that the file keeps."""
        known = self.spikes if file.event_format else self.columns
        return [name for name in file.columns if name in known]


def core_includes(file: ModelFile) -> tuple[str, ...]:
    """Give the names of the standard's files that define the types which the model uses."""
    has_pynn = any(
        file.document.types.is_a(top, "basePyNNCell", "basePynnSynapse", "SpikeSourcePoisson")
        for top in file.root.children
    )
    return (*_CORE_FILES, "PyNN.xml") if has_pynn else _CORE_FILES


def lems_root(outputs: Outputs, include: str, files: tuple[OutputFile, ...], length: float) -> Element:
    """Build the LEMS file that runs the model file `include` for `length` ms and writes `files`."""
    file, step = outputs.file, outputs.file.model.phases[-1].step
    namer = Namer(element.id for element in file.root.children)
    root, name = Element("Lems", {}, file.root.source), namer.fresh("simulation")
    root.add("Target", {"component": name})
    for included in (*core_includes(file), include):
        root.add("Include", {"file": included})
    times = {"length": _milliseconds(length), "step": _milliseconds(step)}
    simulation = root.add(
        "Simulation", {"id": name, **times, "target": file.network.id, "seed": str(file.experiment.seed)}
    )
    written = [output for output in files if outputs.written(output)]
    events_last = sorted(written, key=lambda output: bool(output.event_format))
    for output in events_last:
        attributes = {"id": namer.fresh("output"), "fileName": file_name(output.path)}
        if output.event_format:
            events = simulation.add("EventOutputFile", attributes | {"format": output.event_format})
            for label, train in zip(output.event_ids, output.columns, strict=True):
                label = label if label.isascii() and label.isdigit() else namer.fresh(label)
                events.add("EventSelection", {"id": label, "select": outputs.spikes[train], "eventPort": "spike"})
        else:
            columns = simulation.add("OutputFile", attributes)
            for column in outputs.written(output):
                columns.add("OutputColumn", {"id": namer.fresh(column), "quantity": outputs.columns[column]})
    return root
