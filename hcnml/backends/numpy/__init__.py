"""The reference solver: one Python file and its data."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from hcnml.backends.base import LARGEST_POTENTIAL, Backend, Program
from hcnml.backends.continuous import SPAN_OF_POTENTIALS, adaptive_refusals
from hcnml.backends.numpy.classes import MechanismClass, class_namer
from hcnml.backends.numpy.continuous_class import ContinuousClass
from hcnml.backends.numpy.data import run_data
from hcnml.backends.numpy.needs import Needs
from hcnml.backends.plan import plan, plan_models
from hcnml.backends.rendering import render, runs_json, sources
from hcnml.backends.scripts import ScriptProgram
from hcnml.diagnostics import Diagnostic
from hcnml.model.circuit import Model
from hcnml.model.ions import currents_among
from hcnml.model.markov import NO_RATE
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic.expression import EXP_LIMIT


class NumpyBackend(Backend):
    """The target that writes and runs a solver in NumPy and SciPy."""

    name = "numpy"
    summary = "the reference solver, in NumPy and SciPy"
    runs_links = True
    adapts = True

    def version(self) -> str:
        from importlib.metadata import version

        return f"NumPy {version('numpy')}, SciPy {version('scipy')}"

    def refusals(self, model: Model) -> list[Diagnostic]:
        return adaptive_refusals(model)

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        self.require_support(models)
        classes = _classes(models.values())
        runs = {name: run_data(model, classes) for name, model in models.items()}
        solver = render(
            "numpy/solver.py.j2",
            source=sources(models),
            mechanisms=list(classes.values()),
            exp_limit=EXP_LIMIT,
            largest_potential=LARGEST_POTENTIAL,
            span_of_potentials=SPAN_OF_POTENTIALS,
            no_rate=NO_RATE,
            needs=Needs(classes.values(), runs.values()),
        )
        return {"solver.py": solver, "runs.json": runs_json(runs)}

    def build(self, models: Mapping[str, Model]) -> Program:
        return ScriptProgram(models, self.render(models), ["solver.py"], "the NumPy solver")


def _classes(models: Collection[Model]) -> dict[Mechanism, MechanismClass]:
    """Give each mechanism's class, with its constants named."""
    receivers = set()
    for model in models:
        receivers |= {point.mechanism for point in model.points if point.event_times}
        receivers |= {model.points[connection.target].mechanism for connection in model.connections}
    namer = class_namer()
    class_type = ContinuousClass if any(model.is_adaptive for model in models) else MechanismClass
    classes = {}
    plans = plan_models(models)
    read = set().union(*(folded.reads() for folded in plans.values()))
    read_currents = [variable.ion for variable in currents_among(read).values()]
    for mechanism, folded in plans.items():
        named, constants = mechanism.with_named_constants()
        planned = plan(named, folded.observed, folded.emits, folded.varying)
        if mechanism not in receivers:
            planned = replace(planned, on_event={})
        classes[mechanism] = class_type(planned.with_constants(), constants, namer, read_currents)
    return classes
