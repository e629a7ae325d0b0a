"""NEURON: mod files, hoc cell templates and a Python run script."""

import os
import platform
import re
import shlex
import shutil
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from hcnml.backends.base import LARGEST_POTENTIAL, Backend, Program
from hcnml.backends.cache import cached_build
from hcnml.backends.continuous import SPAN_OF_POTENTIALS, adaptive_refusals
from hcnml.backends.neuron.data import RunData
from hcnml.backends.neuron.hoc import Templates
from hcnml.backends.neuron.ions import declared_ions, ion_refusals, mod_file_stems
from hcnml.backends.neuron.links import DRIVER, driver_files, linked_mechanisms
from hcnml.backends.neuron.modfile import ModFile
from hcnml.backends.neuron.usage import electrodes, reversal_sources
from hcnml.backends.nmodl import parameter_defaults, suffixes
from hcnml.backends.places import place_of_component
from hcnml.backends.plan import plan_models
from hcnml.backends.processes import find_program, run_program
from hcnml.backends.rendering import render, runs_json, sources
from hcnml.backends.scripts import ScriptProgram
from hcnml.diagnostics import Diagnostic, MissingToolError, UsageError, error
from hcnml.model.circuit import Model
from hcnml.model.mechanism import Mechanism

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,19}")


class NeuronBackend(Backend):
    """The target that writes and runs mod files and hoc templates."""

    name = "neuron"
    summary = "NEURON, through mod files and hoc templates"
    adapts = True
    runs_links = True

    _prefix = ""

    def with_prefix(self, prefix: str) -> Backend:
        """Give a backend whose mechanisms and templates are named `PREFIX_nml_…` and `PREFIX_Cell_…`.

        Exports with different prefixes can share a process. Raises UsageError if the prefix is not a short identifier.
        """
        if not _PREFIX.fullmatch(prefix):
            raise UsageError(
                f'"{prefix}" cannot be a prefix: give up to 20 letters, digits and underscores, starting with a letter'
            )
        backend = copy(self)
        backend._prefix = prefix.rstrip("_") + "_"
        return backend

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

    def refusals(self, model: Model) -> list[Diagnostic]:
        found = list(ion_refusals(model))
        if not model.is_adaptive:
            return found
        found += adaptive_refusals(model)
        # The equations do not depend on a steady state or a waveform that has yet to be found.
        for mod in _mod_files([replace(model, starts_steady=False, pending_waveforms=())], self._prefix).values():
            if obstacle := mod.equations.obstacle:
                message = f'CVode cannot run "{mod.mechanism.name}": {obstacle}'
                place = place_of_component(model, mod.mechanism.name)
                found.append(error("unsupported", message, place, "use --method fixed, or the numpy or c backend"))
        return found

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        return self._files(models, _mod_files(list(models.values()), self._prefix))

    def build(self, models: Mapping[str, Model]) -> Program:
        mods = _mod_files(list(models.values()), self._prefix)
        files = self._files(models, mods)
        texts = {name: text for name, text in files.items() if name.startswith("mod/")}
        # The library links to the NEURON that built it, so that one's place is part of the key.
        tools = f"{self.version()} {find_program('nrnivmodl')} {platform.machine()}"
        stems = mod_file_stems({mechanism: mod.suffix for mechanism, mod in mods.items()})
        key = {stems[mechanism]: mod.essence for mechanism, mod in mods.items()}
        key |= driver_files(models.values(), self._prefix)
        folder = cached_build("neuron", texts, tools, compile_mod_files, key) if mods else Path()
        return ScriptProgram(models, files, ["run.py", "--mechanisms", str(folder)], "NEURON")

    def _files(self, models: Mapping[str, Model], mods: Mapping[Mechanism, ModFile]) -> dict[str, str]:
        self.require_support(models)
        templates = Templates(mods, self._prefix)
        runs = {name: RunData(model, mods, templates).entry() for name, model in models.items()}
        driver = driver_files(models.values(), self._prefix)
        script = render(
            "neuron/run.py.j2",
            source=sources(models),
            mods=mods.values(),
            adapts=any(model.is_adaptive for model in models.values()),
            largest_potential=LARGEST_POTENTIAL,
            span_of_potentials=SPAN_OF_POTENTIALS,
            link_driver=self._prefix + DRIVER if driver else "",
        )
        stems = mod_file_stems({mechanism: mod.suffix for mechanism, mod in mods.items()})
        files = {f"mod/{stems[mechanism]}.mod": mod.text() for mechanism, mod in mods.items()} | driver
        return files | templates.files | {"run.py": script, "runs.json": runs_json(runs)}


def compile_mod_files(folder: Path) -> None:
    """Compile `folder`/mod with nrnivmodl, and leave the library in `folder`."""
    # nrnivmodl cannot build under a path with a space in it, which the cache's may have.
    with TemporaryDirectory(prefix="hcnml-") as scratch:
        shutil.copytree(folder / "mod", Path(scratch, "mod"))
        run_program([find_program("nrnivmodl") or "nrnivmodl", "mod"], Path(scratch), "nrnivmodl")
        shutil.copytree(scratch, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.o", "*.cpp", "special"))


def _mod_files(models: list[Model], prefix: str) -> dict[Mechanism, ModFile]:
    plans, defaults = plan_models(models), parameter_defaults(models)
    ions = declared_ions(plans)
    reversals, injected = reversal_sources(models, ions), electrodes(models)
    mods = {}
    for mechanism, suffix in suffixes(plans).items():
        reversal = reversals.get(mechanism, "own")
        mods[mechanism] = ModFile(
            plans[mechanism], prefix + suffix, defaults[mechanism], reversal, mechanism in injected, ions
        )
    for mechanism in linked_mechanisms(models):
        mods[mechanism].is_linked = True
    for model in filter(lambda model: model.is_adaptive, models):
        for mechanism in model.mechanisms:
            mods[mechanism].is_interpolated = True
    return mods
