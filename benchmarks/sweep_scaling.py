"""How a sweep scales: its rate on one and two threads, and its memory at 10,000 and 100,000 variants.

    python benchmarks/sweep_scaling.py [--quick]

Each sweep is a whole `hcnml sweep` process on the mossy fibre's spike, with its build cached. A rate is the extra
variants of a long sweep over a short one, divided by the extra time, so that starting up does not count.
"""

import argparse
import os
import subprocess
import sys
import time
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hcnml.backends.processes import core_count
from hcnml.report.terminal import aligned

SWEEP = [
    *("sweep", "byczkowicz2019", "--backend", "c", "--cell", "control"),
    *("--vary", "kv.condDensity=x0.5..2", "--vary", "hcn_*.condDensity=x0..2"),
    *("--measure", "velocity", "--measure", "peak", "--measure", "half_width"),
]
SHORTER_RUNS = ["--set", "spike.step=0.01 ms"]
"""A tenth of the steps, so that 100,000 variants take a minute or two."""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def sweep(variants: int, *options: str) -> Cost:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hcnml", *SWEEP, "--samples", str(variants), *options, "-o", folder]
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise SystemExit(f"this failed: {subprocess.list2cmdline(command)}")
        return Cost(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def rate(variants: int, threads: int) -> float:
    few = 32
    short, long = (sweep(count, "--threads", str(threads), "--no-plots").seconds for count in (few, few + variants))
    return variants / (long - short)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a tenth of the variants")
    share = 10 if parser.parse_args().quick else 1
    sweep(8, "--no-plots")
    one, two = (rate(2560 // share, threads) for threads in (1, 2))
    rows = [[str(threads), f"{found:.0f}", f"{found / one:.2f}"] for threads, found in ((1, one), (2, two))]
    print(*aligned([["threads", "variants/s", "ratio"], *rows], 0), "", sep="\n", flush=True)
    costs = {count: sweep(count, *SHORTER_RUNS) for count in (10_000 // share, 100_000 // share)}
    rows = [[f"{count:,}", f"{cost.megabytes:.0f}", f"{cost.seconds:.1f}"] for count, cost in costs.items()]
    print(*aligned([["variants", "peak MB", "seconds"], *rows], 0), sep="\n")
    print(f"\nMemory is that of the whole process, plots included, on {core_count()} threads.")


if __name__ == "__main__":
    main()
