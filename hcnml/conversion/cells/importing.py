"""The steps of importing a NEURON model, from its files to a folder that holds a study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from hcnml.backends.cache import write_files
from hcnml.conversion.cells.building import mechanism_library
from hcnml.conversion.cells.live import LiveCell
from hcnml.conversion.cells.mechanisms import Mechanisms, translate_mechanisms, verify_mechanisms
from hcnml.conversion.cells.notes import left_out, notes, other_scripts, unread_features, warnings
from hcnml.conversion.cells.presets import loaded_with_presets
from hcnml.conversion.cells.probes import Sides
from hcnml.conversion.cells.protocol import ELECTRODES, Protocol, electrode_stimuli, settings, watched_variables
from hcnml.conversion.cells.source import ModelSource
from hcnml.conversion.cells.study_files import study_files, write_cell
from hcnml.conversion.cells.unsupported_points import current_sources, electrode_currents
from hcnml.conversion.cells.verdict import Comparison, compare
from hcnml.diagnostics import Location, ModelError, RunError, error, refusal
from hcnml.limits import Limits
from hcnml.study.loading import load_study
from hcnml.study.study import STUDY_FILE, Study


@dataclass
class CellImport:
    """What an import has found so far. It has `files` only if it is complete and agrees with the original."""

    cell: LiveCell | None = None
    mechanisms: Mechanisms = field(default_factory=Mechanisms)
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Why the study may not give the result that the user expects of it."""
    comparison: Comparison | None = None
    files: dict[str, str] = field(default_factory=dict)


def import_cell(
    source: ModelSource, found: CellImport, limits: Limits, notify: Callable[[str], object], verify: bool = True
) -> None:
    """Import a model into `found`, which keeps what was learnt before a failure. It writes nothing of the user's.

    `verify` says whether each mod file is also held to NEURON by itself. The whole cell always is.
    Raises ModelError for what cannot be imported, and RunError if the model fails or the import does not agree with it.
    """
    where = Location(str(source.files[-1]))
    if source.mod_files:
        notify(f"compiling {len(source.mod_files)} mod file{'s' * (len(source.mod_files) > 1)}")
    library = mechanism_library(source.mod_files)
    notify("loading the model")
    with TemporaryDirectory(prefix="hcnml-") as scratch, loaded_with_presets(source, library) as (original, presets):
        found.cell = cell = original.read()
        _require_runnable(cell, where, limits)
        found.mechanisms = mechanisms = translate_mechanisms(cell, source.mod_files, where, limits)
        if mechanisms.files and not mechanisms.refused:
            notify("checking each mod file")
            verify_mechanisms(mechanisms, verify)
        if mechanisms.refused:
            raise ModelError(mechanisms.refused.values())
        written = write_cell(cell, mechanisms, source.files[-1].name, where)

        notify(f"running the original for {cell.duration:g} ms")
        watched = [*watched_variables(cell), *electrode_currents(cell, mechanisms)]
        run = original.run(cell.step, cell.duration, watched=watched)
        if not np.isfinite(run.potential).all():
            raise RunError(f"the potential of {where} does not stay finite in NEURON")
        electrodes = [point for point in cell.points if point.kind in ELECTRODES]
        electrodes += current_sources(original, cell, mechanisms, run)
        by_electrode = {point.name: electrode_stimuli(point, cell, run) for point in electrodes}
        stimuli = [stimulus for own in by_electrode.values() for stimulus in own]
        found.left_out = [*left_out(cell, mechanisms, by_electrode), *unread_features(cell, source.files)]
        found.notes = [*presets, *notes(cell, mechanisms, stimuli), *other_scripts(source)]

        def load(protocols: Mapping[str, Protocol]) -> Study:
            return _loaded_study(study_files(cell, written, protocols), Path(mkdtemp(dir=scratch)), limits)

        protocol = Protocol(settings(cell), [*stimuli, *written.inputs], [cell.recording_site])
        sides = Sides(original, cell, written, mechanisms.parameters, load, notify)
        found.comparison = compare(sides, protocol, electrodes, run)
    if failure := found.comparison.failure:
        raise RunError(failure)
    found.warnings = list(warnings(cell, found.comparison, original.loading_output))
    found.files = study_files(cell, written, {"original": protocol}, found.warnings)


def _require_runnable(cell: LiveCell, where: Location, limits: Limits) -> None:
    limits.require("compartments", cell.compartment_count, "compartments", where)
    if cell.has_linear_mechanism:
        raise refusal("unsupported", "the model has a LinearMechanism, which NeuroML cannot say", where)
    if not 0 < cell.step <= cell.duration:
        message = f"the model's run, from {cell.start:g} to {cell.end:g} ms in steps of {cell.step:g} ms, is empty"
        raise refusal("impossible-value", message, where, 'set it with --call, such as --call "tstop = 100"')
    limits.require("samples", cell.duration / cell.step, "samples", where)


def _loaded_study(files: Mapping[str, str], folder: Path, limits: Limits) -> Study:
    """Load the study from a scratch folder. An error names the file as it would have been called."""
    write_files(files, folder)
    try:
        return load_study(folder / STUDY_FILE, limits=limits)
    except ModelError as problem:
        errors = []
        for found in problem.diagnostics:
            if found.severity == "error":
                where = replace(found.location, file=f"{Path(found.file).name} (not written)")
                errors.append(error(found.code, found.message, where, found.hint))
        raise ModelError(errors) from None
