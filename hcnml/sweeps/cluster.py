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
from hcnml.study.sources import Sources, digest
from hcnml.sweeps.design import Design
from hcnml.sweeps.job import Job
from hcnml.sweeps.workers import FinishedBatches, in_order

_CONNECT_SECONDS = 10
_JOBS_KEPT = 4


@dataclass(frozen=True)
class _JobDescription:
    """All that a worker needs to make the Job again."""

    name: str
    sources: Sources
    design: Design
    backend: str
    measures: tuple[str, ...]


_jobs: dict[str, Job] = {}
"""In a worker: the latest few, by the name of their description."""
_jobs_lock = threading.Lock()


def _job_for(description: _JobDescription) -> Job:
    """Give the job on a worker, and make it the first time."""
    with _jobs_lock:
        if description.name not in _jobs:
            sources = description.sources
            measures = [sources.label_when_moved(name) for name in description.measures]
            with TemporaryDirectory(prefix="hcnml-") as folder:
                job = Job(sources.load_in(Path(folder)), description.design, get_backend(description.backend), measures)
                _require_sent_files(job.sources, sources, Path(folder))
            _jobs[description.name] = job
            for name in list(_jobs)[:-_JOBS_KEPT]:
                del _jobs[name]
        return _jobs[description.name]


def _require_sent_files(read: Sources, sent: Sources, folder: Path) -> None:
    """Refuse a study for which the worker has read anything but the client's files, as written into `folder`."""
    hashes = {(folder / name).resolve(): digest(text) for name, text in sent.in_utf8().items()}
    for name, text in read.files.items():
        path = Path(read.root, name).resolve()
        if hashes.get(path) != digest(text):
            raise RunError(
                f"a worker reads its own {path}, which was not sent to it; name that file by a relative path"
            )


def _rows(description: _JobDescription, numbers: range) -> str:
    return _job_for(description).rows(numbers)


def _itself(description: _JobDescription) -> _JobDescription:
    return description


def on_cluster(job: Job, first: int, address: str) -> FinishedBatches:
    """Run the variants from number `first` on the Dask scheduler at `address`, and give their rows in order."""
    try:
        import distributed
    except ImportError:
        raise MissingToolError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise UsageError(f"no Dask scheduler answers at {address}: {problem}") from None
    description = _JobDescription(uuid4().hex, job.sources, job.design, job.backend.name, job.wanted)
    client_version = VERSION

    # A nested function is sent as code, so a worker of any version can run it.
    def rows_of_same_version(description: _JobDescription, numbers: range) -> str:
        from hcnml import resources

        if client_version != resources.VERSION:
            raise RunError(f"a worker has hcnml {resources.VERSION}, and this is {client_version}")
        return _rows(description, numbers)

    with client:
        try:
            # As a task, not as scattered data: the scheduler can make it again when its worker dies.
            shared = client.submit(_itself, description, pure=False)

            def submit(numbers: range) -> Any:
                return client.submit(rows_of_same_version, shared, numbers, pure=False, priority=-numbers.start)

            def thread_count() -> int:
                return max(sum(client.nthreads().values()), 1)

            yield from in_order(job, first, thread_count, submit)
        except (distributed.KilledWorker, CancelledError, OSError, ImportError) as problem:
            raise RunError(f"the cluster failed: {problem}\nThe same command resumes the sweep") from None
