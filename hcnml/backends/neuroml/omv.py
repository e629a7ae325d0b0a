"""Test files for OMV, the validation tool of Open Source Brain. The expected spike times are hcnml's own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hcnml.backends.choice import default_backend
from hcnml.backends.divergence import run_checked
from hcnml.backends.neuroml.plain_text import file_name
from hcnml.backends.neuroml.simulation import Outputs, settling_time
from hcnml.backends.rendering import render
from hcnml.model.traces import Traces
from hcnml.names import Namer

THRESHOLD = -20
"""mV"""
_SHARE_OF_TIME = 0.01
_STEPS = 2


class _SpikeTrain(NamedTuple):
    name: str
    file: str
    column: int
    times: list[float]
    tolerance: float


def omv_files(runs: dict[str, Outputs]) -> dict[str, str]:
    """Simulate the runs, given by the stem of their files, and give the text of their OMV files.

    Runs that record no potential get none.
    """
    runs = {stem: outputs for stem, outputs in runs.items() if any(_potentials(outputs))}
    if not runs:
        return {}
    backend, files = default_backend(), {}
    program = backend.build({stem: outputs.file.model for stem, outputs in runs.items()})
    for stem, outputs in runs.items():
        trains = list(_spike_trains(outputs, run_checked(backend, program, stem, outputs.file.model)))
        for ending, template in (("jnmlnrn.omt", "test.omt.j2"), ("mep", "test.mep.j2")):
            files[f".test.{stem}.{ending}"] = render(
                f"neuroml/{template}", stem=stem, trains=trains, threshold=THRESHOLD
            )
    return files


def _potentials(outputs: Outputs) -> Iterator[tuple[str, str, int]]:
    """Give the name, the output file and the column of each recorded potential."""
    for file in outputs.file.model.files:
        if file.event_format:
            continue
        for column, name in enumerate(outputs.written(file), 1):
            if outputs.columns[name].endswith("/v"):
                yield name, file_name(file.path), column


def _spike_trains(outputs: Outputs, traces: Traces) -> Iterator[_SpikeTrain]:
    """Give the spike times of each recorded potential, in ms on the LEMS simulation's clock."""
    model, namer = outputs.file.model, Namer()
    for name, file, column in _potentials(outputs):
        above = traces[name] * 1e3 > THRESHOLD
        rises = above[1:] & ~above[:-1]
        times = traces.time[1:][rises] * 1e3
        shifted = times + settling_time(model)
        # OMV's tolerance is relative to the simulation's clock, which includes the settling.
        tolerance = np.max((_SHARE_OF_TIME * times + _STEPS * model.phases[-1].step) / shifted, initial=0)
        yield _SpikeTrain(namer.fresh(name), file, column, np.round(shifted, 9).tolist(), float(tolerance))
