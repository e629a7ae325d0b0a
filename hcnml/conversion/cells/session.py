"""The original model, loaded in a child process that runs templates/neuron_import/hcnml_session.py."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, NamedTuple

import numpy as np

from hcnml.backends.processes import interruptible
from hcnml.conversion.cells.comparison import Trace
from hcnml.conversion.cells.live import LiveCell, live_cell
from hcnml.conversion.cells.scripts import button_calls
from hcnml.conversion.cells.source import ModelSource, copied_path, copy_model
from hcnml.diagnostics import RunError, printable
from hcnml.model.traces import Samples
from hcnml.resources import shipped

_KEPT_BYTES = 100_000
_SHOWN_LINES = 15
_WITHOUT_WINDOWS = {"NEURON_MODULE_OPTIONS": "-nogui", "MPLBACKEND": "Agg", "PYTHONUNBUFFERED": "1"}


class UnsetVariableError(RunError):
    """A script reads a hoc variable that nothing has set."""

    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


class ModelCodeError(RunError):
    """The model's code ended in an error. Unlike one that hangs, a loaded model can be asked again."""


class Pulse(NamedTuple):
    """A current step at the middle of the default section, in ms and nA."""

    delay: float
    duration: float
    amplitude: float


@dataclass(frozen=True)
class OriginalRun:
    """What NEURON recorded, in ms and mV."""

    time: Samples
    potential: Samples
    watched: dict[tuple[str, str], Samples]
    """By the name of a point process and of its variable."""

    @property
    def trace(self) -> Trace:
        """The potential over time."""
        return Trace(self.time, self.potential)


class Original:
    """A loaded model. Each of its methods raises RunError if the model's code fails or hangs."""

    def __init__(self, source: ModelSource, scratch: Path, child: subprocess.Popen[bytes], pipes: Sequence[IO[bytes]]):
        self._source = source
        self._scratch = scratch
        self._child = child
        self._requests, self._answers = pipes
        self._output = b""
        self._signal = 0
        self.loading_output: list[str] = []

    @property
    def output(self) -> list[str]:
        """The last lines that the model printed, with the user's paths for those of the copy."""
        text = self._output.decode(errors="replace").replace(str(self._scratch / "copy"), "")
        return [printable(line)[:200] for line in text.splitlines() if line.strip()]

    def load(self, library: Path | None) -> None:
        """Run the model's files and statements, in a copy of its folder."""
        is_whole = copy_model(self._source, self._scratch / "copy")
        files = [str(copied_path(path, self._scratch / "copy")) for path in self._source.files]
        request = {"statements": self._source.statements, "presets": self._source.presets}
        try:
            self._ask("loading", files=files, library=str(library or ""), **request)
        except RunError as failure:
            lines = [str(failure)]
            if not is_whole:
                lines.append("The model's folder is too large to be copied whole: give the model a folder of its own")
            if library is None:
                lines.append("No mod files were found. If the model has some, name their folder with --mod")
            if unset := re.search(r"NEURON: undefined variable (\w+)", "\n".join(self.output)):
                raise UnsetVariableError("\n".join(lines), unset[1]) from None
            raise RunError("\n".join(lines)) from None
        self.loading_output = self.output

    def read(self) -> LiveCell:
        """Initialise the model, and read its cell."""
        path = self._scratch / "cell.json"
        self._ask("initialising", action="read", file=str(path))
        data = json.loads(path.read_text())
        if not data["sections"]:
            hint = "If a procedure, a template or a button builds the cell, do that with --call"
            message = f"{self._source.files[-1]} creates no section. {hint}"
            raise RunError("\n    ".join([message, *button_calls(self._source.files)]))
        return live_cell(data)

    def run(
        self,
        step: float,
        duration: float,
        as_written: bool = False,
        watched: Sequence[tuple[str, str]] = (),
        without: Sequence[str] = (),
        pulse: Pulse | None = None,
    ) -> OriginalRun:
        """Run the model with fixed steps and no tables or, `as_written`, with its own method and tables.

        The point processes named in `without` are first moved off the cell, and `pulse` is added to it.
        """
        path = self._scratch / "run.npy"
        settings = {"step": step, "duration": duration, "as_written": as_written, "watched": watched}
        self._ask("running", action="run", file=str(path), without=without, pulse=pulse, **settings)
        times, potential, *others = np.load(path)
        return OriginalRun(times, potential, dict(zip(watched, others, strict=True)))

    def scripts_run(self, start: float) -> OriginalRun | None:
        """Give the last run that the script made itself, if any, with the time counted from `start`."""
        return self._run_from(start, action="recall")

    def repeated_run(self, start: float, restored: bool) -> OriginalRun | None:
        """Repeat that run in one piece, with the values that the script left or, `restored`, that it began with."""
        return self._run_from(start, action="repeat", restored=restored)

    def slopes(
        self,
        compartments: Sequence[tuple[int, int]],
        potential: float | None,
        step: float,
        steps: int,
        without: Sequence[str],
        parameters: Sequence[str],
    ) -> Samples | None:
        """Give dv/dt in mV/ms over the last of some steps, in compartments that are named by section and index.

        The cell starts as its init() leaves it, or else anew at `potential`. None if that changes a
        concentration, or one of the `parameters`.
        """
        settings = {"potential": potential, "step": step, "steps": steps, "without": without}
        return self._array(action="slopes", compartments=compartments, parameters=parameters, **settings)

    def _array(self, **request: object) -> Samples | None:
        """Give what a request saves, if anything."""
        path = self._scratch / "array.npy"
        path.unlink(missing_ok=True)
        self._ask("running", file=str(path), **request)
        return np.load(path) if path.exists() else None

    def _run_from(self, start: float, **request: object) -> OriginalRun | None:
        rows = self._array(**request)
        if rows is None:
            return None
        times, potential = rows
        # An init() that settles may have set the time back.
        first = int(np.flatnonzero(np.diff(times) < 0).max(initial=-1)) + 1
        kept = first + np.flatnonzero(times[first:] >= start)
        return OriginalRun(times[kept] - start, potential[kept], {}) if len(kept) > 1 else None

    def _ask(self, activity: str, **request: object) -> None:
        """Send a request, and wait until it is done."""
        if activity != "loading":
            self._output = b""
        with suppress(BrokenPipeError):
            self._requests.write(json.dumps(request | {"seconds": int(self._source.time_limit) + 10}).encode() + b"\n")
        status = "running"
        while status == "running":
            status = self._next_status()
        if status == "done":
            return
        what = f"{self._source.files[-1]} failed while {activity}"
        if self._signal:
            what += f": NEURON crashed ({signal.strsignal(self._signal)})"
        if status == "late":
            limit = f"{self._source.time_limit:g} s"
            what = (
                f"{self._source.files[-1]} was still {activity} after {limit}; if it needs longer, raise --time-limit"
            )
        # hoc prints the value of each statement, which is mostly 0 or 1.
        telling = [line for line in self.output if line.strip() not in ("0", "1")]
        last_lines = [f"   |  {line}" for line in telling[-_SHOWN_LINES:]]
        failure = RunError if status == "late" else ModelCodeError
        raise failure("\n".join([f"{what}. Its last output was:" if last_lines else what, *last_lines]))

    def _next_status(self) -> str:
        """Wait for the child's next answer, and keep the end of what it prints meanwhile."""
        assert self._child.stdout is not None
        streams = [self._child.stdout, self._answers]
        deadline = time.monotonic() + self._source.time_limit
        while (remaining := deadline - time.monotonic()) > 0:
            ready = select.select(streams, [], [], remaining)[0]
            if self._child.stdout in ready:
                printed = self._child.stdout.read(_KEPT_BYTES)
                self._output = (self._output + printed)[-_KEPT_BYTES:]
                if not printed:
                    streams.remove(self._child.stdout)
            elif ready:
                line = self._answers.readline()
                if not line:
                    with suppress(subprocess.TimeoutExpired):
                        self._signal = max(0, -self._child.wait(1))
                    return "failed"
                answer = json.loads(line)
                self._signal = answer.get("signal", 0)
                return str(answer["status"])
        return "late"


@contextmanager
def loaded(source: ModelSource, library: Path | None) -> Iterator[Original]:
    """Load a model in NEURON, and end that process and all that it started afterwards."""
    script = shipped("templates") / "neuron_import" / "hcnml_session.py"
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"} | _WITHOUT_WINDOWS
    (from_parent, to_child), (from_child, to_parent) = os.pipe(), os.pipe()
    with (
        TemporaryDirectory(prefix="hcnml-") as scratch,
        open(to_child, "wb", buffering=0) as requests,
        open(from_child, "rb", buffering=0) as answers,
    ):
        child = subprocess.Popen(
            [sys.executable, "-B", str(script), str(from_parent), str(to_parent)],
            bufsize=0,
            cwd=scratch,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=(from_parent, to_parent),
            start_new_session=True,
        )
        os.close(from_parent)
        os.close(to_parent)

        def stop() -> None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)

        with child, interruptible(stop):
            original = Original(source, Path(scratch), child, (requests, answers))
            original.load(library)
            yield original
            stop()
