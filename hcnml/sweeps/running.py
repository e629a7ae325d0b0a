"""A sweep from start to end, or from where it was stopped."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hcnml.backends.processes import core_count
from hcnml.study.running import Progress, no_progress
from hcnml.sweeps.job import Job
from hcnml.sweeps.journal import TABLE, open_journal
from hcnml.sweeps.workers import on_threads

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class SweepResult:
    """A finished sweep: where its table is, and what it holds."""

    table: Path
    manifest: Mapping[str, Any]
    statuses: Mapping[str, int]
    """How many rows have each."""
    resumed: int
    """How many variants were done before."""

    def frame(self) -> pandas.DataFrame:
        """Read the table into a data frame, with the units and the provenance in its `attrs`."""
        import pandas

        units = {column["name"]: column["unit"] for column in self.manifest["columns"]}
        # Python's own float gives back the very number that was written, which not every pandas does.
        readers: dict[str, Any] = dict.fromkeys(units, lambda text: float(text or "nan"))
        readers |= {"variant": int, "cell": str, "status": str, "note": str}
        frame = pandas.read_csv(self.table, header=0, names=list(units), converters=readers, keep_default_na=False)
        frame.attrs = {"units": units, "provenance": dict(self.manifest)}
        return frame


def run_sweep(
    job: Job,
    folder: Path,
    threads: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    progress: Progress = no_progress,
) -> SweepResult:
    """Run the variants that `folder` does not hold yet, on threads or on the Dask scheduler at `scheduler`.

    `restart` discards the sweep that the folder holds.
    """
    with open_journal(folder, job, restart) as journal:
        resumed, total = journal.done, job.design.size
        progress(resumed, total, "variants were done before" if resumed else "variants")
        if resumed < total:
            if scheduler:
                from hcnml.sweeps.cluster import on_cluster

                batches = on_cluster(job, resumed, scheduler)
            else:
                batches = on_threads(job, resumed, threads or core_count())
            with closing(batches):
                for numbers, rows in batches:
                    journal.append(numbers, rows)
                    progress(journal.done, total, "variants")
    return SweepResult(folder / TABLE, journal.manifest, dict(journal.statuses), resumed)
