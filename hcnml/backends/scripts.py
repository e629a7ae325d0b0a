"""Running a Python export in a child process, which keeps a simulator's crashes and global state out of ours."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hcnml.backends.base import DivergenceError, Program
from hcnml.backends.cache import write_files
from hcnml.backends.processes import run_program
from hcnml.model.circuit import Model
from hcnml.model.traces import Samples, Traces


def sample_times(model: Model) -> Samples:
    start, step, count = model.phases[-1]
    return (start + np.arange(count + 1) * step) * 1e-3


def traces_from(model: Model, columns: Samples, spikes: Samples) -> Traces:
    """`spikes` has one row (source, time in ms) an event."""
    step = model.phases[-1].step
    trains = {
        name: np.round(spikes[spikes[:, 0] == source, 1] / step) * step * 1e-3
        for name, source in model.recorded_spikes.items()
    }
    return Traces(
        sample_times(model), {probe.name: row for probe, row in zip(model.probes, columns, strict=True)}, trains
    )


class ScriptProgram(Program):
    """`command` is a script among `files`, and its options. See templates/shared/command_line.py.j2."""

    def __init__(
        self, models: Mapping[str, Model], files: Mapping[str, str], command: Sequence[str], what: str
    ) -> None:
        self.models = models
        self.files = files
        self.command = command
        self.what = what

    def run(self, name: str) -> Traces:
        with TemporaryDirectory(prefix="hcnml-") as scratch:
            folder = Path(scratch)
            write_files(self.files, folder)
            command = [sys.executable, *self.command, "--npz", "result.npz", "--", name]
            run_program(command, folder, self.what, {"OPENBLAS_NUM_THREADS": "1", "NEURON_MODULE_OPTIONS": "-nogui"})
            with np.load(folder / "result.npz") as result:
                if "diverged" in result:
                    raise DivergenceError(*result["diverged"].tolist())
                return traces_from(self.models[name], result["columns"], result["spikes"])
