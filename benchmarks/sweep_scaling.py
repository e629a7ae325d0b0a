"""How a sweep scales: its rate on one and two threads, and its memory at 10,000 and 100,000 variants.

    python -m benchmarks.sweep_scaling [--quick]

Both are taken on the mossy fibre's spike, with three measures. A rate covers stepping, measuring and writing the table,
but not loading and building. Memory is the peak of a whole `hcnml sweep` process on all cores, plots included.
"""

import argparse
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import hcnml
from benchmarks.workloads import command_cost
from hcnml.backends import get_backend
from hcnml.report.terminal import aligned
from hcnml.sweeps.design import Design
from hcnml.sweeps.job import Job
from hcnml.sweeps.running import run_sweep
from hcnml.variants.parameters import read_axis

STUDY, CELL = "byczkowicz2019", "control"
VARY = {"kv.condDensity": "x0.5..2", "hcn_*.condDensity": "x0..2"}
MEASURES = ("velocity", "peak", "half_width")
LONGER_STEP = "spike.step=0.01 ms"
"""For the memory: a tenth of the steps, so that 100,000 variants take a minute or two."""


def rates(variants: int) -> dict[int, float]:
    """Give the variants a second, by the number of threads."""
    design = Design(tuple(read_axis(*pair) for pair in VARY.items()), variants)
    job = Job(hcnml.load(STUDY).only([CELL]), design, get_backend("c"), MEASURES)
    job.manifest()
    job.rows(range(8))
    found = {}
    for threads in (1, 2):
        with TemporaryDirectory() as folder:
            start = time.perf_counter()
            run_sweep(job, Path(folder), threads)
            found[threads] = variants / (time.perf_counter() - start)
    return found


def peak_megabytes(variants: int) -> float:
    """Give the peak memory of a whole `hcnml sweep` process."""
    command = [sys.executable, "-m", "hcnml", "sweep", STUDY, "--backend=c", f"--cell={CELL}", f"--set={LONGER_STEP}"]
    command += [f"--vary={name}={values}" for name, values in VARY.items()]
    command += [f"--measure={measure}" for measure in MEASURES]
    with TemporaryDirectory() as folder:
        return command_cost([*command, f"--samples={variants}", "-o", folder]).megabytes


def main() -> None:
    """Print the tables of memory and of rates."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the variants")
    share = 20 if parser.parse_args().quick else 1
    # Memory comes first: on Linux a child's peak is never below the size of the process that started it.
    rows = [[f"{count // share:,}", f"{peak_megabytes(count // share):.0f}"] for count in (10_000, 100_000)]
    print(*aligned([["variants", "peak MB"], *rows], 0), "", sep="\n", flush=True)
    found = rates(1920 // share)
    rows = [[str(threads), f"{rate:.0f}", f"{rate / found[1]:.2f}"] for threads, rate in found.items()]
    print(*aligned([["threads", "variants/s", "ratio"], *rows], 0), sep="\n")


if __name__ == "__main__":
    main()
