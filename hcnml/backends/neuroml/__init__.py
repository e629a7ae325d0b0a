"""NeuroML again: for each run one self-contained model file, a LEMS simulation, and OMV's test files."""

from collections.abc import Iterable, Iterator, Mapping

from hcnml.backends.base import Backend, Program
from hcnml.backends.neuroml.jneuroml_limits import jneuroml_limits
from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuroml.omv import omv_files
from hcnml.backends.neuroml.schema import objections, xml_text
from hcnml.backends.neuroml.simulation import Outputs, delay_inputs, lems_root, obstacles, settling_time
from hcnml.backends.rendering import render, sources
from hcnml.diagnostics import Diagnostic, ModelError, UsageError, warning
from hcnml.model.circuit import Model
from hcnml.names import Namer


class NeuromlBackend(Backend):
    name = "neuroml"
    summary = "self-contained NeuroML, LEMS simulations and OMV tests"
    follows_neuron = False
    simulates = False

    def version(self) -> str:
        return "NeuroML 2.3.1"

    def refusals(self, model: Model) -> list[Diagnostic]:
        try:
            ModelFile(model, "model")
        except ModelError as problem:
            return list(problem.diagnostics)
        return []

    def omissions(self, model: Model) -> list[Diagnostic]:
        return list(dict.fromkeys(_omissions(ModelFile(model, "model"))))

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        self.require_support(models)
        files, simulated, rows = {}, {}, []
        for (name, model), stem in zip(models.items(), file_stems(models), strict=True):
            file = ModelFile(model, f"{stem}_model")
            omitted = dict.fromkeys(found.message for found in _omissions(file))
            if not any(obstacles(file)):
                delay_inputs(file)
                simulated[stem] = Outputs(file)
                length = settling_time(model) + model.phases[-1].steps * model.phases[-1].step
                files[f"LEMS_{stem}.xml"] = xml_text(lems_root(simulated[stem], f"{stem}.net.nml", model.files, length))
            files[f"{stem}.net.nml"] = xml_text(file.root)
            rows.append((name, stem, stem in simulated, settling_time(model), omitted))
        readme = render("neuroml/README.md.j2", source=sources(models), rows=rows)
        return files | omv_files(simulated) | {"README.md": readme}

    def build(self, models: Mapping[str, Model]) -> Program:
        raise UsageError('"neuroml" is a format to export to; the backend that runs it is "jneuroml"')


def file_stems(names: Iterable[str]) -> list[str]:
    """Identifiers that differ in more than case. `control.clamp[-90 mV]` is `control_clamp_m90_mV`."""
    namer = Namer()
    return [namer.fresh_ignoring_case(name.replace("[-", "[m").replace(", -", ", m")) for name in names]


def _omissions(file: ModelFile) -> Iterator[Diagnostic]:
    blocking = list(obstacles(file))
    for what, where in blocking:
        yield warning("not-in-lems", f"no simulation is written, since LEMS cannot express {what}", where)
    for probe, where in () if blocking else Outputs(file).missing:
        message = f'the column "{probe.name}" is left out: LEMS records no sums, and only at the middle of a segment'
        yield warning("not-in-lems", message, where)
    for element, reason in objections(file.root):
        yield warning("not-in-schema", f"the file keeps this, though it fails the schema: {reason}", element.at())
    yield from jneuroml_limits(file)
