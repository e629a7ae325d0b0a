"""Run inside an export's folder: prints the CPU seconds that its stepping takes, without start-up or set-up."""

import re
import runpy
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

REPEATS = 3


def _seconds(work: Callable[[], object]) -> float:
    before = time.process_time()
    work()
    return time.process_time() - before


def _simulation(script: str) -> Any:
    export = runpy.run_path(script)
    (run,) = export["load_runs"]().values()
    return export["Simulation"](run)


def own_loop(script: str) -> float:
    return min(_seconds(_simulation(script).run) for _ in range(REPEATS))


def coreneuron_once() -> None:
    from neuron import coreneuron, h

    simulation = _simulation("run.py")
    (phase,) = simulation.description["phases"]
    coreneuron.enable, coreneuron.verbose = True, 2
    context = h.ParallelContext()
    context.set_maxstep(10)
    simulation.start()
    context.psolve(phase["steps"] * phase["step"])


def coreneuron_solver() -> float:
    """CoreNEURON's own figure, which leaves out copying the model over."""
    times: list[float] = []
    for _ in range(REPEATS):
        output = subprocess.run(
            [sys.executable, __file__, "coreneuron-once"], capture_output=True, text=True, check=True
        )
        times += map(float, re.findall(r"Solver Time\s*:\s*(\S+)", output.stdout))
    return min(times)


def jneuroml_export(script: str) -> float:
    from neuron import h

    length, step = map(float, sys.argv[3:5])
    simulation = runpy.run_path(script)["NeuronSimulation"](tstop=length, dt=step)
    seconds = min(_seconds(h.run) for _ in range(REPEATS))
    del simulation
    return seconds


if __name__ == "__main__":
    if sys.argv[1] == "coreneuron-once":
        coreneuron_once()
    elif sys.argv[1] == "coreneuron":
        print(coreneuron_solver())
    else:
        print((jneuroml_export if sys.argv[1] == "jneuroml" else own_loop)(sys.argv[2]))
