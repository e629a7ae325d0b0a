"""Native code: fused, vectorised kernels and a solver around them."""

import threading
from collections.abc import Mapping, Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

from hcnml.backends.base import LARGEST_POTENTIAL, Backend, DivergenceError, Program
from hcnml.backends.c.compiler import FLAGS, build_library, compiler, compiler_version
from hcnml.backends.c.kernels import Kernel
from hcnml.backends.c.library import Library
from hcnml.backends.c.problem import Problem, Signature, regions
from hcnml.backends.layout import Layout
from hcnml.backends.plan import plan_models
from hcnml.backends.rendering import render, sources
from hcnml.model.circuit import Model
from hcnml.model.mechanism import RESTING_CONCENTRATIONS
from hcnml.model.traces import Traces
from hcnml.names import Namer, identifier
from hcnml.symbolic.expression import EXP_LIMIT

_SOURCES = ("solver.c", "solver.h", "vector.h", "kernels.h")


class CProgram(Program):
    """The code holds equations only. Values reach it as data, so changing them builds nothing again."""

    def __init__(self, models: Mapping[str, Model]) -> None:
        self.models = models
        plans = plan_models(models.values())
        layouts = {name: Layout(model) for name, model in models.items()}
        groups = {name: regions(layout, list(plans)) for name, layout in layouts.items()}
        namer = Namer()
        self.kernels: dict[Signature, Kernel] = {}
        by_points = {name for plan in plans.values() if plan.mechanism.role == "point" for name in plan.reads()}
        for signature in dict.fromkeys(signature for found in groups.values() for signature in found):
            is_point = any(mechanism.role == "point" for mechanism in signature)
            name = namer.fresh(f"point_{signature[0].name}" if is_point else "region")
            self.kernels[signature] = Kernel(
                name, [plans[mechanism] for mechanism in signature], by_points & set(RESTING_CONCENTRATIONS)
            )
        self.problems = {name: Problem(layouts[name], groups[name], self.kernels) for name in models}

    @cached_property
    def code(self) -> dict[str, str]:
        context = {
            "kernels": list(self.kernels.values()),
            "exp_limit": EXP_LIMIT,
            "sixteenths": [(2 ** (index / 16)).hex() for index in range(16)],
            "largest_potential": LARGEST_POTENTIAL,
        }
        return {name: render(f"c/{name}.j2", **context) for name in _SOURCES}

    @cached_property
    def single(self) -> Library:
        return Library(build_library(self.code, batch=False))

    @cached_property
    def batch(self) -> Library:
        return Library(build_library(self.code, batch=True))

    def run(self, name: str) -> Traces:
        (result,) = self.single.run(self.problems[name], [{}])
        if isinstance(result, DivergenceError):
            raise result
        return result


class CBackend(Backend):
    name = "c"
    summary = "vectorised C, built with the system compiler"
    batch_width = 8  # the doubles in the widest vector

    def __init__(self) -> None:
        self._programs: WeakKeyDictionary[Model, CProgram] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def version(self) -> str:
        return compiler_version(compiler())

    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        program = CProgram(models)
        namer = Namer()
        runs = {
            f"runs/{namer.fresh(identifier(name).lower())}.txt": render(
                "c/run.txt.j2",
                model=models[name],
                structure=problem.structure.tolist(),
                values=problem.values([{}])[0].tolist(),
            )
            for name, problem in program.problems.items()
        }
        context = {"source": sources(models), "flags": " ".join(FLAGS), "example": next(iter(runs))}
        return program.code | {name: render(f"c/{name}.j2", **context) for name in ("main.c", "Makefile")} | runs

    def build(self, models: Mapping[str, Model]) -> Program:
        program = CProgram(models)
        _ = program.single
        return program

    def run_variants(self, model: Model, variants: Sequence[Mapping[str, float]]) -> list[Traces | DivergenceError]:
        with self._lock:
            if model not in self._programs:
                # The program gets a copy, or it would keep its own key alive.
                self._programs[model] = CProgram({"": model.with_values({})})
            program = self._programs[model]
            library = program.batch
        return library.run(program.problems[""], variants)
