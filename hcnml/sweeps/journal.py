"""A sweep's folder. The table only ever grows, in the variants' order, so it is its own record of what is done."""

import csv
import json
import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from hcnml.diagnostics import RunError
from hcnml.output_folder import write_whole
from hcnml.sweeps.job import FORMAT, Job, csv_lines
from hcnml.sweeps.spot_check import SpotCheck

TABLE, MANIFEST, PLOTS = "sweep.csv", "sweep.json", "sweep-plots"
_LOCK = ".sweep.lock"
_SECONDS_BETWEEN_SYNCS = 5
_STATUS_COLUMN = -2
_MUST_MATCH = {
    "backend": "the backend",
    "set": "what --set changes",
    "allow": "what --allow lets through",
    "design": "the choice of variants",
    "cells": "the choice of cells",
    "columns": "the choice of measures",
}
_WAY_OUT = "Choose another folder, or discard that sweep with --restart"


class Journal:
    """A sweep's table, open for appending, with a count of what it already holds."""

    def __init__(self, file: BinaryIO, job: Job, manifest: Mapping[str, Any]) -> None:
        self.manifest = manifest
        self.statuses: Counter[str] = Counter()
        self.done = 0
        """Variants, counted from the first."""
        self.spot_check = SpotCheck(job)
        self._file, self._job = file, job
        self._synced = time.monotonic()
        self._recover()

    def _recover(self) -> None:
        """Count the variants that the table holds whole, and cut off what follows them.

        A kill can leave only the end unfinished. Any other oddity is somebody's edit, and is refused.
        """
        file, job = self._file, self._job
        heading = csv_lines([[column.heading for column in job.columns]]).encode()
        file.seek(0)
        end_of_whole = 0
        rows_of_variant: list[list[str]] = []
        for number, line in enumerate(file, start=1):
            if not line.endswith(b"\n"):
                break
            if number == 1:
                if line != heading:
                    raise self._edited(number)
            else:
                row = _fields(line)
                if not self._is_next_row(row, job.cells[len(rows_of_variant)]):
                    raise self._edited(number)
                rows_of_variant.append(row)
            if len(rows_of_variant) == len(job.cells):
                self.statuses.update(row[_STATUS_COLUMN] for row in rows_of_variant)
                self.spot_check.offer(self.done, rows_of_variant)
                self.done += 1
                rows_of_variant = []
            if not rows_of_variant:
                end_of_whole = file.tell()
        file.truncate(end_of_whole)
        file.seek(end_of_whole)
        if not end_of_whole:
            file.write(heading)

    def _is_next_row(self, row: Sequence[str], cell: str) -> bool:
        """Tell whether this is the row of `cell` in the first variant that is not done."""
        job = self._job
        if len(row) != len(job.columns) or self.done >= job.design.size:
            return False
        return row[0] == str(self.done) and row[len(job.parameters) + 1] == cell

    def _edited(self, line: int) -> RunError:
        return RunError(f"{self._file.name}:{line} is not as hcnml wrote it. {_WAY_OUT}")

    def append(self, numbers: range, rows: str) -> None:
        """Add the rows of the next variants to the table. Sync it to disk every few seconds, and at the end."""
        assert numbers.start == self.done
        self._file.write(rows.encode())
        self._file.flush()
        self.statuses.update(row[_STATUS_COLUMN] for row in csv.reader(rows.split("\n")[:-1]))
        self.done = numbers.stop
        if self.done == self._job.design.size or time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()


def _fields(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode()]))
    except (csv.Error, UnicodeDecodeError):
        return []


@contextmanager
def open_journal(folder: Path, job: Job, restart: bool) -> Iterator[Journal]:
    """Lock the folder, and open its table to resume the sweep or to begin it. `restart` discards an earlier one."""
    now = job.manifest() | {"started": datetime.now(UTC).isoformat(timespec="seconds")}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / _LOCK, blocking=False):
            manifest = _claim(folder, now, restart)
            with (folder / TABLE).open("a+b") as file:
                journal = Journal(file, job, manifest)
                _take_over(folder, journal, now)
                yield journal
    except Timeout:
        raise RunError(f"another sweep is running in {folder}") from None
    except OSError as problem:
        raise RunError(f"cannot go on writing into {folder}: {problem.strerror or problem}") from None


def _claim(folder: Path, manifest: dict[str, Any], restart: bool) -> dict[str, Any]:
    """Give the manifest of the sweep to resume, or clear the folder's sweep and write this manifest.

    The manifest is there before the table and stays until after it, so a table without one is not ours.
    """
    earlier = _read_manifest(folder / MANIFEST)
    for name in (MANIFEST, TABLE, PLOTS):
        if (folder / name).is_symlink() or (earlier is None and (folder / name).exists()):
            raise RunError(f"{folder / name} exists, and is not as hcnml wrote it. Move it, or choose another folder")
    if earlier is not None and not restart:
        if differences := list(_differences(earlier, manifest)):
            raise RunError(f"{folder} holds a sweep that cannot be resumed: {differences[0]} has changed. {_WAY_OUT}")
        return earlier
    for path in [*(folder / PLOTS).glob("[0-9]*-*.png"), folder / TABLE]:
        path.unlink(missing_ok=True)
    if (folder / PLOTS).is_dir():
        if any((folder / PLOTS).iterdir()):
            raise RunError(f"{folder / PLOTS} holds files that hcnml did not write. Move them")
        (folder / PLOTS).rmdir()
    _write_manifest(folder, manifest)
    return manifest


def _take_over(folder: Path, journal: Journal, now: Mapping[str, Any]) -> None:
    """Go on with a table that another version or compiled model last wrote to, if finished variants come out alike."""
    resumptions = journal.manifest.get("resumed", [])
    if not isinstance(resumptions, list) or not all(isinstance(entry, dict) for entry in resumptions):
        raise RunError(f"{folder / MANIFEST} is not as hcnml wrote it. {_WAY_OUT}")
    last = resumptions[-1] if resumptions else journal.manifest
    if (last.get("hcnml"), last.get("code")) == (now["hcnml"], now["code"]):
        return
    if difference := journal.spot_check.difference():
        versions = f"It was written by version {last.get('hcnml')} of hcnml, and this is version {now['hcnml']}"
        raise RunError(f"{folder} holds a sweep that cannot be resumed: {difference}. {versions}. {_WAY_OUT}")
    if journal.done < now["variants"]:
        entry = {key: now[key] for key in ("hcnml", "tools", "code", "started")} | {"first_variant": journal.done}
        journal.manifest = {**journal.manifest, "resumed": [*resumptions, entry]}
        _write_manifest(folder, journal.manifest)


def _write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    write_whole(folder, {MANIFEST: [json.dumps(manifest, indent=1).encode(), b"\n"]}, lambda name: True)


def _read_manifest(path: Path) -> dict[str, Any] | None:
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None
    return found if isinstance(found, dict) and {"format", "hcnml"} <= found.keys() else None


def _differences(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """Name each thing that has changed between two manifests, and so forbids resuming."""
    if earlier["format"] != FORMAT:
        yield "the format of sweeps"
    before = earlier.get("files")
    before = before if isinstance(before, dict) else {}
    yield from (name for name in now["files"] | before if before.get(name) != now["files"].get(name))
    yield from (what for key, what in _MUST_MATCH.items() if earlier.get(key) != now.get(key))
