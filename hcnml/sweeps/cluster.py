"""A sweep on a Dask cluster. Workers get the study's files as text, so they need hcnml but no shared folder."""

import threading
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from hcnml.backends import get_backend
from hcnml.diagnostics import MissingToolError, RunError, UsageError
from hcnml.resources import VERSION
from hcnml.study.sources import Sources
from hcnml.sweeps.design import Design
from hcnml.sweeps.job import Job
from hcnml.sweeps.workers import Finished, in_order

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class _Order:
    """All that a worker needs to make the Job again."""

    name: str
    version: str
    code_digest: str
    sources: Sources
    design: Design
    backend: str
    measures: tuple[str, ...]


_jobs: dict[str, Job] = {}
"""In a worker: the latest few, by the name of their order."""
_jobs_lock = threading.Lock()


def _job_for(order: _Order) -> Job:
    with _jobs_lock:
        if order.name not in _jobs:
            with TemporaryDirectory(prefix="hcnml-") as folder:
                study = order.sources.load_in(Path(folder))
                job = Job(study, order.design, get_backend(order.backend), order.measures)
            if (order.version, order.code_digest) != (VERSION, job.code_digest):
                raise RunError(
                    f"a worker compiles the model differently: it has hcnml {VERSION}, this is {order.version}"
                )
            for name in list(_jobs)[:-3]:
                del _jobs[name]
            _jobs[order.name] = job
        return _jobs[order.name]


def _rows(order: _Order, numbers: range) -> str:
    return _job_for(order).rows(numbers)


def _itself(order: _Order) -> _Order:
    return order


def on_cluster(job: Job, first: int, address: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise MissingToolError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise UsageError(f"no Dask scheduler answers at {address}: {problem}") from None
    order = _Order(uuid4().hex, VERSION, job.code_digest, job.sources, job.design, job.backend.name, job.wanted)
    with client:
        try:
            # As a task, not as scattered data: the scheduler can make it again when its worker dies.
            shared = client.submit(_itself, order, pure=False)

            def submit(numbers: range) -> Any:
                return client.submit(_rows, shared, numbers, pure=False, priority=-numbers.start)

            yield from in_order(job, first, lambda: max(sum(client.nthreads().values()), 1), submit)
        except (distributed.KilledWorker, CancelledError, OSError, ImportError) as problem:
            raise RunError(f"the cluster failed: {problem}\nThe same command resumes the sweep") from None
