"""A study for a cell that has none: sites from its morphology, and stimuli found by running it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hcnml.backends.base import Backend
from hcnml.backends.choice import default_backend
from hcnml.diagnostics import ModelError, RunError, UsageError, suggestion
from hcnml.experiments import stimulus_search
from hcnml.experiments.generated_study import PULSE_DELAY, PULSE_LENGTHS, GeneratedStudy, current_text
from hcnml.experiments.sites import SegmentSite, along_axon, find_root, find_soma
from hcnml.experiments.spike_measures import SpikeRecording
from hcnml.lems.document import Document, read_document
from hcnml.lems.quantities import parse_quantity
from hcnml.limits import Limits
from hcnml.lower.model import DEFAULT_CELSIUS
from hcnml.model.circuit import Model
from hcnml.names import identifier
from hcnml.rules import validate_document
from hcnml.study.changes import Change
from hcnml.study.parameter_names import matches
from hcnml.symbolic.dimensions import TEMPERATURE
from hcnml.symbolic.expression import symbols


def generate_study(
    path: Path,
    cell: str | None = None,
    temperature: str | None = None,
    backend: Backend | None = None,
    changes: Sequence[Change] = (),
    limits: Limits | None = None,
    every_experiment: bool = False,
) -> GeneratedStudy:
    """Choose sites, stimuli and measures for the cell in a NeuroML file.

    `cell` is an id in the file, needed if it has several. The search runs on `backend`, with `changes` made.
    `every_experiment` adds the standard experiments that apply to the cell.
    """
    document = read_document(path, limits)
    findings = validate_document(document)
    if any(found.severity == "error" for found in findings):
        raise ModelError(findings)
    by_set = [change.value for change in changes if change.pattern == "temperature" and change.replaces]
    stated = (by_set[-1] if by_set else temperature) or network_temperature(document)
    if stated:
        try:
            parse_quantity(stated, TEMPERATURE)
        except ValueError as problem:
            raise UsageError(f"temperature: {problem}") from None
    study = GeneratedStudy(path, chosen_cell(document, path, cell), stated or f"{DEFAULT_CELSIUS} degC")
    # A change to a protocol has nothing to act on until the search is over.
    cell_changes = [change for change in changes if matches(document, change.pattern)]
    search = _Search(document, backend or default_backend(), cell_changes, limits)
    study = search.complete(study, has_temperature=bool(stated))
    if every_experiment:
        from hcnml.experiments.survey import Survey

        study = Survey(study, document, search.backend, cell_changes, limits).completed()
    return study


def study_text(path: Path, cell: str | None = None, file: str | None = None, temperature: str | None = None) -> str:
    """Give the study.toml generated for a cell. `file` is the cell's file as seen from there."""
    return generate_study(path, cell, temperature).text(file)


def network_temperature(document: Document) -> str:
    for network in document.of_type("network"):
        if temperature := network.get("temperature"):
            return temperature
    return ""


def chosen_cell(document: Document, path: Path, wanted: str | None, how: str = "--cell") -> str:
    """Give the id of the cell to study. Unless one is named, the file's own cells come before those it includes."""
    cells = document.of_type("baseCell")
    ids = [cell.id for cell in cells]
    if not ids:
        raise UsageError(f"{path} holds no cell")
    if wanted is not None:
        if wanted not in ids:
            raise UsageError(f'{path} has no cell "{wanted}"; {suggestion(wanted, ids)}')
        return wanted
    own = [cell.id for cell in cells if cell.source is document.roots[0].source] or ids
    if len(own) > 1:
        raise UsageError(f"{path} holds {len(own)} cells; choose one with {how}, of {', '.join(own)}")
    return own[0]


@dataclass(frozen=True)
class _Search:
    """Fills in a study one stimulus at a time, each found by running the study as it stands. Capacitances are in F."""

    document: Document
    backend: Backend
    changes: Sequence[Change]
    limits: Limits | None

    def _model(self, study: GeneratedStudy, protocol: str) -> Model:
        return study.load(self.changes, self.limits).runs[f"{identifier(study.component)}.{protocol}"].model

    def complete(self, study: GeneratedStudy, has_temperature: bool) -> GeneratedStudy:
        """Add the electrode, the holding current, the sag's step and the spike's pulse, in that order."""
        model = self._model(replace(study, sag_current=0.0), "sag")
        if any("celsius" in symbols(*mechanism.expressions()) for mechanism in model.mechanisms):
            caveat = "" if has_temperature else ", NEURON's default, since none is given. The channels depend on it"
            study = study.with_choice(f"Temperature: {study.temperature}{caveat}.")
        morphology = model.cells[0].type.morphology
        soma = find_soma(self.document, morphology)
        electrode = soma or find_root(morphology)
        place = "in the soma" if soma else "the root, since no soma is marked"
        study = study.with_choice(f"Electrode: {electrode}, {place}.", sites={"electrode": electrode})
        capacitances = stimulus_search.section_capacitances(model)
        study = self._add_holding_current(study, sum(capacitances))
        study = self._add_sag(study, sum(capacitances))
        axon = along_axon(self.document, morphology, electrode.site)
        return self._add_spike(study, capacitances[electrode.site.section], axon, has_soma=soma is not None)

    def _add_holding_current(self, study: GeneratedStudy, capacitance: float) -> GeneratedStudy:
        model = self._model(replace(study, holding_current=0.0, sag_current=0.0), "sag")
        # The first guess would move the potential by 0.1 mV a millisecond.
        holding = stimulus_search.holding_current(model, "auto_hold", -0.1 * capacitance)
        if holding is None:
            raise RunError(f"{study.component} does not come to rest, with or without a holding current")
        if holding == 0:
            return study
        choice = f"Holding current: {current_text(holding)}, since the cell does not rest without one."
        return study.with_choice(choice, holding_current=holding)

    def _add_sag(self, study: GeneratedStudy, capacitance: float) -> GeneratedStudy:
        model = self._model(replace(study, sag_current=0.0), "sag")
        inject = stimulus_search.current_injection(self.backend, model, "auto_step")
        step = stimulus_search.sag_current(inject, -capacitance)
        deflection = f"{stimulus_search.SAG_DEFLECTION * 1e3:g} mV"
        if step is None:
            raise RunError(f"no current step was found that takes {study.component} down by {deflection}")
        return study.with_choice(f"Sag: a step of {current_text(step)}, for about {deflection} down.", sag_current=step)

    def _add_spike(
        self, study: GeneratedStudy, capacitance: float, axon: list[SegmentSite], has_soma: bool
    ) -> GeneratedStudy:
        sites = dict(study.sites)
        for index, site in enumerate(axon):
            sites[f"axon{index}"] = site
        for length in PULSE_LENGTHS:
            model = self._model(replace(study, sites=sites, pulse_current=0.0, pulse_length=length), "spike")
            inject = stimulus_search.current_injection(self.backend, model, "auto_pulse")
            # The first guess would charge the electrode's own section by 5 mV.
            fired = stimulus_search.firing_current(inject, 5 * capacitance / length, (PULSE_DELAY + length) * 1e-3)
            if fired is None:
                continue
            pulse, traces = fired
            choice = f"Spike: a pulse of {current_text(pulse)} for {length:g} ms, a little over threshold."
            study = study.with_choice(choice, pulse_current=pulse, pulse_length=length)
            potentials = {site: traces[f"{name}/v"] for name, site in sites.items()}
            recording = SpikeRecording(model, traces.time, potentials)
            study = recording.add_velocity(study, axon)
            # With no soma, the far site shows the spike free of the stimulus.
            return recording.add_shape(study, "far" if "far" in study.sites and not has_soma else "electrode")
        return study.with_choice("No velocity or entry ratio: no brief pulse sets off a spike.")
