"""The files of one run: NeuroML and LEMS for jNeuroML, and a script that steps what jNeuroML makes of them.

The script does what LEMS cannot say: it settles at negative times, starts the gates at their own potential or the whole
model at its steady state, and sums the currents of many compartments.
"""

from collections.abc import Iterator
from typing import Any

from hcnml.backends.base import LARGEST_POTENTIAL
from hcnml.backends.jneuroml.initial_state import initial_state_data, unsettable
from hcnml.backends.jneuroml.places import neuron_place
from hcnml.backends.neuroml.jneuroml_limits import jneuroml_limits
from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuroml.schema import xml_text
from hcnml.backends.neuroml.simulation import Outputs, lems_root
from hcnml.backends.places import place_of_component
from hcnml.backends.rendering import common_run_data, render, runs_json
from hcnml.diagnostics import Diagnostic, Location, RunError, error
from hcnml.model.circuit import OutputFile, Tap
from hcnml.model.mechanism import RANDOM_STREAMS

LEMS_FILE = "LEMS_run.xml"
_MODEL_FILE = "model.net.nml"


def unsupported(file: ModelFile) -> Iterator[Diagnostic]:
    """Give an error for each part of the run that this backend cannot do."""

    def cannot(what: str, where: Location) -> Diagnostic:
        return error("unsupported", f"jneuroml cannot {what}", where, "the numpy, neuron and c backends can")

    model = file.model
    for limit in jneuroml_limits(file):
        yield error(limit.code, limit.message, limit.location, limit.hint)
    for point in model.points:
        where = place_of_component(model, point.id)
        if point.waveforms:
            yield cannot(f'play a recorded waveform into "{point.id}"', where)
        if any(parameter.name in RANDOM_STREAMS for parameter in point.mechanism.parameters):
            yield cannot(f'draw the same random numbers for "{point.id}"', where)
        if point.mechanism.is_point_cell and model.gate_potential:
            yield cannot(f'start the states of the point cell "{point.id}" at another potential', where)
    for recording in file.experiment.spike_recordings:
        emitter = model.sources[model.recorded_spikes[recording.name]].point
        if emitter is not None and model.points[emitter].id != model.cells[model.points[emitter].place.cell].type.name:
            yield cannot(f'record the events of the input "{model.points[emitter].id}"', recording.where)
    if model.starts_steady:
        for what, where in unsettable(file):
            yield error("unsupported", f"jneuroml cannot {what}", where, "give `settle` a time")
    for probe, where in Outputs(file).missing:
        if not all(_tap(file, tap) for tap in probe.taps):
            yield cannot(f'record "{probe.name}"', where)


def _tap(file: ModelFile, tap: Tap) -> dict[str, Any] | None:
    """Describe a potential or a channel's current density by the names in jNeuroML's code; else give None."""
    cell_type = file.model.cells[tap.place.cell].type
    cell = file.cells.get(cell_type.name)
    section = tap.place.site.section
    if cell is None or (tap.mechanism and tap.exposure != "iDensity"):
        return None
    variable = "v"
    if tap.mechanism:
        own = next(p for p in cell_type.placements if p.mechanism == tap.mechanism and section in p.section_set)
        channel = cell.densities[own.id].get("ionChannel")
        variable = f"i__{channel}_{channel}"
    return {"place": neuron_place(file, tap.place), "variable": variable, "weight": tap.weight}


def run_folder(name: str, file: ModelFile) -> dict[str, str]:
    """Give the text of each of one run's files, by name."""
    model = file.model
    if model.starts_steady and model.initial_state is None:
        raise RunError(f"{model.name} starts from a steady state that has not been found yet")
    outputs = Outputs(file)
    columns, trains = list(outputs.columns), tuple(model.recorded_spikes)
    event_ids = tuple(str(index) for index in range(len(trains)))
    written = (OutputFile("columns.dat", tuple(columns)), OutputFile("spikes.dat", trains, "ID_TIME", event_ids))
    probes: list[dict[str, Any]] = []
    for probe in model.probes:
        if probe.name in columns:
            probes.append({"name": probe.name, "column": columns.index(probe.name) + 1})
        else:
            taps = [_tap(file, tap) for tap in probe.taps]
            probes.append({"name": probe.name, "offset": probe.offset, "taps": taps})
    length = model.phases[-1].steps * model.phases[-1].step
    return {
        _MODEL_FILE: xml_text(file.root),
        LEMS_FILE: xml_text(lems_root(outputs, _MODEL_FILE, written, length)),
        "runs.json": runs_json(
            {name: common_run_data(model) | {"initial_state": initial_state_data(file), "probes": probes}}
        ),
        "run.py": render("jneuroml/run.py.j2", source=model.source, largest_potential=LARGEST_POTENTIAL),
    }
