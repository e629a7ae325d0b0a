"""Calling a built solver. ctypes releases the GIL for the length of each call."""

import ctypes
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hcnml.backends.base import DivergenceError
from hcnml.backends.c.problem import Problem
from hcnml.backends.c.sections import FORMAT, MOST_SETTLING_SAMPLES
from hcnml.backends.processes import in_parallel, interruptible
from hcnml.backends.scripts import traces_from
from hcnml.diagnostics import RunError
from hcnml.model.circuit import InitialState
from hcnml.model.traces import Samples, Traces

_LARGEST_LONG = 2 ** (8 * ctypes.sizeof(ctypes.c_long) - 1) - 1
"""The solver counts in C's long, which has only 32 bits on Windows."""

_BRIEF_WORK = 1e6
"""Compartment-steps: a tenth of a second at most."""


class _Job(ctypes.Structure):
    """`struct job` in templates/c/solver.h.j2."""

    _fields_ = (
        ("format", ctypes.c_long),
        ("structure", ctypes.c_void_p),
        ("structure_count", ctypes.c_long),
        ("values", ctypes.c_void_p),
        ("value_count", ctypes.c_long),
        ("variant_count", ctypes.c_long),
        ("probe_count", ctypes.c_long),
        ("sample_count", ctypes.c_long),
        ("samples", ctypes.c_void_p),
        ("settling", ctypes.c_void_p),
        ("steps", ctypes.c_void_p),
        ("diverged", ctypes.c_void_p),
        ("spikes", ctypes.POINTER(ctypes.c_double)),
        ("spike_count", ctypes.c_long),
        ("damaged_section", ctypes.c_char_p),
        ("damage", ctypes.c_char_p),
        ("stop", ctypes.c_long),
    )

    def failure(self) -> str:
        """Say why `simulate` failed."""
        if self.damaged_section:
            section, damage = self.damaged_section.decode(), self.damage.decode()
            return f'the C solver refused its input: section "{section}" {damage}'
        return "the run was interrupted" if self.stop else "the C solver ran out of memory"


def _is_brief(problem: Problem, variants: int) -> bool:
    """Tell whether a job is sure to be over in a moment, in which case starting a thread would be much of its time."""
    model = problem.model
    size = len(problem.layout.parent) + len(model.points) + len(model.connections)
    return not model.is_adaptive and variants * size * sum(phase.steps for phase in model.phases) < _BRIEF_WORK


class Library:
    """A built solver, loaded into this process."""

    def __init__(self, path: Path) -> None:
        self._library = ctypes.CDLL(str(path))

    def run(
        self, problem: Problem, variants: Sequence[Mapping[str, float]], initial_states: Sequence[InitialState] = ()
    ) -> list[Traces | DivergenceError]:
        """Run each variant of a problem, and give its traces or its divergence."""
        if threading.current_thread() is threading.main_thread() and not _is_brief(problem, len(variants)):
            # Python handles Ctrl-C only between calls, so the main thread must not be the one inside C.
            return in_parallel(lambda _: self.run(problem, variants, initial_states), [None])[0]
        model = problem.model
        values = problem.values(variants, initial_states)
        largest_count = max(values.size, len(variants) * len(model.probes) * model.sample_count)
        if largest_count > _LARGEST_LONG:
            raise RunError(
                f"this takes {largest_count:,} numbers, and on this system the C solver counts to {_LARGEST_LONG:,}; "
                "record fewer columns or a shorter time"
            )
        settling = np.empty((len(variants), len(model.probes), MOST_SETTLING_SAMPLES))
        samples = np.empty((len(variants), len(model.probes), model.sample_count))
        diverged = np.full((len(variants), 2), -1, dtype=ctypes.c_long)
        steps = np.zeros(len(variants), dtype=ctypes.c_long)
        job = _Job(
            format=FORMAT,
            structure=problem.structure.ctypes.data,
            structure_count=len(problem.structure),
            values=values.ctypes.data,
            value_count=values.shape[1],
            variant_count=len(variants),
            probe_count=samples.shape[1],
            sample_count=samples.shape[2],
            samples=samples.ctypes.data,
            settling=settling.ctypes.data,
            steps=steps.ctypes.data,
            diverged=diverged.ctypes.data,
        )
        spikes, sampled = self._simulate(job), len(model.sampled_settling_steps())
        results: list[Traces | DivergenceError] = []
        for variant, (phase, step) in enumerate(diverged):
            if phase >= 0:
                results.append(DivergenceError(int(phase), int(step)))
            else:
                own_spikes = spikes[spikes[:, 0] == variant, 1:]
                traces = traces_from(model, samples[variant], own_spikes, settling[variant, :, :sampled])
                results.append(replace(traces, adaptive_steps=int(steps[variant])))
        return results

    def _simulate(self, job: _Job) -> Samples:
        """Fill the job's arrays, and give one row (variant, source, time in ms) a spike."""
        with interruptible(lambda: setattr(job, "stop", 1)):
            failed = self._library.simulate(ctypes.byref(job))
        spikes = job.spikes[: 3 * job.spike_count] if job.spike_count else []
        self._library.release(ctypes.byref(job))
        if failed:
            raise RunError(job.failure())
        return np.array(spikes).reshape(-1, 3)
