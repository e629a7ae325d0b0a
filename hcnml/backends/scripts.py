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
    """Give the time of each recorded sample, in seconds."""
    start, step, count = model.phases[-1]
    return (start + np.arange(0, count + 1, model.sample_every) * step) * 1e-3


def traces_from(model: Model, columns: Samples, spikes: Samples, settling: Samples) -> Traces:
    """Name a solver's results.

    `columns` has one row a probe, as has `settling` unless it is empty. `spikes` has rows (source, time in ms).
    """
    step = model.phases[-1].step
    trains = {}
    for name, source in model.recorded_spikes.items():
        times = spikes[spikes[:, 0] == source, 1]
        trains[name] = (times if model.is_adaptive else np.round(times / step) * step) * 1e-3
    named_columns = {probe.name: row for probe, row in zip(model.probes, columns, strict=True)}
    named_settling = dict(zip(named_columns, settling, strict=True)) if settling.size else {}
    return Traces(sample_times(model), named_columns, trains, named_settling)


class ScriptProgram(Program):
    """A Python export, run in a child process.

    `command` is a script among `files`, and its options: see templates/shared/command_line.py.j2. `what` names it in
    errors.
    """

    def __init__(
        self, models: Mapping[str, Model], files: Mapping[str, str], command: Sequence[str], what: str
    ) -> None:
        self.models = models
        self.files = files
        self.command = command
        self.what = what

    def run(self, name: str) -> Traces:
        """Write the files to a temporary folder, run the script there on one model, and read its result."""
        with TemporaryDirectory(prefix="hcnml-") as scratch:
            folder = Path(scratch)
            write_files(self.files, folder)
            command = [sys.executable, *self.command, "--npz", "result.npz", "--", name]
            run_program(command, folder, self.what, {"OPENBLAS_NUM_THREADS": "1", "NEURON_MODULE_OPTIONS": "-nogui"})
            with np.load(folder / "result.npz") as result:
                if "diverged" in result:
                    raise DivergenceError(*result["diverged"].tolist())
                return traces_from(self.models[name], result["columns"], result["spikes"], result["settling"])
