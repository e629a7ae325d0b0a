"""NEURON: mod files, hoc cell templates and a Python run script."""

import os
import platform
import shlex
import shutil
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from hcnml.backends.base import LARGEST_POTENTIAL, Backend, Program
from hcnml.backends.cache import cached_build
from hcnml.backends.neuron.data import RunData
from hcnml.backends.neuron.hoc import Templates
from hcnml.backends.neuron.modfile import NAMED_IONS, ModFile
from hcnml.backends.nmodl import parameter_defaults, suffixes, without_defaults
from hcnml.backends.plan import plan_models
from hcnml.backends.processes import find_program, run_program
from hcnml.backends.rendering import render, runs_json, sources
from hcnml.backends.scripts import ScriptProgram
from hcnml.diagnostics import MissingToolError
from hcnml.model.circuit import Model
from hcnml.model.mechanism import Mechanism


class NeuronBackend(Backend):
    """The target that writes and runs mod files and hoc templates."""

    name = "neuron"
    summary = "NEURON, through mod files and hoc templates"

    def version(self) -> str:
        from importlib.metadata import PackageNotFoundError, version

        if find_spec("neuron") is None or find_program("nrnivmodl") is None:
            raise MissingToolError("NEURON is not installed: pip install neuron")
        compiler = shlex.split(os.environ.get("CXX") or "c++")[0]
        for tool, what in ((compiler, "a C++ compiler"), ("make", "make")):
            if find_program(tool) is None:
                raise MissingToolError(
                    f"NEURON needs {what} to build mod files, and {tool} was not found: "
                    "apt install g++ make, or xcode-select --install. The numpy backend needs neither"
                )
        try:
            return f"NEURON {version('neuron')}"
        except PackageNotFoundError:
            return "NEURON (built from source)"

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        mods = _mod_files(list(models.values()))
        templates = Templates(mods)
        runs = {name: RunData(model, mods, templates).entry() for name, model in models.items()}
        first = next((mod.suffix for mod in mods.values()), "")
        script = render(
            "neuron/run.py.j2", source=sources(models), first_mechanism=first, largest_potential=LARGEST_POTENTIAL
        )
        files = {f"mod/{mod.suffix}.mod": render("neuron/mechanism.mod.j2", mod=mod) for mod in mods.values()}
        return files | templates.files | {"run.py": script, "runs.json": runs_json(runs)}

    def build(self, models: Mapping[str, Model]) -> Program:
        files = self.render(models)
        mods = {name: text for name, text in files.items() if name.startswith("mod/")}
        # The library links to the NEURON that built it, so that one's place is part of the key.
        tools = f"{self.version()} {find_program('nrnivmodl')} {platform.machine()}"
        key = {name: without_defaults(text) for name, text in mods.items()}
        folder = cached_build("neuron", mods, tools, compile_mod_files, key) if mods else Path()
        return ScriptProgram(models, files, ["run.py", "--mechanisms", str(folder)], "NEURON")


def compile_mod_files(folder: Path) -> None:
    """Compile `folder`/mod with nrnivmodl, and leave the library in `folder`."""
    # nrnivmodl cannot build under a path with a space in it, which the cache's may have.
    with TemporaryDirectory(prefix="hcnml-") as scratch:
        shutil.copytree(folder / "mod", Path(scratch, "mod"))
        run_program([find_program("nrnivmodl") or "nrnivmodl", "mod"], Path(scratch), "nrnivmodl")
        shutil.copytree(scratch, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.o", "*.cpp", "special"))


def _mod_files(models: list[Model]) -> dict[Mechanism, ModFile]:
    plans, defaults = plan_models(models), parameter_defaults(models)
    ions = [ion for ion in NAMED_IONS if _has_one_reversal(models, ion)]
    return {
        mechanism: ModFile(plans[mechanism].with_constants(), suffix, defaults[mechanism], ions)
        for mechanism, suffix in suffixes(plans).items()
    }


def _has_one_reversal(models: Iterable[Model], ion: str) -> bool:
    """Say whether no section has two reversal potentials for the ion, so that its channels can read NEURON's own."""
    for model in models:
        for cell_type in model.cell_types:
            by_section: dict[int, float] = {}
            for placement in cell_type.placements:
                value = placement.parameters.get("erev")
                if placement.mechanism.ion != ion or value is None:
                    continue
                if isinstance(value.scale, tuple):
                    return False
                reversal = model.number(value)
                for section in placement.sections:
                    if by_section.setdefault(section, reversal) != reversal:
                        return False
    return True
