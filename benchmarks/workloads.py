"""The models that the benchmarks run, and how they take and print times."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import hcnml
from hcnml.backends.processes import run_program
from hcnml.model.circuit import Model, Phase
from hcnml.symbolic.dimensions import VOLTAGE

REPEATS = 3
ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "NEURON_MODULE_OPTIONS": "-nogui"}


class Cost(NamedTuple):
    """What a whole command took: seconds on the clock, and its peak memory in MB of 10⁶ bytes."""

    seconds: float
    megabytes: float


def command_cost(command: Sequence[str], folder: Path | None = None) -> Cost:
    """Run a command once, in `folder` if given, and give what it took. Exit if it fails.

    On Linux a child's peak memory is never below the size of the process that started it.
    """
    before = time.perf_counter()
    child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - before
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{subprocess.list2cmdline(command)} failed in {folder or Path.cwd()}")
    # macOS counts ru_maxrss in bytes, and Linux in KiB.
    peak_bytes = usage.ru_maxrss if sys.platform == "darwin" else usage.ru_maxrss * 1024
    return Cost(seconds, peak_bytes / 1e6)


def for_timing(model: Model, steps: int) -> Model:
    """Give the model with no settling, a fixed number of steps, and at most three potentials recorded."""
    probes = tuple(probe for probe in model.probes if probe.dimension == VOLTAGE)[:3]
    return replace(model, phases=(Phase(0.0, model.phases[-1].step, steps),), probes=probes, files=())


def control_cell(study: str) -> Model:
    """Give the model of a shipped study's control cell under its spike protocol."""
    return hcnml.load(study).runs["control.spike"].model


def simulation(path: Path) -> Model:
    """Give the model of a LEMS file."""
    (model,) = hcnml.load(path).models().values()
    return model


def cpu_seconds(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """Give the least CPU time of several tries, counting this process and its children."""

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
    """Give the stepping time of the export in `folder`; see time_export.py for the arguments."""
    command = [sys.executable, str(Path(__file__).with_name("time_export.py")), *arguments]
    return float(run_program(command, folder, "the timed run", ONE_CORE).split()[-1])


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table, whose first row is its heading."""
    heading, *body = rows
    for row in (heading, ["---"] * len(heading), *body):
        print(f"| {' | '.join(row)} |")
    print()
