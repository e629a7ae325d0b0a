"""Native code: fused, vectorised kernels and a solver around them."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from math import cos, pi
from weakref import WeakKeyDictionary

from hcnml.backends.base import LARGEST_POTENTIAL, Backend, DivergenceError, Program
from hcnml.backends.c.compiler import FLAGS, build_library, compiler, compiler_version
from hcnml.backends.c.kernels import Kernel
from hcnml.backends.c.library import Library
from hcnml.backends.c.problem import Problem, Signature, group_nodes
from hcnml.backends.c.sections import FORMAT, MOST_SETTLING_SAMPLES, Section, split_sections
from hcnml.backends.continuous import SPAN_OF_POTENTIALS, adaptive_refusals
from hcnml.backends.layout import Layout
from hcnml.backends.plan import Plan, plan_models
from hcnml.backends.rendering import render, sources
from hcnml.diagnostics import Diagnostic
from hcnml.model.circuit import InitialState, Model
from hcnml.model.ions import concentrations_among
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Traces
from hcnml.names import Namer, identifier
from hcnml.symbolic.expression import EXP_LIMIT

_SOURCES = ("solver.c", "solver.h", "vector.h", "kernels.h")


def _make_kernels(
    signatures: Iterable[Signature], plans: Mapping[Mechanism, Plan], is_adaptive: bool, namer: Namer
) -> dict[Signature, Kernel]:
    """Make one kernel for each different signature."""
    read_by_points: set[str] = set()
    for mechanism, plan in plans.items():
        if mechanism.role == "point":
            read_by_points.update(concentrations_among(plan.reads()))
    kernels = {}
    for signature in dict.fromkeys(signatures):
        is_point = any(mechanism.role == "point" for mechanism in signature)
        name = namer.fresh(f"point_{signature[0].name}" if is_point else "region")
        kernels[signature] = Kernel(name, [plans[mechanism] for mechanism in signature], read_by_points, is_adaptive)
    return kernels


def _run_file(problem: Problem) -> str:
    """Write a problem, with the model's own values, as the text that main.c reads."""
    lists = {"structure": problem.structure.tolist(), "values": problem.values([{}])[0].tolist()}
    return render("c/run.txt.j2", format=FORMAT, model=problem.model, lists=lists, split_sections=split_sections)


class CProgram(Program):
    """The C solver for some models.

    The code holds equations only. Values reach it as data, so changing them builds nothing again.
    """

    def __init__(self, models: Mapping[str, Model]) -> None:
        self.models = models
        plans = plan_models(models.values())
        layouts = {name: Layout(model) for name, model in models.items()}
        groups = {name: group_nodes(layout, list(plans)) for name, layout in layouts.items()}
        self.kernels: list[Kernel] = []
        problems: dict[str, Problem] = {}
        namer = Namer()
        for is_adaptive in (False, True):
            names = [name for name, model in models.items() if model.is_adaptive == is_adaptive]
            signatures = chain.from_iterable(groups[name] for name in names)
            kernels = _make_kernels(signatures, plans, is_adaptive, namer)
            problems |= {name: Problem(layouts[name], groups[name], kernels, len(self.kernels)) for name in names}
            self.kernels += kernels.values()
        self.problems = {name: problems[name] for name in models}

    @cached_property
    def code(self) -> dict[str, str]:
        """The text of the solver's source files, by name."""
        context = {
            "kernels": self.kernels,
            "has_tables": any(kernel.tabulated for kernel in self.kernels),
            "chebyshev_places": [f"{cos(pi * index / 16) / 2:.4f}" for index in range(17)],
            "has_adaptive": any(model.is_adaptive for model in self.models.values()),
            "span_of_potentials": SPAN_OF_POTENTIALS,
            "sections": list(Section),
            "format": FORMAT,
            "most_settling_samples": MOST_SETTLING_SAMPLES,
            "exp_limit": EXP_LIMIT,
            "sixteenths": [(2 ** (index / 16)).hex() for index in range(16)],
            "largest_potential": LARGEST_POTENTIAL,
        }
        return {name: render(f"c/{name}.j2", **context) for name in _SOURCES}

    @cached_property
    def single(self) -> Library:
        """The build in which a vector holds neighbouring compartments of one run."""
        return Library(build_library(self.code, batch=False))

    @cached_property
    def batch(self) -> Library:
        """The build in which a vector holds one compartment of several variants."""
        return Library(build_library(self.code, batch=True))

    def run(self, name: str) -> Traces:
        """Run one model in this process."""
        (result,) = self.single.run(self.problems[name], [{}])
        if isinstance(result, DivergenceError):
            raise result
        return result


class CBackend(Backend):
    """The backend that compiles a model to native code and calls it through ctypes."""

    name = "c"
    summary = "vectorised C, built with the system compiler"
    runs_links = True
    adapts = True
    thins = True
    batch_width = 8  # the doubles in the widest vector

    def __init__(self) -> None:
        self._programs: WeakKeyDictionary[Model, CProgram] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def version(self) -> str:
        """Give the version of the C compiler."""
        return compiler_version(compiler())

    def refusals(self, model: Model) -> list[Diagnostic]:
        """List what the adaptive method cannot do, if the model asks for it."""
        return adaptive_refusals(model)

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        """Write the solver, a program around it, and one run file a model."""
        self.require_support(models)
        program = CProgram(models)
        namer = Namer()
        runs = {}
        for name, problem in program.problems.items():
            stem = namer.fresh(identifier(name).lower())
            runs[f"runs/{stem}.txt"] = _run_file(problem)
        context = {"source": sources(models), "flags": " ".join(FLAGS), "example": next(iter(runs))}
        standalone = {name: render(f"c/{name}.j2", **context) for name in ("main.c", "Makefile")}
        return program.code | standalone | runs

    def build(self, models: Mapping[str, Model]) -> Program:
        """Compile the solver now, so that a compiler's failure shows before any run."""
        self.require_support(models)
        program = CProgram(models)
        _ = program.single
        return program

    def run_variants(
        self, model: Model, variants: Sequence[Mapping[str, float]], initial_states: Sequence[InitialState] = ()
    ) -> list[Traces | DivergenceError]:
        """Run the variants side by side, one in each lane of a vector."""
        with self._lock:
            program = self._program_for(model, initial_states[0] if initial_states else None)
            # Each adaptive run takes steps of its own, so its variants cannot share a vector.
            library = program.single if model.is_adaptive else program.batch
        return library.run(program.problems[""], variants, initial_states)

    def run_variant(
        self, model: Model, values: Mapping[str, float], initial_state: InitialState | None = None
    ) -> Traces | DivergenceError:
        """Run one variant, with neighbouring compartments in the lanes of a vector."""
        with self._lock:
            program = self._program_for(model, initial_state)
            library = program.single
        return library.run(program.problems[""], [values], [initial_state] if initial_state else [])[0]

    def _program_for(self, model: Model, initial_state: InitialState | None) -> CProgram:
        """Give the program that is kept for the variants of a model. Any one's initial state shows it their form."""
        if model not in self._programs:
            self.require_support({"": model})
            # The program gets a copy, or it would keep its own key alive.
            copy = replace(model, initial_state=initial_state or model.initial_state)
            self._programs[model] = CProgram({"": copy})
        return self._programs[model]
