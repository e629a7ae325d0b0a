"""The written NeuroML file in a trial's cells, read back as any user's model is."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hcnml.backends.base import DivergenceError
from hcnml.backends.choice import default_backend
from hcnml.backends.rendering import render
from hcnml.conversion.verification import trial as protocol
from hcnml.conversion.verification.trial import Compartment, Condition, Trial
from hcnml.importers.nmodl import Node, Region, fixed_species
from hcnml.lems.document import document_from_text
from hcnml.lower.ion_requirements import requirement_name
from hcnml.model.circuit import Model
from hcnml.study.loading import load_document
from hcnml.study.plain_files import plain_study

Recording = dict[str, np.ndarray]
"""Traces in mV and mM, under keys such as "clamped v"."""


def read_back(trial: Trial, condition: Condition, validate: bool = True) -> Model:
    """Give the model of a trial's cells. Raises ModelError if hcnml does not accept the written file."""
    translation = trial.translation
    definitions, elements = translation.elements_with(Region(condition.values, {}, condition.concentrations))
    point = elements[0].attributes["id"] if trial.is_point else None
    text = render(
        "verification/trial.xml.j2",
        file=translation.file_name,
        definitions=definitions,
        cells=[(cell, *_membrane(trial, condition, cell, elements)) for cell in trial.compartments()],
        sources=trial.driven,
        synapse=point if translation.kind == "synapse" else None,
        input=point if translation.kind == "input" else None,
        celsius=condition.celsius,
        diameter=trial.diameter(condition),
        area=trial.area(condition),
        paths=_paths(trial).values(),
        protocol=protocol,
    )
    with TemporaryDirectory(prefix="hcnml-") as scratch:
        Path(scratch, translation.file_name).write_text(translation.text, encoding="utf-8")
        path = Path(scratch, "trial.xml")
        document = document_from_text(text, path)
        study = load_document(document, path) if validate else plain_study(document, path)
        (run,) = study.runs.values()
        return run.model


def _membrane(
    trial: Trial, condition: Condition, cell: Compartment, placing: list[Node]
) -> tuple[list[Node], list[Node]]:
    """Give a compartment's densities and species."""
    own = [] if cell.weight is None or trial.is_point else placing
    species = {element.attributes["ion"]: element for element in own if element.tag == "species"}
    for ion in trial.translation.ions:
        if ion not in species:
            levels = [trial.concentration(one, condition, cell) for one in trial.concentrations if one.ion == ion]
            species[ion] = fixed_species(ion, *levels)[1]
            species[ion].attributes |= {"id": f"trial_{ion}", "concentrationModel": "trial_fixed"}
    return [element for element in own if element.tag != "species"], list(species.values())


def _paths(trial: Trial) -> dict[str, str]:
    paths = {}
    for cell in trial.compartments():
        paths[f"{cell.name} v"] = f"{cell.name}[0]/v"
        for one in trial.recorded if cell.weight is not None else ():
            paths[f"{cell.name} {one.neuron_name}"] = f"{cell.name}[0]/{requirement_name(one)}"
    return paths


class Runs:
    """The trial's traces at each of its steps, from one build on the default backend."""

    def __init__(self, trial: Trial, model: Model) -> None:
        self._paths = _paths(trial)
        models = {}
        for index, step in enumerate(protocol.STEPS):
            phase = model.phases[-1]._replace(step=step, steps=round(protocol.DURATION / step))
            models[str(index)] = replace(model, phases=(phase,))
        self._program = default_backend().build(models)
        self._known: dict[int, Recording | None] = {}

    def at_step(self, index: int) -> Recording | None:
        """Give the traces at the times of the longest step; None if the potential runs away."""
        if index not in self._known:
            stride = round(protocol.STEPS[0] / protocol.STEPS[index])
            try:
                traces = self._program.run(str(index))
            except DivergenceError:
                self._known[index] = None
            else:
                paths = self._paths.items()
                self._known[index] = {
                    key: traces[path][::stride] * (1e3 if key[-2:] == " v" else 1) for key, path in paths
                }
        return self._known[index]
