"""Run inside a NEURON export's folder: times one of NEURON's methods at each of several settings.

python time_methods.py METHOD SETTING ...

For each setting it writes METHOD-SETTING.npz, with the CPU seconds and what was recorded at the method's own steps.
"""

import runpy
import sys
import time
from typing import Any

import numpy as np
from neuron import h

_LONG_ENOUGH = 1.0
"""s. A shorter run is timed three times."""


def _integrate(simulation: Any, method: str, setting: float) -> float:
    """Make the run, and give the CPU seconds of its steps."""
    run, cvode = simulation.description, h.CVode()
    (phase,) = run["phases"]
    end = phase["steps"] * phase["step"]
    cvode.active(method.startswith("cvode"))
    h.secondorder = 2 if method == "crank-nicolson" else 0
    if method == "cvode":
        cvode.atol(setting)
    elif method == "cvode-scaled":
        cvode.atol(setting), cvode.rtol(setting / 100), cvode.atolscale("v", 0.3)
        for state, size in run["smallest_sizes"].items():
            cvode.atolscale(state, size / 100)
    simulation.start()
    if cvode.active():
        cvode.re_init()
    else:
        h.dt = setting
    h.frecord_init()
    before = time.process_time()
    if cvode.active():
        cvode.solve(end)
    else:
        context = h.ParallelContext()
        context.set_maxstep(10)
        context.psolve(end)
    return time.process_time() - before


def main(method: str, settings: list[str]) -> None:
    """Time the export's one run at each setting: a tolerance for CVode, and otherwise a step."""
    export = runpy.run_path("run.py")
    export["load_own_mechanisms"](".")
    (run,) = export["load_runs"]().values()
    simulation = export["Simulation"](run)
    for setting in settings:
        seconds = _integrate(simulation, method, float(setting))
        if seconds < _LONG_ENOUGH:
            seconds = min(seconds, *(_integrate(simulation, method, float(setting)) for _ in range(2)))
        np.savez(f"{method}-{setting}.npz", seconds=seconds, time=simulation.times, columns=simulation.columns())


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
