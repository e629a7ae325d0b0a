"""The reference solver: one Python file and its data."""

from collections.abc import Mapping

from hcnml.backends.base import LARGEST_POTENTIAL, Backend, Program
from hcnml.backends.numpy.classes import MechanismClass, class_namer
from hcnml.backends.numpy.data import run_data
from hcnml.backends.plan import plan_models
from hcnml.backends.rendering import render, runs_json, sources
from hcnml.backends.scripts import ScriptProgram
from hcnml.model.circuit import Model
from hcnml.model.mechanism import RESTING_CONCENTRATIONS
from hcnml.symbolic.expression import EXP_LIMIT


class NumpyBackend(Backend):
    """The target that writes and runs a solver in NumPy and SciPy."""

    name = "numpy"
    summary = "the reference solver, in NumPy and SciPy"

    def version(self) -> str:
        from importlib.metadata import version

        return f"NumPy {version('numpy')}, SciPy {version('scipy')}"

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        namer = class_namer()
        classes = {
            mechanism: MechanismClass(plan.with_constants(), namer)
            for mechanism, plan in plan_models(models.values()).items()
        }
        solver = render(
            "numpy/solver.py.j2",
            source=sources(models),
            mechanisms=list(classes.values()),
            exp_limit=EXP_LIMIT,
            largest_potential=LARGEST_POTENTIAL,
            resting=RESTING_CONCENTRATIONS,
        )
        runs = {name: run_data(model, classes) for name, model in models.items()}
        return {"solver.py": solver, "runs.json": runs_json(runs)}

    def build(self, models: Mapping[str, Model]) -> Program:
        return ScriptProgram(models, self.render(models), ["solver.py"], "the NumPy solver")
