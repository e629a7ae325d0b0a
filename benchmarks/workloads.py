"""The models that the benchmarks run, and how they take and print times."""

import resource
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import hcnml
from hcnml.backends.processes import run_program
from hcnml.model.circuit import Model, Phase
from hcnml.symbolic.dimensions import VOLTAGE

REPEATS = 3
_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "NEURON_MODULE_OPTIONS": "-nogui"}


def for_timing(model: Model, steps: int) -> Model:
    """No settling, a fixed number of steps, and at most three potentials recorded."""
    probes = tuple(probe for probe in model.probes if probe.dimension == VOLTAGE)[:3]
    return replace(model, phases=(Phase(0.0, model.phases[-1].step, steps),), probes=probes, files=())


def control_cell(study: str) -> Model:
    return hcnml.load(study).runs["control.spike"].model


def simulation(path: Path) -> Model:
    (model,) = hcnml.load(path).models().values()
    return model


def cpu_seconds(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """The least of several tries, counting this process and its children."""

    def used() -> float:
        usages = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in usages)

    times = []
    for _ in range(repeats):
        before = used()
        work()
        times.append(used() - before)
    return min(times)


def timed_in(folder: Path, *arguments: str) -> float:
    """The stepping time of the export in `folder`; see time_export.py for the arguments."""
    command = [sys.executable, str(Path(__file__).with_name("time_export.py")), *arguments]
    return float(run_program(command, folder, "the timed run", _ONE_CORE).split()[-1])


def print_table(rows: Sequence[Sequence[str]]) -> None:
    heading, *body = rows
    for row in (heading, ["---"] * len(heading), *body):
        print(f"| {' | '.join(row)} |")
    print()
