"""Arbor: a catalogue of mod files, the cells' shapes, and a Python script that makes a recipe of them."""

import os
import platform
import re
import shlex
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path

from hcnml.backends.arbor.data import RunData
from hcnml.backends.arbor.modfile import ModFile
from hcnml.backends.arbor.refusals import refusals
from hcnml.backends.arbor.shapes import Shapes
from hcnml.backends.base import LARGEST_POTENTIAL, Backend, Program
from hcnml.backends.cache import cached_build
from hcnml.backends.nmodl import parameter_defaults, suffixes, without_defaults
from hcnml.backends.plan import plan_models
from hcnml.backends.processes import core_count, find_program, run_program
from hcnml.backends.rendering import render, runs_json, sources
from hcnml.backends.scripts import ScriptProgram
from hcnml.diagnostics import Diagnostic, MissingToolError
from hcnml.model.circuit import Model
from hcnml.model.mechanism import RESTING_CONCENTRATIONS, Mechanism
from hcnml.symbolic.expression import EXP_LIMIT

CATALOGUE = "nml"
_COMMENT = re.compile(r" *:.*")


class ArborBackend(Backend):
    """The target that writes and runs an Arbor recipe with its catalogue."""

    name = "arbor"
    summary = "Arbor, with its own finite volumes; cells without connections"
    follows_neuron = False

    def version(self) -> str:
        from importlib.metadata import PackageNotFoundError, version

        if find_spec("arbor") is None or find_program("arbor-build-catalogue") is None:
            raise MissingToolError('Arbor is not installed: pip install "arbor>=0.12,<0.13"')
        for tool in (_compiler(), "cmake", "make"):
            if find_program(tool) is None:
                raise MissingToolError(
                    f"Arbor needs a C++20 compiler, cmake and make to build its catalogue, and {tool} was not found: "
                    "apt install g++ cmake make, or brew install cmake"
                )
        try:
            return f"Arbor {version('arbor')}"
        except PackageNotFoundError:
            return "Arbor (built from source)"

    def refusals(self, model: Model) -> list[Diagnostic]:
        return refusals(model)

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        self.require_support(models)
        plans, defaults = plan_models(models.values()), parameter_defaults(models.values())
        starts_apart = any(model.gate_potential for model in models.values())
        mods = {}
        for mechanism, suffix in suffixes(plans).items():
            plan, given = plans[mechanism].with_constants(), _given_variables(mechanism, models.values())
            mods[mechanism] = ModFile(plan, suffix, defaults[mechanism], starts_apart, given)
        shapes = Shapes()
        runs = {name: RunData(model, mods, shapes).entry() for name, model in models.items()}
        script = render(
            "arbor/run.py.j2",
            source=sources(models),
            catalogue=CATALOGUE,
            has_mechanisms=bool(mods),
            resting=RESTING_CONCENTRATIONS,
            largest_potential=LARGEST_POTENTIAL,
        )
        files = {
            f"mod/{mod.suffix}.mod": render("arbor/mechanism.mod.j2", mod=mod, exp_limit=EXP_LIMIT)
            for mod in mods.values()
        }
        return files | shapes.files | {"run.py": script, "runs.json": runs_json(runs)}

    def build(self, models: Mapping[str, Model]) -> Program:
        files = self.render(models)
        mods = {name: text for name, text in files.items() if name.startswith("mod/")}
        tools = f"{self.version()} {find_program(_compiler())} {platform.machine()}"
        # A build takes seconds a mechanism, so one that has only moved to another line or file keeps its build.
        key = {name: _COMMENT.sub("", without_defaults(text)) for name, text in mods.items()}
        folder = cached_build("arbor", mods, tools, _compile, key) if mods else Path()
        return ScriptProgram(models, files, ["run.py", "--mechanisms", str(folder)], "Arbor")


def _given_variables(mechanism: Mechanism, models: Iterable[Model]) -> set[str]:
    """Name a mechanism's variables that the initial state of any of the models has values for."""
    names: set[str] = set()
    for model in models:
        if model.initial_state:
            names.update(model.initial_state.states.get(mechanism, ()))
    return names


def _compiler() -> str:
    return shlex.split(os.environ.get("CXX") or "c++")[0]


def _compile(folder: Path) -> None:
    """Build the catalogue from the mod files in `folder`."""
    # The builder starts with the first python3 on PATH, which must be one that has Arbor.
    path = os.pathsep.join(
        [str(Path(sys.executable).parent), sysconfig.get_path("scripts"), os.environ.get("PATH", "")]
    )
    command = [find_program("arbor-build-catalogue") or "", "--cxx", find_program(_compiler()) or "", CATALOGUE, "mod"]
    environment = {"PATH": path, "MAKEFLAGS": os.environ.get("MAKEFLAGS") or f"-j{core_count()}"}
    run_program(command, folder, "arbor-build-catalogue", environment)
