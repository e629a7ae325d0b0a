"""Child processes and threads that an interrupt takes down with it."""

import os
import shutil
import signal
import subprocess
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from hcnml.diagnostics import RunError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_running: set[Callable[[], object]] = set()


def core_count() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def find_program(name: str) -> str | None:
    """Find a program: beside this Python first, since a virtual environment need not be activated, then on PATH."""
    path = shutil.which(name, path=os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")]))
    # It will be run in another folder.
    return os.path.abspath(path) if path else None


@contextmanager
def interruptible(stop: Callable[[], object]) -> Iterator[None]:
    """Mark work, in any thread, that `stop` must end when the main thread is interrupted."""
    _running.add(stop)
    try:
        yield
    except BaseException:
        stop()
        raise
    finally:
        _running.discard(stop)


def result_of(future: Future[Outcome]) -> Outcome:
    """Wait for a future's result, in short spells: on Windows, Ctrl-C does not end a wait."""
    while not future.done():
        wait([future], timeout=0.2)
    return future.result()


def in_parallel(work: Callable[[Item], Outcome], items: Iterable[Item], threads: int | None = None) -> list[Outcome]:
    """Do the work on each item in threads, and give the outcomes in order. A failure cancels what has not begun."""
    with ThreadPoolExecutor(threads or core_count()) as pool:
        futures = [pool.submit(work, item) for item in items]
        try:
            return [result_of(future) for future in futures]
        except BaseException as problem:
            pool.shutdown(wait=False, cancel_futures=True)
            if not isinstance(problem, Exception):
                stop_running(futures)
            raise


def stop_running(futures: Sequence[Future[Outcome]]) -> None:
    """End all interruptible work, again and again until these have finished."""
    while not all(future.done() for future in futures):
        for stop in list(_running):
            stop()
        with suppress(BaseException):
            next(future for future in futures if not future.done()).result(timeout=0.05)


def run_program(command: Sequence[str], folder: Path, what: str, environment: Mapping[str, str] | None = None) -> str:
    """Run a program to its end and give the output. A failure is a RunError saying that `what` failed."""
    try:
        child = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | dict(environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    except OSError as problem:
        raise RunError(f"{what} could not start: {problem}") from None

    def stop() -> None:
        # macOS refuses to signal a group whose processes have all ended.
        with suppress(ProcessLookupError, PermissionError):
            if hasattr(os, "killpg"):
                os.killpg(child.pid, signal.SIGKILL)
            else:
                # Windows has no sessions. There, Ctrl-C itself reaches the child's own children.
                child.terminate()

    with child, interruptible(stop):
        output = child.communicate()[0].decode(errors="replace")
    if child.returncode:
        tail = "\n".join(output.strip().splitlines()[-25:])
        raise RunError(f"{what} failed with status {child.returncode}:\n{tail}")
    return output
