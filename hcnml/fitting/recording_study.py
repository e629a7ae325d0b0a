"""The study that puts a cell through a recording's commands, one run a sweep, and fits it to the responses."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from hcnml.backends.cache import write_files
from hcnml.diagnostics import UsageError, did_you_mean, printable
from hcnml.experiments.sites import find_root, find_soma
from hcnml.fitting.section import FitRequest, read_fit
from hcnml.fitting.sweep_tables import ELECTRODE, SweepTables
from hcnml.importers.recordings.reading import read_sweeps
from hcnml.importers.recordings.sweeps import RecordingData, numbers_text
from hcnml.lems.quantities import parse_quantity
from hcnml.model.traces import Traces
from hcnml.names import identifier
from hcnml.read.formats import binary_recording_format
from hcnml.study.changes import Change, unknown_parameter
from hcnml.study.copying import standalone_files
from hcnml.study.defaults import with_defaults_stated
from hcnml.study.file.reader import FORMAT
from hcnml.study.loading import load_study
from hcnml.study.method import METHOD_FLAGS
from hcnml.study.parameter_names import matches
from hcnml.study.sources import Sources
from hcnml.study.study import STUDY_FILE, Run, Study
from hcnml.symbolic.dimensions import VOLTAGE

_USUAL_STEP = "0.025 ms"
_KEPT_SETTINGS = ("step", "method", "tolerance", "start_potential", "gate_potential")


def commanding_recording(study: Study, request: FitRequest) -> RecordingData | None:
    """Give the recording whose commands make the runs, if the request is for such a fit.

    A column of current in a text file replaces a model's own stimuli only if it is named as the command.
    """
    if len(request.traces) != 1:
        return None
    (trace,) = request.traces
    asks_for_commands = trace.selection.command is not None or trace.selection.holding is not None
    if trace.run or trace.variable or trace.measures or isinstance(trace.data, Traces):
        if asks_for_commands:
            raise UsageError("a run has its own stimuli, so a recording that is fitted to it takes no command")
        return None
    has_stimuli = bool(study.protocols or study.documents[0].of_type("network"))
    is_text = trace.data is None and not binary_recording_format(trace.file)
    if is_text and has_stimuli and not asks_for_commands:
        return None
    recording = trace.data or read_sweeps(trace.file, trace.selection, study.documents[0].limits)
    if not recording.has_commands:
        if not has_stimuli and not is_text:
            reason = recording.why_no_command or "it has none"
            raise UsageError(
                f"{study.path.name} has no stimulus, and the command of {recording.name} is unknown: {reason}"
            )
        return None
    if recording.dimension != VOLTAGE:
        raise UsageError(
            f"{recording.name} is in voltage clamp, whose series resistance and leak subtraction it does not tell. "
            "State the clamp in a study, and fit each of its runs to a sweep"
        )
    if request.targets:
        raise UsageError(
            f"{recording.name} brings its own runs, so add other targets to the study that this fit writes"
        )
    return recording


def recording_study(
    study: Study, request: FitRequest, recording: RecordingData, site: str | None, folder: Path
) -> tuple[Study, FitRequest, list[str]]:
    """Write the study into a folder and load it. Give with it its request, and what was chosen, in sentences."""
    (trace,) = request.traces
    sweeps = [SweepTables.of(sweep, trace.start, trace.end) for sweep in recording.sweeps]
    run, files = _only_cell(study), standalone_files(study)
    _require_parameters(run, request)
    original = tomllib.loads(files[STUDY_FILE]) if study.protocols else {}
    settings, electrode = _settings(study, run, original), _electrode(study, run, site)
    if original:
        cell, cell_table = run.cell, original["cells"][run.cell]
    else:
        component = run.model.cells[0].type.name
        cell = identifier(component)
        cell_table = {"file": PurePosixPath(Sources.of(study).main).name, "component": component}
    protocols = {sweep.name: sweep.protocol(parse_quantity(settings["step"]).si) for sweep in sweeps}
    if changes := _changes(study):
        protocols = {name: table | {"set": changes} for name, table in protocols.items()}
    measures, traces = _targets(cell, sweeps)
    numbers = {"seed": request.seed, "generations": request.generations, "population": request.population}
    notes = _notes(recording, sweeps, electrode, settings["step"])
    tables = {
        "format": FORMAT,
        "title": f"{cell}, fitted to {recording.name}",
        **settings,
        "cells": {cell: cell_table},
        "sites": {ELECTRODE: electrode},
        "protocols": protocols,
        "measures": measures,
        "fit": {**numbers, "free": dict(request.free), "traces": traces},
    }
    text = "".join(f"# {printable(note)}\n" for note in notes) + tomli_w.dumps(tables)
    own_files = {sweep.file: sweep.csv() for sweep in sweeps} | {STUDY_FILE: text}
    write_files(files | own_files, folder)
    loaded = load_study(folder / STUDY_FILE, (), study.documents[0].limits, section_readers={"fit": read_fit})
    return replace(loaded, name=study.name), loaded.sections["fit"], notes


def _only_cell(study: Study) -> Run:
    """Give a run of the one cell that the recording is of."""
    study.require_runs()
    if len(study.cells) > 1:
        raise UsageError(f"say with --cell which cell the recording is of: {', '.join(study.cells)}")
    run = next(iter(study.runs.values()))
    if not run.protocol and len(run.model.cells) > 1:
        raise UsageError(f"{study.path.name} holds a network of cells; give the file of the cell that was recorded")
    return run


def _require_parameters(run: Run, request: FitRequest) -> None:
    """Refuse a wrong name now, and not at a line of a file that the user has never seen."""
    for pattern in request.free:
        if not matches(with_defaults_stated(run.document, pattern, run.scopes), pattern, run.scopes):
            raise unknown_parameter(Change(pattern, ""), [run.document])


def _attribute(change: Change) -> str:
    return change.pattern.rpartition(".")[2]


def _settings(study: Study, run: Run, original: Mapping[str, Any]) -> dict[str, Any]:
    """Give the temperature, the step and the method: as they were set from outside, or else as the file has them."""
    model = run.model
    settings = {"step": _USUAL_STEP} | {key: original[key] for key in _KEPT_SETTINGS if key in original}
    temperatures = {other.model.number(other.model.celsius) for other in study.runs.values()}
    if len(temperatures) > 1:
        raise UsageError("the study's protocols differ in temperature; give --set temperature=… or --protocol")
    if any("temperature" in element.attributes for element in run.document.top_level if element.tag == "network"):
        settings["temperature"] = f"{temperatures.pop():.10g} degC"
    if not original or "step" in map(_attribute, study.changes):
        settings["step"] = f"{model.phases[-1].step:.10g} ms"
    if not original or any(change.pattern in METHOD_FLAGS for change in study.changes):
        settings = {key: value for key, value in settings.items() if key not in ("method", "tolerance")}
        if model.tolerance is not None:
            settings["tolerance"] = f"{model.tolerance:g} mV"
    return settings | {"settle": "steady"}


def _changes(study: Study) -> dict[str, str]:
    """Give what was set from outside and is no setting, so that the written study holds it."""
    changes: dict[str, str] = {}
    for change in study.changes:
        if change.pattern in METHOD_FLAGS or _attribute(change) in ("temperature", "step"):
            continue
        if change.pattern in ("duration", "length"):
            raise UsageError("the recording gives each run its duration; --end shortens it")
        if _attribute(change) == "morphology" or change.pattern in changes:
            raise UsageError(f"the study that this fit writes cannot hold this {change.pattern}; state it in a study")
        changes[change.pattern] = change.value
    return changes


def _electrode(study: Study, run: Run, site: str | None) -> dict[str, Any]:
    """Give the table of the named site or segment or else of the soma's middle, or failing that the root's."""
    morphology = run.model.cells[0].type.morphology
    if site is not None and site in study.sites:
        return {"segment": study.sites[site].segment, "fraction": study.sites[site].fraction}
    if site is not None:
        names = [name for number, segment in morphology.segments.items() for name in (segment.name, str(number))]
        if site not in names:
            hint = did_you_mean(site, [*study.sites, *names])
            raise UsageError(f'no site or segment is named "{site}"' + (f"; {hint}" if hint else ""))
        return {"segment": site, "fraction": 0.5}
    place = find_soma(run.document, morphology) or find_root(morphology)
    return {"segment": place.segment, "fraction": place.fraction}


def _targets(cell: str, sweeps: Sequence[SweepTables]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Give the [measures] and the [[fit.traces]]."""
    measures: dict[str, Any] = {}
    traces: list[dict[str, Any]] = []
    for sweep in sweeps:
        source, features = {"file": sweep.file, "run": f"{cell}.{sweep.name}"}, dict(sweep.features())
        if (window := sweep.quiet_part()) is not None:
            traces.append(source | window)
        if features:
            traces.append(source | {"measures": list(features)})
        measures |= features
    return measures, traces


def _notes(
    recording: RecordingData, sweeps: Sequence[SweepTables], electrode: Mapping[str, Any], step: str
) -> list[str]:
    currents = [sweep.holding * 1e12 for sweep in sweeps]
    holding = " to ".join(dict.fromkeys(f"{current:.4g}" for current in (min(currents), max(currents))))
    notes = [
        f"Each sweep of {recording.name} is a run, in steps of {step}, from rest at a holding current of {holding} pA.",
        f"The electrode is at segment {electrode['segment']} ({electrode['fraction']:.2g}).",
    ]
    if quiet := [sweep.sweep.number for sweep in sweeps if sweep.first_spike is None]:
        notes.append(f"Quiet sweeps are fitted as traces: {numbers_text(quiet)}.")
    if spiking := [sweep.sweep.number for sweep in sweeps if sweep.first_spike is not None]:
        notes.append(f"Sweeps with spikes are fitted through their features: {numbers_text(spiking)}.")
    return notes
