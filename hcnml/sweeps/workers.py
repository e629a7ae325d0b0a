"""Handing batches of a sweep to threads, and taking their rows back in order."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from hcnml.backends.processes import result_of, stop_running
from hcnml.sweeps.job import Job

FinishedBatches = Generator[tuple[range, str], None, None]
"""The numbers of each batch's variants, with its rows of the table, in order."""

_BATCHES_AHEAD = 3
"""Batches under way for each worker. It bounds both the memory and the work that a kill wastes."""


def in_order(job: Job, first: int, workers: Callable[[], int], submit: Callable[[range], Any]) -> FinishedBatches:
    """Submit the variants from number `first` in batches, and give each batch's rows in order.

    `submit` gives a future of a batch's rows. `workers` gives their number, which may change on the way.
    """
    total = job.design.size
    size = job.evaluator.batch_size(total - first, workers())
    pending: deque[tuple[range, Any]] = deque()
    while first < total or pending:
        room = _BATCHES_AHEAD * workers()
        while first < total and len(pending) < room:
            numbers = range(first, min(first + size, total))
            pending.append((numbers, submit(numbers)))
            first = numbers.stop
        numbers, future = pending.popleft()
        # Dask's futures are of another class, and wait in their own way.
        yield numbers, result_of(future) if isinstance(future, Future) else future.result()


def on_threads(job: Job, first: int, threads: int) -> FinishedBatches:
    """Run the variants from number `first` on threads of this process, and give their rows in order."""
    running: list[Future[str]] = []

    def submit(numbers: range) -> Future[str]:
        running[:] = [future for future in running if not future.done()]
        running.append(pool.submit(job.rows, numbers))
        return running[-1]

    with ThreadPoolExecutor(threads) as pool:
        try:
            yield from in_order(job, first, lambda: threads, submit)
        except BaseException as problem:
            pool.shutdown(wait=False, cancel_futures=True)
            if not isinstance(problem, Exception):
                stop_running(running)
            raise
