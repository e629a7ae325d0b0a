"""Calling a built solver. ctypes releases the GIL for the length of each call."""

import ctypes
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hcnml.backends.base import DivergenceError
from hcnml.backends.c.problem import Problem
from hcnml.backends.processes import in_parallel, interruptible
from hcnml.backends.scripts import traces_from
from hcnml.diagnostics import RunError
from hcnml.model.traces import Traces


class _Job(ctypes.Structure):
    """`struct job` in templates/c/solver.h.j2."""

    _fields_ = (
        ("structure", ctypes.c_void_p),
        ("values", ctypes.c_void_p),
        ("value_count", ctypes.c_long),
        ("variant_count", ctypes.c_long),
        ("samples", ctypes.c_void_p),
        ("diverged", ctypes.c_void_p),
        ("spikes", ctypes.POINTER(ctypes.c_double)),
        ("spike_count", ctypes.c_long),
        ("stop", ctypes.c_long),
    )


class Library:
    def __init__(self, path: Path) -> None:
        self._library = ctypes.CDLL(str(path))

    def run(self, problem: Problem, variants: Sequence[Mapping[str, float]]) -> list[Traces | DivergenceError]:
        if threading.current_thread() is threading.main_thread():
            # Python handles Ctrl-C only between calls, so the main thread must not be the one inside C.
            return in_parallel(lambda _: self.run(problem, variants), [None])[0]
        values = problem.values(variants)
        model = problem.model
        samples = np.empty((len(variants), len(model.probes), model.phases[-1].steps + 1))
        diverged = np.full((len(variants), 2), -1, dtype=ctypes.c_long)
        arrays = (problem.structure.ctypes.data, values.ctypes.data)
        job = _Job(*arrays, values.shape[1], len(variants), samples.ctypes.data, diverged.ctypes.data)
        with interruptible(lambda: setattr(job, "stop", 1)):
            failed = self._library.simulate(ctypes.byref(job))
        spikes = np.array(job.spikes[: 3 * job.spike_count] if job.spike_count else []).reshape(-1, 3)
        self._library.release(ctypes.byref(job))
        if failed:
            raise RunError("the run was interrupted" if job.stop else "the C solver ran out of memory")
        return [
            DivergenceError(int(phase), int(step))
            if phase >= 0
            else traces_from(model, samples[index], spikes[spikes[:, 0] == index, 1:])
            for index, (phase, step) in enumerate(diverged)
        ]
