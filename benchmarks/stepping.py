"""Time a step on each simulator, one core each.

python -m benchmarks.stepping [LEMS file of hay-l5pc]
"""

import os
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workloads import control_cell, cpu_seconds, for_timing, print_table, simulation, timed_in
from hcnml.backends import get_backend
from hcnml.backends.arbor import CATALOGUE
from hcnml.backends.c import CBackend
from hcnml.backends.c.compiler import target_flags
from hcnml.backends.cache import write_files
from hcnml.backends.processes import find_program, run_program
from hcnml.model.circuit import Model

VARIANTS = 1024
_SWEPT = "control.biophysics.membraneProperties.nav.condDensity"
_TARGETS = {"AVX2": "-march=x86-64-v3"} if platform.machine() == "x86_64" else {}
_TARGETS["native"] = " ".join(target_flags())


def _build(folder: Path, program: str, *arguments: str) -> None:
    run_program([find_program(program) or program, *arguments], folder, program)


def peers(model: Model) -> dict[str, float]:
    """Give the seconds for the model's steps, in each export built as its user would build it."""
    times = {}
    with TemporaryDirectory() as scratch:
        folders = {name: Path(scratch, name) for name in ("numpy", "neuron", "coreneuron", "arbor")}
        for name, folder in folders.items():
            write_files(get_backend(name.removeprefix("core")).render({"timed": model}), folder)
        times["NumPy"] = timed_in(folders["numpy"], "own", "solver.py")
        _build(folders["neuron"], "nrnivmodl", "mod")
        times["NEURON"] = timed_in(folders["neuron"], "own", "run.py")
        _build(folders["coreneuron"], "nrnivmodl", "-coreneuron", "mod")
        times["CoreNEURON"] = timed_in(folders["coreneuron"], "coreneuron")
        _build(folders["arbor"], "arbor-build-catalogue", CATALOGUE, "mod")
        times["Arbor"] = timed_in(folders["arbor"], "own", "run.py")
    return times


def native(model: Model) -> float:
    """Give the seconds for one run on the C backend."""
    program = CBackend().build({"timed": model})
    return cpu_seconds(lambda: program.run("timed"), repeats=7)


def native_batch(model: Model) -> float:
    """Give the seconds a variant when the C backend runs a batch of them."""
    variants = [{_SWEPT: model.values[_SWEPT] * (0.5 + index / VARIANTS)} for index in range(VARIANTS)]
    backend = CBackend()
    backend.run_variants(model, variants[:1])
    return cpu_seconds(lambda: backend.run_variants(model, variants)) / VARIANTS


def row(work: str, model: Model, others: dict[str, float], time_on_c: Callable[[Model], float]) -> list[str]:
    """Give a row of the table: µs a step on each simulator, and for each target our two ratios."""
    per_step = 1e6 / model.phases[-1].steps
    cells = [work, *(f"{seconds * per_step:.3g}" for seconds in others.values())]
    for flags in _TARGETS.values():
        os.environ["HCNML_CFLAGS"] = flags
        ours = time_on_c(model)
        cells.append(f"{ours * per_step:.3g} ({others['NEURON'] / ours:.0f}×, {min(others.values()) / ours:.1f}×)")
    return cells


def main() -> None:
    """Print the table of stepping times."""
    mossy = for_timing(control_cell("byczkowicz2019"), 10_000)
    others = peers(mossy)
    rows = [
        ["µs a step", *others, *(f"C, {target}" for target in _TARGETS)],
        row("Mossy fibre, one run", mossy, others, native),
        row(f"Mossy fibre, each of {VARIANTS:,} variants", mossy, others, native_batch),
    ]
    large = {"Kamiya's axon, one run": for_timing(control_cell("kamiya2019"), 5000)}
    if sys.argv[1:]:
        large["hay-l5pc, one run"] = for_timing(simulation(Path(sys.argv[1])), 5000)
    for work, model in large.items():
        rows.append(row(work, model, peers(model), native))
    print_table(rows)
    print(f"On the mossy fibre, NumPy takes {others['NumPy'] / others['NEURON']:.1f} times as long as NEURON.")


if __name__ == "__main__":
    main()
