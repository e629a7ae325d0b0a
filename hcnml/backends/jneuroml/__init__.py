"""jNeuroML: our NeuroML export, translated for NEURON by the jar that pyNeuroML ships. No equation here is ours."""

import platform
from collections.abc import Mapping
from pathlib import Path

from hcnml.backends import get_backend
from hcnml.backends.base import Backend, Program
from hcnml.backends.cache import cached_build
from hcnml.backends.jneuroml.folder import LEMS_FILE, run_folder, unsupported
from hcnml.backends.neuroml import file_stems
from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.neuron import compile_mod_files
from hcnml.backends.processes import find_program, run_program
from hcnml.backends.scripts import ScriptProgram
from hcnml.diagnostics import Diagnostic, MissingToolError, ModelError
from hcnml.model.circuit import Model
from hcnml.model.traces import Traces
from hcnml.read.core_types import jneuroml_jar


class JneuromlBackend(Backend):
    """The referee that runs jNeuroML's translation of the NeuroML export on NEURON."""

    name = "jneuroml"
    summary = "jNeuroML's own translation to NEURON, with none of hcnml's code generation"
    follows_neuron = False

    def version(self) -> str:
        if find_program("java") is None:
            raise MissingToolError("jNeuroML needs Java: apt install default-jre-headless, or brew install openjdk")
        return f"jNeuroML {jneuroml_jar().name.split('-')[1]}, {get_backend('neuron').version()}"

    def refusals(self, model: Model) -> list[Diagnostic]:
        try:
            return list(dict.fromkeys(unsupported(ModelFile(model, "model"))))
        except ModelError as problem:
            return list(problem.diagnostics)

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        """Give a folder for each run, since jNeuroML writes a run's values into its mod files."""
        files = {}
        for stem, folder in zip(file_stems(models), _run_folders(models).values(), strict=True):
            for path, text in folder.items():
                files[f"{stem}/{path}"] = text
        return files

    def build(self, models: Mapping[str, Model]) -> Program:
        folders = _run_folders(models)
        return _Translations(models, folders, f"{self.version()} {find_program('nrnivmodl')} {platform.machine()}")


def _run_folders(models: Mapping[str, Model]) -> dict[str, dict[str, str]]:
    """Give each run's files, by its name, or raise ModelError with the refusals of all runs, each once."""
    folders = {}
    refusals: list[Diagnostic] = []
    for name, model in models.items():
        try:
            file = ModelFile(model, "model")
        except ModelError as problem:
            refusals += problem.diagnostics
            continue
        refusals += unsupported(file)
        if not refusals:
            folders[name] = run_folder(name, file)
    if refusals:
        raise ModelError(dict.fromkeys(refusals))
    return folders


class _Translations(Program):
    """Translates each run when it is first asked for, so that one that jNeuroML fails on spoils no other."""

    def __init__(self, models: Mapping[str, Model], folders: Mapping[str, dict[str, str]], tools: str) -> None:
        self.models = models
        self.folders = folders
        self.tools = tools

    def run(self, name: str) -> Traces:
        files = self.folders[name]
        model_files = {path: text for path, text in files.items() if path.endswith((".nml", ".xml"))}
        translated = cached_build("jneuroml", model_files, self.tools, _translate)
        generated = {path.name: path.read_text(encoding="utf-8") for path in translated.iterdir() if path.is_file()}
        mods = {f"mod/{path}": text for path, text in generated.items() if path.endswith(".mod")}
        command = ["run.py"]
        if mods:
            compiled = cached_build("neuron", mods, self.tools, compile_mod_files)
            command += ["--mechanisms", str(compiled)]
        return ScriptProgram(self.models, generated | files, command, "jNeuroML's NEURON script").run(name)


def _translate(folder: Path) -> None:
    java = [find_program("java") or "java", "-Djava.awt.headless=true", "-XX:TieredStopAtLevel=1"]
    run_program([*java, "-jar", str(jneuroml_jar()), LEMS_FILE, "-neuron", "-nogui"], folder, "jNeuroML")
