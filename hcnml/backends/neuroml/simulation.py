"""A run as a LEMS simulation of its ModelFile, and what LEMS cannot say of it."""

import re
from collections.abc import Iterator

from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuroml.plain_text import file_name
from hcnml.backends.places import place_of_component
from hcnml.diagnostics import Location
from hcnml.lower.experiment import Recording
from hcnml.model.circuit import Model, OutputFile, Probe
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import symbols

Obstacle = tuple[str, Location]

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


def settling_time(model: Model) -> float:
    """In ms: how far the LEMS simulation's clock is ahead of the model's."""
    step = model.phases[-1].step
    return dim.tidy(round(-model.phases[0].start / step) * step)


def obstacles(file: ModelFile) -> Iterator[Obstacle]:
    """What keeps the run from being a LEMS simulation."""
    model = file.model
    if model.gate_potential and any(
        model.number(start) != model.number(model.gate_potential)
        for kind in model.cell_types
        for start in kind.start_potential
    ):
        yield "gates that start at another potential than the cell", file.experiment.network.at()
    for point in model.points:
        if point.waveforms:
            yield f'a recorded waveform played into "{point.id}"', place_of_component(model, point.id)
    if settling_time(model):
        users = [(file.renamed_inputs.get(point.id, point.id), point.mechanism) for point in model.points]
        users += [(mechanism.name, mechanism) for mechanism in model.mechanisms if mechanism.role != "point"]
        timed = {name for name, mechanism in users if "t" in symbols(*mechanism.expressions())}
        for top in (top for top in file.root.children if top.id in timed and top is not file.network):
            if any(file.document.types.name_of(part) not in (*_TIMED_BY, *_HOLDERS) for part in top.descendants()):
                yield f'settling before "{top.id}", which reads the time and has no delay to raise', top.at()


def delay_inputs(file: ModelFile) -> None:
    """LEMS has one step and starts at 0, so the model settles at the run's own step and its inputs come later."""
    shift = settling_time(file.model)
    for element in file.root.descendants() if shift else ():
        if attribute := _TIMED_BY.get(file.document.types.name_of(element)):
            later = file.document.units.read(element, attribute, dim.TIME).si * 1e3 + shift
            element.attributes[attribute] = _milliseconds(later)


def _milliseconds(value: float) -> str:
    return f"{value:.15g} ms".replace("e+", "e")


class Outputs:
    """The LEMS path of each probe and spike train that has one."""

    def __init__(self, file: ModelFile) -> None:
        self.file = file
        recordings = {recording.name: recording for recording in file.experiment.recordings}
        found = {p.name: self._column(recordings[p.name], p) for p in file.model.probes if p.name in recordings}
        self.columns = {name: path for name, path in found.items() if path and _PLAIN_PATH.fullmatch(path)}
        self.missing = [
            (probe, recordings[probe.name].where if probe.name in recordings else file.experiment.where)
            for probe in file.model.probes
            if probe.name not in self.columns
        ]
        self.spikes = {recording.name: self._split(recording)[0] for recording in file.experiment.spike_recordings}

    def _split(self, recording: Recording) -> tuple[str, str, int | None, list[str]]:
        """The path up to the cell or its segment, the cell's component, the segment, and the steps after it."""
        match = _CELL_PATH.fullmatch(f"cells[0]/{recording.path}" if self.file.is_lone_cell else recording.path)
        assert match is not None
        population = next(child for child in self.file.network.children if child.id == match[1])
        component, number = population.get("component"), match[2] or match[3]
        steps = [step for step in match[4].split("/") if step]
        names_cell = match[3] and steps[:1] and any(steps[0] == other.id for other in self.file.document.components)
        steps = steps[1:] if names_cell or (steps[:1] == [component] and len(steps) > 1) else steps
        segment = int(steps.pop(0)) if steps and steps[0].isdigit() else None
        path = f"{population.id}/{number}/{component}" if population.first("instance") else f"{population.id}[{number}]"
        cell = self.file.cells.get(component)
        if segment is not None and cell and cell.kind.morphology.compartment_count > 1:
            path += f"/{segment}"
        return path, component, segment, steps

    def _column(self, recording: Recording, probe: Probe) -> str | None:
        """LEMS records one variable, at the middle of a segment."""
        start, component, segment, steps = self._split(recording)
        if recording.group is not None or steps[0].startswith("current:"):
            return None
        if cell := self.file.cells.get(component):
            morphology = cell.kind.morphology
            own = morphology.segments.get(segment or 0) or next(iter(morphology.segments.values()))
            if morphology.node(own.site(recording.fraction)) != morphology.node(own.site()):
                return None
            if steps[0] in cell.densities:
                steps = [cell.biophysics.id, cell.membrane.tag, *steps]
            if len(steps) > 4 and steps[2] in cell.densities:
                # The density may now use a copy of its channel.
                steps[3] = cell.densities[steps[2]].get("ionChannel")
        if len(steps) > 1:
            steps[0] = ":".join(self.file.renamed_inputs.get(part, part) for part in steps[0].split(":"))
        return "/".join([start, *steps])

    def written(self, file: OutputFile) -> list[str]:
        """The names of the columns that the file keeps."""
        return [name for name in file.columns if name in (self.spikes if file.event_format else self.columns)]


def lems_root(outputs: Outputs, include: str, files: tuple[OutputFile, ...], length: float) -> Element:
    file, step = outputs.file, outputs.file.model.phases[-1].step
    namer = Namer(element.id for element in file.root.children)
    root, name = Element("Lems", {}, file.root.source), namer.fresh("simulation")
    root.add("Target", {"component": name})
    has_pynn = any(
        file.document.types.is_a(top, "basePyNNCell", "basePynnSynapse", "SpikeSourcePoisson")
        for top in file.root.children
    )
    for included in (*_CORE_FILES, *["PyNN.xml"] * has_pynn, include):
        root.add("Include", {"file": included})
    times = {"length": _milliseconds(length), "step": _milliseconds(step)}
    simulation = root.add(
        "Simulation", {"id": name, **times, "target": file.network.id, "seed": str(file.experiment.seed)}
    )
    for output in sorted((output for output in files if outputs.written(output)), key=lambda o: bool(o.event_format)):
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
