"""NeuroML again: for each run a self-contained model, a LEMS simulation, and OMV's test files."""

from collections.abc import Iterable, Mapping
from weakref import WeakKeyDictionary

from hcnml.backends.base import Backend, Program
from hcnml.backends.neuroml.jneuroml_limits import jneuroml_limits
from hcnml.backends.neuroml.lems_part import model_texts
from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuroml.omv import omv_files
from hcnml.backends.neuroml.schema import objections, xml_text
from hcnml.backends.neuroml.simulation import Outputs, delay_inputs, lems_root, obstacles, settling_time
from hcnml.backends.rendering import render, sources
from hcnml.diagnostics import Diagnostic, ModelError, UsageError, warning
from hcnml.model.circuit import Model
from hcnml.names import Namer


class NeuromlBackend(Backend):
    """The target that writes a model as NeuroML again. It simulates nothing."""

    name = "neuroml"
    summary = "self-contained NeuroML, LEMS simulations and OMV tests"
    follows_neuron = False
    simulates = False
    runs_links = True  # It writes the components again, which say what they read.

    def __init__(self) -> None:
        # An export asks for these after `render`, and building a ModelFile again would take as long as writing it.
        self._known_omissions: WeakKeyDictionary[Model, tuple[Diagnostic, ...]] = WeakKeyDictionary()

    def version(self) -> str:
        return "NeuroML 2.3.1"

    def refusals(self, model: Model) -> list[Diagnostic]:
        try:
            ModelFile(model, "model")
        except ModelError as problem:
            return list(problem.diagnostics)
        return []

    def omissions(self, model: Model) -> list[Diagnostic]:
        if model not in self._known_omissions:
            self._known_omissions[model] = _omissions(ModelFile(model, "model"))
        return list(self._known_omissions[model])

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        files: dict[str, str] = {}
        simulated: dict[str, Outputs] = {}
        readme_rows = []
        for name, (stem, file) in zip(models, _model_files(models).items(), strict=True):
            model = file.model
            # Omissions are found first, since `delay_inputs` changes the file.
            omissions = self._known_omissions[model] = _omissions(file)
            if not any(obstacles(file)):
                delay_inputs(file)
                simulated[stem] = Outputs(file)
            texts = model_texts(file, stem)
            if stem in simulated:
                length = settling_time(model) + model.phases[-1].steps * model.phases[-1].step
                files[f"LEMS_{stem}.xml"] = xml_text(lems_root(simulated[stem], texts.whole, model.files, length))
            files |= texts.files
            messages = dict.fromkeys(omission.message for omission in omissions)
            readme_rows.append((name, stem, stem in simulated, settling_time(model), messages, texts.moved))
        readme = render("neuroml/README.md.j2", source=sources(models), rows=readme_rows)
        return files | omv_files(simulated) | {"README.md": readme}

    def build(self, models: Mapping[str, Model]) -> Program:
        raise UsageError('"neuroml" is a format to export to; the backend that runs it is "jneuroml"')


def file_stems(names: Iterable[str]) -> list[str]:
    """Give identifiers that differ in more than case. `control.clamp[-90 mV]` is `control_clamp_m90_mV`."""
    namer = Namer()
    return [namer.fresh_ignoring_case(name.replace("[-", "[m").replace(", -", ", m")) for name in names]


def _model_files(models: Mapping[str, Model]) -> dict[str, ModelFile]:
    """Build each run's file, by its stem, or raise ModelError with the refusals of all runs, each once."""
    files = {}
    refusals: list[Diagnostic] = []
    for stem, model in zip(file_stems(models), models.values(), strict=True):
        try:
            files[stem] = ModelFile(model, f"{stem}_model")
        except ModelError as problem:
            refusals += problem.diagnostics
    if refusals:
        raise ModelError(dict.fromkeys(refusals))
    return files


def _omissions(file: ModelFile) -> tuple[Diagnostic, ...]:
    """Give a warning, once each, for what LEMS, the schema or jNeuroML cannot take."""
    warnings = []
    blocking = list(obstacles(file))
    for what, where, hint in blocking:
        message = f"no simulation is written, since LEMS cannot express {what}"
        warnings.append(warning("not-in-lems", message, where, hint))
    if not blocking:
        for probe, where in Outputs(file).missing:
            reason = "LEMS records no sums, and only at the middle of a segment"
            warnings.append(warning("not-in-lems", f'the column "{probe.name}" is left out: {reason}', where))
    for element, reason in objections(file.network):
        message = f"the model file will fail the NeuroML schema, which has no spelling for {element.title}: {reason}"
        warnings.append(warning("not-in-schema", message, element.at()))
    warnings += jneuroml_limits(file)
    return tuple(dict.fromkeys(warnings))
