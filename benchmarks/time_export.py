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
    """Give the seconds that the script of one of our exports takes to step its run."""
    return min(_seconds(_simulation(script).run) for _ in range(REPEATS))


def coreneuron_once() -> None:
    """Step the NEURON export once on CoreNEURON, which prints its solver's time."""
    from neuron import coreneuron, h

    simulation = _simulation("run.py")
    (phase,) = simulation.description["phases"]
    coreneuron.enable, coreneuron.verbose = True, 2
    context = h.ParallelContext()
    context.set_maxstep(10)
    simulation.start()
    context.psolve(phase["steps"] * phase["step"])


def coreneuron_solver() -> float:
    """Give CoreNEURON's own figure, which leaves out copying the model over."""
    times: list[float] = []
    for _ in range(REPEATS):
        output = subprocess.run(
            [sys.executable, __file__, "coreneuron-once"], capture_output=True, text=True, check=True
        )
        times += map(float, re.findall(r"Solver Time\s*:\s*(\S+)", output.stdout))
    return min(times)


def jneuroml_export(script: str) -> float:
    """Give the seconds that jNeuroML's NEURON script takes, at the length and step on the command line."""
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
    elif sys.argv[1] == "jneuroml":
        print(jneuroml_export(sys.argv[2]))
    else:
        print(own_loop(sys.argv[2]))
